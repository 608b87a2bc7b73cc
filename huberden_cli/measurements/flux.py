"""The account of each channel's mean, and the last guard on it."""

import math
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.samples import valid_samples
from huberden_cli.measurements.frame import Frame
from huberden_cli.pipeline.result import ChannelResult

# A move within this share of the signal passes. Correcting the noise's bias moves the mean on purpose.
_KEPT, _KEPT_IF_CORRECTED = 0.005, 0.04
# A solve that stops at its tolerance, or leans on a pilot, may drift. Less than this is left alone.
_NEGLIGIBLE_DRIFT = 0.002
# The log's keys for those corrections.
_CORRECTIONS = {
    "clipped": "the noise was taken to be clipped",
    "tone_curve": "the noise was taken to be bent by a tone curve",
}
# Nobody measures flux through a tone curve.
_KEPT_IN_A_PHOTO = 0.25
_BAND_ROWS = 256


@dataclass(frozen=True)
class Means:
    """For each stored channel, over its valid samples."""

    before: np.ndarray
    change: np.ndarray
    counts: np.ndarray


def compare_means(frame: Frame, out: np.ndarray, gain: float = 1.0, offset: float = 0.0) -> Means:
    """`out` is gain·value + offset; the means are in the frame's own units."""
    valid = valid_samples(frame.pixels, frame.visible)
    height, width, channels = out.shape
    counts = np.full(channels, height * width) if valid is None else np.maximum(valid.sum(axis=(0, 1)), 1)
    before, after = (_sums(image, valid) / counts for image in (frame.pixels, out))
    return Means(before, (after - offset) / gain - before, counts)


def return_drift(frame: Frame, out: np.ndarray, channels: list[ChannelResult]) -> None:
    """Give each channel of a floating-point result its mean back, unless that was moved on purpose.

    Each sample takes a share in proportion to its own change, so what was left alone stays so.
    """
    if out.dtype.kind != "f" or frame.is_photo:
        return
    means = compare_means(frame, out)
    for n, channel in enumerate(channels):
        drift = float(means.change[n])
        if _correction(channel) or not abs(drift) > _NEGLIGIBLE_DRIFT * _signal(frame, n, means.before[n]):
            continue
        with np.errstate(invalid="ignore"):
            changes = np.nan_to_num(np.abs(out[..., n] - frame.pixels[..., n]), copy=False)
        if total := float(changes.sum(dtype=float)):
            out[..., n] -= changes * float(drift * means.counts[n] / total)


def _correction(channel: ChannelResult) -> str | None:
    return next((cause for key, cause in _CORRECTIONS.items() if channel.noise.get(key)), None)


def pooled(planes: list[tuple[Means, np.ndarray]]) -> tuple[Means, np.ndarray]:
    """Several planes' means and intended moves, as one's."""
    counts = np.array([means.counts for means, _ in planes])
    values = np.array([[means.before, means.change, intended] for means, intended in planes])
    before, change, intended = (values * (counts / counts.sum(axis=0))[:, None]).sum(axis=0)
    return Means(before, change, counts.sum(axis=0)), intended


def _sums(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Adding down the rows first keeps NumPy vectorised, and 256 rows of bytes fit 16 bits."""
    kind = np.uint16 if image.dtype == np.uint8 else float
    total = np.zeros(image.shape[1:])
    for top in range(0, len(image), _BAND_ROWS):
        rows = slice(top, top + _BAND_ROWS)
        total += (image[rows] if valid is None else np.where(valid[rows], image[rows], 0)).sum(0, dtype=kind)
    return total.sum(axis=0)


def unexplained_moves(
    frame: Frame, means: Means, intended: np.ndarray, channels: list[ChannelResult], step: float
) -> list[tuple[float, str]]:
    """Each move that the noise does not explain: its relative size, and a line about it.

    `intended` is the move that the user asked for, and `step` the output's rounding step, if it has one.
    """
    moves = []
    for n, channel in enumerate(channels):
        moved, correction = float(means.change[n] - intended[n]), _correction(channel)
        # An unfinished solve has a warning of its own, and in a photo a correction is no surprise.
        if not channel.converged or (correction and frame.is_photo):
            continue
        if not abs(moved) > channel.sigma / math.sqrt(means.counts[n]):
            continue
        signal = _signal(frame, n, float(means.before[n] + intended[n]))
        allowed = _KEPT_IN_A_PHOTO if frame.is_photo else _KEPT_IF_CORRECTED if correction else _KEPT
        if signal <= 0 or abs(moved) <= allowed * signal:
            continue
        if correction:
            cause = f"{correction}; --noise-model uniform keeps the mean"
        elif abs(moved) <= step / 2:
            cause = "rounding to whole numbers loses fractions of a count; --dtype float32 keeps them"
        else:
            cause = "part of the picture was not treated as noise; --noise-model uniform keeps the mean"
        which = "the mean" if len(channels) == 1 else f"the mean of channel {n}"
        line = f"{which} moved by {moved:+.3g} ({moved / signal:+.1%} of the signal): {cause}"
        moves.append((abs(moved) / signal, line))
    return moves


def _signal(frame: Frame, channel: int, mean: float) -> float:
    """The mean above the darkest sample, so that a camera's offset does not hide a loss."""
    valid = valid_samples(frame.pixels, frame.visible)
    plane = frame.pixels[..., channel]
    values = plane[:: 1 + len(plane) // _BAND_ROWS] if valid is None else plane[valid[..., channel]]
    return mean - float(values.min()) if values.size else 0.0
