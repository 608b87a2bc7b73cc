"""The operator D = (∇₊, ∇₋) in pixel units, and its adjoint, for a picture or a volume.

`Du` has shape (2, axes, *u.shape): forward then backward, each along x, y and, in a volume, z. A difference
that would cross the border is 0. Shifts run over the flattened array, which keeps NumPy in contiguous loops.
"""

import math
from collections.abc import Iterator

import numpy as np

# The largest eigenvalue of DᵀD = 2L is below this on any picture's grid.
NORM_SQUARED = 16.0


def _axes(shape: tuple[int, ...]) -> Iterator[tuple[int, int, tuple[int | slice, ...]]]:
    """For x, y and z: its number, its step in the flattened array, and the index of its last line."""
    for number, axis in enumerate(reversed(range(len(shape)))):
        yield number, math.prod(shape[axis + 1 :]), (*[slice(None)] * axis, -1)


def forward_differences(u: np.ndarray, out: np.ndarray) -> np.ndarray:
    """∇₊u into the contiguous (axes, *u.shape) array `out`."""
    flat = u.reshape(-1)
    for number, step, last in _axes(u.shape):
        np.subtract(flat[step:], flat[:-step], out=out[number].reshape(-1)[:-step])
        out[number][last] = 0
    return out


def as_backward(forward: np.ndarray, out: np.ndarray) -> np.ndarray:
    """∇₋u from ∇₊u: the same differences, each credited to its other pixel."""
    for number, step, _ in _axes(forward.shape[1:]):
        flat = out[number].reshape(-1)
        flat[step:] = forward[number].reshape(-1)[:-step]
        flat[:step] = 0
    return out


def gradient(u: np.ndarray, out: np.ndarray | None = None, edges: np.ndarray | None = None) -> np.ndarray:
    """Du, or SDu if `edges` holds S: a weight for each forward difference."""
    if out is None:
        out = np.empty((2, u.ndim, *u.shape), u.dtype)
    forward = forward_differences(u, out[0])
    if edges is not None:
        forward *= edges
    as_backward(forward, out[1])
    return out


def adjoint(
    p: np.ndarray,
    out: np.ndarray | None = None,
    flux: np.ndarray | None = None,
    edges: np.ndarray | None = None,
) -> np.ndarray:
    """Dᵀp, or DᵀSp. `out` and the scratch array `flux` are contiguous and shaped like the image."""
    out = np.empty(p.shape[2:], p.dtype) if out is None else out
    flux = np.empty_like(out) if flux is None else flux
    flat_out, flat_flux = out.reshape(-1), flux.reshape(-1)
    for number, step, last in _axes(out.shape):
        np.add(p[0, number].reshape(-1)[:-step], p[1, number].reshape(-1)[step:], out=flat_flux[:-step])
        flux[last] = 0
        if edges is not None:
            flux *= edges[number]
        if number:
            out -= flux
            flat_out[step:] += flat_flux[:-step]
        else:
            np.subtract(flat_flux[:-1], flat_flux[1:], out=flat_out[1:])
            flat_out[0] = -flat_flux[0]
    return out


def pair_products(p: np.ndarray, q: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The dot product at each pixel, forward and backward."""
    return np.einsum("pa...,pa...->p...", p, q, out=out)


def lengths(p: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The length at each pixel, forward and backward."""
    out = pair_products(p, p, out)
    return np.sqrt(out, out=out)
