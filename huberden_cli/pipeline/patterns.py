"""Tell a colour filter array from the samples alone: its colours show as peaks in the spectrum."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from huberden_cli.arrays.frame import Frame, sample_blocks

_BAYER = np.array([[0, 1], [1, 2]], np.uint8)
_QUAD_BAYER = _BAYER.repeat(2, axis=0).repeat(2, axis=1)
_X_TRANS = np.array(
    [list(map(int, row)) for row in ("110112", "112110", "201021", "112110", "110112", "021201")], np.uint8
)
# Every period divides this. Blocks are twice as wide.
_CELL = 12
# A block shows a pattern when its power there is this many times that of the detail beside it.
_PEAK, _PATTERNED_SHARE = 6.0, 0.25
# The pattern's share of all that has its period. Stripes give a half.
_FIT = 0.9
# Sites of a 2×2 cell that all differ, along both axes by this share of the brightness, are filters too.
_UNKNOWN_CONTRAST = 0.05


def find_pattern(frames: Sequence[Frame]) -> tuple[np.ndarray | None, bool]:
    """Its tile of colours, if it is one that we know, and whether there is a pattern at all.

    Red cannot be told from blue, and need not be.
    """
    blocks = sample_blocks(frames, 2 * _CELL, 200, _CELL)
    if len(blocks) < 4:
        return None, False
    # Hann's window, folded: edges and slopes then stay near their own frequencies.
    taper = np.sin(np.pi * (np.arange(2 * _CELL) + 0.5) / (2 * _CELL)) ** 2
    cells = (blocks * np.outer(taper, taper)).reshape(-1, 2, _CELL, 2, _CELL).sum(axis=(1, 3))
    spectra = np.fft.fft2(cells / (np.abs(cells).max() or 1), norm="ortho")
    power = np.abs(spectra) ** 2
    beside = (
        np.maximum(*((np.roll(power, 1, axis) + np.roll(power, -1, axis)) / 2 for axis in (1, 2))) + 1e-20
    )
    # Among few blocks, more may show one of the patterns by chance.
    best, most, least = None, 0.0, max(_PATTERNED_SHARE, 2 / len(blocks) ** 0.5)
    for base in (_BAYER, _QUAD_BAYER, _X_TRANS):
        patterns, bases, periodic = _shifts(base.tobytes(), len(base))
        peaks = np.sum(np.abs(np.tensordot(spectra, bases.conj(), ((1, 2), (2, 3)))) ** 2, axis=2)
        grounds = np.tensordot(beside, np.sum(np.abs(bases) ** 2, axis=1), ((1, 2), (1, 2)))
        for pattern, peak, ground in zip(patterns, peaks.T, grounds.T, strict=True):
            if np.mean(shown := peak > _PEAK * ground) >= least:
                whole = (power - beside)[shown][:, periodic].sum(axis=1)
                if np.mean((peak - ground)[shown] > _FIT * whole) > 0.5 and peak.sum() > most:
                    best, most = pattern, peak.sum()
    axes = (slice(None), [0, _CELL // 2], [_CELL // 2, 0])
    is_filtered = power[axes] > np.maximum(_PEAK * beside[axes], _UNKNOWN_CONTRAST**2 * power[:, 0, :1])
    return best, best is not None or bool(is_filtered.all(axis=1).mean() > 0.5)


@cache
def _shifts(sites: bytes, period: int) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Each shift of a pattern; an orthonormal pair of spectra for its colours; its period's frequencies."""
    base = np.frombuffer(sites, np.uint8).reshape(period, period)
    patterns = [np.roll(base, shift, (0, 1)) for shift in np.ndindex(period, period)]
    cells = np.tile(patterns, (1, _CELL // period, _CELL // period))
    pairs = np.stack([(cells == 1) - np.mean(base == 1), (cells == 0) - 1.0 * (cells == 2)], axis=1)
    bases = np.fft.fft2(pairs / np.linalg.norm(pairs, axis=(2, 3), keepdims=True), norm="ortho")
    frequencies = np.abs(np.fft.fftfreq(_CELL, 1 / _CELL))
    on_period = frequencies % (_CELL // period) == 0
    return patterns, bases, np.outer(on_period, on_period) & (np.maximum.outer(frequencies, frequencies) >= 3)
