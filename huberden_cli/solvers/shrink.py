"""The exact proximal step of the weighted penalty."""

import math

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.differences import lengths
from huberden_cli.model.energy import Problem

# Stands in for a zero length, where the first branch of the minimum decides anyway.
TINY_LENGTH = 1e-18


class Shrink:
    """argmin over d of outer·φ(inner·|d|) + (μ/2)|d − z|², pair by pair, which is d = (1 − share)·z with

        share = min( 2aw/(μ + 2aw),  (2bw + c·w/|z|)/(μ + 2bw) ).

    By Moreau's identity, share(z)·z is also the proximal step of the conjugate with step size μ.
    """

    def __init__(self, problem: Problem, mu: float | np.ndarray, work: Workspace) -> None:
        penalty = problem.convex_penalty
        self._below_k, self._above_k, self._pull, divisor = work.like("shrink.terms", problem.f, 4)
        self._share = work.like("shrink.share", problem.f, 2)

        problem.quadratic_weight(self._below_k)
        np.multiply(self._below_k, 2 * penalty.b, out=self._above_k)
        np.add(self._above_k, mu, out=divisor)
        self._above_k /= divisor
        problem.linear_weight(self._pull)
        self._pull *= penalty.c
        self._pull /= divisor
        if math.isinf(penalty.a):
            self._below_k[:] = 1
        else:
            self._below_k *= 2 * penalty.a
            self._below_k /= np.add(self._below_k, mu, out=divisor)

    def share(self, z: np.ndarray) -> np.ndarray:
        """The share removed from each pair, shaped (2, 1, H, W); valid until the next call."""
        share = lengths(z, self._share)
        share += TINY_LENGTH
        np.divide(self._pull, share, out=share)
        share += self._above_k
        np.minimum(share, self._below_k, out=share)
        return share[:, None]


class EvenShrink:
    """`Shrink` where μ/W is one number, and so are its three factors. The weight is outside φ."""

    def __init__(self, problem: Problem, mu_per_weight: float, work: Workspace) -> None:
        penalty = problem.convex_penalty
        self._below_k = penalty.a / (penalty.a + mu_per_weight)
        self._above_k, self._pull = (x / (penalty.b + mu_per_weight) for x in (penalty.b, penalty.c / 2))
        self._share = work.like("shrink.share", problem.f, 2)

    def share(self, z: np.ndarray) -> np.ndarray:
        share = lengths(z, self._share)
        # A shorter pair would take the first branch anyway.
        shortest = self._pull / (self._below_k - self._above_k) if self._pull else 1.0
        np.divide(self._pull, share.clip(max(shortest, TINY_LENGTH), np.inf, out=share), out=share)
        share += self._above_k
        return share[:, None]
