"""Over-relaxed split Bregman: the paper's method, and the reference for the compiled kernel.

1. (λ + DᵀμD)u = λf + Dᵀμ(d − e), by red-black sweeps
2. z = r·Du + (1 − r)·d + e,  d = prox(z)
3. e = z − d
"""

import math
from typing import NamedTuple

import numpy as np

from huberden_cli.model.energy import Problem
from huberden_cli.solvers.base import Solver, StepOptions
from huberden_cli.solvers.red_black import RedBlack
from huberden_cli.solvers.shrink import Shrink

# A problem is stiff when λh² is below this share of a, as it is under the default settings.
_STIFF = 1.0
_STIFF_SWEEPS = (3, 1.18)
# With directional weights: μ as a multiple of the balance below, and the sweeps for each pixel of reach.
_DIRECTED_MU, _SWEEPS_A_PIXEL, _MOST_SWEEPS = 1.9, 1.15, 14


class Scheme(NamedTuple):
    mu: float
    follows_weight: bool  # if so, the penalty at a pixel is mu·W
    sweeps: int
    omega: float


def choose_scheme(problem: Problem, options: StepOptions) -> Scheme:
    """The paper's one penalty and one Gauss–Seidel sweep, unless μ is automatic and the problem is stiff.

    Then a penalty that follows the weight, with three over-relaxed sweeps, halves the iterations.
    """
    a = problem.convex_penalty.a
    # μ is a fitted multiple of the geometric mean of the two curvatures that the splitting must balance.
    balance = math.sqrt(a * problem.fidelity)
    if options.mu or problem.fidelity >= _STIFF * a:
        return Scheme(options.mu or 0.18 * balance, False, 1, 1.0)
    if problem.edges is not None and math.isfinite(a):
        # Most differences lie in φ's quadratic part, so the u-step is what limits convergence.
        reach = math.sqrt(2 * a / problem.fidelity)
        sweeps = min(max(round(_SWEEPS_A_PIXEL * reach), _STIFF_SWEEPS[0]), _MOST_SWEEPS)
        return Scheme(_DIRECTED_MU * balance, False, sweeps, min(max(2 * reach / (reach + 2), 1), 1.6))
    if math.isinf(a):
        # TV has no curvature of its own: it is its slope over the size of the differences that it acts on.
        typical = float(np.abs(np.diff(problem.f.reshape(-1), prepend=problem.f.flat[0])).mean())
        ratio = 3 * problem.convex_penalty.c / max(typical * problem.fidelity, 1e-30)
        return Scheme(min(max(ratio, 0.5), 30) * problem.fidelity, True, *_STIFF_SWEEPS)
    return Scheme(min(0.57 * balance, 8 * problem.fidelity), True, *_STIFF_SWEEPS)


class SplitBregman(Solver):
    def start(self) -> None:
        problem, work = self.problem, self.work
        self._scheme = scheme = choose_scheme(problem, self.options)
        self.u, self._mu, self._data, self._target, self._scratch = work.like("bregman.planes", problem.f, 5)
        self._carry, self._z = work.like("bregman.pairs", problem.f, 2, 2, 2)
        self._factor = work.like("bregman.factor", problem.f, 2, 1)
        self.u[:] = problem.f
        self._carry[:] = 0
        np.multiply(problem.weight if scheme.follows_weight else 1, scheme.mu, out=self._mu)
        self._target[:] = np.multiply(problem.f, problem.fidelity, out=self._data)
        self._sweeps = RedBlack(self.u, self._mu, problem.fidelity, scheme.omega, work, problem.edges)

    def prepare(self) -> None:
        self._shrink = Shrink(self.problem, self._mu, self.work)

    def advance(self, iterations: int) -> None:
        for remaining in reversed(range(iterations)):
            self.step(keep_dual=not remaining)

    def step(self, keep_dual: bool = True) -> None:
        """With e = share·z and d = z − e, only (1 − r)·d + e and the next target need keeping."""
        z, factor, relax = self._z, self._factor, self.options.relax
        self._sweeps.sweep(self._target, self._scheme.sweeps, self.u)
        self.problem.gradient(np.multiply(self.u, relax, out=self._scratch), z)
        z += self._carry
        share = self._shrink.share(z)

        np.multiply(share, relax, out=factor)
        factor += 1 - relax
        np.multiply(z, factor, out=self._carry)
        if keep_dual:
            self._dual = self.work.like("bregman.dual", z)
            np.multiply(z, np.multiply(share, self._mu, out=factor), out=self._dual)
        share *= -2
        share += 1
        share *= self._mu
        z *= share
        self.problem.adjoint(z, self._target, self._scratch)
        self._target += self._data

    def dual(self) -> np.ndarray:
        return self._dual
