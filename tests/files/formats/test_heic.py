import io
import struct
import sys
from dataclasses import replace

import numpy as np
import pillow_heif
import pytest
from files.made import (
    ICC,
    VIDEO,
    XMP,
    camera_exif,
    colour_nudged,
    cut_out,
    motion_xmp,
    nudged,
    opened,
    random_samples,
    rewrite,
    scene,
)

from huberden_cli.errors import ImageError
from huberden_cli.files.formats import heif_items
from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import format_for


def heic(samples, mode="RGB", **settings):
    stream = io.BytesIO()
    pillow_heif.from_bytes(mode, samples.shape[1::-1], samples.tobytes()).save(stream, **settings)
    return stream.getvalue()


def heic_file(data):
    return pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)


@pytest.mark.parametrize(("mode", "bits"), [("RGB", 8), ("RGB;10", 10)])
def test_lossless_heic_stays_lossless(mode, bits):
    samples = random_samples((20, 26, 3), "uint16") % 2**bits
    data = heic(samples.astype("uint8") if bits == 8 else samples, mode, quality=-1, chroma=444)
    after = heic_file(rewrite(data, change=nudged)[0])
    assert after.info["bit_depth"] == bits
    assert np.array_equal(after, nudged(np.array(heic_file(data))))


def test_a_lossy_thumbnail_does_not_make_the_picture_lossy():
    file, small = (heif_items.parse(heic(scene(), quality=quality, chroma=444)) for quality in (-1, 50))
    file.items[9] = replace(small.coded(small.items[small.primary])[0], links={b"thmb": [file.primary]})
    assert not read_picture(heif_items.packed(file)).lossy


def test_lossy_heic_keeps_metadata_and_is_not_turned_twice():
    data = heic(scene(), quality=90, exif=camera_exif(6), xmp=XMP, icc_profile=ICC)
    assert read_picture(data).lossy
    after = heic_file(rewrite(data, change=nudged)[0])
    assert np.abs(np.asarray(after).astype(int) - np.rot90(scene(), -1)).mean() < 3
    assert (after.info["exif"], after.info["xmp"], after.info["icc_profile"]) == (camera_exif(1), XMP, ICC)


def test_heic_alpha_is_exact_and_every_image_is_denoised():
    file, stream = pillow_heif.HeifFile(), io.BytesIO()
    for seed in (0, 1):
        file.add_frombytes("RGBA", (14, 12), cut_out(seed).tobytes())
    file.save(stream, quality=50, primary_index=1)
    before, after = heic_file(stream.getvalue()), heic_file(rewrite(stream.getvalue(), change=nudged)[0])
    assert after.primary_index == before.primary_index
    for old, new in zip(before, after, strict=True):
        assert np.array_equal(new, colour_nudged(np.asarray(old)))


def test_heic_without_its_extra(monkeypatch):
    data = heic(scene())
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    for action in (lambda: read_picture(data), lambda: format_for("out.heic")):
        with pytest.raises(ImageError, match=r"pip install .*\[heic\]"):
            action()


def test_a_turn_that_only_exif_states_stays_just_that():
    data = heic(scene(), exif=camera_exif(1)).replace(camera_exif(1)[6:], camera_exif(6)[6:])
    after = heic_file(rewrite(data, change=nudged)[0])
    assert after.size == heic_file(data).size and after.info["exif"] == camera_exif(6)
    converted = opened(rewrite(data, "jpg")[0])
    assert converted.size == after.size and converted.getexif()[274] == 6


@pytest.mark.parametrize("chroma", [422, 444])
def test_the_chroma_format_is_kept(chroma):
    assert heic_file(rewrite(heic(scene(), chroma=chroma), quality=80)[0]).info["chroma"] == chroma


def test_a_motion_photo_keeps_its_video():
    video = struct.pack(">I4s", 8 + len(VIDEO), b"mpvd") + VIDEO
    data = heic(scene(), xmp=motion_xmp()) + video
    written, warnings = rewrite(data, change=nudged)
    assert written.endswith(video) and heic_file(written).info["xmp"] == motion_xmp() and not warnings
    written, warnings = rewrite(data, "jpg")
    assert "video" in warnings and b"MotionPhoto" not in written
