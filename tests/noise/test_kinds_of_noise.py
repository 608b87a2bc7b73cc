import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scenes import psnr, sample
from scipy import ndimage

from huberden_cli import denoise, estimate_noise
from huberden_cli.arrays.metrics import add_noise

CAMERA, CAT = sample("camera_clean"), sample("cat_clean")


def to_bytes(image):
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def as_jpeg(image, quality):
    encoded = io.BytesIO()
    Image.fromarray(image).save(encoded, "JPEG", quality=quality)
    return np.asarray(Image.open(encoded))


def page(ink, paper, size=12):
    image = Image.new("RGB", (300, 220), paper)
    for line in range(12):
        words = f"{line} The quick brown fox jumps over the lazy dog, twice"
        ImageDraw.Draw(image).text((4, 4 + 17 * line), words, ink, ImageFont.load_default(size))
    return np.asarray(image)


def blurred_noise(shape, width, sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width, axes=(0, 1))
    return noise * sigma / noise.std()


@pytest.mark.parametrize("sigma", [5, 15, 50])
def test_white_noise_is_measured_even_when_much_of_it_is_clipped(sigma):
    channel = denoise(add_noise(CAMERA, sigma, 0)).channels[0]
    assert channel.sigma == pytest.approx(sigma, rel=0.08)
    assert channel.noise["correlated"] < 0.05 and not channel.noise["by_brightness"]


