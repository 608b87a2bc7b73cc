"""The pattern of a colour filter array, from TIFF tags or FITS cards."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.metadata.tag_directories import Tag

PATTERN_SIZE, PATTERN, PLANE_COLOURS = 33421, 33422, 50710
# TIFF/EP numbers the filters in this order.
LETTERS = "RGBCMYW"
_LONGEST_CARD = 68


def checked(tile: np.ndarray) -> np.ndarray:
    """The smallest tile, if it can be denoised. Smoothed as grey, any other would lose its colour."""
    if set(tile.flat) != {0, 1, 2}:
        letters = "".join(LETTERS[colour] if colour < len(LETTERS) else "?" for colour in np.unique(tile))
        raise ImageError(
            f"its colour filters are {letters}, and only a mosaic of red, green and blue is supported"
        )
    return smallest_tile(tile)


def smallest_tile(tile: np.ndarray) -> np.ndarray:
    """The smallest part of a tile that gives the same when repeated."""
    for axis in (0, 1):
        steps = range(1, tile.shape[axis] + 1)
        period = next(step for step in steps if np.array_equal(tile, np.roll(tile, step, axis)))
        tile = tile.take(range(period), axis)
    return tile


def pattern_in_tags(tags: tuple[Tag, ...], order: str) -> np.ndarray | None:
    values = {
        tag.code: tag.numbers(order) for tag in tags if tag.code in (PATTERN_SIZE, PATTERN, PLANE_COLOURS)
    }
    renamed = dict(enumerate(values.get(PLANE_COLOURS, ())))
    colours = tuple(renamed.get(colour, colour) for colour in values.get(PATTERN, ()))
    return _tile(colours, values.get(PATTERN_SIZE, (math.isqrt(len(colours)),) * 2))


def pattern_in_cards(header: Mapping[str, Any], height: int) -> np.ndarray | None:
    """BAYERPAT describes the picture as it is shown, from the top left and before its offsets."""
    colours = tuple(LETTERS.find(letter) for letter in str(header.get("BAYERPAT", "")).strip().upper())
    pattern = _tile(colours, (math.isqrt(len(colours)),) * 2)
    try:
        down, across = (int(float(header.get(key, 0))) for key in ("YBAYROFF", "XBAYROFF"))
    except (TypeError, ValueError, OverflowError):
        return None
    if pattern is None:
        return None
    rows, columns = map(np.arange, pattern.shape)
    if str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP":
        rows = height - 1 - rows
    return pattern[
        np.ix_((rows + down % len(rows)) % len(rows), (columns + across % len(columns)) % len(columns))
    ]


def cards_for(pattern: np.ndarray | None) -> dict[str, str]:
    if pattern is None or pattern.shape[0] != pattern.shape[1] or pattern.size > _LONGEST_CARD:
        return {}
    return {"BAYERPAT": "".join(LETTERS[colour] for colour in pattern.flat), "ROWORDER": "TOP-DOWN"}


def _tile(colours: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray | None:
    if len(shape) != 2 or not all(isinstance(side, int) and 0 < side <= 64 for side in shape):
        return None
    if math.prod(shape) != len(colours) or not all(colour in range(len(LETTERS)) for colour in colours):
        return None
    return checked(np.array(colours, np.uint8).reshape(shape))
