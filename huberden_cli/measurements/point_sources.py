"""Faint stars and beads on a plain ground. Smoothing spreads their flux, so it is handed back to them."""

import math

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import YCC
from huberden_cli.arrays.ranks import middle
from huberden_cli.arrays.samples import valid_samples
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.measurements.frame import Frame
from huberden_cli.pipeline.result import ChannelResult

Stamps = tuple[np.ndarray, np.ndarray]  # rows and columns, one line a source

# A source is what a Gaussian of the first width keeps and one of the second loses.
_WIDTH, _GROUND, _REACH = 1.5, 4.5, 4
# That filter's response to white noise of σ = 1.
_NOISE_GAIN = math.sqrt((1 / _WIDTH**2 + 1 / _GROUND**2 - 4 / (_WIDTH**2 + _GROUND**2)) / (4 * math.pi))
# Over the response's noise: the sources that show a field to have any, and the faintest that are then taken.
_SURE, _FAINTEST = 4.0, 3.5
# How far the smoothed ground around a source may vary, in σ.
_PLAIN = 0.2
# Low counts are full of equal neighbours. Their noise is lopsided, and would pass for sources.
_MOST_TIES = 0.08
# Noise alone gives about one sure source in 50,000 pixels.
_FEWEST, _LEAST_DENSITY = 5, 1e-4
_SAMPLED_SIDE = 512
_OFFSETS = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1) - _REACH


def return_to_sources(frame: Frame, out: np.ndarray, channels: list[ChannelResult]) -> None:
    """Move the flux that left each source back from the ground, in the shape of a small Gaussian."""
    if frame.pixels.dtype == np.uint8 or min(out.shape[:2]) < 8 * _REACH:
        return
    valid = valid_samples(frame.pixels, frame.visible)
    sampled = tuple(slice(max(n - _SAMPLED_SIDE, 0) // 2, (n + _SAMPLED_SIDE) // 2) for n in out.shape[:2])
    sigmas = np.array([channel.sigma for channel in channels])
    if channels[0].name == "Y":
        # Those are the levels of luma and chroma, and these planes are R, G and B.
        sigmas = np.sqrt(YCC.T**2 @ sigmas**2)
    for n, (channel, sigma) in enumerate(zip(channels, sigmas.tolist(), strict=True)):
        if not sigma:
            continue
        plane, smooth = frame.pixels[..., n], out[..., n]
        known = np.broadcast_to(True if valid is None else valid, out.shape)[..., n]
        part = plane[sampled]
        if not known[sampled].any() or np.mean(part[1:] == part[:-1]) > _MOST_TIES:
            continue
        stamps = _sources(part, known[sampled], smooth[sampled], sigma, _SURE)
        if len(stamps[0]) < max(_FEWEST, _LEAST_DENSITY * part.size):
            continue
        stamps = _sources(plane, known, smooth, sigma, _FAINTEST)
        channel.noise["point_sources"] = len(stamps[0])
        _hand_back(plane, known, smooth, stamps)


def _sources(plane: np.ndarray, known: np.ndarray, smooth: np.ndarray, sigma: float, least: float) -> Stamps:
    """The pixels around each significant maximum that has plain ground, and no hole, on every side."""
    ground = middle(plane[known])
    values = ((np.where(known, plane, ground) - ground) / (sigma * _NOISE_GAIN)).astype(np.float32)
    response, wide = (blur(values, rho, np.empty_like(values), Workspace()) for rho in (_WIDTH, _GROUND))
    response -= wide
    at = np.argwhere(response[_REACH:-_REACH, _REACH:-_REACH] > least) + _REACH
    for step in np.ndindex(3, 3):
        at = at[response[tuple(at.T)] >= response[tuple((at + step - 1).T)]]
    rows, columns = at.T[:, :, None] + _OFFSETS[:, None]
    is_whole = known[rows, columns].all(axis=1)
    rows, columns = rows[is_whole], columns[is_whole]
    rim = smooth[rows, columns][:, np.abs(_OFFSETS).max(axis=0) == _REACH]
    is_alone = rim.std(axis=1, dtype=float) < _PLAIN * sigma
    return rows[is_alone], columns[is_alone]


def _hand_back(plane: np.ndarray, known: np.ndarray, out: np.ndarray, stamps: Stamps) -> None:
    profile = np.exp(-np.square(_OFFSETS).sum(axis=0) / (2 * _WIDTH**2))
    heights = (plane[stamps].astype(float) - out[stamps]).sum(axis=1) / profile.sum()
    change = np.zeros(out.shape, np.result_type(out.dtype, np.float32))
    np.add.at(change, stamps, heights[:, None] * profile)
    ground = known.copy()
    ground[stamps] = False
    change[ground] -= change.sum(dtype=float) / max(np.count_nonzero(ground), 1)
    change += out
    np.clip(change, plane[known].min(), plane[known].max(), out=change)
    np.copyto(out, change if out.dtype.kind == "f" else np.rint(change), casting="unsafe", where=known)
