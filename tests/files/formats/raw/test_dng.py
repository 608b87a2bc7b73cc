"""A DNG or a camera's own file in, a DNG out, with the samples left as they are."""

import struct

import imagecodecs
import numpy as np
import pytest
from files.cameras import (
    BAYER,
    NOTE,
    QUAD,
    WHITE,
    XTRANS,
    by_libraw,
    counts,
    dng,
    light,
    nef,
    pages,
    ratios,
    rendered,
    rw2,
    sensor_page,
)
from files.made import XMP, by_pillow, camera_exif, opened, rewrite, scene
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.raw.camera_exif import photo_tags
from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import encode_picture

NOISY = counts(light(), photons=500)


def converted(data, name):
    picture = read_picture(data, name=name)
    encoded = encode_picture(picture, picture.format)
    return encoded.data, "\n".join(encoded.warnings)


def opcodes(*entries):
    packed = (struct.pack(">4I", code, 0x1030000, 0, len(body)) + body for code, body in entries)
    block = struct.pack(">I", len(entries)) + b"".join(packed)
    return 7, len(block), block


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["bayer", "xtrans", "linear", "monochrome"])
def test_it_develops_as_its_source_does(kind, order):
    pattern = {"bayer": BAYER, "xtrans": XTRANS}.get(kind)
    samples = NOISY if kind == "monochrome" else counts(light(), pattern, 500)
    source = dng(samples, pattern, [(274, "H", 1, 6)], byteorder=order)
    written, warnings = rewrite(source)
    assert np.array_equal(np.atleast_3d(by_libraw(written).raw_image)[..., :3], np.atleast_3d(samples) * 4)
    assert np.abs(rendered(written) - rendered(source)).max() <= 1
    assert sensor_page(written).compression == 7 and not warnings


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([24, 25, 32, 33, 48, 64, 97, 768, 1024, 1537]),
    st.sampled_from([24, 32, 35, 130]),
    st.booleans(),
)
def test_any_size_and_any_value_is_stored_exactly(long, short, is_wide):
    shape = (short, long) if is_wide else (long, short)
    samples = np.random.default_rng(long).choice(np.array([0, 1, 32768, 40000, 65535], np.uint16), shape)
    written, _ = rewrite(dng(samples, tags=[(50717, "H", 1, 65535)]))
    assert np.array_equal(by_libraw(written).raw_image, samples)


def test_a_dng_keeps_its_tags_and_loses_only_the_old_checksums():
    own = [(700, "B", len(XMP), XMP), (51009, *opcodes((9, bytes(80)))), (50740, "B", 9, b"Maker\0abc")]
    own += [
        (50719, "H", 2, (4, 2)),
        (50720, "H", 2, (96, 60)),
        ratios(50730, 0.5, "2i"),
        (65000, "s", 0, "private"),
    ]
    source = dng(NOISY, tags=[*own, (51111, "B", 16, bytes(16))])
    written, _ = rewrite(source)
    before, after = (sensor_page(each).tags for each in (source, written))
    changed = {tag.code for tag in before if tag.code not in after or after[tag.code].value != tag.value}
    assert changed == {259, 273, 278, 279, 50714, 50717, 51111}
    assert after[34665].value["LensModel"] == "Lens 50" and after[34853].value["GPSLatitudeRef"] == "N"
    assert written.index(NOTE) == source.index(NOTE)


def test_masks_and_profiles_are_carried_and_an_enhanced_copy_is_named():
    mask = np.arange(600, dtype=np.uint8).reshape(20, 30)
    profile = b"IIRC" + struct.pack("<IHHHII", 8, 1, 50936, 2, 6, 26) + bytes(4) + b"Vivid\0"
    tags = [(65000, "B", len(profile), profile), (50933, "I", 1, 0)]
    below = [(mask, {"subfiletype": kind}) for kind in (8, 16, 1)]
    source = dng(NOISY, tags=tags, below=below)
    tags[1] = (50933, "I", 1, source.index(profile))
    written, warnings = rewrite(dng(NOISY, tags=tags, below=below))
    sensor, preview, depth = pages(written)
    assert np.array_equal(depth.asarray(), mask) and preview.compression == 7
    assert written.startswith(profile, sensor.tags[50933].value)
    assert warnings == "not carried over to DNG: its enhanced copy of the picture"


