import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scenes import enlarged, psnr, sample

from huberden_cli import denoise
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.pipeline import plan as planning
from huberden_cli.pipeline.steps.hot_pixels import HINT, find_hot_pixels

GREY, COLOUR = sample("camera_clean")[..., None], sample("cat_clean")[:192, :192]


def repaired(image):
    frame = Frame(np.atleast_3d(image))
    return (find_hot_pixels([frame], True).forward(frame) or frame).pixels.reshape(image.shape)


def earns_hint(image):
    step = find_hot_pixels([Frame(np.atleast_3d(image))], False)
    return bool(step and step.warnings)


def salted(image, share, together=True):
    rng, shape = np.random.default_rng(0), (*image.shape[:2], 1) if together else image.shape
    return np.where(rng.random(shape) < share, rng.choice([0, 255], shape), image).astype(image.dtype)


def star_field(width, slope=0):
    rng, (rows, columns) = np.random.default_rng(0), np.indices((192, 192))
    light = 500.0 + slope * columns
    for row, column in np.mgrid[6:190:12, 6:190:12].reshape(2, -1).T + rng.random((256, 2)):
        squares = ((rows - row) ** 2 + (columns - column) ** 2) / width**2
        light += 10 ** rng.uniform(3, 4.5) * 0.5 ** (4 * squares)
    return rng.normal(light, 10).astype(np.uint16)


def page(size, mode):
    image = Image.new("L", (200, 200), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = mode
    for row in range(4, 190, size + 4):
        draw.text(
            (3, row),
            "It is 3.14, quite: a minimum jigsaw; lazy fox"[row % 7 :],
            0,
            ImageFont.load_default(size),
        )
    return np.asarray(image)


def photons(rate, gain=1):
    return (np.random.default_rng(0).poisson(rate * GREY / GREY.mean()) * gain).astype(np.uint16)


@pytest.mark.parametrize(("share", "least"), [(0.005, 44), (0.05, 36), (0.15, 30)])
@pytest.mark.parametrize(("clean", "together"), [(GREY, True), (COLOUR, True), (COLOUR, False)])
def test_salt_and_pepper_goes(clean, together, share, least):
    noisy = salted(clean, share, together)
    assert psnr(repaired(noisy), clean) > least
    assert earns_hint(noisy)


@pytest.mark.parametrize(("kind", "gain"), [("u2", 16), ("i2", -100), ("f4", 1 / 255), ("f8", 1e-9)])
def test_the_type_and_scale_do_not_matter(kind, gain):
    noisy = (salted(GREY, 0.05).astype(float) * gain).astype(kind)
    assert psnr(repaired(noisy) / gain, GREY.astype(float)) > 36


@pytest.mark.parametrize("kind", ["u1", "f4"])
def test_impulses_on_top_of_noise_cost_little(kind):
    noisy = add_noise(COLOUR.astype(kind), 10, 0)[:128, :128]
    without, mended = (denoise(one, "fast", hot_pixels=True).image for one in (noisy, salted(noisy, 0.05)))
    assert psnr(mended, COLOUR[:128, :128]) > psnr(without, COLOUR[:128, :128]) - 1


def test_fireflies_of_any_brightness_go_in_pairs_and_threes_too():
    rng = np.random.default_rng(0)
    plain = rng.normal(COLOUR / 255, 0.02).astype(np.float32)
    lit = np.zeros(plain.shape[:2], bool)
    lit[4::12, 4::12] = lit[4::24, 5::12] = lit[5::48, 5::12] = True
    noisy = plain + lit[..., None] * rng.lognormal(1, 0.5, (*lit.shape, 1)).astype(np.float32)
    assert np.sum((repaired(noisy) - plain).max(axis=2) > 0.2) <= 0.02 * lit.sum()


@pytest.mark.parametrize("share", [0, 0.03])
def test_thin_lines_and_small_coloured_things_stay(share):
    clean = np.full((120, 120, 3), 90, np.uint8)
    clean[20, 10:100] = clean[np.arange(30, 80), np.arange(10, 60)] = 255
    clean[30:80, 100] = 0
    for n in range(9):
        clean[100:102, 10 + 10 * n : 12 + 10 * n, n % 3] = 220
    noisy = salted(clean, share)
    things = (clean != 90) & (noisy == clean)
    assert (repaired(noisy) == clean)[things].mean() >= (0.97 if share else 1)


@pytest.mark.parametrize(
    "image",
    [
        lambda: star_field(1.2),
        lambda: star_field(1.2, slope=3),
        lambda: star_field(2.5),
        lambda: page(8, "1"),
        lambda: page(11, "1"),
        lambda: page(11, "L"),
        lambda: np.asarray(Image.fromarray(GREY[..., 0]).convert("1").convert("L")),
        lambda: photons(0.02),
        lambda: photons(0.3, gain=40),
        lambda: photons(2),
    ],
)
def test_stars_print_halftones_and_photons_are_not_specks(image):
    image = image()
    assert not earns_hint(image)
    np.testing.assert_array_equal(repaired(image), image)


def test_noise_that_grows_with_the_light_is_not_specks():
    image = 10 ** (GREY / 80) * np.random.default_rng(0).lognormal(0, 0.18, GREY.shape)
    assert not earns_hint(image) and np.mean(repaired(image) != image) < 1e-3


@pytest.mark.parametrize("name", ["camera", "cat", "astronaut"])
def test_photos_earn_no_hint(name):
    assert not earns_hint(sample(f"{name}_clean")) and not earns_hint(sample(f"{name}_noisy"))


def test_the_hint_comes_once_and_only_without_the_flag():
    stack = np.array([salted(COLOUR[:96, :96], 0.03)] * 2)
    with pytest.warns(UserWarning, match="--hot-pixels"):
        assert denoise(stack, "fast").warnings == [HINT]
    assert denoise(stack, "fast", hot_pixels=True).warnings == []


def test_tiles_leave_no_specks_at_their_seams(monkeypatch):
    noisy = salted(enlarged(GREY, 200, 230), 0.1)
    whole = denoise(noisy, hot_pixels=True, strength=0).image
    monkeypatch.setattr(planning, "_tile_side", lambda *_: 64)
    np.testing.assert_array_equal(denoise(noisy, hot_pixels=True, strength=0).image, whole)


@pytest.mark.parametrize("shape", [(5, 5), (5, 40), (17, 6), (40, 40)])
@pytest.mark.parametrize("hole", [0, 0.1, 1])
@pytest.mark.filterwarnings("error")
def test_tiny_and_holed_pictures(shape, hole):
    image = np.where(np.random.default_rng(0).random(shape) < hole, np.nan, np.ones(shape, np.float32))
    np.testing.assert_array_equal(repaired(image), image)
    assert not earns_hint(image)
