"""Add the tiles' reports up to a certificate for each whole plane, or for the whole volume."""

import math
from dataclasses import dataclass, field

import numpy as np

from huberden_cli.arrays.tiles import Tile
from huberden_cli.model.energy import Measure
from huberden_cli.pipeline.plan import Plan
from huberden_cli.pipeline.seams import Seams
from huberden_cli.pipeline.steps.base import Tally
from huberden_cli.pipeline.tile import Report
from huberden_cli.solvers.driver import Outcome, together
from huberden_cli.weights.plan import Weights


@dataclass
class Account:
    """Of the planes that are solved as one."""

    planes: range
    outcomes: list[Outcome]  # for each solve of each stage
    backend: str = "numpy"
    steps: dict[int, dict[str, Tally]] = field(default_factory=dict)  # for each plane

    @property
    def has_missed(self) -> bool:
        """Whether the tiles met tol, and yet the whole does not."""
        return any(outcome.stop == "missed" for outcome in self.outcomes)


class Ledger:
    """Takes the reports of a plan's tiles, in any order."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._is_volume = plan, plan.params.volume
        axes = plan.tiles.axes
        self._axes = axes if self._is_volume else axes[1:]
        self._open: dict[range, tuple[Account, Seams, list[int]]] = {}

    def add(self, report: Report) -> Account | None:
        """The account that this report completes, if any."""
        own = range(report.tile.spans[0].start, report.tile.spans[0].stop)
        planes = self._plan.planes if self._is_volume else own
        if planes not in self._open:
            self._open[planes] = Account(planes, []), self._new_seams(), [math.prod(map(len, self._axes))]
        account, seams, awaited = self._open[planes]
        account.outcomes = list(map(together, account.outcomes, report.outcomes)) or report.outcomes
        account.backend = "numba" if report.backend == "numba" else account.backend
        for plane, steps in zip(own, report.steps, strict=True):
            for name, tally in steps.items():
                sums = account.steps.setdefault(plane, {}).setdefault(name, {})
                sums |= {key: sums.get(key, 0) + values for key, values in tally.items()}
        if report.rim:
            seams.add(report.tile if self._is_volume else Tile(report.tile.spans[1:]), report.rim)
        awaited[0] -= 1
        if awaited[0]:
            return None
        del self._open[planes]
        if report.rim:
            account.outcomes = list(map(self._assembled, account.outcomes, seams.measures))
        return account

    def _new_seams(self) -> Seams:
        none = Weights(np.empty(0), None)
        stages = self._plan.stages
        return Seams(
            self._axes,
            [one.problem(channel, none.weight, none) for one in stages for channel in one.channels],
        )

    def _assembled(self, tiles: Outcome, seams: Measure) -> Outcome:
        measure = tiles.measure.plus(seams)
        stop = "unchanged" if tiles.stop == "unchanged" and not seams.energy else "converged"
        if not measure.meets(self._plan.params.tol):
            stop = "max_iter" if tiles.stop == "max_iter" else "missed"
        return Outcome(measure, tiles.iterations, stop, [(tiles.iterations, measure)])
