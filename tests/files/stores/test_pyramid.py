import numpy as np
import pytest

from huberden_cli.files.stores import pyramid
from huberden_cli.files.stores.images import named_axes
from huberden_cli.files.stores.regions import cut, grown, whole


@pytest.mark.parametrize("shape", [(3, 5, 4), (3, 6, 5)])
def test_a_level_is_the_means_of_the_one_above_whichever_way_its_size_was_rounded(shape, monkeypatch):
    monkeypatch.setattr(pyramid, "_SAMPLES_AT_ONCE", 30)
    above = np.random.default_rng(0).random((3, 11, 13)).astype(np.float32)
    above[0, 0, 0] = np.nan
    level = pyramid.Reduced(above, shape, (1, 2, 3))
    expected = np.empty(shape)
    for z, y, x in np.ndindex(shape):
        expected[z, y, x] = np.nanmean(above[z, 2 * y : 2 * y + 2, 3 * x : 3 * x + 3])
    for region in [whole(shape), *cut(whole(shape), (2, 2, 3))]:
        np.testing.assert_allclose(level[region], expected[region], rtol=1e-6)


def test_a_level_may_shrink_by_a_fraction():
    above = np.repeat(np.arange(0, 900, 30, dtype=np.uint16)[None], 4, 0)
    level = pyramid.Reduced(above, (4, 20), (1, 1.5))[whole((4, 20))]
    assert np.abs(level[0] - (np.arange(20) * 45 + 7.5)).max() <= 15


def test_blocks_are_whole_chunks_within_the_limit():
    assert grown((1, 100, 100), (50, 250, 1000), 200_000) == (1, 250, 800)
    assert grown((8, 64, 64), (50, 64, 64), 100_000) == (16, 64, 64)
    assert grown((8, 64, 64), (50, 640, 640), 10) == (8, 64, 64)


@pytest.mark.parametrize(
    ("names", "letters"),
    [
        ("t c z y x", "TCZYX"),
        ("T C Z Y X S", "TCZYXS"),
        ("x y time", "XYT"),
        ("rows cols channels", "YXS"),
        ("band northing easting", "CYX"),
        ("time", "X"),
        ("dim_0 dim_1 dim_2", ""),
    ],
)
def test_names_of_axes(names, letters):
    assert named_axes(names.split()) == letters
