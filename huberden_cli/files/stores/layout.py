"""An image's axes, sorted into series of planes that share their noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from huberden_cli.files.stacks import UNNAMED
from huberden_cli.files.stores.images import StoredImage
from huberden_cli.files.stores.regions import Region, shape_of, whole


@dataclass(frozen=True)
class Layout:
    """Some axes tell series apart, and a series' planes run along others.

    A place in the image is then a box of four slices: series, planes, rows and columns.
    """

    image: StoredImage
    as_volumes: bool = False

    @cached_property
    def along(self) -> tuple[int, ...]:
        letters = self.image.axes
        if self.as_volumes:
            lengths = self.image.samples.shape
            found = [
                at for name in (UNNAMED, "T", "Z") for at, letter in enumerate(letters) if letter == name
            ]
            return tuple(axis for axis in found if lengths[axis] > 1)[-1:]
        return tuple(axis for axis, letter in enumerate(letters) if letter not in "CYXS")

    @cached_property
    def apart(self) -> tuple[int, ...]:
        return tuple(
            axis
            for axis, letter in enumerate(self.image.axes)
            if letter not in "YXS" and axis not in self.along
        )

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The transposition that brings the axes into the order of a box, with the channels last."""
        return (
            *self.apart,
            *self.along,
            *(self.image.axes.index(each) for each in "YXS" if each in self.image.axes),
        )

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Series, planes, rows, columns and channels."""
        counts = (math.prod(self._lengths(axes)) for axes in (self.apart, self.along))
        return (*counts, *map(self.image.length, "YXS"))

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """A view of all or part of the image, in that order, with any missing rows or channels added."""
        missing = [at - 3 for at, letter in enumerate("YXS") if letter not in self.image.axes]
        return np.expand_dims(array.transpose(self.order), missing)

    def boxes(self, region: Region) -> Iterator[tuple[Region, Region]]:
        """`region` cut into runs of planes of one series. Each comes as a box, and as a region."""
        letters, run = self.image.axes, self.along[-1:]
        picture = [region[letters.index(each)] if each in letters else slice(0, 1) for each in "YX"]
        spans = [
            [part]
            if axis in run or letter in "YXS"
            else [slice(at, at + 1) for at in range(part.start, part.stop)]
            for axis, (letter, part) in enumerate(zip(letters, region, strict=True))
        ]
        for part in product(*spans):
            series, first = (self._number(axes, part) for axes in (self.apart, self.along))
            count = shape_of(part)[run[0]] if run else 1
            yield (slice(series, series + 1), slice(first, first + count), *picture), part

    def regions(self, series: int, window: Region) -> Iterator[Region]:
        """Where the planes of a window lie, in runs."""
        plane, letters = window[0].start, self.image.axes
        while plane < window[0].stop:
            region = list(whole(self.image.samples.shape))
            for axis, at in self.place(series, plane).items():
                region[axis] = slice(at, at + 1)
            for letter, part in zip("YX", window[1:], strict=True):
                if letter in letters:
                    region[letters.index(letter)] = part
            count = 1
            for axis in self.along[-1:]:
                count = min(window[0].stop - plane, self.image.samples.shape[axis] - region[axis].start)
                region[axis] = slice(region[axis].start, region[axis].start + count)
            yield tuple(region)
            plane += count

    def name(self, series: int, plane: int) -> str:
        """Such as `A/1/0 Z3 DAPI`, counted from one as viewers do."""
        image, words = self.image, []
        for axis, at in sorted(self.place(series, plane).items()):
            letter = image.axes[axis]
            own = "".join(image.channels[at : at + 1]) if letter == "C" else ""
            if image.samples.shape[axis] > 1:
                words.append(own or f"{'page ' if letter == UNNAMED else letter}{at + 1}")
        return " ".join([image.name, *words]).strip()

    def place(self, series: int, plane: int) -> dict[int, int]:
        """A plane's index along each axis that it does not span."""
        indices = np.unravel_index(
            series * self.shape[1] + plane, self._lengths(self.apart + self.along) or (1,)
        )
        return dict(zip(self.apart + self.along, map(int, indices), strict=False))

    def _number(self, axes: tuple[int, ...], region: Region) -> int:
        return (
            int(np.ravel_multi_index([region[axis].start for axis in axes], self._lengths(axes)))
            if axes
            else 0
        )

    def _lengths(self, axes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self.image.samples.shape[axis] for axis in axes)
