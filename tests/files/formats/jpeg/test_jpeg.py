import numpy as np
import pytest
from files.made import (
    ICC,
    XMP,
    by_pillow,
    camera_exif,
    jpeg_segment,
    nudged,
    opened,
    random_samples,
    rewrite,
    scene,
    shown,
)
from PIL import Image, ImageFile, JpegImagePlugin

from huberden_cli.errors import ImageError
from huberden_cli.files.reading import read_picture


def error(data, expected):
    return np.abs(shown(data).astype(int) - expected).mean()


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_own_tables_and_subsampling(subsampling, progressive):
    tables = [list(range(2, 66)), list(range(5, 133, 2))]
    data = by_pillow(scene(), "JPEG", qtables=tables, subsampling=subsampling, progressive=progressive)
    written, warnings = rewrite(data, change=lambda pixels: pixels + 20)
    image = opened(written)
    assert image.quantization == opened(data).quantization
    assert JpegImagePlugin.get_sampling(image) == subsampling
    assert bool(image.info.get("progressive")) == progressive
    assert error(written, scene() + 20) < 2 and not warnings


def test_quality_replaces_the_tables():
    written, _ = rewrite(by_pillow(scene(), "JPEG", quality=95), quality=40)
    assert opened(written).quantization == opened(by_pillow(scene(), "JPEG", quality=40)).quantization


def test_untouched_pixels_are_not_compressed_again():
    data = by_pillow(random_samples((30, 30, 3)), "JPEG", optimize=True)
    assert rewrite(data, change=np.copy)[0] == data


def test_metadata_is_copied_byte_for_byte():
    iptc = jpeg_segment(0xED, b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x05\0\x03cat")
    exif, profile = camera_exif(6, maker_note=True), ICC + bytes(70_000)
    data = by_pillow(
        scene(), "JPEG", exif=exif, icc_profile=profile, xmp=XMP, comment="hello", extra=iptc, dpi=(300, 150)
    )
    written, warnings = rewrite(data, change=lambda pixels: pixels + 20)
    assert written != data and not warnings
    assert opened(written).applist == opened(data).applist
    assert (opened(written).info["exif"], opened(written).info["icc_profile"]) == (exif, profile)


def test_damaged_exif_is_copied_and_stops_nothing():
    segment = jpeg_segment(0xE1, b"Exif\0\0II*\0\xff\xff\xff\x7fnonsense")
    data = by_pillow(scene(), "JPEG")
    assert segment in rewrite(data[:2] + segment + data[2:], change=nudged)[0]


def test_cmyk_is_four_inks():
    data = by_pillow(scene(4), "JPEG", "CMYK", quality=95)
    (plane,) = read_picture(data).planes
    assert (plane.channels, plane.alpha, plane.photo_colors) == (4, None, False)
    written, _ = rewrite(data, change=lambda pixels: pixels + 20)
    assert opened(written).mode == "CMYK" and error(written, scene(4) + 20) < 1


def test_jpeg_stored_as_rgb_keeps_its_colours():
    written, _ = rewrite(by_pillow(scene(), "JPEG", keep_rgb=True, quality=95), change=nudged)
    assert opened(written).info["adobe_transform"] == 0 and error(written, scene()) < 1.5


def test_an_adobe_segment_is_not_copied_onto_pixels_coded_otherwise():
    inks = by_pillow(scene(4), "JPEG", "CMYK", quality=95)
    ycck = inks.replace(b"Adobe\0d\0\0\0\0\0", b"Adobe\0d\0\0\0\0\2")
    assert ycck != inks
    assert error(rewrite(ycck, change=nudged)[0], shown(ycck)) < 1.5


def test_a_trailer_is_kept_and_padding_is_not():
    data = by_pillow(scene(), "JPEG")
    written, warnings = rewrite(data + b"ftypmp42data", change=nudged)
    assert written.endswith(b"\xff\xd9ftypmp42data") and not warnings
    assert rewrite(data + bytes(100)) == (data, "")


def test_truncation_is_seen_past_a_thumbnail():
    thumbnail = jpeg_segment(0xE5, by_pillow(scene(), "JPEG"))
    data = by_pillow(random_samples((64, 64, 3)), "JPEG", extra=thumbnail)
    with pytest.raises(ImageError, match="truncated"):
        read_picture(data[:-500])


def test_progressive_noise_at_full_quality_fits_the_encoder():
    noise = random_samples((300, 300, 3))
    data = by_pillow(np.zeros_like(noise), "JPEG", quality=100, subsampling=0, progressive=True)
    assert error(rewrite(data, change=lambda pixels: noise)[0], noise) < 1


def test_pillows_buffer_size_is_left_alone_since_threads_share_it(monkeypatch):
    noise = random_samples((300, 300, 3))
    data = by_pillow(np.zeros_like(noise), "JPEG", progressive=True)
    before, during, save = ImageFile.MAXBLOCK, set(), Image.Image.save

    def watched(*arguments, **settings):
        during.add(ImageFile.MAXBLOCK)
        save(*arguments, **settings)

    monkeypatch.setattr(Image.Image, "save", watched)
    rewrite(data, change=lambda pixels: noise)
    assert during == {before}
