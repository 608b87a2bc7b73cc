"""The energy and its duality gap.

With differences in pixel units, and the grid step folded into φ and into `fidelity` = λh²,

    E(u) = Σ outer·(φ(inner·|S∇₊u|) + φ(inner·|S∇₋u|)) + (fidelity/2)·(u − f)²

where (outer, inner) is (W/2, 1), or (1/2, W) with the weight inside the penalty.
S is the directional weight of the paper's Remark 1: a factor from 0 to 1 on each difference.
Every method sees SD in the place of D.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.differences import adjoint, gradient, lengths
from huberden_cli.model.penalties import ConvexPenalty, Penalty

EVERYWHERE: Box = ()
# Keeps p/W finite in float32; a weight this small has long since stopped all smoothing.
SMALLEST_WEIGHT = 1e-12


class Measure(NamedTuple):
    """E(u) and E(u) − Dual(p) over some pixels. Measures of disjoint pixels add up."""

    energy: float
    excess: float  # NaN where the energy is not convex

    def plus(self, other: "Measure") -> "Measure":
        return Measure(self.energy + other.energy, self.excess + other.excess)

    def over(self, unit: float) -> "Measure":
        """For samples that are counted in this unit."""
        return Measure(self.energy / unit / unit, self.excess / unit / unit)

    def meets(self, tol: float) -> bool:
        return self.excess <= tol * (self.energy - self.excess)

    @property
    def gap(self) -> float | None:
        """(E − Dual)/Dual, or None while the dual gives no positive bound."""
        if self.energy == 0 and self.excess <= 0:
            return 0.0
        dual = self.energy - self.excess
        return max(self.excess, 0.0) / dual if dual > 0 else None


@dataclass(frozen=True)
class Problem:
    """One channel, or one tile of it. `f` and `weight` are pictures or volumes of one floating type."""

    f: np.ndarray
    weight: np.ndarray
    penalty: Penalty
    fidelity: float
    inside: bool = False
    # S for the difference to the next column, the next row and, in a volume, the next plane. None means 1.
    edges: np.ndarray | None = None

    def gradient(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return gradient(u, out, self.edges)

    def adjoint(
        self, p: np.ndarray, out: np.ndarray | None = None, flux: np.ndarray | None = None
    ) -> np.ndarray:
        return adjoint(p, out, flux, self.edges)

    @property
    def convex_penalty(self) -> ConvexPenalty:
        if not isinstance(self.penalty, ConvexPenalty):
            raise TypeError("this needs a convex penalty")
        return self.penalty

    def linear_weight(self, out: np.ndarray | None = None) -> np.ndarray:
        """outer·inner, which multiplies c."""
        return np.multiply(self.weight, 0.5, out=out)

    def quadratic_weight(self, out: np.ndarray | None = None) -> np.ndarray:
        """outer·inner², which multiplies a and b."""
        out = self.linear_weight(out)
        if self.inside:
            out *= self.weight
        return out

    def conductance(self, du: np.ndarray) -> np.ndarray:
        """The factor κ, forward and backward, for which the regulariser's gradient is Dᵀ(κ·Du)."""
        s = lengths(du) * self.weight if self.inside else lengths(du)
        return 2 * self.quadratic_weight() * self.penalty.diffusivity(s)

    def dual_of(self, u: np.ndarray) -> np.ndarray:
        """The dual variable that goes with `u`, for methods that keep none."""
        du = self.gradient(u)
        return self.conductance(du)[:, None] * du

    def densities(
        self, u: np.ndarray, p: np.ndarray | None, work: Workspace | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each pixel's term of E(u), and of E(u) − Dual(p) when `p` is given.

        The second is written as two Fenchel residuals,

            outer·(φ + φ*) − ⟨p, Du⟩   and   (fidelity·(u − f) + Dᵀp)²/(2·fidelity),

        which are never negative and need only the pixel's nearest neighbours, so tiles can share the sum.
        """
        work = work or Workspace()
        size, term, scratch = (work.like(f"energy.{name}", u, 2) for name in ("size", "term", "scratch"))
        energy, excess, change = (work.like(f"energy.{name}", u) for name in ("energy", "excess", "change"))

        du = self.gradient(u, work.like("energy.du", u, 2, u.ndim))
        lengths(du, size)
        if self.inside:
            size *= self.weight
        if isinstance(self.penalty, ConvexPenalty):
            self.penalty.value(size, term, scratch)
        else:
            term = self.penalty.value(size)
        self._weigh_pairs(term, energy)
        np.subtract(u, self.f, out=change)

        if p is not None:
            lengths(p, size)
            size /= self.linear_weight(scratch[0])
            self._weigh_pairs(self.convex_penalty.conjugate(size, term, scratch), excess)
            excess += energy
            excess -= np.einsum("pa...,pa...->...", p, du, out=scratch[0])
            residual = self.adjoint(p, scratch[0], scratch[1])
            residual += np.multiply(change, self.fidelity, out=scratch[1])
            residual *= residual
            residual *= 0.5 / self.fidelity
            excess += residual

        change *= change
        change *= 0.5 * self.fidelity
        energy += change
        return energy, None if p is None else excess

    def measure(
        self, u: np.ndarray, p: np.ndarray | None = None, box: Box = EVERYWHERE, work: Workspace | None = None
    ) -> Measure:
        energy, excess = self.densities(u, p, work)
        return Measure(total(energy[box]), math.nan if excess is None else total(excess[box]))

    def _weigh_pairs(self, pairs: np.ndarray, out: np.ndarray) -> None:
        np.add(pairs[0], pairs[1], out=out)
        out *= 0.5
        if not self.inside:
            out *= self.weight


def total(terms: np.ndarray) -> float:
    return float(terms.sum(dtype=np.float64))
