"""The sheet is reopened, and its crops are held against what denoise writes."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from driving import NUMPY, contents, denoise, pixels, psnr, save
from files import cameras
from files.made import by_pillow, camera_exif, displayed
from PIL import Image

from huberden_cli.cli import cli
from huberden_cli.files.metadata.colour_space import DISPLAY_P3
from huberden_cli.files.metadata.icc import profile_of
from huberden_cli.preview import places, sheet

SIDE = 64


@pytest.fixture(autouse=True)
def _small_crops_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(places, "SIDE", SIDE)


def photo():
    """Mid-grey, with a black hole, a flat shadow about (40, 130) and a fine pattern about (200, 40)."""
    rng, clean = np.random.default_rng(0), np.full((170, 250, 3), 150.0)
    clean[90:, :80], clean[90:, 170:] = 50, -50
    clean[8:72, 168:232] += rng.choice([-50, 50], (16, 16, 1)).repeat(4, 0).repeat(4, 1)
    return (clean + rng.normal(0, 10, clean.shape)).clip(0, 255).round().astype(np.uint8)


def preview(*arguments, status=0):
    result = CliRunner().invoke(
        cli, ["preview", "-o", "sheet.png", *NUMPY, *arguments], catch_exceptions=False
    )
    assert result.exit_code == status, result.stderr
    return result.stderr


def labels_in(messages):
    return messages.partition("From the left: ")[2].strip().split(" | ")


def points_in(messages):
    return [(int(x), int(y)) for x, y in re.findall(r"--at (\d+),(\d+)", messages)]


def crop(column, height=SIDE, width=SIDE):
    """From the sheet's first row."""
    top, left = sheet._GUTTER + sheet._LINE, sheet._GUTTER + column * (sheet.SIDE + sheet._GUTTER)
    return pixels("sheet.png")[top : top + height, left : left + width]


def about(image, x, y):
    return image[y - SIDE // 2 : y + SIDE // 2, x - SIDE // 2 : x + SIDE // 2]


def test_it_finds_detail_and_a_shadow_and_each_label_gives_its_crop():
    save("in.png", photo())
    messages = preview("in.png")
    detail, shadow = points_in(messages)
    assert detail == pytest.approx((200, 40), abs=8) and shadow == pytest.approx((40, 130), abs=8)
    labels = labels_in(messages)
    assert "flat shadow" in messages and len(labels) == 7
    assert np.array_equal(crop(0), about(photo(), *detail))
    real = []
    for label in labels[1:]:
        denoise("in.png", "-o", "out.png", *shlex.split(label))
        real.append(about(pixels("out.png"), *detail))
    for column in range(1, 7):
        errors = [np.abs(crop(column).astype(int) - each).mean() for each in real]
        assert np.argmin(errors) == column - 1 and min(errors) < 0.2


def test_repeated_flags_give_every_combination():
    save("in.png", photo()[:40, :50])
    messages = preview(
        "in.png", *["-c", "fast", "-c", "default", "--grain", "0", "--grain", "0.5", "--hot-pixels"]
    )
    assert labels_in(messages)[1:] == [
        f"-c {preset} --grain {grain} --hot-pixels --backend numpy"
        for grain in (0, 0.5)
        for preset in ("fast", "default")
    ]
    denoise("in.png", "-o", "out.png", *["-c", "fast", "--grain", "0.5", "--hot-pixels"])
    assert np.array_equal(crop(3, 40, 50), pixels("out.png"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_place_is_counted_on_the_picture_as_it_is_displayed(orientation):
    data = by_pillow(photo(), "PNG", exif=camera_exif(orientation))
    Path("in.png").write_bytes(data)
    preview("in.png", "--at", "50,101", "--strength", "0")
    assert np.array_equal(crop(0), about(displayed(data), 50, 101)) and np.array_equal(crop(1), crop(0))


def test_colours_are_those_that_a_viewer_shows():
    Image.new("RGB", (20, 20), (200, 60, 60)).save("in.png", icc_profile=profile_of(DISPLAY_P3, grey=False))
    preview("in.png", "--strength", "0")
    assert crop(0)[5, 5].tolist() == pytest.approx([218, 43, 52], abs=3)


@pytest.mark.parametrize(("dtype", "flags"), [("uint16", []), ("float32", ["--volume"])])
def test_dim_measurements_are_stretched_and_a_stack_shows_its_middle(dtype, flags):
    stack = np.moveaxis(photo()[:48, 150:214], 2, 0).astype(dtype)
    stack[1] = stack[1, :, ::-1]
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    low, high = map(
        float, re.search(r"from (\S+) to (\S+)", preview("in.tif", "-c", "fast", *flags)).groups()
    )
    assert np.corrcoef(crop(0, 48)[..., 0].flat, stack[1].flat)[0, 1] > 0.99 and np.ptp(crop(0, 48)) == 255
    denoise("in.tif", "-o", "out.tif", "-c", "fast", *flags)
    real = tifffile.imread("out.tif")[1].clip(low, high)
    assert np.abs(crop(1, 48)[..., 0] - (real - low) * 255 / (high - low)).max() < 1


@pytest.mark.parametrize("pattern", [cameras.BAYER, cameras.XTRANS], ids=["bayer", "xtrans"])
def test_camera_raw_is_developed_as_denoise_develops_it(pattern):
    tags = [(274, "H", 1, 6), (50719, "H", 2, (5, 3)), (50720, "H", 2, (230, 170))]
    Path("in.dng").write_bytes(cameras.dng(cameras.counts(cameras.light(180, 240), pattern), pattern, tags))
    preview("in.dng", "--at", "81,121", "--strength", "0")
    denoise("in.dng", "-o", "out.bmp", "--strength", "0")
    assert psnr(crop(0) + 0.01, about(pixels("out.bmp"), 81, 121)) > 50


@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (300, 5, 2), (70, 70, 4), (90, 90, 6)], ids=str)
@pytest.mark.parametrize("value", [0, np.nan])
def test_any_shape_and_no_content_make_a_sheet(shape, value):
    np.save("in.npy", np.full(shape, value))
    preview("in.npy", "--grain", "0.5")
    assert pixels("sheet.png").shape[1] == 2 * sheet.SIDE + 3 * sheet._GUTTER


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("in.png --at 250,3", 2, "outside the picture, which is 250 by 170"),
        ("in.png --at middle", 2, "such as --at 1200,800"),
        ("in.png --grain 30", 2, "grain must be"),
        ("in.png -o ./in.png", 2, "is an input"),
        ("in.png -o raw.tif", 2, "camera RAW original"),
        ("absent.png", 1, "absent.png: cannot read"),
        ("in.png --volume", 1, "in.png: volume needs a stack"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(line, status, words):
    save("in.png", photo())
    Path("raw.tif").write_bytes(cameras.dng(cameras.counts(cameras.light())))
    before = contents()
    (message,) = preview(*line.split(), status=status).splitlines()
    assert words in message and contents() == before
