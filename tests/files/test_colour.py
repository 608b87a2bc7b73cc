"""Changing format keeps the look, as Pillow's colour management sees it."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from files.made import by_pillow, opened, rewrite, scene, shown, with_chunks
from PIL import ImageCms

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import JPEG
from huberden_cli.files.metadata.colour_space import DISPLAY_P3
from huberden_cli.files.reading import read_picture
from huberden_cli.files.scoring import score_pictures
from huberden_cli.files.writing import encode_picture

COLOUR = np.full((16, 16, 3), (200, 100, 50), np.uint8)
P3_AS_SRGB = (215, 93, 31)  # by the matrices of CSS Color 4
ADOBE_RGB = imagecodecs.cms_profile("adobergb")


def tagged(samples, primaries, transfer):
    return with_chunks(imagecodecs.png_encode(samples), (b"cICP", bytes([primaries, transfer, 0, 1])))


def managed(data):
    image = opened(data)
    if profile := image.info.get("icc_profile"):
        srgb = ImageCms.createProfile("sRGB")
        image = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
    return np.asarray(image.convert("RGB")).astype(int)


@pytest.mark.parametrize(
    "route", ["jpg", "tif", "webp", "bmp", "gif", "ppm", "heic png", "avif jpg", "jxl png"]
)
def test_display_p3_tags_look_the_same_everywhere(route):
    data = tagged(COLOUR, 12, 13)
    for extension in route.split():
        data, _ = rewrite(data, extension)
    assert np.abs(managed(data) - P3_AS_SRGB).max() <= 3


@pytest.mark.parametrize("route", ["gif", "ppm", "jxl png", "avif png"])
def test_a_profile_looks_the_same_where_there_is_no_place_for_it(route):
    data = source = by_pillow(COLOUR, "PNG", icc_profile=ADOBE_RGB)
    for extension in route.split():
        data, _ = rewrite(data, extension)
    assert np.abs(managed(data) - managed(source)).max() <= 2 < np.abs(managed(source) - COLOUR).max()


def test_a_common_profile_becomes_tags_and_no_value_changes():
    written, warnings = rewrite(rewrite(tagged(scene(), 12, 13), "tif")[0], "jxl")
    assert read_picture(written).metadata.colour_space == DISPLAY_P3 and not warnings
    assert np.array_equal(imagecodecs.jpegxl_decode(written), scene())


@pytest.mark.parametrize("extension", ["jpg", "webp", "ppm"])
def test_a_png_gamma_is_honoured(extension):
    data = with_chunks(by_pillow(np.full((8, 8), 55, np.uint8), "PNG"), (b"gAMA", struct.pack(">I", 100_000)))
    assert np.abs(managed(rewrite(data, extension)[0]) - 128).max() <= 1


@pytest.mark.parametrize(("transfer", "grey_card", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_hdr_is_tone_mapped(transfer, grey_card, white):
    """The levels are those of ITU-R BT.2408, whose grey card has 26 of white's 203 nits."""
    ramp = (np.array([[0, grey_card, white, 0.85, 1]]) * 65535).astype(np.uint16)
    written, warnings = rewrite(tagged(np.dstack([ramp] * 3), 9, transfer), "bmp")
    black, card, paper, lamp, sun = shown(written)[0, :, 1].tolist()
    assert (black, card) == (0, pytest.approx(100, abs=2)) and 220 < paper < lamp < sun
    assert "tone-mapped" in warnings


@pytest.mark.parametrize("extension", ["avif", "heic", "jxl"])
def test_hdr_stays_hdr_where_it_can(extension):
    written, _ = rewrite(tagged(scene(), 9, 16), extension)
    assert b"cICP\x09\x10" in rewrite(written, "png")[0]


def test_the_score_allows_for_the_new_colours():
    source = read_picture(tagged(scene(), 9, 16))
    assert score_pictures(encode_picture(source, JPEG).as_written(), source)[0] > 35


def test_an_unknown_space_is_refused():
    with pytest.raises(ImageError, match="wrong colours"):
        rewrite(tagged(scene(), 1, 9), "jpg")


def test_ten_bits_fill_a_tiff_and_stay_ten_where_they_can():
    data = b"P5 2 1 1023 \3\xff\0\0"
    assert tifffile.imread(io.BytesIO(rewrite(data, "tif")[0])).tolist() == [[65535, 0]]
    for extension in ("avif", "jxl"):
        assert rewrite(rewrite(data, extension)[0], "pgm")[0] == b"P5\n2 1\n1023\n\3\xff\0\0"
