import io

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.tiff import segments, streaming
from huberden_cli.files.stores.opening import open_store

RANDOM = np.random.default_rng(0)
GREY = {"photometric": "minisblack"}


def samples(shape, dtype="uint16"):
    return RANDOM.integers(0, 120, shape).astype(dtype)


KINDS = {
    "imagej": (samples((2, 3, 2, 37, 45)), {"imagej": True, "metadata": {"axes": "TZCYX"}}),
    "one directory": (samples((5, 37, 45)), {"imagej": True, "truncate": True, "byteorder": ">"}),
    "ome tiles": (samples((3, 2, 37, 45)), {"ome": True, "tile": (16, 32), "compression": "zstd", **GREY}),
    "big-endian predictor": (
        samples((5, 37, 45), "int16"),
        {"byteorder": ">", "compression": "lzw", "predictor": True, "rowsperstrip": 5, "bigtiff": True},
    ),
    "float predictor": (
        samples((5, 37, 45), "float32"),
        {"byteorder": ">", "compression": "zlib", "predictor": True, "tile": (16, 16)},
    ),
    "raw tiles": (samples((2, 37, 45, 3), "uint8"), {"tile": (16, 16), "photometric": "rgb"}),
    "planar": (samples((2, 3, 37, 45)), {"photometric": "rgb", "planarconfig": "separate"}),
    "planar packbits": (
        samples((2, 3, 37, 45), "uint8"),
        {"photometric": "rgb", "planarconfig": "separate", "compression": "packbits", "rowsperstrip": 9},
    ),
}


def opened(folder, kind):
    data, options = KINDS[kind]
    tifffile.imwrite(folder / "in.tif", data, **options)
    return np.moveaxis(data, 1, -1) if "planar" in kind else data, streaming.read(folder / "in.tif")


@pytest.mark.parametrize("kind", KINDS)
def test_any_region_is_read_as_stored(kind, tmp_path):
    expected, store = opened(tmp_path, kind)
    (image,) = store.images
    assert image.samples.shape == expected.shape

    @settings(max_examples=15, derandomize=True, deadline=None, database=None)
    @given(
        st.tuples(*(st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in expected.shape))
    )
    def check(ends):
        region = tuple(slice(*sorted(pair)) for pair in ends)
        np.testing.assert_array_equal(image.samples[region], expected[region])

    check()


@pytest.mark.parametrize("kind", KINDS)
def test_new_pixels_are_written_in_the_old_structure(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "_STRIP_BYTES", 500)
    monkeypatch.setattr(segments, "_BYTES_AT_ONCE", 1100)
    stored, store = opened(tmp_path, kind)
    stream = io.BytesIO()
    assert streaming.write(stream, store.native, [stored + 1], threads=2) == []
    stream.seek(0)
    with tifffile.TiffFile(stream) as new, tifffile.TiffFile(tmp_path / "in.tif") as old:
        np.testing.assert_array_equal(new.asarray(), old.asarray() + 1)
        assert (new.series[0].axes, new.byteorder, new.is_bigtiff) == (
            old.series[0].axes,
            old.byteorder,
            old.is_bigtiff,
        )
        for key in ("compression", "predictor", "tile", "planarconfig", "description", "is_contiguous"):
            assert getattr(new.pages[0], key) == getattr(old.pages[0], key), key


def test_sizes_and_channel_names_are_read_from_ome_and_imagej(tmp_path):
    ome = {"axes": "CZYX", "PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 2.0}
    ome["Channel"] = {"Name": ["a<b", "GFP"]}
    tifffile.imwrite(tmp_path / "a.tif", samples((2, 5, 8, 8)), ome=True, metadata=ome)
    (image,) = streaming.read(tmp_path / "a.tif").images
    assert (image.steps, image.channels, image.z_spacing) == ({"X": 0.25, "Z": 2.0}, ("a<b", "GFP"), 8.0)
    imagej = {"axes": "TYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite(tmp_path / "b.tif", samples((5, 8, 8)), imagej=True, resolution=(4, 2), metadata=imagej)
    assert streaming.read(tmp_path / "b.tif").images[0].steps == {"X": 0.25, "Y": 0.5, "T": 0.5}


@pytest.mark.parametrize(
    "options",
    [
        {"data": samples((2, 8, 8, 4), "uint8"), "photometric": "rgb"},
        {"data": samples((2, 8, 8), "uint8"), "photometric": "miniswhite"},
        {"data": samples((2, 8, 8)), "extratags": [(42113, "s", 0, "7", False)]},
    ],
)
def test_pages_with_more_than_samples_are_left_to_the_whole_reader(options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", **options)
    assert open_store(str(tmp_path / "a.tif"), 10**6, any_size=True) is None


def test_a_truncated_stack_is_refused_before_any_work(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", samples((5, 64, 64)), imagej=True, truncate=True)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(ImageError, match=r"a\.tif: the file is truncated"):
        open_store(str(path), 10**6, any_size=True)
