"""What a worker does, on a thread or a cluster. A step reads and writes files itself, and can be redone."""

import pickle
import threading
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from huberden_cli.arrays.tiles import Tile
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.batch.large.account import Change, measure_change
from huberden_cli.batch.large.blocks import Block
from huberden_cli.batch.large.series import Held, StoredSeries
from huberden_cli.files.atomic import write_atomic
from huberden_cli.files.stores.images import Samples
from huberden_cli.files.stores.regions import Region, bounds, shape_of, within
from huberden_cli.params import Params
from huberden_cli.pipeline.plan import Plan, make_plans
from huberden_cli.pipeline.restore import certify
from huberden_cli.pipeline.result import Result
from huberden_cli.pipeline.source import Source
from huberden_cli.pipeline.tile import Report, solve_tile

_of_this_thread = threading.local()


class Certified(NamedTuple):
    """Some planes of one series, finished."""

    blocks: list[Block]
    results: dict[int, Result]
    change: Change


class _Unsolved(Exception):
    pass


def own_workspace() -> Workspace:
    """For a thread that is not one of ours, and so is not handed one."""
    work: Workspace = vars(_of_this_thread).setdefault("work", Workspace())
    return work


def blocks_of(plan: Plan, series: int, cell: tuple[int, ...]) -> Iterator[tuple[Block, list[Tile]]]:
    """The plan's tiles, grouped by the cell of a grid in which each begins."""
    groups = defaultdict(list)
    for tile in plan.tiles:
        owned = plan.in_source(tile).owned
        groups[tuple(part.start // side for part, side in zip(owned, cell, strict=True))].append(tile)
    for tiles in groups.values():
        box = bounds(plan.in_source(tile).owned for tile in tiles)
        yield Block(plan.attempt, (slice(series, series + 1), *box)), tiles


def survey(source: Source, params: Params, work: Workspace) -> list[Plan]:
    return list(make_plans(source, params))


def solve_tiles(
    plan: Plan, source: Source, tiles: list[Tile], work: Workspace | None
) -> tuple[np.ndarray, list[Report]]:
    """The pixels of neighbouring tiles as one array, and their reports."""
    box = bounds(plan.in_source(tile).owned for tile in tiles)
    pixels, reports = np.empty((*shape_of(box), source.shape[3]), plan.rounding.dtype), []
    for tile in tiles:
        solved = solve_tile(plan, source, tile, work)
        pixels[within(solved.box, box)] = solved.pixels
        reports.append(solved.report)
    return pixels, reports


def solve(
    folder: Path, block: Block, source: StoredSeries, plan: Plan, tiles: list[Tile], work: Workspace
) -> None:
    window = bounds(plan.in_source(tile).window for tile in tiles)
    held = Held(source.shape, window, source.read(window))
    pixels, reports = solve_tiles(plan, held, tiles, work)
    changes = [
        measure_change(before, after, plan.rounding)
        for before, after in zip(held.read(block.box[1:]), pixels, strict=True)
    ]
    block.save(folder, pixels, (reports, dict(enumerate(changes, block.box[1].start))))


def account(
    record: Path, series: int, plans: list[Plan], cell: tuple[int, ...], work: Workspace
) -> list[Plan]:
    """Add up the blocks' reports, and keep the outcome in `record`. Returns the plans that must run first."""
    blocks: list[Block] = []
    changes: dict[int, dict[int, Change]] = defaultdict(lambda: defaultdict(Change))

    def reports_of(plan: Plan) -> Iterator[Report]:
        own = [block for block, _ in blocks_of(plan, series, cell)]
        if not all(block.path(record.parent).exists() for block in own):
            raise _Unsolved(plan)
        blocks.extend(own)
        for block in own:
            reports, by_plane = block.notes(record.parent)
            for plane, change in by_plane.items():
                changes[plane][block.attempt] = changes[plane][block.attempt].plus(change)
            yield from reports

    results: dict[int, Result] = {}
    unsolved: list[Plan] = []
    for plan in plans:
        try:
            results.update(zip(plan.planes, certify([plan], reports_of, plan.planes.stop), strict=True))
        except _Unsolved as stricter:
            unsolved += stricter.args
    if not unsolved:
        change = Change().plus(*(attempts[max(attempts)] for attempts in changes.values()))
        write_atomic(record, pickle.dumps(Certified(blocks, results, change)))
    return unsolved


def write(source: Samples, target: Any, region: Region, marker: Path, work: Workspace) -> None:
    """`region` is whole chunks of the Zarr array `target`."""
    target[region] = source[region]
    write_atomic(marker, b"")
