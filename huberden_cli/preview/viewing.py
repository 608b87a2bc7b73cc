"""From a plane as it is stored to the picture that a viewer shows: cropped, upright and in sRGB."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.experiments.display import eight_bit
from huberden_cli.files.catalogue import BMP, PNM, RAW, TIFF
from huberden_cli.files.conversion import convert
from huberden_cli.files.picture import Metadata, Picture, Plane
from huberden_cli.files.samples import upright
from huberden_cli.preview.places import Window

_SAMPLED = 1 << 18
# A 16-bit picture that stays below this share of white is taken for measurements, and stretched.
_DIM = 0.25


class View:
    """Of a stack, the middle plane is shown, since its ends are often empty or out of focus."""

    def __init__(self, picture: Picture, index: int | None = None) -> None:
        middle = picture.main_planes[len(picture.main_planes) // 2]
        self._picture, self._plane = picture, middle if index is None else picture.planes[index]
        self.index = picture.planes.index(self._plane)
        self._is_raw = picture.format == RAW
        self._orientation = picture.native.orientation if self._is_raw else picture.metadata.orientation
        # The values shown as black and white, for samples that a viewer would not know how to show.
        self.span = None if self._is_raw or self._shows_as_it_is() else self._robust_span()
        self.plane = replace(
            self._plane,
            pixels=self._shown(self._plane.pixels),
            alpha=None if self._plane.alpha is None else self._shown(self._plane.alpha),
        )

    def stored(self, window: Window) -> Window:
        """Where a window of the displayed picture lies among the stored samples."""
        grids = np.broadcast_arrays(*np.indices(self._plane.pixels.shape[:2], sparse=True))
        down, across = (self._shown(grid)[window] for grid in grids)
        return slice(int(down.min()), int(down.max()) + 1), slice(int(across.min()), int(across.max()) + 1)

    def needed(self, window: Window) -> Window:
        """The samples that it takes to show a stored window."""
        if not self._is_raw:
            return window
        from huberden_cli.preview.raw import with_margin

        return with_margin(self._picture, window)

    def rendered(self, window: Window, versions: Sequence[np.ndarray]) -> list[np.ndarray]:
        """8-bit pictures of a stored window, from versions of the samples that are `needed` for it."""
        if self._is_raw:
            from huberden_cli.preview.raw import developed_window

            crops = [developed_window(self._picture, window, pixels) for pixels in versions]
        elif self.span:
            crops = [eight_bit(self._measured(pixels), self.span) for pixels in versions]
        else:
            crops = self._in_srgb(window, versions)
        return [upright(Plane(crop, "bands"), self._orientation).pixels for crop in crops]

    def _shown(self, values: np.ndarray) -> np.ndarray:
        values = self._picture.native.cropped(values) if self._is_raw else values
        return upright(Plane(values, "bands"), self._orientation).pixels

    def _shows_as_it_is(self) -> bool:
        plane, space = self._plane, self._picture.metadata.colour_space
        if plane.color in ("lab", "bands") or (space and not space.is_known):
            return False
        if space or plane.white is None:
            return space is not None
        return (
            plane.white == 255
            or bool(self._picture.metadata.icc)
            or self._robust_span()[1] > _DIM * plane.white
        )

    def _measured(self, pixels: np.ndarray) -> np.ndarray:
        pixels = pixels[..., 0] if self._plane.color == "lab" else pixels
        return (
            pixels if self._plane.no_data is None else np.where(pixels == self._plane.no_data, np.nan, pixels)
        )

    def _robust_span(self) -> tuple[float, float]:
        values = self._measured(self._plane.pixels[:: 1 + self._plane.pixels.size // _SAMPLED]).astype(float)
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, (0.001, 0.999)).tolist() if values.size else (0, 1)
        return (low, high) if high > low else (min(low, 0), max(high, 1))

    def _in_srgb(self, window: Window, versions: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Converted together, and so alike. PNM has no place for a profile or alpha, and BMP has 8 bits."""
        plane, metadata = self._plane, self._picture.metadata
        alpha = None if plane.alpha is None else np.concatenate([plane.alpha[window]] * len(versions))
        strip = replace(plane, pixels=np.concatenate(versions), alpha=alpha)
        colours = Metadata(metadata.icc, colour_space=metadata.colour_space)
        plain = convert(convert(Picture(TIFF, [strip], colours), PNM, []), BMP, [])
        return np.split(plain.planes[0].pixels, len(versions))
