"""The edge weight W, the adaptive factor m, and the paper's rule for k. Differences are in pixel units."""

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.differences import forward_differences, gradient, pair_products
from huberden_cli.model.energy import SMALLEST_WEIGHT


def edge_energy(smooth: np.ndarray, out: np.ndarray, work: Workspace) -> np.ndarray:
    """q = (|∇₊v|² + |∇₋v|²)/2."""
    squares = forward_differences(smooth, work.like("edges.squares", smooth, 2))
    squares *= squares
    np.add(squares[0], squares[1], out=out)
    out.reshape(-1)[1:] += squares[0].reshape(-1)[:-1]
    out[1:] += squares[1, :-1]
    out *= 0.5
    return out


def find_edges(
    planes: np.ndarray, mixtures: np.ndarray, rho: float, smooth: np.ndarray, q: np.ndarray, work: Workspace
) -> None:
    """Blur the guide that each of `mixtures` makes, the first into `smooth`, and sum their q."""
    guide, other = work.like("edges.guides", q, 2)
    for number, mixture in enumerate(mixtures.astype(planes.dtype)):
        np.einsum("c,chw->hw", mixture, planes, out=guide)
        if number:
            q += edge_energy(blur(guide, rho, other, work), guide, work)
        else:
            edge_energy(blur(guide, rho, smooth, work), q, work)


def edge_weight(q: np.ndarray, gain: float, out: np.ndarray, scale: np.ndarray | float = 1.0) -> np.ndarray:
    """W = scale/(1 + gain·q)."""
    np.multiply(q, gain, out=out)
    out += 1
    np.divide(scale, out, out=out)
    return out.clip(SMALLEST_WEIGHT, np.inf, out=out)


def adaptive_factor(u: np.ndarray, epsilon: float) -> np.ndarray:
    """m = ε/(ε + |∇u|), with |∇u| the root mean square of the forward and backward lengths."""
    du = gradient(u)
    return epsilon / (epsilon + np.sqrt(pair_products(du, du).mean(axis=0)))


def mad_threshold(gradient_lengths: np.ndarray) -> float:
    """1.4826 times the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(gradient_lengths - np.median(gradient_lengths))))
