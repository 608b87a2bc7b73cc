import numpy as np
import pytest
from PIL import Image
from scenes import psnr, sample

from huberden_cli import denoise
from huberden_cli.arrays.metrics import add_noise

GREY = sample("camera_clean")[30:158, 60:188].astype(float)
COLOUR = sample("astronaut_clean")[20:116, 60:156]
pytestmark = pytest.mark.filterwarnings("error")


def read_as(result):
    return result.channels[0].noise.get("read_as", [])


def bayer():
    clean = GREY[:127, :125] * 8 + 200
    clean[::2, ::2] *= 0.5
    clean[1::2, 1::2] *= 0.7
    return clean, add_noise(clean.astype(np.uint16), 50, 0)


@pytest.mark.parametrize("name", ["camera_clean", "camera_noisy", "cat_clean", "astronaut_noisy"])
def test_a_photo_is_read_as_it_is(name):
    assert read_as(denoise(sample(name)[:128, :128])) == []


def test_fill_is_hidden_like_nan():
    noisy = add_noise(GREY + 500, 20, 0).astype(np.float32)
    rows, columns = np.indices(noisy.shape)
    fill = rows < 14 - columns / 9
    filled, holed = (denoise(np.where(fill, value, noisy)).image for value in (0, np.nan))
    assert not filled[fill].any()
    np.testing.assert_allclose(filled[~fill], holed[~fill], atol=0.5)


def test_a_mosaic_keeps_its_colours():
    clean, noisy = bayer()
    result = denoise(noisy)
    assert read_as(result) == ["mosaic"] and len(result.channels) == 1
    assert psnr(result.image, clean) > psnr(noisy, clean) + 1.5


@pytest.mark.parametrize("settings", [{"config": "paper"}, {"noise_model": "uniform"}, {"lam": 5}])
def test_the_plain_energy_takes_pixels_as_they_are(settings):
    assert read_as(denoise(bayer()[1][:64, :64], **settings)) == []


@pytest.mark.parametrize("method", [Image.NEAREST, Image.BILINEAR, Image.BICUBIC])
@pytest.mark.parametrize(("factor", "sigma"), [(3, "auto"), (4, 25), (2.5, "auto")])
def test_an_enlarged_picture_is_denoised(method, factor, sigma):
    size = (int(96 * factor),) * 2
    pair = (COLOUR, add_noise(COLOUR, 25, 0))
    clean, noisy = (np.asarray(Image.fromarray(image).resize(size, method)) for image in pair)
    result = denoise(noisy, sigma=sigma)
    assert read_as(result) == ["enlarged"]
    assert psnr(result.image, clean) > psnr(noisy, clean) + 2


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_speckle_is_smoothed_with_its_flux(preset):
    clean = GREY + 5
    noisy = clean * np.random.default_rng(0).exponential(size=clean.shape)
    result = denoise(noisy, preset)
    assert read_as(result) == ["logarithm"]
    assert psnr(result.image, clean) > psnr(noisy, clean) + 9
    assert result.image.sum() == pytest.approx(noisy.sum(), rel=1e-3)
    assert denoise(noisy, sigma=30).channels[0].sigma == pytest.approx(30)


def test_a_lamp_does_not_leak():
    clean = 10 ** (GREY / 80 - 3)
    clean[20:28, 100:108] = 2000
    noisy = clean * np.random.default_rng(0).lognormal(0, 0.18, clean.shape)
    image = denoise(noisy).image
    assert (image / clean).max() < 2.5
    assert np.log(image / clean).std() < 0.14


def test_hot_pixels_are_kept_or_removed_and_stars_spared():
    rows, columns = np.indices(GREY.shape)
    stars = sum(9000 * np.exp(-((rows - at) ** 2 + (columns - at) ** 2) / 1.0) for at in (20, 60.5))
    plain = add_noise(GREY * 4 + 300 + stars, 30, 0).astype(np.uint16)
    hot = np.zeros(plain.shape, bool)
    hot[::13, 5::17] = True
    noisy = np.where(hot, 60_000, plain)
    with pytest.warns(UserWarning, match="--hot-pixels"):
        kept = denoise(noisy)
    removed = denoise(noisy, hot_pixels=True)
    assert (kept.image[hot] == 60_000).all() and kept.channels[0].hot_pixels == 0
    assert kept.channels[0].sigma == pytest.approx(denoise(plain).channels[0].sigma, rel=0.05)
    np.testing.assert_array_equal(kept.image[~hot], removed.image[~hot])
    assert removed.channels[0].hot_pixels == hot.sum() and removed.image[hot].max() < 2000
    assert removed.image[20, 20] > 0.9 * plain[20, 20]
