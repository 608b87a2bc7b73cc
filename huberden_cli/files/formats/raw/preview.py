"""A small, plain rendering of the denoised samples, for file managers and galleries to show."""

import io

import numpy as np
from PIL import Image as PillowImage

from huberden_cli.files import light
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.negative import Image, Negative
from huberden_cli.files.formats.raw.recognising import MARK
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata.tag_directories import LONG, RATIONAL, SHORT
from huberden_cli.files.picture import Plane

_LEAST_SIDE = 1024
_QUALITY = 85
_SRGB = 2
_CURVE_STEPS = 4095


def preview(negative: Negative, plane: Plane) -> Image:
    """A JPEG in the default crop. Like the samples, it is not turned upright."""
    linear = negative.cropped(_binned(plane))
    if linear.shape[2] == 3:
        neutral, to_srgb = _colour(negative.first)
        linear = np.minimum(linear * np.float32(neutral.max() / neutral), 1) @ np.float32(to_srgb.T)
    steps = (
        (linear * np.float32(negative.brightness * _CURVE_STEPS) + 0.5)
        .clip(0, _CURVE_STEPS)
        .astype(np.uint16)
    )
    curve = np.rint(255 * light.srgb_values(np.linspace(0, 1, _CURVE_STEPS + 1))).astype(np.uint8)
    image = PillowImage.fromarray(np.broadcast_to(curve[steps], (*steps.shape[:2], 3)))
    across, down = negative.sensor.values(t.SCALE, 1, 1)
    if min(across, down) > 0 and 1 / 4 <= across / down <= 4:
        image = image.resize((max(1, round(image.width * across / down)), image.height))
    image.save(coded := io.BytesIO(), "JPEG", quality=_QUALITY, subsampling="4:2:0")
    return Image(_tags(negative.first, image.size), [coded.getvalue()])


def _binned(plane: Plane) -> np.ndarray:
    """Each colour's mean over blocks of whole pattern tiles, from 0 at black to 1 at white."""
    assert plane.black is not None and plane.maximum
    pixels, pattern = np.atleast_3d(plane.pixels), plane.pattern
    side = 1 if pattern is None else np.lcm(*pattern.shape)
    side = min(side * max(1, max(pixels.shape) // (side * _LEAST_SIDE)), *pixels.shape[:2])
    height, width = (length // side for length in pixels.shape[:2])
    sums = np.zeros((1 if pattern is None else 3, height, width, pixels.shape[2]), np.float32)
    counts = np.zeros(len(sums), np.float32)
    for row, column in np.ndindex(side, side):
        colour = 0 if pattern is None else pattern[row % pattern.shape[0], column % pattern.shape[1]]
        sums[colour] += pixels[row::side, column::side][:height, :width]
        counts[colour] += 1
    means = np.concatenate(sums, axis=2) / np.maximum(counts, 1)
    black = np.atleast_3d(plane.black).mean(axis=(0, 1))
    return (means - black) / (plane.maximum - black)


def _colour(first: Directory) -> tuple[np.ndarray, np.ndarray]:
    """The camera's values for white, and the matrix from balanced values to sRGB."""
    is_second_daylight = first.integer(t.ILLUMINANT_1) != t.D65 and t.MATRIX_2 in first
    from_xyz = first.values(t.MATRIX_2 if is_second_daylight else t.MATRIX_1)
    from_srgb = from_xyz.reshape(3, 3) @ light.srgb_to_xyz() if from_xyz.size == 9 else np.eye(3)
    daylight = from_srgb.sum(axis=1)
    if daylight.min() <= 0 or np.linalg.matrix_rank(from_srgb) < 3:
        from_srgb, daylight = np.eye(3), np.ones(3)
    neutral = first.values(t.NEUTRAL)
    if neutral.size != 3 or neutral.min() <= 0:
        neutral = daylight
    return neutral, np.linalg.inv(from_srgb / daylight[:, None])


def _tags(first: Directory, size: tuple[int, int]) -> Directory:
    tags = Directory(first.order)
    for code, kind, values in (
        (t.SUBFILE_TYPE, LONG, 1),
        (t.WIDTH, LONG, size[0]),
        (t.HEIGHT, LONG, size[1]),
        (t.ROWS_A_STRIP, LONG, size[1]),
        (t.BITS, SHORT, (8, 8, 8)),
        (t.COMPRESSION, SHORT, t.JPEG),
        (t.PHOTOMETRIC, SHORT, t.YCBCR),
        (t.SAMPLES_A_PIXEL, SHORT, 3),
        (t.PLANAR, SHORT, 1),
        (t.PREVIEW_COLOUR_SPACE, LONG, _SRGB),
        (t.LUMA_WEIGHTS, RATIONAL, (0.299, 0.587, 0.114)),
        (t.SUBSAMPLING, SHORT, (2, 2)),
        (t.CHROMA_POSITION, SHORT, 1),
        (t.YCBCR_RANGE, RATIONAL, (0, 255, 128, 255, 128, 255)),
    ):
        tags.put(code, kind, values)
    tags.put_text(t.PREVIEW_MAKER, MARK)
    return tags
