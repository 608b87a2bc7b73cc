from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from files.made import (
    ICC,
    XMP,
    by_pillow,
    by_tifffile,
    camera_exif,
    nudged,
    opened,
    random_samples,
    rewrite,
    scene,
)

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.boxes import Box
from huberden_cli.files.formats.jpeg_xl import container
from huberden_cli.files.formats.jpeg_xl import header as headers
from huberden_cli.files.metadata.colour_space import CUSTOM, HLG, LINEAR, PQ, PRIMARIES, SRGB, ColourSpace
from huberden_cli.files.metadata.icc import profile_of
from huberden_cli.files.reading import read_picture

ADOBE_RGB = ColourSpace(CUSTOM, CUSTOM, (*PRIMARIES[1][:4], 0.21, 0.71, 0.15, 0.06), 2.5)
# An 8x8 grey ramp with a gamma 1.8 profile, by libjxl's cjxl: imagecodecs cannot write a profile.
PROFILED = bytes.fromhex(
    "ff0a4140182f0b0312e601d05468beb6178779dd40f0a2ac73fd5a6881a355623147e8ad8fb03a02d83974e6d839c29ed626"
    "6469160100080480d6dffa4f06b817ca30fc8b585af17186475d27a259d650f6b50d9016b50c70f6b55676b4cc710e70f495"
    "fd7e0a9036f474e6379fcfc42fb2ace31be0e82b6cae6cea292a0db5d7ca00749ac63c2ac0addefefbef3c05ee9d40fb85f4"
    "df7ff70df5df7ffb15c1592e14a8cbf96352669b7ffdba000802010060004b2824c6970a129262d234404f80072c60010b58"
    "c0021600"
)


def header_of(data):
    return headers.parse(container.split(data).codestream)


def with_header(data, **changes):
    codestream, header = container.split(data).codestream, header_of(data)
    return headers.packed(replace(header, **changes)) + codestream[header.length :]


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(("dtype", "bits"), [("uint8", 8), ("uint16", 10), ("uint16", 16), ("float32", 32)])
def test_lossless_stays_lossless(dtype, bits, channels):
    samples = random_samples((9, 3, channels), dtype).squeeze()
    # libjxl 0.13 cannot make a source of wild floats of both signs.
    samples = samples % 1024 if bits == 10 else abs(samples) + 2 if bits == 32 else samples
    data = bytes(imagecodecs.jpegxl_encode(samples, bitspersample=bits, planar=False))
    written, warnings = rewrite(data, change=nudged)
    expected = np.atleast_3d(nudged(samples))
    if channels % 2 == 0:
        expected[..., -1] = samples[..., -1]
    assert np.array_equal(imagecodecs.jpegxl_decode(written), expected.squeeze()) and not warnings
    assert replace(header_of(written), length=0) == replace(header_of(data), length=0)


