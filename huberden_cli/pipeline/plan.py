"""All that is decided before a tile is solved. A plan can be pickled, and the log is written from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.blur import blur_radius
from huberden_cli.arrays.tiles import ALIGNMENT, Box, Span, Tile, Tiling, cut
from huberden_cli.params import PDE_SOLVERS, Params
from huberden_cli.pipeline.backend import choose_backend
from huberden_cli.pipeline.entries import planned_entries
from huberden_cli.pipeline.leftover import Watch, plan_watch
from huberden_cli.pipeline.result import ChannelResult
from huberden_cli.pipeline.source import Source
from huberden_cli.pipeline.stages.base import Stage
from huberden_cli.pipeline.stages.choosing import choose_stages
from huberden_cli.pipeline.steps.base import ORDER, Step
from huberden_cli.pipeline.steps.bias import Range, ToneCurve
from huberden_cli.pipeline.steps.enlarged import Enlarged
from huberden_cli.pipeline.steps.frame_means import FrameMeans
from huberden_cli.pipeline.steps.grain import Grain
from huberden_cli.pipeline.steps.graphics import Graphics
from huberden_cli.pipeline.steps.holes import plan_holes
from huberden_cli.pipeline.steps.mosaic import MosaicGrain
from huberden_cli.pipeline.steps.rounding import Rounding
from huberden_cli.pipeline.survey import Survey, survey
from huberden_cli.pipeline.units import Units, choose_units
from huberden_cli.weights.network import CELL

# Pictures up to this size are solved whole, and their gap is logged at every iteration.
LARGEST_WHOLE = 512 * 512
_WIDEST_TILE = 512  # of a shallow volume, or where nothing is solved
# Tiles aim this far below tol, which leaves room for the seams.
_TILE_SHARE = 0.9
# Halos stop doubling here in an image that may not fit in memory.
_WIDEST_HALO = 128


@dataclass(frozen=True, eq=False)
class Plan:
    params: Params
    shape: tuple[int, ...]  # the source's
    planes: range
    rounding: Rounding
    steps: list[Step]
    stages: list[Stage]
    units: Units | None  # None if there is nothing to solve
    backend: str
    side: int | None  # of a tile; None if a plane is solved whole
    halo: int
    entries: list[ChannelResult]  # the log's, before any solve
    darkest: np.ndarray
    warnings: list[str]
    is_whole: bool  # whether the survey saw all that there is
    watch: Watch | None = None  # for noise that is left
    keep_maps: bool = False
    attempt: int = 0

    @property
    def share(self) -> float:
        """Of tol, which each tile may leave."""
        return _TILE_SHARE / 2**self.attempt

    @property
    def grid(self) -> tuple[np.ndarray, ...] | None:
        return next((step.grid for step in self.steps if isinstance(step, Enlarged)), None)

    @property
    def tiles(self) -> Tiling:
        """Planes, rows and columns, in the solver's pixels."""
        height, width = [len(starts) - 1 for starts in self.grid] if self.grid else self.shape[1:3]
        side = max(self.side, 4 * self.halo) if self.side else max(height, width)
        planes = [Span(n, n, n + 1, n + 1) for n in self.planes]
        if self.params.volume and self.stages:
            planes = cut(len(self.planes), side, self.halo)
            side = min(max(side, math.isqrt(side**3 // (planes[0].stop - planes[0].start))), _WIDEST_TILE)
        return Tiling((planes, cut(height, side, self.halo), cut(width, side, self.halo)))

    def in_source(self, tile: Tile) -> Tile:
        if not self.grid:
            return tile
        pairs = zip(self.grid, tile.spans[1:], strict=True)
        return Tile((tile.spans[0], *(Span(*starts[list(span)].tolist()) for starts, span in pairs)))

    def around(self, box: Box) -> Tile:
        """One small tile that owns this box of the source, for a look at the result."""
        spans = [Span.around(box[0].start, box[0].stop, self.halo * self.params.volume, self.shape[0])]
        for axis, side in enumerate(box[1:]):
            starts = self.grid[axis] if self.grid else np.arange(self.shape[1 + axis] + 1)
            start, stop = np.searchsorted(starts, (side.start + 1, side.stop)).tolist()
            start, length = (start - 1) // ALIGNMENT * ALIGNMENT, len(starts) - 1
            spans.append(Span.around(start, min(stop + -stop % ALIGNMENT, length), self.halo, length))
        return Tile(tuple(spans))

    def stricter(self, planes: range) -> "Plan | None":
        """For planes whose assembled gap missed tol: wider halos, and tiles that go further."""
        if self.halo >= _WIDEST_HALO and not self.is_whole:
            return None
        return replace(self, planes=planes, halo=2 * self.halo, attempt=self.attempt + 1)


def make_plans(
    source: Source, params: Params, keep_maps: bool = False, as_stored: bool = False
) -> Iterator[Plan]:
    return (make_plan(found, params, keep_maps) for found in survey(source, params, as_stored))


def make_plan(found: Survey, params: Params, keep_maps: bool = False) -> Plan:
    backend = choose_backend(params, math.prod(found.shape))
    stages = choose_stages(found, params)
    steps = [found.rounding, *found.steps, *(_inner_steps(found, params) if stages else [])]
    steps.sort(key=lambda step: ORDER.index(step.name))
    halo = max(blur_radius(params.rho) + 2, *(one.halo for one in stages), *(one.overlap for one in steps))
    return Plan(
        params=params,
        shape=found.shape,
        planes=found.planes,
        rounding=found.rounding,
        steps=steps,
        stages=stages,
        units=choose_units(found, params, stages) if stages else None,
        backend=backend,
        side=_tile_side(found, params, stages, backend),
        halo=math.ceil(min(halo, 1e9) / CELL) * CELL,
        entries=planned_entries(found, params, stages),
        darkest=found.darkest,
        warnings=[*found.warnings, *(line for step in steps for line in step.warnings)],
        is_whole=found.is_whole,
        watch=plan_watch(found, params),
        keep_maps=keep_maps,
    )


def _tile_side(found: Survey, params: Params, stages: list[Stage], backend: str) -> int | None:
    side = min((stage.tile_size.sides[backend] for stage in stages), default=_WIDEST_TILE)
    if params.volume and stages:
        return side
    area = math.prod(found.images[0].stored.shape[:2] if found.is_whole else found.shape[1:3])
    # The texture stage is slow enough to want threads for a smaller picture.
    if params.solver in PDE_SOLVERS or area <= LARGEST_WHOLE // (4 if params.texture else 1):
        return None
    # A middling picture still gets four tiles, for the threads.
    return min(side, math.isqrt(area) // 2)


def _inner_steps(found: Survey, params: Params) -> Iterator[Step]:
    """Those that the survey had no need of."""
    noise, amount = found.noise, min(params.strength, 1)
    images = [image for image in found.images if not image.is_blank]
    ranges = np.array([image.ranges for image in images])
    ends = np.array([ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)])
    yield plan_holes(images[0], ends, found.is_whole)
    yield Range(ends, amount * noise.clipped.T, not found.is_whole)
    if noise.has_graphics:
        yield Graphics()
    if noise.tones:
        yield ToneCurve([(mean, mean + amount * (true - mean)) for mean, true in noise.tones])
    if params.volume and found.traits.axis != "Z":
        yield FrameMeans(ends[0])
    colour = max(1 - params.color_strength, 0) if found.is_rgb or found.mosaic else 0
    if params.grain or colour:
        shares = params.grain, colour, found.is_rgb
        yield MosaicGrain(*shares, found.mosaic.pattern) if found.mosaic else Grain(*shares)
