"""From stored frames to the pictures that they stand for, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.measurements.compression import Compression, find_compression
from huberden_cli.measurements.fill import find_fill
from huberden_cli.measurements.frame import Frame, Reading
from huberden_cli.measurements.hot_pixels import HotPixels, find_hot_pixels, replaced
from huberden_cli.measurements.interpolation import find_interpolation
from huberden_cli.measurements.mosaic import Mosaic, find_mosaic
from huberden_cli.measurements.repetition import find_repetition
from huberden_cli.params import Params
from huberden_cli.pipeline.result import ChannelResult, Result

_SPECKLE_STRENGTH = 1.7


def read_scene(frames: Sequence[Frame], params: Params, is_mosaic: bool) -> "Scene":
    """Decide, once for all the frames, how they are to be read. The plain energy takes them as they are."""
    is_automatic = params.follows_noise and params.strength > 0
    is_told = params.sigma != "auto"
    scene = Scene(
        [frame.hiding(find_fill(frame)) if is_automatic else frame for frame in frames], is_automatic
    )
    if is_automatic:
        scene.read(
            find_mosaic(scene.frames, is_mosaic)
            or find_repetition(scene.frames, is_told)
            or find_interpolation(scene.frames)
        )
    if is_automatic or params.hot_pixels:
        scene.read(find_hot_pixels(scene.frames, params.hot_pixels))
    if is_automatic and not is_told:
        scene.read(find_compression(scene.frames))
    return scene


@dataclass
class Scene:
    originals: list[Frame]
    is_automatic: bool
    # Each reading, with the frames that it made.
    steps: list[tuple[Reading, list[Frame]]] = field(default_factory=list)

    @property
    def frames(self) -> list[Frame]:
        """What the solver is to see."""
        return self.steps[-1][1] if self.steps else self.originals

    @property
    def needs_floats(self) -> bool:
        return any(reading.needs_floats for reading, _ in self.steps)

    def settings(self, params: Params) -> Params:
        is_speckle = any(isinstance(one, Compression) and one.is_speckle for one, _ in self.steps)
        if is_speckle and not params.learns_edges:
            # The formula takes the long dark tail of speckle's logarithm for edges.
            params = replace(params, strength=_SPECKLE_STRENGTH * params.strength)
        # A mosaic's sites lie a pixel apart, so their edges do not coincide.
        is_mosaic = any(isinstance(reading, Mosaic) for reading, _ in self.steps)
        return replace(params, color="independent") if is_mosaic else params

    def read(self, reading: Reading | None) -> None:
        if reading:
            frames = [reading.forward(frame) for frame in self.frames]
            if frames != self.frames:
                self.steps.append((reading, frames))

    def put_back(self, index: int, result: Result) -> Result:
        """The solver's result for one of `frames`, as a result for the original."""
        image, maps, original = result.image, result.maps, self.originals[index]
        for reading, before, after in self._backwards(index):
            image = reading.back(image, before, after)
            maps = {name: reading.map_back(values, before) for name, values in maps.items()}
        if self.steps and original.visible is not None:
            np.copyto(image, original.pixels, where=~original.visible, casting="unsafe")
        return replace(result, image=image, maps=maps, channels=self.channels_back(index, result.channels))

    def channels_back(self, index: int, channels: list[ChannelResult]) -> list[ChannelResult]:
        for reading, before, _ in self._backwards(index):
            channels = reading.channels_back(channels, before)
        names = [reading.name for reading, _ in self.steps]
        return [replace(one, noise=one.noise | {"read_as": names}) for one in channels] if names else channels

    def removed_outliers(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """For each stored channel: how many hot pixels are gone, and how far that moved its mean."""
        channels = self.originals[index].pixels.shape[2]
        counts, moves = np.zeros(channels, int), np.zeros(channels)
        for reading, before, after in self._backwards(index):
            if isinstance(reading, HotPixels) and reading.remove:
                at = np.nonzero(replaced(before, after))
                shown = before.pixels.size if before.visible is None else np.count_nonzero(before.visible)
                # The four bands of a mosaic are one channel.
                np.add.at(counts, at[2] % channels, 1)
                change = after.pixels[at].astype(float) - before.pixels[at]
                np.add.at(moves, at[2] % channels, change * channels / max(shown, 1))
        return counts, moves

    def _backwards(self, index: int) -> Iterator[tuple[Reading, Frame, Frame]]:
        stages = [self.originals, *(frames for _, frames in self.steps)]
        for number in reversed(range(len(self.steps))):
            yield self.steps[number][0], stages[number][index], stages[number + 1][index]
