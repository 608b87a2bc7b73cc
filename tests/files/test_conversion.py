import io

import numpy as np
import pytest
import tifffile
from files.made import (
    ICC,
    XMP,
    by_numpy,
    by_pillow,
    by_tifffile,
    camera_exif,
    displayed,
    jpeg_segment,
    opened,
    random_samples,
    rewrite,
    scene,
    shown,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.files.catalogue import JPEG, PNG, TIFF
from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import check_fits, encode_picture, format_for


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp", "bmp", "ppm"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_displays_the_same_way_up(orientation, extension):
    data = by_pillow(scene(), "JPEG", quality=95, exif=camera_exif(orientation))
    written, _ = rewrite(data, extension, change=lambda pixels: pixels + 1)
    assert np.abs(displayed(written) - displayed(data)).mean() < 3
    turned = extension in ("bmp", "ppm")
    assert read_picture(written).metadata.orientation == (1 if turned else orientation)


@pytest.mark.parametrize("extension", ["jpg", "png", "webp"])
def test_a_tiff_orientation_becomes_exif(extension):
    written, _ = rewrite(by_tifffile(scene(), extratags=[(274, 3, 1, 8)]), extension)
    assert np.abs(displayed(written) - np.rot90(scene())).mean() < 2


def test_metadata_travels_through_every_format_that_has_room():
    data = by_pillow(scene(), "JPEG", exif=camera_exif(), icc_profile=ICC, xmp=XMP, dpi=(300, 200))
    for extension in ("png", "tif", "jpg", "webp"):
        data, warnings = rewrite(data, extension)
        image = opened(data)
        assert (image.info["icc_profile"], image.info["xmp"]) == (ICC, XMP)
        assert image.getexif()[271] == "Maker" and image.getexif().get_ifd(34665)[34855] == 6400
        if extension == "webp":
            assert warnings == "not carried over to WebP: resolution"
        else:
            assert image.info["dpi"] == pytest.approx((300, 200), abs=0.02) and not warnings


def test_everything_left_behind_is_named():
    iptc = jpeg_segment(0xED, b"Photoshop 3.0\0")
    data = by_pillow(scene(), "JPEG", exif=camera_exif(), icc_profile=ICC, xmp=XMP, comment="hi", extra=iptc)
    _, warnings = rewrite(data, "ppm")
    assert all(name in warnings for name in ("EXIF", "XMP", "colour profile", "IPTC", "comments"))


def test_16_bits_are_rounded_to_8_not_wrapped_or_clipped():
    written, warnings = rewrite(by_pillow(np.array([[0, 128, 129, 32896, 65535]], np.uint16), "PNG"), "bmp")
    assert shown(written).tolist() == [[0, 0, 1, 128, 255]] and "16-bit" in warnings


@pytest.mark.parametrize(("alpha", "expected"), [(0, 255), (51, 224), (255, 100)])
def test_alpha_is_flattened_onto_white_for_jpeg(alpha, expected):
    written, warnings = rewrite(by_pillow(np.full((8, 8, 4), (100, 100, 100, alpha), np.uint8), "PNG"), "jpg")
    assert (shown(written) == expected).all() and "alpha" in warnings


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        ([0.25, 1, np.nan], "float32", [16384, 65535, 0]),
        ([-2, 0, 6, np.inf], "float64", [0, 16384, 65535, 65535]),
        ([0, 7, 200], "int64", [0, 7, 200]),
        ([0, 7, 4000], "int16", [0, 7, 4000]),
        ([-5, -5], "int8", [0, 0]),
    ],
)
def test_samples_without_a_full_scale_to_png(values, dtype, expected):
    written, warnings = rewrite(by_numpy(np.array([values], dtype)), "png")
    assert shown(written).tolist() == [expected] and f"cannot hold {dtype}" in warnings


def test_cmyk_becomes_rgb_for_png_and_stays_for_tiff():
    data = by_pillow(scene(4), "JPEG", "CMYK", icc_profile=b"not a usable profile")
    written, warnings = rewrite(data, "png")
    assert np.array_equal(shown(written), shown(data, "RGB")) and "CMYK" in warnings
    assert "icc_profile" not in opened(written).info
    assert np.array_equal(shown(rewrite(data, "tif")[0]), shown(data))


@pytest.mark.parametrize(
    ("shape", "extension", "reason"),
    [((5, 9, 9), "png", "has 5"), ((9, 9, 6), "jpg", "6 bands"), ((1, 20000), "webp", "16,383")],
)
def test_what_cannot_fit_is_refused_before_the_solve(shape, extension, reason):
    with pytest.raises(ImageError, match=reason):
        check_fits(read_picture(by_numpy(np.zeros(shape, np.uint8))), format_for(extension))


def test_a_stack_keeps_its_shape_between_npy_and_tiff():
    stack = random_samples((2, 3, 9, 9), "float32")
    written, _ = rewrite(by_numpy(stack), "tif")
    assert np.array_equal(tifffile.imread(io.BytesIO(written)), stack)
    assert rewrite(written, "npy") == (by_numpy(stack), "")


def test_format_names():
    assert [format_for(name) for name in ("a.b/OUT.JPEG", ".png", "tif", "x.ome.tiff")] == [
        JPEG,
        PNG,
        TIFF,
        TIFF,
    ]
    with pytest.raises(SettingsError, match=r"out\.xyz.*\.png"):
        format_for("out.xyz")


@settings(derandomize=True, database=None, max_examples=400, deadline=None)
@given(
    height=st.integers(1, 6),
    width=st.integers(1, 6),
    channels=st.integers(1, 4),
    dtype=st.sampled_from(
        ["uint8", "uint8", "uint16", "uint16", "int8", "int16", "uint32", "float16", "float64"]
    ),
    extension=st.sampled_from(["png", "tif", "npy", "bmp", "webp", "ppm", "jpg", "gif", "avif", "jxl"]),
)
def test_any_picture_comes_back_exactly_or_with_a_warning(height, width, channels, dtype, extension):
    samples = random_samples((height, width, channels), dtype)
    if extension == "jxl" and samples.dtype.kind == "f":
        samples = abs(samples)  # libjxl 0.13 cannot code a picture of a few floats of both signs
    if channels == 1:
        samples = samples[..., 0]
    layout = {"photometric": "rgb" if channels > 2 else "minisblack", "metadata": None}
    if channels > 1:
        layout |= {"planarconfig": "contig", "extrasamples": None if channels == 3 else [2]}
    encoded = encode_picture(read_picture(by_tifffile(samples, **layout)), format_for(extension))
    (plane,) = read_picture(encoded.data).planes
    assert plane.pixels.shape[:2] == (height, width)
    assert np.array_equal(plane.samples(), encoded.as_written().planes[0].samples())
    if extension in ("tif", "npy") or not (encoded.warnings or encoded.lossy or extension == "gif"):
        assert plane.pixels.dtype == dtype and np.array_equal(plane.samples(), samples)