def test_the_plane_is_the_active_area_with_its_own_black_levels():
    samples = np.pad(NOISY, ((3, 1), (5, 3)), constant_values=500)
    tags = [(50829, "I", 4, (3, 5, 75, 113)), (50713, "H", 2, (2, 2)), ratios(50714, [510, 511.5, 512, 513])]
    source = dng(samples, tags=[*tags, ratios(50716, np.arange(72) / 4, "2i")])
    (plane,) = read_picture(source).planes
    assert np.array_equal(plane.pixels, NOISY * 4) and plane.maximum == WHITE * 4
    assert np.array_equal(plane.pattern, BAYER)
    assert np.array_equal(
        plane.black, np.tile([[2040, 2046], [2048, 2052]], (36, 1)) + np.arange(72)[:, None]
    )
    written, _ = rewrite(source, change=lambda pixels: pixels + 1)
    assert np.array_equal(
        by_libraw(written).raw_image, samples * 4 + np.pad(np.ones_like(NOISY), ((3, 1), (5, 3)))
    )
    assert np.array_equal(read_picture(written).planes[0].black, plane.black)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_linearisation_table_is_applied_once(compression):
    table = np.rint(np.linspace(0, 1, 1024) ** 2 * WHITE).astype(np.uint16)
    stored = np.searchsorted(table, NOISY).astype(np.uint16)
    written, _ = rewrite(dng(stored, tags=[(50712, "H", 1024, table)], compression=compression))
    assert np.array_equal(by_libraw(written).raw_image, table[stored] * 4)


def test_jpeg_xl_in_interleaved_fields_is_read():
    fields = np.block([[NOISY[row::2, column::2] for column in (0, 1)] for row in (0, 1)])
    tags = [(50975, "H", 1, 2), (52547, "H", 1, 2)]
    source = dng(fields, tags=tags, compression=52546, compressionargs={"lossless": True})
    assert np.array_equal(by_libraw(rewrite(source)[0]).raw_image, NOISY * 4)


def test_tiles_of_half_the_width_are_read():
    samples = counts(light(64, 64), photons=500)
    corners = [(top, left) for top in (0, 32) for left in (0, 32)]
    tiles = [samples[top : top + 32, left : left + 32].reshape(32, 16, 2).copy() for top, left in corners]
    source = bytearray(dng(samples, tile=(32, 32)))
    page = sensor_page(bytes(source))
    coded = [imagecodecs.jpeg8_encode(tile, lossless=True, bitspersample=16) for tile in tiles]
    for place, tile in zip(page.dataoffsets, coded, strict=True):
        source[place : place + len(tile)] = tile
    struct.pack_into("<H", source, page.tags[259].valueoffset, 7)
    assert np.array_equal(read_picture(bytes(source)).planes[0].pixels, samples * 4)


def test_opcodes_on_the_stored_values_still_hold():
    marked = read_picture(dng(NOISY, tags=[(51008, *opcodes((4, bytes(8))))])).planes[0]
    assert marked.no_data == 0 and marked.maximum == WHITE * 4
    mapped, _ = rewrite(dng(NOISY, tags=[(51008, *opcodes((8, bytes(52))))]))
    assert np.array_equal(by_libraw(mapped).raw_image, NOISY)


def test_quad_bayer_keeps_its_pattern():
    samples = counts(light(), QUAD, 500)
    written, _ = rewrite(dng(samples, QUAD))
    assert np.array_equal(read_picture(written).planes[0].pattern, QUAD)
    assert np.array_equal(sensor_page(written).asarray(), samples * 4)
    with pytest.raises(ImageError, match="write a DNG"):
        rewrite(written, "tif")


