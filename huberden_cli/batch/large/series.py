"""One series of a stored image, as the pipeline's source."""

import math
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.axes import read_axes
from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import DEFAULT_MAX_PIXELS
from huberden_cli.files.reading import SAMPLES_A_PIXEL, codec_failures
from huberden_cli.files.stores.images import Store
from huberden_cli.files.stores.layout import Layout
from huberden_cli.files.stores.regions import Region, shape_of, within
from huberden_cli.pipeline.source import Source, Traits

# Surveys and blocks take up to this much of a plane, whatever the limit on pixels.
_ALWAYS_HELD = 1 << 25


def with_axes(store: Store, max_pixels: int, as_volumes: bool = False) -> Store:
    """Axes that the file does not name are read from the shape, as an array's are. Refuses huge chunks."""
    images, warnings = [], list(store.warnings)
    for image in store.images:
        if not image.axes:
            shape = image.samples.shape
            axes = read_axes(shape, "auto")
            axes = axes.as_volumes(shape) if as_volumes else axes
            warnings += [axes.guess.partition(":")[0] + " (its axes have no names)"] if axes.guess else []
            image = replace(image, axes=axes.letters(len(shape)))
        piece = getattr(image.samples, "shards", None) or image.chunks
        pixels = math.prod(length for length, axis in zip(piece, image.axes, strict=True) if axis != "S")
        if pixels > max_pixels:
            raise ImageError(
                f"its pieces of {pixels:,} pixels are over the limit of {max_pixels:,} (--max-pixels)"
            )
        images.append(image)
    return replace(store, images=images, warnings=warnings)


def traits_of(layout: Layout, series: int) -> Traits:
    image = layout.image
    along = {image.axes[axis] for axis in layout.along if image.samples.shape[axis] > 1}
    channel = layout.place(series, 0).get(image.axes.find("C"), 0), image.length("C")
    traits = Traits(image.photo_colors, channel=channel)
    if "Z" in along:
        return replace(traits, axis="Z", spacing=image.z_spacing or 1.0)
    return replace(traits, axis="T" if "T" in along else "pages" if along and image.has_pages else None)


class StoredSeries(Source):
    def __init__(self, layout: Layout, index: int, max_pixels: float = math.inf) -> None:
        self._layout, self._index, self._max_pixels = layout, index, max_pixels
        self.shape, self.dtype = layout.shape[1:], layout.image.samples.dtype.newbyteorder("=")
        self.traits = traits_of(layout, index)

    def read(self, window: Region) -> np.ndarray:
        _, height, width = shape_of(window)
        if height * width > max(self._max_pixels, _ALWAYS_HELD):
            raise ImageError(
                f"these settings need a whole plane at once, and its {height * width:,} pixels "
                f"are over the limit of {self._max_pixels:,} (--max-pixels)"
            )
        if height * width * self.shape[3] > SAMPLES_A_PIXEL * max(self._max_pixels, DEFAULT_MAX_PIXELS):
            raise ImageError(f"its {self.shape[3]:,} bands are more than --max-pixels allows at this size")
        runs = []
        for region in self._layout.regions(self._index, window):
            with codec_failures("its pixels cannot be read"):
                samples = np.asarray(self._layout.image.samples[region])
            runs.append(self._layout.arrange(samples).reshape(-1, height, width, self.shape[3]))
        return np.ascontiguousarray(runs[0] if len(runs) == 1 else np.concatenate(runs), self.dtype)


class Held(Source):
    """One window of a source, already read, which its tiles then share."""

    def __init__(self, shape: tuple[int, ...], window: Region, pixels: np.ndarray) -> None:
        self.shape, self.dtype = shape, pixels.dtype
        self._window, self._pixels = window, pixels

    def read(self, window: Region) -> np.ndarray:
        return self._pixels[within(window, self._window)]
