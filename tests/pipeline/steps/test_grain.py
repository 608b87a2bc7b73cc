import numpy as np
import pytest
from scenes import sample
from scipy.ndimage import gaussian_filter

from huberden_cli import denoise

LUMA = np.array([0.299, 0.587, 0.114])
CLEAN = 64 + sample("astronaut_clean")[20:100, 60:140] / 2
NOISY = np.random.default_rng(0).normal(CLEAN, 12)
each_preset = pytest.mark.parametrize("preset", ["default", "fast", "best", "paper"])


def colour(image):
    return image - (image @ LUMA)[..., None]


@each_preset
def test_grain_is_a_share_of_the_brightness_noise_that_was_removed(preset):
    plain, grainy = (denoise(NOISY, preset, grain=share) for share in (0, 0.3))
    np.testing.assert_allclose(colour(grainy.image), colour(plain.image), atol=1e-9)
    np.testing.assert_allclose(
        (grainy.image - plain.image) @ LUMA, 0.3 * (NOISY - plain.image) @ LUMA, atol=1e-9
    )
    assert "grain" in grainy.channels[0].steps and "grain" not in plain.channels[0].steps


def test_all_of_a_grey_pictures_noise_is_grain_and_hot_pixels_stay_removed():
    grey = sample("camera_noisy")[:64, :64].astype(np.uint16)
    hot = grey.copy()
    hot[30, 30] = 60_000
    image = denoise(hot, grain=1, hot_pixels=True).image
    assert image[30, 30] < 256 and np.count_nonzero(image != grey) <= 1


@each_preset
def test_color_strength_moves_colour_and_leaves_brightness(preset):
    none, half, usual, more = (denoise(NOISY, preset, color_strength=n) for n in (0, 0.5, 1, 4))
    roughness = [
        np.diff(gaussian_filter(colour(one.image), (1, 1, 0)), axis=1).std()
        for one in (none, half, usual, more)
    ]
    assert roughness == sorted(roughness, reverse=True) and roughness[3] < 0.97 * roughness[2]
    assert np.abs(colour(none.image) - colour(NOISY)).mean() < 0.01
    assert more.converged and more.channels[0].color_step
    assert (more.image - usual.image).mean(axis=2).std() < 0.1 * 12
