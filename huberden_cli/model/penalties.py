"""The regularisers φ."""

import math
from dataclasses import dataclass

import numpy as np

# How far past the end of φ*'s domain rounding may leave a dual variable.
_DOMAIN_SLACK = 1e-5


def _quadratic_pieces(
    s: np.ndarray,
    joint: float,
    before: float,
    slope: float,
    after: float,
    out: np.ndarray | None,
    scratch: np.ndarray | None,
) -> np.ndarray:
    """before·m² + x·(slope + after·x), with m = min(s, joint) and x = s − m."""
    # Against one number, NumPy's clip is five times as fast as its minimum or maximum.
    m = s.clip(-np.inf, joint, out=scratch)
    x = np.subtract(s, m, out=m)
    out = np.multiply(x, after, out=out)
    out += slope
    out *= x
    m = s.clip(-np.inf, joint, out=x)
    m *= m
    m *= before
    out += m
    return out


@dataclass(frozen=True)
class ConvexPenalty:
    """φ(s) = b s² + c·huber(s), where huber(s) is s²/2k up to k and s − k/2 beyond.

    All four convex regularisers have this form; `tv` and `tikhonov` have k = 0.
    """

    b: float
    c: float
    k: float

    @property
    def a(self) -> float:
        """φ(s) = a s² below k. Infinite for `tv`."""
        if self.c == 0:
            return self.b
        return self.b + self.c / (2 * self.k) if self.k else math.inf

    @property
    def knee(self) -> float:
        """φ′(k). With b = 0 it is also the end of φ*'s domain."""
        return self.c + 2 * self.b * self.k

    def value(
        self, s: np.ndarray, out: np.ndarray | None = None, scratch: np.ndarray | None = None
    ) -> np.ndarray:
        """φ(s) = a m² + x·(knee + b x), with m = min(s, k) and x = s − m."""
        return _quadratic_pieces(s, self.k, self.a if self.k else 0.0, self.knee, self.b, out, scratch)

    def conjugate(
        self, t: np.ndarray, out: np.ndarray | None = None, scratch: np.ndarray | None = None
    ) -> np.ndarray:
        """φ*(t) = m²/4a + x·(k + x/4b), with m = min(t, knee) and x = t − m."""
        if self.b:
            return _quadratic_pieces(t, self.knee, 0.25 / self.a, self.k, 0.25 / self.b, out, scratch)
        out = _quadratic_pieces(t, self.knee, 0.25 / self.a, self.k, 0.0, out, scratch)
        out[t > self.knee * (1 + _DOMAIN_SLACK)] = np.inf
        return out

    def diffusivity(self, s: np.ndarray) -> np.ndarray:
        """g(s) = φ′(s)/2s."""
        return self.b + self.c / (2 * np.maximum(s, max(self.k, 1e-30)))


@dataclass(frozen=True)
class TukeyPenalty:
    """Tukey's biweight. It is not convex, so it has no conjugate and no duality gap."""

    k: float
    a = 0.5

    def value(self, s: np.ndarray) -> np.ndarray:
        return self.k**2 / 6 * (1 - self._remaining(s) ** 3)

    def diffusivity(self, s: np.ndarray) -> np.ndarray:
        return self._remaining(s) ** 2 / 2

    def _remaining(self, s: np.ndarray) -> np.ndarray:
        return 1 - (np.minimum(s, self.k) / self.k) ** 2


Penalty = ConvexPenalty | TukeyPenalty


def make_penalty(regularizer: str, a: float, b: float, k: float, h: float = 1.0) -> Penalty:
    """s ↦ h²·φ(s/h): the regulariser as it acts on differences that have not been divided by h."""
    match regularizer:
        case "adaptive-huber":
            return ConvexPenalty(b, 2 * (a - b) * k * h, k * h)
        case "huber":
            return ConvexPenalty(0.0, k * h, k * h)
        case "tv":
            return ConvexPenalty(0.0, h, 0.0)
        case "tikhonov":
            return ConvexPenalty(1.0, 0.0, 0.0)
        case "tukey":
            return TukeyPenalty(k * h)
    raise ValueError(f"no regularizer {regularizer!r}")
