import struct
from xml.etree import ElementTree

import pytest
from files.made import (
    VIDEO,
    by_pillow,
    jpeg_segment,
    motion_xmp,
    opened,
    random_samples,
    rewrite,
    scene,
    with_second_picture,
)


def noisy(pixels):
    return random_samples(pixels.shape)


def pictures(data):
    """Each picture's bytes, as Pillow's reading of the index places them."""
    origin = data.index(b"MPF\0") + 4
    entries = opened(data)._getmp()[0xB002]
    return [data[each["DataOffset"] and origin + each["DataOffset"] :][: each["Size"]] for each in entries]


def with_xmp(data, packet):
    return data[:2] + jpeg_segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + packet) + data[2:]


@pytest.mark.parametrize("change", [None, noisy])
@pytest.mark.parametrize("credentials", [b"", jpeg_segment(0xEB, b"JP signed")])
def test_gain_map_and_video_come_back_whole(change, credentials):
    data = with_xmp(with_second_picture(), motion_xmp()) + VIDEO
    written, warnings = rewrite(data[:2] + credentials + data[2:], change=change)
    main, gain_map = pictures(written)
    assert gain_map == pictures(data)[1] and written == main + gain_map + VIDEO
    assert opened(written).info["xmp"] == motion_xmp() and bool(warnings) == bool(credentials)


def test_each_picture_keeps_its_type_in_the_index():
    data = with_second_picture()
    before, after = (
        [entry["Attribute"] for entry in opened(each)._getmp()[0xB002]]
        for each in (data, rewrite(data, change=noisy)[0])
    )
    assert after == before and after[0]["MPType"] == "Baseline MP Primary Image"


def test_a_stated_length_of_the_main_picture_is_renewed():
    written, _ = rewrite(by_pillow(scene(), "JPEG", xmp=motion_xmp(9)) + VIDEO, change=noisy)
    assert opened(written).info["xmp"] == motion_xmp(len(written) - len(VIDEO))


def test_samsungs_pointer_follows_its_video():
    data = by_pillow(scene(), "JPEG")
    data += VIDEO + b"MotionPhoto_Datampv2" + struct.pack(">II", len(data), len(VIDEO))
    written, _ = rewrite(data, change=noisy)
    start, length = struct.unpack(">II", written[-8:])
    assert len(written) != len(data) and written[start : start + length] == VIDEO


def test_what_an_editor_cut_off_is_no_longer_announced():
    data = with_xmp(with_second_picture(), motion_xmp())
    written, warnings = rewrite(data[: -len(pictures(data)[1])], change=noisy)
    assert "does not hold" in warnings and b"MPF\0" not in written and b"hdrgm" not in written


def test_another_format_names_the_loss_and_stops_announcing_it():
    written, warnings = rewrite(with_xmp(with_second_picture(), motion_xmp()) + VIDEO, "png")
    (description,) = ElementTree.fromstring(opened(written).info["xmp"])
    assert list(description.attrib.values()) == ["4"] and not len(description)
    assert "gain maps" in warnings and "video" in warnings
