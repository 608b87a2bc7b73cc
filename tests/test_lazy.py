import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from stacks import noisy_stack

from huberden_cli import ImageError, SettingsError, denoise, denoise_lazy, estimate_noise
from huberden_cli.pipeline import plan

FAST = {"config": "fast", "backend": "numpy"}


@pytest.fixture(autouse=True)
def _in_small_tiles(monkeypatch):
    monkeypatch.setattr(plan, "LARGEST_WHOLE", 64 * 64)


@pytest.mark.parametrize(
    ("shape", "chunks", "settings"),
    [
        ((2, 3, 100, 130), (2, 2, 33, 47), {"channel_axis": None}),
        ((3, 100, 130), (1, 100, 20), {"channel_axis": 0, "dtype": "float32", "config": "default"}),
        ((2, 100, 90), 40, {"channel_axis": None, "noise_model": "uniform"}),
        ((2, 6, 40, 48), 16, {"channel_axis": None, "volume": True, "spacing": 2}),
    ],
)
def test_the_result_is_the_one_from_memory_whatever_the_chunks(shape, chunks, settings):
    data = noisy_stack(shape)
    lazy = denoise_lazy(da.from_array(data, chunks), **FAST | settings)
    np.testing.assert_array_equal(lazy.compute(), denoise(data, **FAST | settings).image, strict=True)


def test_channels_that_are_cut_differently_share_one_grid():
    data = np.stack([noisy_stack((160, 200)), noisy_stack((80, 100)).repeat(2, 0).repeat(2, 1)])
    for order in (data, data[::-1]):
        named = xarray.DataArray(order, dims=("c", "y", "x"))
        np.testing.assert_array_equal(denoise_lazy(named, **FAST), denoise(named, **FAST).image)


def test_only_a_sample_and_what_is_looked_at_are_read():
    reads = []

    def plane(block_id=None):
        reads.append(block_id[0])
        return noisy_stack((1, 64, 64), block_id[0])

    source = da.map_blocks(plane, chunks=((1,) * 2000, (64,), (64,)), meta=np.empty((0, 0, 0), "uint16"))
    assert estimate_noise(source, channel_axis=None) == pytest.approx([25], rel=0.1)
    reads.clear()
    lazy = denoise_lazy(source, channel_axis=None, **FAST)
    assert len(reads) <= 16
    reads.clear()
    assert (
        np.diff(lazy[1234].compute().astype(float), axis=0)[:, 20].std()
        < np.diff(plane([0])[0, :, 20].astype(float)).std()
    )
    assert reads == [1234, 0]


def test_names_say_which_axes_are_which_and_come_back():
    data = noisy_stack((2, 5, 30, 40))
    expected = np.stack([denoise(own, channel_axis=None, **FAST).image for own in data])
    named = xarray.DataArray(
        data, {"channel": ["a", "b"]}, ("channel", "time", "y", "x"), "cells", {"by": "me"}
    )
    turned = named.transpose("x", "channel", "y", "time")
    np.testing.assert_array_equal(denoise(turned, **FAST).image, expected.transpose(3, 0, 2, 1))
    lazy = denoise_lazy(turned.chunk(7), **FAST)
    xarray.testing.assert_identical(lazy.compute(), turned.copy(data=expected.transpose(3, 0, 2, 1)))
    stored = zarr.create_array({}, data=data, chunks=(1, 2, 16, 16), dimension_names=("c", "t", "y", "x"))
    np.testing.assert_array_equal(denoise_lazy(stored, **FAST), expected)

    by_name, by_number = (denoise(named, channel_axis=axis, **FAST).image for axis in ("channel", 0))
    np.testing.assert_array_equal(by_name, by_number)
    with pytest.raises(SettingsError, match="channel, time, y, x"):
        denoise(named, channel_axis="band")


def test_an_array_too_large_to_hold_points_to_the_lazy_function():
    with pytest.raises(ImageError, match="denoise_lazy"):
        denoise(da.zeros((10**5,) * 3, chunks=10**4), channel_axis=None)


def test_a_mask_is_refused_rather_than_dropped():
    with pytest.raises(ImageError, match="mask"):
        denoise_lazy(np.ma.masked_less(noisy_stack((20, 20)), 600))


def test_progress_rises_to_one_and_jobs_change_nothing():
    data, fractions = noisy_stack((2, 2, 100, 130)), []
    named = xarray.DataArray(data, dims=list("czyx"))
    alone = denoise(named, jobs=1, progress=fractions.append, **FAST).image
    assert fractions == sorted(fractions) and len(fractions) > 4 and fractions[-1] == 1
    np.testing.assert_array_equal(alone, denoise(named, jobs=2, **FAST).image)


@pytest.mark.parametrize(
    "settings", [{"jobs": 0}, {"jobs": 1.5}, {"progress": True}, {"spacing": -1}, {"spacing": "2"}]
)
def test_a_bad_value_is_named(settings):
    with pytest.raises(SettingsError, match=next(iter(settings))):
        denoise(noisy_stack((8, 8)), **settings)
