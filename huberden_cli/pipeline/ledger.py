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
    tiles: int = 0
    outcomes: list[Outcome] = field(default_factory=list)  # for each solve of each stage
    backend: str = "numpy"
    steps: dict[int, dict[str, Tally]] = field(default_factory=dict)  # for each plane
    blocks: dict[int, list[np.ndarray]] = field(default_factory=dict)  # for each watched plane

    def add(self, report: Report, planes: range) -> None:
        self.tiles += 1
        self.outcomes = list(map(together, self.outcomes, report.outcomes)) or report.outcomes
        self.backend = "numba" if report.backend == "numba" else self.backend
        for plane, blocks in report.blocks.items():
            self.blocks.setdefault(plane, []).append(blocks)
        for plane, steps in zip(planes, report.steps, strict=True):
            for name, tally in steps.items():
                sums = self.steps.setdefault(plane, {}).setdefault(name, {})
                sums |= {key: sums.get(key, 0) + values for key, values in tally.items()}

    @property
    def has_missed(self) -> bool:
        """Whether the tiles met tol, and yet the whole does not."""
        return any(outcome.stop == "missed" for outcome in self.outcomes)


class Ledger:
    """Takes the reports of a plan's tiles, in any order."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._is_volume = plan, plan.params.volume
        self._axes = plan.tiles.axes if self._is_volume else plan.tiles.axes[1:]
        none = Weights(np.empty(0), None)
        self._templates = [
            stage.problem(one, none.weight, none) for stage in plan.stages for one in stage.channels
        ]
        self._open: dict[range, tuple[Account, Seams]] = {}

    def add(self, report: Report) -> Account | None:
        """The account that this report completes, if any."""
        own = range(report.tile.spans[0].start, report.tile.spans[0].stop)
        planes = self._plan.planes if self._is_volume else own
        if planes not in self._open:
            self._open[planes] = Account(planes), Seams(self._axes, self._templates)
        account, seams = self._open[planes]
        account.add(report, own)
        if report.rim:
            seams.add(report.tile if self._is_volume else Tile(report.tile.spans[1:]), report.rim)
        if account.tiles < math.prod(map(len, self._axes)):
            return None
        del self._open[planes]
        if report.rim:
            account.outcomes = list(map(self._assembled, account.outcomes, seams.measures))
        return account

    def _assembled(self, tiles: Outcome, seams: Measure) -> Outcome:
        measure = tiles.measure.plus(seams)
        stop = "unchanged" if tiles.stop == "unchanged" and not seams.energy else "converged"
        if not measure.meets(self._plan.params.tol):
            stop = "max_iter" if tiles.stop == "max_iter" else "missed"
        return Outcome(measure, tiles.iterations, stop, [(tiles.iterations, measure)])
