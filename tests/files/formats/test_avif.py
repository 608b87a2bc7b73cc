import struct

import imagecodecs
import numpy as np
import pytest
from files.made import (
    ICC,
    VIDEO,
    XMP,
    by_pillow,
    camera_exif,
    colour_nudged,
    cut_out,
    displayed,
    motion_xmp,
    nudged,
    opened,
    random_samples,
    rewrite,
    scene,
    shown,
)
from PIL import Image

from huberden_cli.errors import ImageError
from huberden_cli.files.formats import heif_items
from huberden_cli.files.formats.boxes import Box
from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import encode_picture


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_lossless_stays_lossless_with_its_depth_and_tags(bits, channels):
    samples = (random_samples((20, 26, channels), "uint16") % 2**bits).squeeze()
    samples = samples.astype("uint8") if bits == 8 else samples
    data = imagecodecs.avif_encode(samples, bitspersample=bits, primaries=9, transfer=16, speed=10)
    written, warnings = rewrite(data, change=nudged)
    assert np.array_equal(imagecodecs.avif_decode(written), nudged(samples)) and not warnings
    assert b"nclx\0\x09\0\x10" in written and b"pixi\0\0\0\0" + bytes([channels, bits]) in written


@pytest.mark.parametrize("quality", [None, 30])
def test_a_grey_picture_is_reported_as_it_was_written(quality):
    samples = random_samples((20, 26))
    picture = read_picture(imagecodecs.avif_encode(samples, speed=10)).with_pixels([nudged(samples)])
    encoded = encode_picture(picture, picture.format, quality=quality)
    written = imagecodecs.avif_decode(encoded.data)
    assert np.array_equal(encoded.as_written().planes[0].pixels, written)
    assert encoded.lossy != np.array_equal(written, nudged(samples))
    assert bool(encoded.warnings) == (quality is not None and not encoded.lossy)


@pytest.mark.parametrize("shape", [(40, 50), (8, 4200)], ids=str)
@pytest.mark.parametrize("quality", [50, 98, 100])
def test_the_identity_matrix_does_not_make_a_picture_lossless(quality, shape):
    samples = random_samples((*shape, 3)) // 16 + scene(3, *shape)
    data = imagecodecs.avif_encode(samples, quality, matrix=0, speed=10)
    assert read_picture(data).lossy != np.array_equal(imagecodecs.avif_decode(data), samples)
    assert read_picture(data).lossy == (quality < 100)


@pytest.mark.parametrize("tiles", [{}, {"tile_rows": 1, "tile_cols": 2}], ids=["whole", "tiled"])
@pytest.mark.parametrize("quality", [50, 100])
def test_a_grey_picture_from_another_encoder_is_lossless_only_if_it_was_not_quantised(quality, tiles):
    samples = random_samples((200, 300))
    data = by_pillow(samples, "AVIF", quality=quality, subsampling="4:0:0", speed=10, **tiles)
    assert read_picture(data).lossy == (quality < 100)


@pytest.mark.parametrize("subsampling", ["4:2:0", "4:2:2", "4:4:4"])
def test_lossy_keeps_chroma_and_metadata(subsampling):
    data = by_pillow(scene(), "AVIF", subsampling=subsampling, icc_profile=ICC, exif=camera_exif(), xmp=XMP)
    written, warnings = rewrite(data, change=lambda pixels: pixels + 20)
    assert np.abs(displayed(written) - scene() - 20).mean() < 3 and not warnings
    info = opened(written).info
    assert (info["icc_profile"], info["xmp"]) == (ICC, XMP) and opened(data).info["exif"][6:] == info["exif"]
    assert written.partition(b"av1C")[2][2] & 0x0C == data.partition(b"av1C")[2][2] & 0x0C


def test_alpha_is_exact():
    data = by_pillow(cut_out(), "PNG")
    assert np.array_equal(shown(rewrite(data, "avif", nudged)[0]), colour_nudged(cut_out()))
    assert np.array_equal(shown(rewrite(data, "avif", quality=40)[0])[..., 3], cut_out()[..., 3])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_displays_the_same_way_up(orientation):
    data = by_pillow(scene(), "AVIF", exif=camera_exif(orientation), speed=10)
    for extension in ("avif", "png"):
        assert np.abs(displayed(rewrite(data, extension, nudged)[0]) - displayed(data)).mean() < 3


def test_only_the_clean_aperture_is_picture():
    file = heif_items.parse(imagecodecs.avif_encode(scene(), speed=10))
    file.items[file.primary].properties.append(Box(b"clap", struct.pack(">8i", 40, 1, 30, 1, -4, 1, 1, 1)))
    assert np.array_equal(read_picture(heif_items.packed(file)).planes[0].pixels, scene()[2:, :40])


def test_the_video_stays_and_a_lost_gain_map_is_no_longer_announced():
    file = heif_items.parse(by_pillow(scene(), "AVIF", xmp=motion_xmp(), speed=10))
    file.items[9] = file.items[file.primary]
    video = Box(b"mpvd", VIDEO).packed()
    written, warnings = rewrite(heif_items.packed(file) + video, change=nudged)
    packet = opened(written).info["xmp"]
    assert written.endswith(video) and b'Semantic="MotionPhoto"' in packet
    assert "gain maps" in warnings and b"hdrgm" not in packet and b"GainMap" not in packet


def test_an_animation_is_refused():
    data = by_pillow(scene(), "AVIF", save_all=True, append_images=[Image.fromarray(255 - scene())], speed=10)
    with pytest.raises(ImageError, match="animated AVIF"):
        read_picture(data)
