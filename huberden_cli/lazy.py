"""A result as a Dask array, whose chunks are the solver's tiles."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, product
from typing import Any
from uuid import uuid4

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from huberden_cli.arrays.tiles import Tile
from huberden_cli.batch.large.series import Held
from huberden_cli.batch.large.steps import own_workspace, solve_tiles
from huberden_cli.errors import ImageError
from huberden_cli.files.stores.layout import Layout
from huberden_cli.files.stores.regions import Region, bounds, overlap, shape_of, within
from huberden_cli.pipeline.plan import Plan
from huberden_cli.pipeline.threads import single_threaded_blas

Edges = list[int]  # where each chunk starts along one axis, and where the last one stops


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Makes one chunk of the result from the chunks of the source that its tiles reach into."""

    plan: Plan
    tiles: list[Tile]
    box: Region  # planes, rows and columns
    # The rest are along the array's own axes.
    order: tuple[int, ...]
    region: Region
    read: Region
    pieces: list[Region]

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        samples = np.empty(shape_of(self.read), arrays[0].dtype.newbyteorder("="))
        for piece, array in zip(self.pieces, arrays, strict=True):
            shared = overlap(piece, self.read)
            samples[within(shared, self.read)] = array[within(shared, piece)]
        tiles = [self.plan.in_source(tile) for tile in self.tiles]
        window = bounds(tile.window for tile in tiles)
        planes = np.ascontiguousarray(samples.transpose(self.order)).reshape(*shape_of(window), -1)
        with single_threaded_blas():
            pixels, _ = solve_tiles(
                self.plan, Held(self.plan.shape, window, planes), self.tiles, own_workspace()
            )
        out = np.empty(shape_of(self.region), pixels.dtype)
        arranged = out.transpose(self.order)
        arranged[...] = pixels[within(self.box, bounds(tile.owned for tile in tiles))].reshape(arranged.shape)
        return out


def lazy_result(layout: Layout, plans: list[list[Plan]]) -> Any:
    """`plans` has those of each series. The source's chunks are the tasks' inputs, so none is made twice."""
    source: Any = layout.image.samples
    if isinstance(dask.array.utils.meta_from_array(source), np.ma.MaskedArray):
        raise ImageError("a mask cannot be kept lazily: put NaN in its place, or use denoise")
    name, stored = f"huberden-{uuid4().hex}", [[0, *accumulate(lengths)] for lengths in source.chunks]
    # An array has one grid, so the first plan's serves all.
    planes, rows, columns = ([0, *(span.stop for span in spans)] for spans in _spans(plans[0][0]))
    planes = planes if layout.as_volumes else list(range(layout.shape[1] + 1))
    edges = [
        {"Y": rows, "X": columns, "S": [0, length]}.get(letter)
        or (planes if layout.as_volumes and axis in layout.along else list(range(length + 1)))
        for axis, (letter, length) in enumerate(zip(layout.image.axes, source.shape, strict=True))
    ]
    tasks: dict[Any, Any] = {}
    for series, plan in ((series, plan) for series, own in enumerate(plans) for plan in own):
        for box, tiles in _boxes(plan, [planes, rows, columns]):
            window = bounds(plan.in_source(tile).window for tile in tiles)
            (region,), (read,) = layout.regions(series, box), layout.regions(series, window)
            places = list(product(*map(_meeting, stored, read)))
            pieces = [tuple(map(_part, stored, place)) for place in places]
            chunk = _Chunk(plan, tiles, box, layout.order, region, read, pieces)
            index = (bisect_left(own, part.start) for own, part in zip(edges, region, strict=True))
            tasks[name, *index] = (chunk, *((source.name, *place) for place in places))
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[source])
    chunks = tuple(tuple(np.diff(own).tolist()) for own in edges)
    return dask.array.Array(
        graph, name, chunks, meta=np.empty((0,) * source.ndim, plans[0][0].rounding.dtype)
    )


def _spans(plan: Plan) -> list[list[Any]]:
    """Along each axis, the tiles' spans in the source's pixels."""
    axes = plan.tiles.axes
    corner = [spans[0] for spans in axes]
    return [
        [plan.in_source(Tile((*corner[:axis], span, *corner[axis + 1 :]))).spans[axis] for span in spans]
        for axis, spans in enumerate(axes)
    ]


def _boxes(plan: Plan, grid: list[Edges]) -> Iterator[tuple[Region, list[Tile]]]:
    """Each box of the grid that lies in the plan's planes, with the tiles that own its pixels."""
    sides = []
    for edges, spans, placed in zip(grid, plan.tiles.axes, _spans(plan), strict=True):
        own = [placed[0].start, *(span.stop for span in placed)]
        parts = [_part(edges, index) for index in _meeting(edges, slice(own[0], own[-1]))]
        sides.append([(part, [spans[index] for index in _meeting(own, part)]) for part in parts])
    for chosen in product(*sides):
        box, meeting = zip(*chosen, strict=True)
        yield box, list(map(Tile, product(*meeting)))


def _meeting(edges: Edges, part: slice) -> range:
    return range(bisect_right(edges, part.start) - 1, bisect_left(edges, part.stop))


def _part(edges: Edges, index: int) -> slice:
    return slice(edges[index], edges[index + 1])
