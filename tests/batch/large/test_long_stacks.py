"""TIFF stacks that are streamed, and instruments' files."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from driving import denoise, log_of
from stacks import noisy_stack

from huberden_cli.files.formats.tiff import codec
from huberden_cli.files.stores import instruments, opening

FAST = ["-c", "fast"]


def ome_with_a_pyramid_and_two_series(path):
    with tifffile.TiffWriter(path, ome=True, bigtiff=True) as writer:
        options = {"tile": (16, 16), "compression": "zlib", "photometric": "minisblack"}
        writer.write(noisy_stack((2, 40, 48)), subifds=1, metadata={"axes": "CYX"}, **options)
        writer.write(noisy_stack((2, 20, 24)), subfiletype=1, **options)
        writer.write(noisy_stack((3, 30, 30)), metadata={"axes": "ZYX"}, **options)


def imagej(path):
    about = {"axes": "TZCYX", "spacing": 3, "unit": "um", "Info": "kept"}
    tifffile.imwrite(path, noisy_stack((2, 3, 2, 30, 40)), imagej=True, resolution=(2, 2), metadata=about)


def colour_pages(path):
    tifffile.imwrite(
        path, np.moveaxis(noisy_stack((2, 3, 30, 40)) // 5, 1, -1).astype("uint8"), compression="jpeg"
    )


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (imagej, []),
        (imagej, ["--volume", "--dtype", "float32"]),
        (ome_with_a_pyramid_and_two_series, []),
        (colour_pages, []),
    ],
)
def test_a_streamed_stack_equals_the_one_from_memory(make, options, monkeypatch):
    make("in.tif")
    denoise("in.tif", "-o", "whole.tif", *FAST, *options)
    monkeypatch.setattr(opening, "LARGE_BYTES", 0)
    monkeypatch.setattr(codec, "_decode", None)
    denoise("in.tif", "-o", "streamed.tif", *FAST, *options)
    with tifffile.TiffFile("whole.tif") as whole, tifffile.TiffFile("streamed.tif") as streamed:
        assert (streamed.imagej_metadata, streamed.ome_metadata) == (
            whole.imagej_metadata,
            whole.ome_metadata,
        )
        levels = [[level for series in file.series for level in series.levels] for file in (whole, streamed)]
        for old, new in zip(*levels, strict=True):
            np.testing.assert_array_equal(new.asarray(), old.asarray(), strict=True)
            assert (new.dataoffset is None) == (old.dataoffset is None)  # ImageJ needs its planes end to end
    for key in ("gap", "psnr", "me", "warnings"):
        assert log_of("streamed.tif")[key] == pytest.approx(log_of("whole.tif")[key])


def test_max_pixels_guards_a_plane_and_not_the_stack():
    imagej("in.tif")
    denoise("in.tif", "--max-pixels", "1200", *FAST)
    assert "skipped" in denoise("in.tif", "--max-pixels", "1200", *FAST).stderr
    assert "(--max-pixels)" in denoise("in.tif", "-o", "out.tif", "--max-pixels", "1199", status=1).stderr


@pytest.fixture
def microscope(monkeypatch):
    """An ND2 file cannot be written, so bioio's reader of arrays stands in for its plug-in."""
    bioio = pytest.importorskip("bioio")
    scenes = [noisy_stack((3, 2, 30, 40), seed) for seed in range(2)]
    file = bioio.BioImage(scenes, dim_order="ZCYX", channel_names=["DAPI", "GFP"])
    monkeypatch.setattr(type(file.reader), "physical_pixel_sizes", bioio.PhysicalPixelSizes(2.0, 0.25, 0.25))
    monkeypatch.setattr(instruments, "_opened", lambda path, changed: file)
    Path("scan.nd2").touch()
    return [scene.transpose(1, 0, 2, 3) for scene in scenes]


def test_an_instruments_scenes_become_ome_tiff_or_ome_zarr(microscope):
    from ome_types import from_tiff
    from yaozarrs import validate_zarr_store

    assert "not carried over to OME-TIFF: the instrument's other" in denoise("scan.nd2", *FAST).stderr
    denoise("scan.nd2", "--format", "zarr", *FAST)
    validate_zarr_store("scan.denoised.zarr")
    for index, image in enumerate(from_tiff("scan.denoised.ome.tif", validate=True).images):
        assert (image.pixels.physical_size_x, image.pixels.physical_size_z) == (0.25, 2)
        assert [channel.name for channel in image.pixels.channels] == ["DAPI", "GFP"]
        result = tifffile.imread("scan.denoised.ome.tif", series=index)
        np.testing.assert_array_equal(zarr.open(f"scan.denoised.zarr/{index}/0"), result)
        assert 10 < (result - microscope[index].astype(float)).std() < 28
    assert index == 1


def test_zeiss_colours_come_out_red_first(monkeypatch):
    bioio = pytest.importorskip("bioio")
    pixels = np.moveaxis(noisy_stack((3, 20, 20)), 0, -1)
    monkeypatch.setattr(instruments, "_opened", lambda path, changed: file)
    monkeypatch.setattr(instruments, "find_spec", lambda name: True)
    file = bioio.BioImage(pixels, dim_order="YXS")
    monkeypatch.setattr(type(file.reader), "physical_pixel_sizes", bioio.PhysicalPixelSizes(None, None, None))
    Path("slide.czi").touch()
    denoise("slide.czi", "-o", "out.tif", "--strength", "0")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), pixels[..., ::-1])


def test_a_missing_reader_or_a_damaged_file_is_one_line(monkeypatch):
    pytest.importorskip("bioio")
    for name in ("a.nd2", "a.lif"):
        Path(name).write_bytes(b"nothing like it")
    assert denoise("a.nd2", status=1).stderr == "error: a.nd2: not a readable ND2 file\n"
    monkeypatch.setitem(sys.modules, "bioio_lif", None)
    assert "pip install bioio-lif" in denoise("a.lif", status=1).stderr
    monkeypatch.setitem(sys.modules, "bioio", None)
    assert '".[bio]"' in denoise("a.nd2", status=1).stderr
