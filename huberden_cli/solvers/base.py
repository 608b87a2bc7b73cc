"""What the driver asks of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.rim import Rim, rim_of
from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import EVERYWHERE, Measure, Problem
from huberden_cli.model.penalties import ConvexPenalty


@dataclass(frozen=True)
class StepOptions:
    """The user's step settings. None means that the method chooses."""

    mu: float | None = None
    relax: float = 1.8
    dt: float | None = None
    # False for an energy given by its numbers, whose iterates stay the same from release to release.
    may_taper: bool = False
    # The pixels whose energy and gap count: of a tile, those that are its own.
    box: Box = EVERYWHERE


class Solver(ABC):
    """A method for one `Problem`. Its arrays may live in `work`, until the next solver takes that over."""

    u: np.ndarray
    # Set by methods whose fixed point is not the minimiser, so that the driver watches for a standstill.
    may_stall = False

    def __init__(self, problem: Problem, options: StepOptions, work: Workspace | None = None) -> None:
        self.problem = problem
        self.options = options
        self.work = work or Workspace()
        self.start()
        self.prepare()

    def start(self) -> None:
        """Set the variables to their first values."""
        self.u = self.problem.f.copy()

    @abstractmethod
    def prepare(self) -> None:
        """Work out whatever depends on the weight, such as step sizes."""

    @abstractmethod
    def step(self) -> None:
        """One iteration, after which `u` is current."""

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            self.step()

    def dual(self) -> np.ndarray:
        """A point of φ*'s domain, shaped like Du."""
        return self.problem.dual_of(self.u)

    def dual_rim(self) -> Rim:
        return rim_of(self.dual(), self.options.box)

    def measure(self) -> Measure:
        p = self.dual() if isinstance(self.problem.penalty, ConvexPenalty) else None
        return self.problem.measure(self.u, p, self.options.box, self.work)

    def reweight(self, problem: Problem) -> None:
        """Go on from the present variables, with another weight."""
        self.problem = problem
        self.prepare()


class Still(Solver):
    """For constant data, which is its own minimiser."""

    def prepare(self) -> None:
        pass

    def step(self) -> None:
        pass

    def dual(self) -> np.ndarray:
        return np.broadcast_to(self.u.dtype.type(0), (2, self.u.ndim, *self.u.shape))
