"""The path of every signal, picture, stack and volume."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from huberden_cli.machine import usable_cores
from huberden_cli.params import Params
from huberden_cli.pipeline.flux import Move, results_of
from huberden_cli.pipeline.ledger import Account, Ledger
from huberden_cli.pipeline.plan import Plan, make_plans
from huberden_cli.pipeline.result import Result
from huberden_cli.pipeline.source import Sink, Source
from huberden_cli.pipeline.stages.base import Observer
from huberden_cli.pipeline.threads import TileThreads
from huberden_cli.pipeline.tile import Report, Solved, solve_tile

Progress = Callable[[float], None]
# Solves each of a plan's tiles, in any order, and gives its report once its pixels are written.
Run = Callable[[Plan], Iterable[Report]]


def restore(
    source: Source,
    params: Params,
    sink: Sink,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    keep_maps: bool = False,
    as_stored: bool = False,
    observe: Observer | None = None,
) -> Iterator[Result]:
    """Denoise `source` into `sink`, and give each plane's result, without its pixels, in order.

    `as_stored` takes the samples for just what they are. `observe` sees every iterate of an untiled solve.
    """
    maps: dict[int, dict[str, np.ndarray]] = defaultdict(dict)

    def run(plan: Plan) -> Iterator[Report]:
        tiles, job = plan.tiles, partial(solve_tile, plan, source, observe=observe)
        report = (
            None if plan.attempt else part_of(progress, plan.planes.start, len(plan.planes), source.shape[0])
        )
        for done, solved in enumerate(workers.map(job, tiles), 1):
            sink.write(solved.box, solved.pixels)
            _gather_maps(solved, maps, source.shape[1:])
            if report:
                report(done / len(tiles))
            yield solved.report

    plans = make_plans(source, params, keep_maps, as_stored)
    if observe:
        plans = (replace(plan, side=None) for plan in plans)
    with TileThreads(threads or usable_cores()) as workers:
        for plane, result in enumerate(certify(plans, run)):
            yield replace(result, maps=maps.pop(plane, {}))


def part_of(progress: Progress | None, start: int, size: int, total: int) -> Progress | None:
    """The progress of one part of a job."""
    return None if progress is None else lambda fraction: progress((start + size * fraction) / total)


def certify(plans: Iterable[Plan], run: Run, stop: int | None = None) -> Iterator[Result]:
    """Each plane's result, in order. A warning about the mean of any comes with the last, before `stop`."""
    worst: list[Move] = []
    ready: dict[int, Result] = {}
    for plan in plans:
        plane = plan.planes.start
        for account in _accounts(plan, run):
            results, moves = results_of(plan, account)
            ready.update(zip(account.planes, results, strict=True))
            worst = sorted(worst + moves)[-1:]
            while plane in ready:
                result, plane = ready.pop(plane), plane + 1
                result.warnings += [line for _, line in worst if plane == (stop or plan.shape[0])]
                yield result


def _accounts(plan: Plan, run: Run) -> Iterator[Account]:
    """Planes whose assembled gap misses tol are solved again, with wider halos and stricter tiles."""
    ledger = Ledger(plan)
    for account in filter(None, map(ledger.add, run(plan))):
        if account.has_missed and (stricter := plan.stricter(account.planes)):
            before, (account,) = account, _accounts(stricter, run)
            for old, new in zip(before.outcomes, account.outcomes, strict=True):
                new.history[:0] = old.history
        yield account


def _gather_maps(solved: Solved, maps: dict[int, dict[str, np.ndarray]], shape: tuple[int, ...]) -> None:
    for name, planes in solved.maps.items():
        for plane, values in enumerate(planes, solved.box[0].start):
            maps[plane].setdefault(name, np.empty(shape, np.float32))[solved.box[1:]] = values
