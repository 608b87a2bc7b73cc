"""A mosaic as a grey picture plus the colour at each site. The pattern may be any tile of R, G and B."""

import numpy as np

from huberden_cli.arrays.blur import gaussian_taps, mirror
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.weights.formula_compiled import blurred

# The Gaussians, in pixels, of the two interpolations, and of the brightness between them.
_FIRST_RHO, _SECOND_RHO, _GREY_RHO = 1.5, 1.0, 0.6


def tiled(tile: np.ndarray, corner: tuple[int, int], shape: tuple[int, ...]) -> np.ndarray:
    """A window of `tile`, repeated from the plane's first pixel."""
    rows, columns = (
        (first + np.arange(n)) % period for first, n, period in zip(corner, shape, tile.shape, strict=False)
    )
    return tile.take(columns, axis=1).take(rows, axis=0)


def _site_masks(pattern: np.ndarray, corner: tuple[int, int], rho: float, out: np.ndarray) -> np.ndarray:
    """(3, h, w): 1 at each colour's sites, blurred by `rho`. The blur is taken along each axis apart."""
    taps, lines = gaussian_taps(rho), []
    for first, length, period in zip(corner, out.shape[1:], pattern.shape, strict=True):
        around = mirror(np.arange(length)[:, None] + np.arange(len(taps)) - len(taps) // 2, length)
        lines.append(
            (((first + around) % period == np.arange(period)[:, None, None]) @ taps).astype(out.dtype)
        )
    # A blurred mask is divided by, so it is never quite 0.
    sites = ((pattern == np.arange(3)[:, None, None]) + (1e-6 if rho else 0)).astype(out.dtype)
    return np.matmul(lines[0].T @ sites, lines[1], out=out)


def rough_colour(
    mosaic: np.ndarray, pattern: np.ndarray, corner: tuple[int, int], work: Workspace, dark: float = -np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's R, G and B less their mean, and the mosaic less that: grey, at full sharpness.

    Each colour is interpolated from its own sites, and then again with the brightness taken out. Detail keeps
    its hue, so a colour follows the brightness in proportion to its own height above `dark`.
    Both results lie in `work`.
    """
    masks, nearness, chroma, expected, (part, mean, grey) = work.like("demosaic.planes", mosaic, 5, 3)
    _site_masks(pattern, corner, 0, masks)

    def interpolate(rho: float, known: np.ndarray | None) -> None:
        # Quad Bayer's sites of one colour lie twice as far apart.
        rho *= 2 if len(pattern) % 4 == 0 else 1
        for n, mask in enumerate(masks):
            rest = mosaic if known is None else np.subtract(mosaic, known[n], out=part)
            blurred(np.multiply(rest, mask, out=part), rho, chroma[n], work)
        np.divide(chroma, _site_masks(pattern, corner, rho, nearness), out=chroma)
        if known is not None:
            np.add(chroma, known, out=chroma)
        np.subtract(chroma, np.multiply(chroma.sum(axis=0, out=mean), 1 / 3, out=mean), out=chroma)
        np.subtract(mosaic, np.einsum("chw,chw->hw", chroma, masks, out=part), out=grey)

    interpolate(_FIRST_RHO, None)
    brightness = blurred(grey, _GREY_RHO, nearness[0], work)
    # The ratio of the two heights stays near 1, but for noise around `dark`.
    ratio = np.subtract(brightness, mean, out=part)
    ratio /= np.subtract(mean, dark, out=mean).clip(1e-30, np.inf, out=mean)
    ratio += 1
    np.multiply(chroma, ratio.clip(0, 3, out=ratio), out=expected)
    expected += brightness
    interpolate(_SECOND_RHO, expected)
    return chroma, grey
