import io

import numpy as np
import pytest
from astropy.io import fits
from files.cameras import XTRANS, counts, dng, light
from files.made import by_tifffile, rewrite, scene

from huberden_cli.errors import ImageError
from huberden_cli.files.reading import read_picture


def tagged(shape, colours):
    tags = [(33421, "H", 2, shape), (33422, "B", len(colours), bytes(colours))]
    return read_picture(by_tifffile(scene(1), photometric="cfa", extratags=tags)).planes[0]


def test_a_tiff_gives_its_smallest_tile():
    assert tagged((4, 2), [1, 0, 2, 1] * 2).pattern.tolist() == [[1, 0], [2, 1]]
    quad = np.kron([[0, 1], [1, 2]], np.ones((2, 2), int))
    assert np.array_equal(tagged((4, 4), quad.ravel().tolist()).pattern, quad)


def test_a_pattern_that_makes_no_sense_is_left_to_the_data():
    plane = tagged((3, 2), [1, 0, 2, 1])
    assert plane.mosaic and plane.pattern is None


def test_other_filters_are_refused():
    with pytest.raises(ImageError, match="filters are GCMY"):
        tagged((2, 2), [3, 5, 1, 4])


@pytest.mark.parametrize(
    ("height", "cards", "stored"),
    [
        (4, {}, "RGGB"),
        (4, {"XBAYROFF": 1}, "GRBG"),
        (4, {"XBAYROFF": 1.0, "YBAYROFF": 3}, "BGGR"),
        (4, {"ROWORDER": "TOP-DOWN"}, "RGGB"),
        (4, {"ROWORDER": "BOTTOM-UP"}, "GBRG"),
        (5, {"ROWORDER": "BOTTOM-UP"}, "RGGB"),
        (4, {"ROWORDER": "BOTTOM-UP", "YBAYROFF": 1}, "RGGB"),
    ],
)
def test_a_fits_pattern_follows_its_offsets_and_row_order(height, cards, stored):
    header = fits.Header({"BAYERPAT": "RGGB"} | cards)
    fits.PrimaryHDU(scene(1, height, 6), header).writeto(stream := io.BytesIO())
    assert "".join("RGB"[each] for each in read_picture(stream.getvalue()).planes[0].pattern.flat) == stored


def test_raw_becomes_a_fits_mosaic_that_names_its_pattern():
    samples = counts(light(), XTRANS)
    written, warnings = rewrite(dng(samples, XTRANS, [(274, "H", 1, 6)]), "fits")
    (plane,) = read_picture(written).planes
    assert np.array_equal(plane.pixels, samples * 4) and np.array_equal(plane.pattern, XTRANS)
    assert "black level" in warnings
