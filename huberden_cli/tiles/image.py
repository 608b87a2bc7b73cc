"""The image being worked on: tiles are read as planes of floats, and written back as stored samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays import clipping
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import Box
from huberden_cli.noise.estimate import NoiseEstimate


@dataclass(frozen=True)
class TiledImage:
    source: np.ndarray  # (H, W, C), with no invalid samples
    scale: Scale
    precision: np.dtype
    backend: str
    # An orthonormal matrix from the stored channels to the solver's, or None if they are the same.
    rotation: np.ndarray | None
    # Each stored channel's least and greatest sample.
    ranges: tuple[np.ndarray, np.ndarray]
    # The corrections that `write` makes, as in `NoiseEstimate`.
    clipped: np.ndarray | None = None
    tones: Sequence[tuple[np.ndarray, np.ndarray]] = ()

    def correcting(self, noise: NoiseEstimate, amount: float) -> "TiledImage":
        """The same image, whose results lose this share of the noise's bias as they are written."""
        tones = [(mean, mean + amount * (true - mean)) for mean, true in noise.tones]
        return replace(self, clipped=amount * noise.clipped, tones=tones)

    def read_data(self, box: Box, work: Workspace, name: str) -> np.ndarray:
        """The f of each channel's energy."""
        return self.read(self.source, box, work, name)

    def read(self, image: np.ndarray, box: Box, work: Workspace, name: str) -> np.ndarray:
        """`image` is the source, or a result like it. Returns (C, h, w)."""
        window = np.moveaxis(image[box], 2, 0)
        planes = work.array(name, window.shape, self.precision)
        if self._packs(image[box]):
            run("planes.unpack", image[box], planes, *planes.shape[1:], image.strides[0])
        else:
            self.scale.to_working(window, planes)
        return planes if self.rotation is None else _rotate(self.rotation, planes, work)

    def write(self, planes: np.ndarray, image: np.ndarray, box: Box, work: Workspace) -> None:
        """The reverse of `read`. It uses up `planes`, which must be contiguous."""
        if self.rotation is not None:
            _rotate(self.rotation.T, planes, work)
        for index, plane in enumerate(planes):
            self.scale.to_stored(plane)
            if self.tones:
                plane[:] = np.interp(plane, *self.tones[index])
        limits = [self._limits(index) for index in range(len(planes))]
        if self._packs(image[box]):
            run("planes.pack", image[box], planes, np.array(limits), *planes.shape[1:], image.strides[0])
            return
        for index, plane in enumerate(planes):
            if self.backend == "numba" and plane.size >= LANES:
                run("planes.finish", plane, plane.size, *limits[index])
            else:
                clipping.finish(plane, *limits[index], work)
            if image.dtype.kind in "iu":
                np.rint(plane, out=plane)
            np.copyto(image[box][..., index], plane, casting="unsafe")

    def _limits(self, index: int) -> tuple[float, float, float, float]:
        """A stored channel's range, and the σ of the noise that was clipped at each end."""
        low, high = (ends[index] for ends in self.ranges)
        low_sigma, high_sigma = (0.0, 0.0) if self.clipped is None else self.clipped[index].tolist()
        if max(low_sigma, high_sigma) < np.finfo(self.precision).tiny:  # its inverse would overflow
            low_sigma = high_sigma = 0.0
        return _inwards(low, high), _inwards(high, low), low_sigma, high_sigma

    def _packs(self, window: np.ndarray) -> bool:
        """Whether the kernels copy it. They serve 8-bit RGB that needs no scaling."""
        is_rgb = window.dtype == np.uint8 and window.shape[2] == 3 and window.strides[1:] == (3, 1)
        is_plain = (self.scale.offset, self.scale.gain) == (0, 1)
        return self.backend == "numba" and is_rgb and is_plain and window.shape[1] >= LANES


def _inwards(end: np.generic, other: np.generic) -> float:
    """`end` as a float, even if it is a 64-bit integer that would round out of its type."""
    value = float(end.item())
    return (
        float(np.nextafter(value, float(other.item())))
        if end.dtype.kind in "iu" and value != end.item()
        else value
    )


def _rotate(matrix: np.ndarray, planes: np.ndarray, work: Workspace) -> np.ndarray:
    before = work.like("image.unrotated", planes)
    before[:] = planes
    return np.einsum("dc,chw->dhw", matrix.astype(planes.dtype), before, out=planes)
