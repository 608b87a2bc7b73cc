"""The part of a whole channel's energy and gap that no single tile can know.

A pixel's terms involve its four neighbours. Each tile sums the pixels whose neighbours it owns, and leaves
its two outer rings of f, W, S, u and p here. The pixels along the seams are then measured from those, so the
total is exactly that of the assembled result, and p is never held whole.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from huberden_cli.arrays.rim import Rim, rim_of
from huberden_cli.model.energy import Box, Measure, Problem, total
from huberden_cli.tiles.cutting import Span, Tile

_FIELDS = 9
_SEAMS_AT_ONCE = 4


def own_box(tile: Tile) -> Box:
    """The pixels that `tile` measures itself, counted from its window's corner."""
    rows, columns = (
        slice(s.inner.start + s.seam_before, s.inner.stop - s.seam_after) for s in (tile.rows, tile.columns)
    )
    return rows, columns


class Seams:
    def __init__(self, tiles: list[Tile], precision: np.dtype) -> None:
        last = tiles[-1]
        # Four lines to a seam, side by side. Columns are kept transposed, so their x and y change places.
        self._rows = np.empty((_FIELDS, 4 * last.rows.number, last.columns.stop), precision)
        self._columns = np.empty((_FIELDS, 4 * last.columns.number, last.rows.stop), precision)
        self._crossings = sorted(
            {tile.rows.start + side for tile in tiles if tile.rows.start for side in (-1, 0)}
        )

    def record(self, tile: Tile, problem: Problem, u: np.ndarray, p: Rim) -> None:
        """`p` is the dual variable around `own_box(tile)`."""
        edges = np.broadcast_to(1, (2, *u.shape)) if problem.edges is None else problem.edges
        *scalars, s = (rim_of(planes, own_box(tile)) for planes in (problem.f, problem.weight, u, edges))
        rows = [*(one.rows for one in scalars), *s.rows, *chain(*p.rows)]
        _record_lines(self._rows, tile.rows, tile.columns, np.array(rows))
        columns = [*(one.columns for one in scalars), *s.columns[::-1], *chain(*p.columns[:, ::-1])]
        _record_lines(self._columns, tile.columns, tile.rows, np.array(columns))

    def measure(self, template: Problem) -> Measure:
        """`template` gives the penalty and the fidelity."""
        measure = Measure(0.0, 0.0)
        for lines, counted_already in ((self._rows, []), (self._columns, self._crossings)):
            for start in range(0, lines.shape[1], 4 * _SEAMS_AT_ONCE):
                group = np.ascontiguousarray(lines[:, start : start + 4 * _SEAMS_AT_ONCE])
                f, weight, u = group[:3]
                problem = replace(template, f=f, weight=weight, edges=group[3:5])
                terms = np.array(problem.densities(u, group[5:].reshape(2, 2, *u.shape)))
                terms[..., counted_already] = 0
                measure = measure.plus(Measure(*map(total, terms.reshape(2, -1, 4, u.shape[1])[:, :, 1:3])))
        return measure


def _record_lines(lines: np.ndarray, across: Span, along: Span, rim: np.ndarray) -> None:
    line = 4 * across.number
    if across.seam_before:
        lines[:, line - 2 : line, along.start : along.stop] = rim[:, :2, along.inner]
    if across.seam_after:
        lines[:, line : line + 2, along.start : along.stop] = rim[:, 2:, along.inner]
