import numpy as np
import pytest
from files.made import by_tifffile, scene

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