_ROWS, _COLUMNS = np.indices((128, 128))
CHARTS = {
    "bars": lambda pitch: _COLUMNS // pitch % 2,
    "chequers": lambda pitch: (_COLUMNS // pitch + _ROWS // pitch) % 2,
    "code": lambda pitch: np.random.default_rng(0).integers(2, size=(64, 64))[
        _ROWS // pitch, _COLUMNS // pitch
    ],
}


@pytest.mark.parametrize("pitch", [5, 6, 8, 12])
@pytest.mark.parametrize("chart", CHARTS)
def test_a_test_chart_is_not_taken_for_noise(chart, pitch):
    clean = to_bytes(60 + 120 * CHARTS[chart](pitch))
    assert psnr(denoise(clean).image, clean) > 45
    assert denoise(add_noise(clean, 15, 0)).channels[0].sigma == pytest.approx(15, rel=0.2)


def test_shot_noise_is_followed_and_keeps_intensity():
    clean = np.tile(np.linspace(4, 400, 256), (256, 1))
    noisy = np.random.default_rng(0).poisson(clean).astype(np.uint16)
    result = denoise(noisy)
    for brightness, sigma in result.channels[0].noise["by_brightness"][2:]:
        assert sigma == pytest.approx(np.sqrt(brightness), rel=0.2)
    assert result.image[:, :40].mean() == pytest.approx(clean[:, :40].mean(), rel=0.01)


@pytest.mark.parametrize("scene", ["patches", "photo"])
@pytest.mark.parametrize("fall", [1.5, 4])
def test_grey_grain_that_is_strongest_in_the_shadows_is_followed(scene, fall):
    patches = np.random.default_rng(0).integers(30, 220, (5, 5)).repeat(52, axis=0).repeat(52, axis=1)
    clean = ndimage.gaussian_filter(patches if scene == "patches" else 25 + 0.8 * CAMERA, 1.0)

    def level(brightness):
        return 14 / fall ** ((brightness - 30) / 190)

    result = denoise(to_bytes(clean + level(clean) * blurred_noise(clean.shape, 0.6, 1)))
    brightness, sigma = np.transpose(result.channels[0].noise["by_brightness"])
    for tone in (45, 200):
        assert np.interp(tone, brightness, sigma) == pytest.approx(level(tone), rel=0.2)


@pytest.mark.parametrize("cut", [0, 3, 5])
@pytest.mark.parametrize("scene", ["astronaut_clean", "cat_clean"])
def test_a_sharp_jpegs_faint_grain_is_found_wherever_it_was_cropped(scene, cut):
    clean = sample(scene).astype(float)
    grain = blurred_noise(clean.shape[:2], 0.6, 3)[..., None] + blurred_noise(clean.shape, 3, 1, 1)
    noisy = as_jpeg(to_bytes(clean + grain), 92)
    assert np.mean(estimate_noise(noisy[cut:, cut:])) == pytest.approx((noisy - clean).std(), rel=0.3)


def test_following_brightness_beats_one_sigma():
    noisy = to_bytes(np.random.default_rng(0).poisson(CAMERA / 4) * 4)
    assert (
        psnr(denoise(noisy).image, CAMERA) > psnr(denoise(noisy, noise_model="uniform").image, CAMERA) + 0.3
    )


def test_clipped_shadows_are_not_lifted():
    clean = np.full((128, 128), 6, np.uint8)
    clean[:, 64:] = 120
    noisy = add_noise(clean, 25, 0)
    assert noisy[:, :56].mean() > 12
    assert denoise(noisy).image[:, :56].mean() == pytest.approx(6, abs=2)


@pytest.mark.parametrize("config", ["default", "best"])
@pytest.mark.parametrize(
    "scene", [CAT[:96, :96], sample("astronaut_clean")[:96, 60:156]], ids=["cat", "face"]
)
def test_correlated_noise_is_recognised_and_removed(scene, config):
    clean = to_bytes(ndimage.zoom(scene.astype(float), (2, 2, 1)))
    noisy = as_jpeg(to_bytes(clean + blurred_noise((192, 192, 1), 0.7, 5)), 92)
    result = denoise(noisy, config)
    assert result.channels[0].noise["correlated"] > 0.5
    assert psnr(result.image, clean) > psnr(noisy, clean) + 1.5


def test_colour_blotches_go_and_colour_edges_stay():
    clean = np.full((192, 192, 3), (150, 110, 90), np.uint8)
    clean[:, 96:] = (90, 120, 140)
    blotches = blurred_noise(clean.shape, 3, 2.5, seed=1)
    noisy = to_bytes(
        clean + blurred_noise((192, 192, 1), 0.7, 5) + blotches - blotches.mean(axis=2, keepdims=True)
    )
    result = denoise(noisy).image.astype(float)
    tint = (result - clean) - (result - clean).mean(axis=2, keepdims=True)
    assert tint[:, :70].std() < 1.1
    assert np.abs(tint.mean(axis=0)).max() < 3


@pytest.mark.parametrize("config", ["default", "best"])
def test_graphics_beside_a_noisy_photo_neither_fool_the_estimate_nor_change(config):
    caption = page((150, 150, 150), (12, 12, 12))[:192, :200]
    photo = add_noise(CAT[:, :120], 20, 0)
    result = denoise(np.hstack([caption, photo]), config)
    assert result.channels[0].sigma == pytest.approx(denoise(photo, config).channels[0].sigma, rel=0.03)
    np.testing.assert_array_equal(result.image[:, :196], caption[:, :196])
    assert psnr(result.image[:, 200:], CAT[:, :120]) > 28
    assert psnr(result.image[:, 202:206], CAT[:, 2:6]) > 26


@pytest.mark.parametrize("config", ["default", "fast", "best"])
@pytest.mark.parametrize(
    "clean",
    [
        pytest.param(CAMERA, id="photo"),
        pytest.param(CAT, id="fur"),
        pytest.param(page("black", "white"), id="text"),
        pytest.param(page((200, 220, 160), (30, 30, 40), 15), id="terminal"),
        pytest.param(page("white", "black", 9), id="small text on black"),
        pytest.param(as_jpeg(page("black", "white"), 90), id="text as JPEG"),
        pytest.param(np.hstack([page("navy", "white")[:192], CAT]), id="screenshot"),
        pytest.param(to_bytes(np.indices((64, 64)).sum(axis=0) % 2 * 255), id="checkerboard"),
        pytest.param(to_bytes(np.tile(np.linspace(0, 255, 400), (90, 1))), id="gradient"),
    ],
)
def test_clean_pictures_are_not_harmed(clean, config):
    assert psnr(denoise(clean, config).image, clean) > 41


def beads():
    field = ndimage.gaussian_filter((np.random.default_rng(0).random((256, 256)) < 0.001) * 1.0, 3)
    return field / field.max()


@pytest.mark.parametrize(("offset", "gain", "read_noise"), [(0, 1, 0), (400, 8, 12)])
def test_sparse_fluorescence_is_denoised_and_keeps_its_light(offset, gain, read_noise):
    generator, photons = np.random.default_rng(1), 100 * beads()
    noisy = offset + gain * generator.poisson(photons) + generator.normal(0, read_noise, photons.shape)
    noisy, clean, bright = np.rint(noisy).astype(np.uint16), offset + gain * photons, photons > 5
    result = denoise(noisy)
    assert psnr(result.image[bright], clean[bright]) > psnr(noisy[bright], clean[bright]) + 3
    assert (result.image - clean).sum() == pytest.approx(0, abs=0.02 * gain * photons.sum())
    brightness, sigma = result.channels[0].noise["by_brightness"][4]
    assert sigma == pytest.approx(np.sqrt(gain * (brightness - offset) + read_noise**2), rel=0.15)


def test_a_background_half_clipped_at_black_is_white_noise():
    channel = denoise(add_noise(to_bytes(255 * beads()), 5, 0)).channels[0]
    assert channel.sigma == pytest.approx(5, rel=0.1) and not channel.noise["by_brightness"]


def test_best_leaves_an_empty_area_nearly_as_flat_as_the_default():
    noisy = add_noise(np.full((128, 128), 128, np.uint8), 25, 0)
    assert denoise(noisy, "best").image.std() < 1.4 * denoise(noisy).image.std()


def developed(clean, photons, seed=0):
    """Demosaiced noise in linear light, cut at black, and then a tone curve."""
    linear = (clean / 255) ** 2.2
    grain = blurred_noise(clean.shape, 0.7, 1, seed) * np.sqrt(linear / photons + (2 / photons) ** 2)
    return to_bytes(255 * np.maximum(linear + grain, 0) ** (1 / 2.2))


def test_a_tone_curve_does_not_leave_a_noisy_photo_too_dark():
    clean = to_bytes(0.5 * ndimage.zoom(CAT[:96, :96].astype(float), (2, 2, 1)) + 20)
    noisy = developed(clean, 60)
    result = denoise(noisy)
    assert result.channels[0].noise["tone_curve"] and noisy.mean() < clean.mean() - 2
    assert result.image.mean() == pytest.approx(clean.mean(), abs=1)


def test_noise_that_no_tone_curve_bent_keeps_its_mean():
    clean = 0.5 * ndimage.zoom(CAT[:96, :96].astype(float), (2, 2, 1)) + 50
    for noisy in (clean + blurred_noise(clean.shape, 0.7, 12), np.random.default_rng(0).poisson(clean)):
        assert denoise(to_bytes(noisy)).image.mean() == pytest.approx(noisy.mean(), abs=0.05)