@pytest.mark.parametrize("pattern", [BAYER, XTRANS, None], ids=["bayer", "xtrans", "linear"])
def test_the_preview_has_the_developed_colours(pattern):
    written, _ = rewrite(dng(counts(light(), pattern), pattern))
    preview = opened(bytes(by_libraw(written).extract_thumb().data)).resize((4, 4), 0)
    assert np.abs(np.asarray(preview)[::3, ::3] - rendered(written)[9::54, 13::81]).max() <= 8


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_camera_file_develops_alike_as_a_dng(orientation):
    pattern = np.roll(BAYER, (orientation, orientation // 2), (0, 1))
    source = nef(counts(light(), pattern, 500), pattern, [(274, "H", 1, orientation)])
    written, _ = converted(source, "a.NEF")
    assert rendered(written).shape == rendered(source).shape
    assert np.abs(rendered(written) - rendered(source)).mean() < 0.5


def test_a_camera_file_keeps_its_exif_gps_lens_date_and_maker_note():
    source = nef(NOISY, tags=[(700, "B", len(XMP), XMP)])
    written, warnings = converted(source, "a.NEF")
    tags = pages(written)[0].tags
    exif = tags[34665].value
    assert (exif["ExposureTime"], exif["ISOSpeedRatings"], exif["LensModel"]) == ((1, 250), 6400, "Lens 50")
    assert exif["DateTimeOriginal"] == "2024:05:06 07:08:09" and tags[34853].value["GPSLatitudeRef"] == "N"
    assert (tags[50708].value, tags[700].value) == ("Nikon D750", XMP)
    assert b"II" + struct.pack(">I", source.index(NOTE)) + NOTE in tags[50740].value
    assert "lens corrections" in warnings and "frames" not in warnings


def test_further_frames_are_named():
    second = (NOISY, {"photometric": "cfa"})
    assert "further frames" in converted(nef(NOISY, below=[second]), "a.NEF")[1]
    assert "further frames" in rewrite(dng(NOISY, below=[second]))[1]


def test_a_sensor_that_clips_below_its_nominal_white_gets_that_level():
    nominal = by_libraw(nef(NOISY)).white_level
    clipped = NOISY.copy()
    clipped[:8, :8] = level = nominal * 9 // 10
    raw = by_libraw(converted(nef(clipped), "a.NEF")[0])
    assert raw.white_level == raw.raw_image.max() == 65535 // level * level


def test_a_truncation_that_libraw_passes_over_is_noticed():
    assert read_picture(rw2()).planes[0].pixels.shape == by_libraw(rw2()).raw_image_visible.shape
    cut = rw2()[:-16384]
    assert by_libraw(cut).raw_image.any()
    with pytest.raises(ImageError, match="damaged"):
        read_picture(cut)


@pytest.mark.parametrize("zeros", [100, 5000])
def test_a_copy_that_ends_in_zeros_is_refused(zeros):
    written, _ = converted(nef(NOISY), "a.NEF")  # its samples come last
    with pytest.raises(ImageError, match="overwritten"):
        read_picture(written[:-zeros] + bytes(zeros))


def in_a_box(kind, body):
    return struct.pack(">I4s", len(body) + 8, kind) + body


def test_exif_is_found_in_a_cr3_and_in_a_preview():
    def tiff(values):
        exif = Image.Exif()
        exif.update(values)
        return exif.tobytes()[6:]

    parts = {b"CMT1": {272: "Model 1"}, b"CMT2": {34855: 6400}, b"CMT3": {6: "Canon note"}, b"CMT4": {1: "N"}}
    canon = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
    canon += b"".join(in_a_box(name, tiff(values)) for name, values in parts.items())
    cr3 = in_a_box(b"ftyp", b"crx ") + in_a_box(b"moov", in_a_box(b"uuid", canon))
    preview = by_pillow(scene(), "JPEG", exif=camera_exif(maker_note=True))
    shot = {"exposure": {"aperture": 2.8}, "lens": {"make": "", "model": "Lens 50"}}
    for data, jpeg, note in ((cr3, b"", b"Canon note"), (b"FUJIFILMCCD-RAW ", preview, b"private!")):
        first = photo_tags(data, shot | {"preview": jpeg}, [])
        exif = first.below(34665)
        assert (first.text(272), exif.integer(34855), first.below(34853).text(1)) == ("Model 1", 6400, "N")
        assert (exif.text(42036), exif.values(33437)[0]) == ("Lens 50", 2.8) and note in first.raw(50740)
