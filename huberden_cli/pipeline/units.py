"""Between a window's samples and the planes of floats that the solvers work on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.params import Params
from huberden_cli.pipeline.stages.base import Stage
from huberden_cli.pipeline.survey import Survey


@dataclass(frozen=True, eq=False)
class Units:
    scale: Scale
    precision: np.dtype
    # An orthonormal matrix from the stored channels to the solver's, or None if they are the same.
    rotation: np.ndarray | None
    untouched: Sequence[int] = ()  # the channels that no stage solves

    def to_planes(self, frames: Sequence[Frame], work: Workspace, name: str) -> np.ndarray:
        """(C, planes, h, w)."""
        height, width, count = frames[0].pixels.shape
        planes = work.array(name, (count, len(frames), height, width), self.precision)
        for number, pixels in enumerate(frame.pixels for frame in frames):
            is_rgb = pixels.dtype == np.uint8 and count == 3 and pixels.strides[1:] == (3, 1)
            if is_rgb and work.backend == "numba" and width >= LANES and len(frames) == 1:
                run("planes.unpack", pixels, planes, height, width, pixels.strides[0])
            else:
                self.scale.to_working(np.moveaxis(pixels, 2, 0), planes[:, number])
        return planes if self.rotation is None else _rotate(self.rotation, planes, work)

    def to_pixels(self, planes: np.ndarray, frames: Sequence[Frame], work: Workspace) -> np.ndarray:
        """The reverse, in place and unrounded: (planes, h, w, C)."""
        if self.rotation is not None:
            _rotate(self.rotation.T, planes, work)
        self.scale.to_stored(planes)
        for index in self.untouched:
            planes[index] = [frame.pixels[..., index] for frame in frames]
        return np.moveaxis(planes, 0, 3)


def choose_units(found: Survey, params: Params, stages: list[Stage]) -> Units:
    """float32, unless the samples are wider or its rounding would hold the gap above tol."""
    scale, rotation = stages[-1].scale, stages[-1].layout.rotation
    channels = [channel for stage in stages if stage.key != "texture" for channel in stage.channels]
    ends = np.array([image.ranges for image in found.images if not image.is_blank], float)
    largest = float(np.abs(ends - scale.offset).max()) * scale.gain
    rounding = float(np.finfo(np.float32).eps) * largest / min(channel.sigma for channel in channels)
    stiffness = max(min(channel.penalty.a, 1e6) / channel.fidelity for channel in channels)
    floor = min(rounding**2 * stiffness, rounding * params.strength) * 100
    is_enough = params.tol >= max(1e-5, floor) and largest < 1e12 and 1e-6 < stiffness < 1e9
    precision = np.result_type(found.images[0].stored.dtype, np.float32 if is_enough else np.float64)
    untouched = set(range(found.shape[3])) - {channel.index for channel in stages[-1].channels}
    return Units(scale, precision, rotation, sorted(untouched) if rotation is None else ())


def _rotate(matrix: np.ndarray, planes: np.ndarray, work: Workspace) -> np.ndarray:
    before = work.like("units.unrotated", planes)
    before[:] = planes
    return np.einsum("dc,c...->d...", matrix.astype(planes.dtype), before, out=planes)
