"""Fit Gaussians of one width to stars or beads, in a plane or in a volume."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np

from huberden_cli.arrays.blur import gaussian_taps, mirror
from huberden_cli.measurements.frame import Frame, as_floats
from huberden_cli.measurements.peaks import REACH, STEPS, around, find_peaks

_NARROWEST, _USUAL, _WIDEST = 0.6, 1.6, 3.5
# In voxels: the blur along a volume in which its peaks are sought, and how far apart two must lie.
_DEPTH, _APART = 1.0, 3
# A bead has at most this share of its height at its stamp's ends. A spot that lasts through time has all.
_FADED = 0.4
# Beads must pass that test too, so their ground need be less plain than a star's.
_WINGS = 0.3
# The most noise under a source, over the ground's. Beyond that the fit is poor, or the source has shot
# noise of its own, which the solver would not expect on what looks like ground.
_ROUGHEST = 1.7
_AT_ONCE = 200


@dataclass(frozen=True)
class Gaussians:
    # (K, 3): the nearest plane, row and column, and the centre's distance from there.
    at: np.ndarray
    shifts: np.ndarray
    heights: np.ndarray
    widths: np.ndarray

    def in_plane(self, z: int, shape: tuple[int, ...]) -> np.ndarray:
        """Their sum."""
        near, total = np.abs(self.at[:, 0] - z) <= REACH, np.zeros(shape)
        at, shifts = self.at[near], self.shifts[near]
        heights = self.heights[near] * _bell(z - at[:, 0] - shifts[:, 0], self.widths[0])
        down, across = (_bell(STEPS - shifts[:, axis, None], self.widths[axis]) for axis in (1, 2))
        np.add.at(total, around(at[:, 1:], shape), np.einsum("k,ky,kx->kyx", heights, down, across))
        return total


def fit_gaussians(planes: Sequence[Frame], spacing: float = 1.0) -> Gaussians:
    """`planes` have one channel. Several are a volume, whose planes lie `spacing` pixels apart."""
    at, depths = _peaks(planes, spacing), STEPS if len(planes) > 1 else np.zeros(1, int)
    if len(planes) > 1:
        at = at[np.concatenate([_is_bead(_stamps(planes, part, depths)) for part in _parts(at)])]
    widths = np.full(3, _USUAL)
    if not len(at):
        return Gaussians(at, np.empty((0, 3)), np.empty(0), widths)
    sample = _stamps(planes, at[:: 1 + len(at) // _AT_ONCE], depths)
    shifts = np.zeros((len(sample), 3))
    for _ in range(4):
        shifts, _, stretches = _fit(sample, depths, widths, shifts, True)
        widths = np.clip(widths * np.exp(stretches.clip(-0.4, 0.4)), _NARROWEST, _WIDEST)
    central = planes[len(planes) // 2]
    ground = 1.4826 * np.nanmedian(np.abs(_corners(as_floats(central.pixels, central.visible)[..., 0])))
    fits = []
    for part in _parts(at):
        stamps, shifts = _stamps(planes, part, depths), np.zeros((len(part), 3))
        for _ in range(2):
            shifts, heights, _ = _fit(stamps, depths, widths, shifts, False)
        found = Gaussians(part, shifts, heights, widths)
        kept = _roughness(stamps[:, len(depths) // 2], found) < _ROUGHEST * ground
        fits.append((part[kept], shifts[kept], heights[kept]))
    at, shifts, heights = map(np.concatenate, zip(*fits, strict=True))
    return Gaussians(at, shifts, heights, widths)


def _parts(at: np.ndarray) -> list[np.ndarray]:
    return np.array_split(at, 1 + len(at) // _AT_ONCE)


def _bell(distances: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (distances / width) ** 2)


def _peaks(planes: Sequence[Frame], spacing: float) -> np.ndarray:
    """Each plane's peaks, less those that a stronger one in a plane nearby explains."""
    taps, found = gaussian_taps(_DEPTH / max(spacing, 1) if len(planes) > 1 else 0).tolist(), []
    for z in range(len(planes)):
        near = (planes[n] for n in mirror(z - len(taps) // 2 + np.arange(len(taps)), len(planes)))
        terms = (tap * as_floats(one.pixels, one.visible) for tap, one in zip(taps, near, strict=True))
        plane = reduce(iadd, terms)[..., 0]
        at, strengths = find_peaks(plane, _WINGS) if len(planes) > 1 else find_peaks(plane)
        found.append(np.column_stack([np.full(len(at), z), at, strengths]))
    rows = np.concatenate(found)
    at = rows[np.argsort(-rows[:, 3], kind="stable"), :3].astype(int)
    if len(planes) > 1:
        from scipy.spatial import KDTree

        at = np.delete(at, KDTree(at).query_pairs(_APART, p=np.inf, output_type="ndarray")[:, 1], axis=0)
    return at[np.argsort(at[:, 0], kind="stable")]


def _stamps(planes: Sequence[Frame], at: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """(K, depths, rows, columns), with NaN in holes and beyond the first and last plane."""
    stamps = np.full((len(at), len(depths), len(STEPS), len(STEPS)), np.nan)
    for z in set(at[:, 0].tolist()):
        own = at[:, 0] == z
        index = (*around(at[own, 1:], planes[0].pixels.shape), 0)
        for depth in np.flatnonzero((z + depths >= 0) & (z + depths < len(planes))):
            plane = planes[z + depths[depth]]
            visible = None if plane.visible is None else plane.visible[index]
            stamps[own, depth] = as_floats(plane.pixels[index], visible)
    return stamps


def _is_bead(stamps: np.ndarray) -> np.ndarray:
    spot = np.outer(*[_bell(STEPS, _USUAL)] * 2)
    along = np.tensordot(stamps, spot - spot.mean())
    return np.fmax(along[:, 0], along[:, -1]) < _FADED * along[:, REACH]


def _corners(planes: np.ndarray) -> np.ndarray:
    return np.diff(np.diff(planes, axis=-1), axis=-2)


def _roughness(stamps: np.ndarray, found: Gaussians) -> np.ndarray:
    """The finest noise that each fit leaves under its source, in the source's own plane."""
    down, across = (_bell(STEPS - found.shifts[:, axis, None], found.widths[axis]) for axis in (1, 2))
    bells = down[:, :, None] * across[:, None]
    squares = _corners(stamps - found.heights[:, None, None] * bells) ** 2
    return np.sqrt(np.average(squares, axis=(1, 2), weights=bells[:, 1:, 1:] + bells[:, :-1, :-1]))


def _fit(
    stamps: np.ndarray, depths: np.ndarray, widths: np.ndarray, shifts: np.ndarray, may_stretch: bool
) -> tuple[np.ndarray, ...]:
    """One Gauss–Newton step: each stamp's new shift and height, and the logarithm of the widths' growth."""
    values = stamps.reshape(len(stamps), -1)
    known = ~np.isnan(values)
    values = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    offsets = np.array(np.meshgrid(depths, STEPS, STEPS, indexing="ij")).reshape(3, -1)
    distances = (offsets - shifts[..., None]) / widths[:, None]
    squares = distances**2
    bell = np.exp(-0.5 * squares.sum(axis=1, keepdims=True)) * known[:, None]
    shapes = [known[:, None], bell, distances * bell]
    if may_stretch:
        shapes += [squares[:, :1] * bell, squares[:, 1:].sum(axis=1, keepdims=True) * bell]
    design = np.concatenate(shapes, axis=1)
    normal = design @ design.swapaxes(1, 2) + 1e-6 * np.eye(design.shape[1])
    parts = np.linalg.solve(normal, design @ values[..., None])[..., 0]
    heights = np.maximum(parts[:, 1], 0)
    moves = np.divide(parts[:, 2:5], heights[:, None], out=np.zeros_like(shifts), where=heights[:, None] > 0)
    stretches = parts[:, [5, 6, 6]].sum(axis=0) / (heights.sum() or np.inf) if may_stretch else np.zeros(3)
    return (shifts + (moves * widths).clip(-1, 1)).clip(-1.5, 1.5), heights, stretches
