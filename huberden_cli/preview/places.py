"""Where to look: the parts of a picture that tell most about a setting."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from huberden_cli.files.picture import Plane

# Two rows of crops of this size, under seven settings, fit a full-HD screen at 100 %.
SIDE = 256
# Tones are judged in blocks of pixels, which averages out most of the noise.
_BLOCK = 4
# From 0 for black to 1 for white: a shadow light enough to be seen, and the ends at which noise is cut off.
_SHADOW, _BLACK, _WHITE = 0.2, 0.02, 0.98

Window = tuple[slice, slice]


class Place(NamedTuple):
    name: str
    window: Window

    @property
    def centre(self) -> tuple[int, int]:
        down, across = ((side.start + side.stop) // 2 for side in self.window)
        return across, down


def around(x: int, y: int, shape: tuple[int, ...]) -> Window:
    """The crop about a pixel, moved as far as it takes to lie inside the picture."""
    starts = [max(0, min(at - SIDE // 2, length - SIDE)) for at, length in zip((y, x), shape, strict=False)]
    down, across = (slice(at, min(at + SIDE, length)) for at, length in zip(starts, shape, strict=False))
    return down, across


def telling_places(plane: Plane) -> list[Place]:
    """Fine detail shows what a setting loses, and a flat shadow what it leaves."""
    shape = plane.pixels.shape[:2]
    block = _BLOCK if plane.pattern is None else int(np.lcm.reduce([2, *plane.pattern.shape]))
    if max(shape) <= SIDE or min(shape) < block:
        name = "whole picture" if max(shape) <= SIDE else "middle"
        return [Place(name, around(shape[1] // 2, shape[0] // 2, shape))]
    tones, is_known = _tones(plane, block)
    usable = _crop_means(is_known & (tones > _BLACK) & (tones < _WHITE), block)
    near, far = uniform_filter(tones, 3), uniform_filter(tones, 9)
    # The root favours detail all over a crop above one strong edge in it.
    detail = _crop_means((abs(tones - near) * abs(near - far)) ** 0.25 * is_known, block)
    relief, light = _crop_means(abs(near - far), block), _crop_means(tones, block)

    busiest = np.unravel_index(detail.argmax(), detail.shape)
    rows, columns = np.indices(detail.shape)
    apart = np.maximum(abs(rows - busiest[0]), abs(columns - busiest[1]))
    places = [Place("fine detail", _window(busiest, block, shape))]
    # Clear of the first crop, or in a small picture at least half clear.
    is_free = apart * block >= min(SIDE, max(SIDE // 2, apart.max() * block // 2))
    if is_free.any():
        is_free &= usable >= 0.9 * usable[is_free].max()
        is_flat = is_free & (relief <= np.quantile(relief[is_free], 0.25))
        flattest = np.unravel_index(np.where(is_flat, abs(light - _SHADOW), np.inf).argmin(), light.shape)
        name = "flat shadow" if light[flattest] < 2 * _SHADOW else "flat area"
        name = name if relief[flattest] < relief[busiest] / 2 else "a plainer part"
        places.append(Place(name, _window(flattest, block, shape)))
    return places


def _tones(plane: Plane, block: int) -> tuple[np.ndarray, np.ndarray]:
    """Each block's tone from 0 to 1, in one channel, and whether it has one."""
    values = _block_means(np.atleast_3d(plane.pixels)[..., 1 if plane.color == "rgb" else 0], block)
    is_known = np.isfinite(values)
    if (visible := plane.visible) is not None:
        is_known &= _block_means(visible, block) == 1
    known = values[is_known] if is_known.any() else np.zeros(1)
    low, high = (0, 255) if plane.pixels.dtype == np.uint8 else (known.min(), np.quantile(known, 0.999))
    tones = ((np.where(is_known, values, np.median(known)) - low) / (high - low or 1)).clip(0, 1)
    return (tones if plane.black is None else np.sqrt(tones)).astype(np.float32), is_known


def _block_means(values: np.ndarray, block: int) -> np.ndarray:
    height, width = (length // block * block for length in values.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        kind = np.result_type(values.dtype, np.float32)
        rows = values[:height, :width].reshape(-1, block, width).sum(axis=1, dtype=kind)
        return sum((rows[:, column::block] for column in range(1, block)), rows[:, ::block]) / block**2


def _crop_means(values: np.ndarray, block: int) -> np.ndarray:
    """The mean over each crop that lies inside the picture, by its top left block."""
    sides = [min(SIDE // block, length) for length in values.shape]
    inside = (
        slice(side // 2, length - (side - 1) // 2) for side, length in zip(sides, values.shape, strict=True)
    )
    return uniform_filter(values.astype(np.float32), sides)[tuple(inside)]


def _window(corner: tuple[np.intp, ...], block: int, shape: tuple[int, ...]) -> Window:
    top, left = (int(at) * block for at in corner)
    return around(left + SIDE // 2, top + SIDE // 2, shape)
