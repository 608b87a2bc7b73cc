"""The texture stage's energy: the same weighted Huber penalty, with cosine filters in place of differences.

    E(v) = Σ_pixels (c/2)·(v − g)² + (1/64) Σ_filters Σ_positions (w/2)·φ(|Fv|),      φ: a = 1, b = 0

The image is `centre` + v, and g is the data minus `centre`. c is the share of the 64 possible windows
that cover a pixel. FᵀF = 64c, so split Bregman's u-step needs no linear solve.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.cosine import analyse, coverage_along, synthesise, window_starts
from huberden_cli.model.energy import SMALLEST_WEIGHT, Box, total
from huberden_cli.model.penalties import ConvexPenalty

FILTERS = 64


class FilterTerms(NamedTuple):
    """Over some positions, and divided by 64: Σ (w/2)·φ, the sum of its conjugate at p, and Fᵀp."""

    penalty: float
    conjugate: float
    adjoint: np.ndarray


@dataclass(frozen=True)
class FilterProblem:
    g: np.ndarray
    # The pilot's fine detail, and the local noise as a multiple of σ at each position.
    detail: np.ndarray
    level: np.ndarray
    # For each filter: w where the pilot has no detail, and the coefficient that halves it.
    full_weight: np.ndarray
    half_point: np.ndarray
    k: float
    # Windows start in every column, but only this often down the rows.
    row_step: int = 1

    @cached_property
    def tops(self) -> np.ndarray:
        return window_starts(len(self.g), self.row_step)

    def analyse(self, image: np.ndarray) -> np.ndarray:
        return analyse(image, self.row_step)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        return synthesise(coefficients, self.tops)

    @cached_property
    def coverage(self) -> np.ndarray:
        height, width = self.g.shape
        return np.outer(coverage_along(height, self.row_step), coverage_along(width)).astype(self.g.dtype)

    @cached_property
    def weights(self) -> np.ndarray:
        """w = level·full_weight/(1 + (F·detail/(level·half_point))²)."""
        level = self.level[self.tops, None]
        weights = self.analyse(self.detail)
        weights /= self.half_point[:, None]
        weights /= level
        weights *= weights
        weights += 1
        np.divide(self.full_weight[:, None], weights, out=weights)
        weights *= level
        return np.maximum(weights, SMALLEST_WEIGHT, out=weights)

    def terms(self, v: np.ndarray, p: np.ndarray, positions: Box) -> FilterTerms:
        penalty = ConvexPenalty(0.0, 2 * self.k, self.k)
        rows = np.searchsorted(self.tops, positions[0].indices(len(self.level))[:2])
        chosen = (slice(*rows), slice(None), positions[1])
        half = self.weights[chosen] / 2
        value = total(half * penalty.value(np.abs(self.analyse(v)[chosen])))
        conjugate = total(half * penalty.conjugate(np.abs(p[chosen]) / half))
        restricted = np.zeros_like(p)
        restricted[chosen] = p[chosen]
        return FilterTerms(value / FILTERS, conjugate / FILTERS, self.synthesise(restricted) / FILTERS)


def data_terms(
    v: np.ndarray, g: np.ndarray, adjoint: np.ndarray, coverage: np.ndarray
) -> tuple[float, float]:
    """The data's part of E(v) and of Dual(p) = ⟨Fᵀp/64, g⟩ − Σ (Fᵀp/64)²/2c − conjugate."""
    return total(coverage * (v - g) ** 2) / 2, total(adjoint * (g - adjoint / (2 * coverage)))
