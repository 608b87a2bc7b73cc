"""Develop a window of a camera RAW file, as the whole would be developed."""

import math
from dataclasses import replace

import numpy as np

from huberden_cli.files.catalogue import BMP
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.developing import developed
from huberden_cli.files.formats.raw.negative import Negative
from huberden_cli.files.metadata.tag_directories import SIGNED_RATIONAL
from huberden_cli.files.picture import Picture
from huberden_cli.preview.places import Window

# Demosaicing is cruder along the edges of what it is given.
_MARGIN = 16
_ABOUT_THE_WHOLE = {t.ORIENTATION, t.ACTIVE_AREA, t.CROP_ORIGIN, t.CROP_SIZE, t.SCALE}


def with_margin(picture: Picture, window: Window) -> Window:
    """It starts where the patterns of colours and of black levels do."""
    (plane,) = picture.planes
    sides = (
        *picture.native.sensor.integers(t.BLACK_SIZE, 1, 1),
        *(() if plane.pattern is None else plane.pattern.shape),
    )
    period = math.lcm(*sides)
    down, across = (
        slice(max(side.start - _MARGIN, 0) // period * period, min(side.stop + _MARGIN, length))
        for side, length in zip(window, plane.pixels.shape, strict=False)
    )
    return down, across


def developed_window(picture: Picture, window: Window, samples: np.ndarray) -> np.ndarray:
    """`samples` are those of the window `with_margin`."""
    whole, wider = picture.native, with_margin(picture, window)
    first, sensor = (tags.without(_ABOUT_THE_WHOLE) for tags in (whole.first, whole.sensor))
    for code, side in zip((t.BLACK_BY_ROW, t.BLACK_BY_COLUMN), wider, strict=True):
        if code in sensor:
            sensor.put(code, SIGNED_RATIONAL, sensor.values(code)[side])
    plane = replace(picture.planes[0], pixels=samples)
    part = replace(picture, planes=[plane], native=Negative(first, sensor, samples))
    down, across = (
        slice(side.start - outer.start, side.stop - outer.start)
        for side, outer in zip(window, wider, strict=True)
    )
    return developed(part, BMP, []).planes[0].pixels[down, across]
