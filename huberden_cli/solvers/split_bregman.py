"""Over-relaxed split Bregman: the paper's method, and the reference for the compiled kernel.

1. (λ + DᵀμD)u = λf + Dᵀμ(d − e), by red-black sweeps
2. z = r·Du + (1 − r)·d + e,  d = prox(z)
3. e = z − d
"""

import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from huberden_cli.model.energy import Problem
from huberden_cli.solvers.base import Solver, StepOptions
from huberden_cli.solvers.red_black import RedBlack
from huberden_cli.solvers.shrink import EvenShrink, Shrink

OPENINGS_FILE = Path(__file__).with_name("openings.json")
# A problem is stiff when λh² is below this share of a, as it is under the default settings.
_STIFF = 1.0
_STIFF_SWEEPS = (3, 1.18)
_MOST_SWEEPS = 14


class _Tapered(NamedTuple):
    """Over-relaxation leaves fine ripples, which the gap punishes.

    Easing the first and last half-sweeps nearly halves the sweeps that a given gap takes.
    """

    mu: float  # as a multiple of the balance in `choose_scheme`
    sweeps: float  # for each pixel of reach
    lag: float  # omega is 2·reach/(reach + lag)
    ends: tuple[float, ...]  # shares of omega, from the outside in


_DIRECTED, _SCALAR = _Tapered(2.15, 0.78, 2.15, (0.5, 0.88)), _Tapered(0.8, 0.75, 2.25, (0.66,))


class Scheme(NamedTuple):
    mu: float
    follows_weight: bool  # if so, the penalty at a pixel is mu·W
    sweeps: int
    omega: float
    ends: tuple[float, ...] = ()
    opening: Sequence[Sequence[float]] = ()

    def shares(self, done: int) -> Sequence[float]:
        """Of omega, for each half-sweep of the iteration that follows `done` others."""
        if done < len(self.opening):
            return self.opening[done]
        return (*self.ends, *[1.0] * 2 * (self.sweeps - len(self.ends)), *reversed(self.ends))


@cache
def openings() -> dict[str, list[list[float]]]:
    """Shares of omega for the first iterations, which `training/openings.py` fits.

    As in Chebyshev's method, unequal steps damp errors of many wavelengths at once.
    """
    return json.loads(OPENINGS_FILE.read_text(encoding="utf-8"))


def opening_name(is_directed: bool, sweeps: int) -> str:
    return f"{'directed' if is_directed else 'scalar'}, {sweeps} sweeps"


def choose_scheme(problem: Problem, options: StepOptions) -> Scheme:
    """The paper's one penalty and one Gauss–Seidel sweep, unless μ is automatic and the problem is stiff.

    Then a penalty that follows the weight, with three over-relaxed sweeps, halves the iterations.
    """
    a = problem.convex_penalty.a
    # μ is a fitted multiple of the geometric mean of the two curvatures that the splitting must balance.
    balance = math.sqrt(a * problem.fidelity)
    if options.mu or problem.fidelity >= _STIFF * a:
        return Scheme(options.mu or 0.18 * balance, False, 1, 1.0)
    is_directed = problem.edges is not None
    if (is_directed or options.may_taper) and math.isfinite(a):
        # Most differences lie in φ's quadratic part, so the u-step is what limits convergence.
        reach, recipe = math.sqrt(2 * a / problem.fidelity), _DIRECTED if is_directed else _SCALAR
        sweeps = min(max(round(recipe.sweeps * reach), _STIFF_SWEEPS[0]), _MOST_SWEEPS)
        omega = min(max(2 * reach / (reach + recipe.lag), 1), 1.65)
        opening = openings().get(opening_name(is_directed, sweeps), ())
        return Scheme(recipe.mu * balance, not is_directed, sweeps, omega, recipe.ends, opening)
    if math.isinf(a):
        # TV has no curvature of its own: it is its slope over the size of the differences that it acts on.
        typical = float(np.abs(np.diff(problem.f.reshape(-1), prepend=problem.f.flat[0])).mean())
        ratio = 3 * problem.convex_penalty.c / max(typical * problem.fidelity, 1e-30)
        return Scheme(min(max(ratio, 0.5), 30) * problem.fidelity, True, *_STIFF_SWEEPS)
    return Scheme(min(0.57 * balance, 8 * problem.fidelity), True, *_STIFF_SWEEPS)


def is_even(problem: Problem, scheme: Scheme) -> bool:
    """Whether the shrink step's factors may be taken as constants, which rounds differently."""
    if not scheme.ends or problem.inside:
        return False
    return scheme.follows_weight or bool(problem.weight.min() == problem.weight.max() == 1)


class SplitBregman(Solver):
    def start(self) -> None:
        problem, work = self.problem, self.work
        self._first, self._done = problem, 0
        self._scheme = scheme = choose_scheme(problem, self.options)
        self.u, self._mu, self._data, self._target, self._scratch = work.like("bregman.planes", problem.f, 5)
        self._carry, self._z = work.like("bregman.pairs", problem.f, 2, 2, 2)
        self._factor = work.like("bregman.factor", problem.f, 2, 1)
        self.u[:] = problem.f
        self._share: np.ndarray | None = None
        np.multiply(problem.weight if scheme.follows_weight else 1, scheme.mu, out=self._mu)
        self._target[:] = np.multiply(problem.f, problem.fidelity, out=self._data)
        self._sweeps = RedBlack(self.u, self._mu, problem.fidelity, scheme.omega, work, problem.edges)

    def prepare(self) -> None:
        # A new `Shrink` takes over the memory of the last one's share.
        self._share = None if self._share is None else self._share.copy()
        self._shrink: Shrink | EvenShrink
        if self.problem is self._first and is_even(self.problem, self._scheme):
            self._shrink = EvenShrink(self.problem, self._scheme.mu, self.work)
        else:
            self._shrink = Shrink(self.problem, self._mu, self.work)

    def step(self) -> None:
        """With e = share·z and d = z − e, z and the share are all that needs keeping."""
        z = self._z
        if self._share is not None:
            self._pass_on(self._share)
        self._sweeps.sweep(self._target, self._scheme.shares(self._done), self.u)
        self._done += 1
        self.problem.gradient(np.multiply(self.u, self.options.relax, out=self._scratch), z)
        if self._share is not None:
            z += self._carry
        self._share, self._has_dual = self._shrink.share(z), False

    def _pass_on(self, share: np.ndarray) -> None:
        """(1 − r)·d + e, and the u-step's target. The last iteration has no need of them."""
        z, factor, relax = self._z, self._factor, self.options.relax
        np.multiply(share, relax, out=factor)
        factor += 1 - relax
        np.multiply(z, factor, out=self._carry)
        share *= -2
        share += 1
        share *= self._mu
        z *= share
        self.problem.adjoint(z, self._target, self._scratch)
        self._target += self._data

    def dual(self) -> np.ndarray:
        """It borrows the carry's memory, until the next step."""
        assert self._share is not None, "there is none before the first step"
        if not self._has_dual:
            np.multiply(self._z, np.multiply(self._share, self._mu, out=self._factor), out=self._carry)
            self._has_dual = True
        return self._carry