@pytest.mark.parametrize(
    ("space", "nits"),
    [
        (SRGB, 255),
        (ColourSpace(12), 255),
        (ADOBE_RGB, 255),
        (ColourSpace(9, PQ), 4000),
        (ColourSpace(9, HLG), 600),
    ],
)
def test_lossy_coding_keeps_the_values_in_any_colour_space(space, nits):
    samples = (scene() // 2 + 60).astype("uint16") * 257
    data = with_header(bytes(imagecodecs.jpegxl_encode(samples)), space=space, peak_nits=nits)
    written, _ = rewrite(data, quality=95)
    header = header_of(written)
    assert (header.xyb, header.space, header.peak_nits, header.depth) == (True, space, nits, (16, 0))
    assert np.abs(imagecodecs.jpegxl_decode(written).astype(int) - samples).mean() < 257


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_floats_from_another_format_stay_floats(dtype, channels):
    samples = ((scene(channels) - 100.0) * 3.3 + random_samples(scene(channels).shape, "f8") / 50).astype(
        dtype
    )
    samples[3, 4] = np.nan
    source = by_tifffile(samples, photometric="rgb" if channels == 3 else None)
    for quality in (None, 80):
        written, warnings = rewrite(source, "jxl", quality=quality)
        np.testing.assert_array_equal(imagecodecs.jpegxl_decode(written), samples.astype("f4"), strict=True)
        assert ("narrowed" in warnings, "without loss" in warnings) == (dtype == "float64", bool(quality))


def test_a_few_negative_floats_are_written_exactly():
    samples = np.random.default_rng(0).random((100, 100), np.float32)
    samples[::40, ::40] = -0.01
    assert np.array_equal(imagecodecs.jpegxl_decode(rewrite(by_tifffile(samples), "jxl")[0]), samples)


def test_floats_keep_their_profile_as_tags_and_may_be_lossy():
    samples, linear = scene().astype("f4") / 255, ColourSpace(9, LINEAR)
    written, warnings = rewrite(
        by_tifffile(samples, photometric="rgb", iccprofile=profile_of(linear, grey=False)), "jxl", quality=95
    )
    assert (header_of(written).space, header_of(written).xyb) == (linear, True) and not warnings
    assert np.abs(imagecodecs.jpegxl_decode(written) - samples).mean() < 0.01


def test_metadata_and_orientation_travel_in_and_out():
    written, warnings = rewrite(
        by_pillow(scene(), "WEBP", lossless=True, exif=camera_exif(6), xmp=XMP), "jxl"
    )
    assert np.array_equal(imagecodecs.jpegxl_decode(written), np.rot90(scene(), -1)) and not warnings
    plain = Box(b"xml ", XMP).packed()
    written = written.replace(plain, Box(b"brob", b"xml " + imagecodecs.brotli_encode(XMP)).packed())
    again, _ = rewrite(written, change=nudged)
    assert plain in again and opened(rewrite(again, "png")[0]).info["exif"] == camera_exif(6)


def test_the_exif_box_starts_with_the_offset_of_its_tiff_header():
    tiff = camera_exif(1).removeprefix(b"Exif\0\0")
    written, _ = rewrite(by_pillow(scene(), "WEBP", lossless=True, exif=camera_exif(1)), "jxl")
    box = (12 + len(tiff)).to_bytes(4, "big") + b"Exif\0\0\0\0" + tiff
    assert box in written
    offset = written.replace(box, Box(b"Exif", b"\0\0\0\6Exif\0\0" + tiff).packed())
    assert box in rewrite(offset, change=nudged)[0]


def test_a_packed_jpeg_stays_one_with_all_its_metadata():
    inner = by_pillow(scene(), "JPEG", exif=camera_exif(6), icc_profile=ICC, xmp=XMP, quality=90)
    written, warnings = rewrite(bytes(imagecodecs.jpegxl_encode_jpeg(inner)), change=nudged)
    assert imagecodecs.jpegxl_decode_jpeg(written) == rewrite(inner, change=nudged)[0] and not warnings


def test_a_profile_is_carried_over_but_cannot_be_converted():
    written, warnings = rewrite(PROFILED, change=nudged)
    assert np.array_equal(imagecodecs.jpegxl_decode(written), nudged(imagecodecs.jpegxl_decode(PROFILED)))
    assert header_of(written).profile == header_of(PROFILED).profile is not None and not warnings
    with pytest.raises(ImageError, match="wrong colours"):
        rewrite(PROFILED, "png")


@pytest.mark.parametrize("name", ["smooth_curves", "long_curves"])
def test_a_long_profile_is_carried_over_in_any_sample_type(name):
    """By cjxl, of 8x8 PNGs whose profiles have three curves of 4,096 points: smooth ones, and rough ones."""
    data = Path(__file__).with_name(f"{name}.jxl").read_bytes()
    for change in (nudged, lambda pixels: pixels * np.uint16(257)):
        written, warnings = rewrite(data, change=change)
        assert np.array_equal(imagecodecs.jpegxl_decode(written), change(scene(3, 8, 8))) and not warnings
        assert header_of(written).profile == header_of(data).profile is not None


def test_a_damaged_profile_is_read_or_refused_in_one_line():
    for place in range(6, header_of(PROFILED).length):
        damaged = PROFILED[:place] + bytes([PROFILED[place] ^ 0x55]) + PROFILED[place + 1 :]
        try:
            assert read_picture(damaged).planes[0].pixels.shape == (8, 8)
        except ImageError as error:
            assert "damaged" in str(error) or "truncated" in str(error)


def test_an_animation_is_refused():
    with pytest.raises(ImageError, match="animated JPEG XL"):
        read_picture(bytes(imagecodecs.jpegxl_encode(np.stack([scene(), 255 - scene()]))))
