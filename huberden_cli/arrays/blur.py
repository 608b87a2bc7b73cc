"""Gaussian blur."""

import numpy as np

from huberden_cli.arrays.workspace import Workspace


def blur_radius(rho: float) -> int:
    return int(4 * rho + 0.5)


def gaussian_taps(rho: float) -> np.ndarray:
    radius = blur_radius(rho)
    if radius == 0:
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / rho) ** 2)
    return taps / taps.sum()


def mirror(positions: np.ndarray, length: int) -> np.ndarray:
    """Positions outside 0..length−1 folded back in, with the edge pixel repeated."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


def blur(image: np.ndarray, rho: float, out: np.ndarray, work: Workspace) -> np.ndarray:
    """SciPy's `gaussian_filter` with its defaults, without the quarter second that importing it takes."""
    taps = gaussian_taps(rho).tolist()
    radius = len(taps) // 2
    height, width = image.shape
    if min(height, width) < radius:  # the padding would be most of the work
        out[:] = _down_unpadded(_down_unpadded(image, taps).T, taps).T
        return out
    stride = width + 2 * radius
    padded = work.array("blur.padded", (height + 2 * radius, stride), image.dtype)
    padded[radius : radius + height, radius : radius + width] = image
    for lines, length in ((padded[radius : radius + height].T, width), (padded, height)):
        outside = np.r_[-radius:0, length : length + radius]
        lines[outside + radius] = lines[mirror(outside, length) + radius]

    def convolve(source: np.ndarray, step: int, name: str) -> np.ndarray:
        count = source.size - 2 * radius * step
        target = work.array(name, (height * stride,), image.dtype)
        pair = work.array("blur.pair", (count,), image.dtype)
        np.multiply(source[radius * step :][:count], taps[radius], out=target[:count])
        for index, tap in enumerate(taps[:radius]):
            np.add(source[index * step :][:count], source[(2 * radius - index) * step :][:count], out=pair)
            pair *= tap
            target[:count] += pair
        return target

    smooth = convolve(convolve(padded.reshape(-1), stride, "blur.down"), 1, "blur.across")
    out[:] = smooth.reshape(height, stride)[:, :width]
    return out


def _down_unpadded(image: np.ndarray, taps: list[float]) -> np.ndarray:
    """The same sums in the same order, so that the image's shape changes no bit."""
    radius, height, image = len(taps) // 2, len(image), np.ascontiguousarray(image)
    rows = mirror(np.arange(-radius, height + radius), height)
    total = image * taps[radius]
    for index, tap in enumerate(taps[:radius]):
        above, below = rows[index:][:height], rows[2 * radius - index :][:height]
        total += (image.take(above, axis=0) + image.take(below, axis=0)) * tap
    return total
