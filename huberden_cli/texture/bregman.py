"""Split Bregman on the cosine filters. The state is z alone, since e = prox-residual(z) and d = z − e."""

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import EVERYWHERE, Box, Measure
from huberden_cli.texture.energy import FILTERS, FilterProblem, FilterTerms, data_terms

MU, RELAX = 8.5, 1.8


class FilterBregman:
    may_stall = False

    def __init__(self, problem: FilterProblem, guess: np.ndarray, work: Workspace) -> None:
        self.problem = problem
        self.u = guess
        self._work = work
        # At the minimiser d = Fv, and μe is close to the coefficients of the noise removed.
        self._start(guess + (problem.g - guess) / MU)

    def advance(self, iterations: int) -> None:
        problem = self.problem
        for _ in range(iterations):
            self.u = (problem.g + MU * (self.u + self._shrink() / (FILTERS * problem.coverage))) / (1 + MU)

    def measure(self, box: Box = EVERYWHERE) -> Measure:
        """Always of the whole problem: a tile's own share is taken from `terms`."""
        terms = self.terms(EVERYWHERE)
        fit, dual = data_terms(self.u, self.problem.g, terms.adjoint, self.problem.coverage)
        return Measure(fit + terms.penalty, fit + terms.penalty - (dual - terms.conjugate))

    def terms(self, positions: Box) -> FilterTerms:
        return self.problem.terms(self.u, MU * self._e, positions)

    def _start(self, image: np.ndarray) -> None:
        weights = self.problem.weights
        self._slope, self._limit = weights / (weights + MU), weights * (self.problem.k / MU)
        self._z = self.problem.analyse(image)
        self._e = np.empty_like(self._z)
        self._split()

    def _split(self) -> None:
        size = np.abs(self._z, out=self._e)
        size *= self._slope
        np.copysign(np.minimum(size, self._limit, out=size), self._z, out=self._e)

    def _shrink(self) -> np.ndarray:
        """z = r·Fv + (1 − r)·d + e, split again into d and e. Returns Fᵀ(d − e − Fv)."""
        filtered = self.problem.analyse(self.u)
        change = np.add(self._e, filtered, out=self._e)
        change -= self._z
        change *= RELAX
        self._z += change
        self._split()
        np.subtract(self._z, filtered, out=filtered)
        filtered -= self._e
        filtered -= self._e
        return self.problem.synthesise(filtered)
