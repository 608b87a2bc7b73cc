"""The part of a whole channel's energy and gap that no single tile can know.

A pixel's terms involve its nearest neighbours. Each tile sums the pixels whose neighbours it owns, and
reports its two outer rings of f, W, u, S and p. Its outermost pixels are measured from those once the tiles
around it are in, so the total is exactly that of the assembled result, and p is never held whole.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from huberden_cli.arrays.rim import Rim, rim_lines
from huberden_cli.arrays.tiles import Span, Tile
from huberden_cli.model.energy import Measure, Problem

Place = tuple[int, ...]

# A volume's rims grow with its cross-section. Beyond this many bytes they wait on disk.
_MOST_HELD = 1 << 26


def rim_for_seams(tile: Tile, problem: Problem, u: np.ndarray, p: Rim) -> Rim:
    """`p` is the dual variable around `tile.interior`."""
    rim, inner, axes = [], tile.inner, u.ndim
    for axis, lines in enumerate(rim_lines(tile.interior, u.shape)):
        at: list[Any] = [*inner[:axis], lines, *inner[axis + 1 :]]
        own = u[*at]
        rim.append(fields := np.empty((3 + 3 * axes, *own.shape), u.dtype))
        fields[0], fields[1], fields[2] = problem.f[*at], problem.weight[*at], own
        fields[3 : 3 + axes] = 1 if problem.edges is None else problem.edges[:, *at]
        at[axis] = slice(None)
        fields[3 + axes :] = p[axis][:, :, *at].reshape(-1, *own.shape)
    return rim


class Seams:
    """Takes the rims of one picture or volume in any order, and lets each go as soon as it has served."""

    def __init__(self, axes: tuple[list[Span], ...], templates: list[Problem]) -> None:
        """There is one template for each solve. It gives the penalty and the fidelity."""
        self.measures = [Measure(0.0, 0.0)] * len(templates)
        self._axes, self._templates = axes, templates
        # Solves with one energy are measured in one go.
        kinds = groupby(
            enumerate(templates), lambda pair: (pair[1].penalty, pair[1].fidelity, pair[1].inside)
        )
        self._alike = [[number for number, _ in run] for _, run in kinds]
        self._rims: dict[Place, list[np.ndarray] | list[Path]] = {}
        # For each tile, how many of itself and its neighbours are still to be measured.
        self._users: dict[Place, int] = {}
        self._held = 0
        self._folder: Any = None

    def add(self, tile: Tile, rim: Rim) -> None:
        """`rim` has the solves along its first axis."""
        place = tuple(spans.index(span) for spans, span in zip(self._axes, tile.spans, strict=True))
        self._keep(place, rim)
        self._users[place] = len(around := self._around(place))
        for own in around:
            if all(other in self._rims for other in self._around(own)):
                self._measure(own)
                for other in self._around(own):
                    self._release(other)

    def _around(self, place: Place) -> list[Place]:
        return [place, *(other for _, _, other in self._neighbours(place))]

    def _neighbours(self, place: Place) -> Iterator[tuple[int, int, Place]]:
        """The axis, the side (0 before, −1 after) and the place of each."""
        for axis, number in enumerate(place):
            for side, other in ((0, number - 1), (-1, number + 1)):
                if 0 <= other < len(self._axes[axis]):
                    yield axis, side, (*place[:axis], other, *place[axis + 1 :])

    def _measure(self, place: Place) -> None:
        spans = [own[number] for own, number in zip(self._axes, place, strict=True)]
        faces = [
            (axis, side, self._rim(at, axis).take(-1 - side, 2 + axis))
            for axis, side, at in self._neighbours(place)
        ]
        for axis in sorted({axis for axis, _, _ in faces}):
            block = _between_neighbours(self._rim(place, axis), axis, spans, faces)
            # A corner is counted under its first axis, where the block reaches beyond it.
            counted = [slice(int(one.seam_before), -1 if one.seam_after else None) for one in spans]
            counted[axis] = slice(1 if spans[axis].seam_before else 4, 5 if spans[axis].seam_after else 2, 3)
            for numbers in self._alike:
                fields = np.concatenate(block[numbers[0] : numbers[-1] + 1], 1 + axis)
                f, weight, u, edges = *fields[:3], fields[3 : 3 + len(spans)]
                problem = replace(self._templates[numbers[0]], f=f, weight=weight, edges=edges)
                terms = np.array(problem.densities(u, fields[3 + len(spans) :].reshape(2, *edges.shape)))
                for number, own in zip(numbers, np.split(terms, len(numbers), 1 + axis), strict=True):
                    sums = own[:, *counted].sum(tuple(range(1, own.ndim)), float)
                    self.measures[number] = self.measures[number].plus(Measure(*sums.tolist()))

    def _keep(self, place: Place, rim: Rim) -> None:
        if self._held < _MOST_HELD:
            self._held += sum(lines.nbytes for lines in rim)
            self._rims[place] = rim
            return
        from tempfile import TemporaryDirectory

        self._folder = self._folder or TemporaryDirectory(prefix="huberden-")
        self._rims[place] = paths = [Path(self._folder.name, f"{place}{n}.npy") for n in range(len(rim))]
        for path, lines in zip(paths, rim, strict=True):
            np.save(path, lines)

    def _rim(self, place: Place, axis: int) -> np.ndarray:
        kept = self._rims[place][axis]
        return np.load(kept) if isinstance(kept, Path) else kept

    def _release(self, place: Place) -> None:
        self._users[place] -= 1
        if not self._users[place]:
            del self._users[place]
            for kept in self._rims.pop(place):
                if isinstance(kept, Path):
                    kept.unlink()
                else:
                    self._held -= kept.nbytes
        if self._folder and not self._rims:
            self._folder.cleanup()
            self._folder = None


def _between_neighbours(
    own: np.ndarray, axis: int, spans: list[Span], faces: list[tuple[int, int, np.ndarray]]
) -> np.ndarray:
    """A tile's four lines across `axis`, between its neighbours' pixels on that axis and later ones."""
    pads = [(0, 0)] * (2 + axis) + [(1, 1)] + [(one.seam_before, one.seam_after) for one in spans[axis + 1 :]]
    inside: list[Any] = [
        slice(int(before), before + n) for (before, _), n in zip(pads, own.shape, strict=True)
    ]
    block = np.ones([n + sum(pad) for pad, n in zip(pads, own.shape, strict=True)], own.dtype)
    block[*inside] = own
    for other, side, face in faces:
        at = [*inside[: 2 + other], side, *inside[3 + other :]]
        if other > axis:
            at[2 + axis], face = slice(1, 5, 3), face.take([0, -1], 2 + axis)
        if other >= axis:
            block[*at] = face
    return block
