"""Parts of the result that a real run would give: the noise is measured on all, and only they are solved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.tiles import Tile
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.batch.planes import series_of
from huberden_cli.files.picture import Picture
from huberden_cli.machine import usable_cores
from huberden_cli.params import Params
from huberden_cli.pipeline.plan import Plan, make_plan
from huberden_cli.pipeline.source import Source
from huberden_cli.pipeline.survey import Survey, survey
from huberden_cli.pipeline.threads import TileThreads
from huberden_cli.pipeline.tile import solve_tile
from huberden_cli.preview.places import Window

_Job = tuple[Plan, Source, int, Window]


def solved_windows(
    picture: Picture, index: int, windows: Sequence[Window], settings: Sequence[Params], warnings: list[str]
) -> list[list[np.ndarray]]:
    """For each of `settings`, the denoised samples in each window of plane `index`."""
    plane = picture.planes[index]
    samples = len(settings) * sum(plane.pixels[window].size for window in windows)
    jobs = [
        (plan, source, depth, window)
        for plan, source, depth in _plans(picture, index, settings, samples)
        for window in windows
    ]
    warnings += [line for plan, *_ in jobs for line in plan.warnings]
    with TileThreads(usable_cores()) as threads:
        parts = threads.map(_solved, jobs)
        return [[next(parts).reshape(plane.pixels[each].shape) for each in windows] for _ in settings]


def _plans(
    picture: Picture, index: int, settings: Sequence[Params], samples: int
) -> Iterator[tuple[Plan, Source, int]]:
    surveys: dict[Params, Survey] = {}
    for params in settings:
        params = replace(params, dtype="same")
        indices, source = next(pair for pair in series_of(picture, params.volume) if index in pair[0])
        depth = indices.index(index)
        # What is found does not depend on how much of it is then removed.
        kind = replace(params, strength=float(params.strength > 0), color_strength=1, grain=0)
        if kind not in surveys:
            surveys[kind] = next(found for found in survey(source, params) if depth in found.planes)
        # Kernels that would repay compiling for the whole picture may not for its crops.
        yield make_plan(surveys[kind], replace(params, workload=samples)), source, depth


def _solved(job: _Job, work: Workspace) -> np.ndarray:
    plan, source, depth, window = job
    wanted = (slice(depth, depth + 1), *window)
    planes, *sides = plan.around(wanted).spans
    # A tile stops on the gap of what it owns, and one plane of a volume says too little of its neighbours.
    tile = Tile((planes._replace(start=planes.first, stop=planes.last), *sides))
    solved = solve_tile(plan, source, tile, work)
    inside = (
        slice(side.start - whole.start, side.stop - whole.start)
        for side, whole in zip(wanted, solved.box, strict=True)
    )
    return solved.pixels[tuple(inside)][0].copy()
