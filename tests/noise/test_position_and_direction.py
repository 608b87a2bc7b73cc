"""Noise that differs by position or by direction. None of it comes from the training's simulators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import enlarged, psnr, sample
from scipy import ndimage, signal
from skimage.transform import iradon

from huberden_cli import denoise, noise_profile
from huberden_cli.noise.bands import level_by_frequency, spectrum_of
from huberden_cli.noise.level import NoiseMap

CAMERA, CAT, ASTRONAUT = (sample(f"{name}_clean") for name in ("camera", "cat", "astronaut"))


def discs(side=256):
    rows, columns = np.indices((side, side)) * (256 / side)
    inside = [
        np.hypot(rows - y, columns - x) < r for y, x, r in ((80, 70, 45), (170, 170, 60), (60, 190, 20))
    ]
    return ndimage.gaussian_filter(110.0 + np.tensordot([50, -45, 70], inside, 1), 1)


def louder_on_the_right(clean, quiet=5, loud=20):
    level = np.where(np.arange(clean.shape[1]) < 0.6 * clean.shape[1], quiet, loud)
    noise = np.random.default_rng(0).normal(size=clean.shape).swapaxes(1, -1) * level
    return (clean + noise.swapaxes(1, -1)).astype(np.float32)


def rms(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


@pytest.mark.parametrize("clean", [CAMERA, ASTRONAUT], ids=["grey", "colour"])
@pytest.mark.parametrize("preset", ["default", "fast", "best"])
def test_the_map_beats_any_one_level_on_one_side_and_nears_the_true_map_in_all(clean, preset):
    noisy, width = louder_on_the_right(clean), clean.shape[1]
    image, sides = denoise(noisy, preset).image, (np.s_[:, : width // 2], np.s_[:, -width // 3 :])
    for sigma in (5, 13, 20):
        even = denoise(noisy, preset, sigma=sigma).image
        assert max(psnr(image[side], clean[side]) - psnr(even[side], clean[side]) for side in sides) > 1.5
    true = np.tile(np.where(np.arange(width) < 0.6 * width, 5.0, 20.0), (len(clean), 1))
    assert psnr(image, clean) > psnr(denoise(noisy, preset, sigma=true).image, clean) - 0.6


def test_the_log_has_the_level_by_position():
    channel = denoise(louder_on_the_right(CAMERA)).channels[0]
    levels = channel.sigma * np.array(channel.noise["by_position"])
    assert levels.shape == (8, 8)
    assert np.median(levels[:, :3]) == pytest.approx(5, rel=0.3)
    assert np.median(levels[:, -2:]) == pytest.approx(20, rel=0.3)


@pytest.mark.parametrize("clean", [CAMERA, CAT, ASTRONAUT], ids=["camera", "cat", "astronaut"])
@pytest.mark.parametrize("sigma", [0, 3, 10, 40])
def test_even_noise_gives_a_flat_map_and_no_direction(clean, sigma):
    noise = denoise(louder_on_the_right(clean, sigma, sigma), "fast").channels[0].noise
    assert not noise.get("by_position")
    assert sigma < 10 or not any(noise["direction"])


def test_every_tile_follows_its_own_part_of_the_map():
    clean = discs(800)
    image = denoise(louder_on_the_right(clean.T).T).image
    assert rms(image[-250:], clean[-250:]) < 3 and rms(image[:400], clean[:400]) < 1


def test_the_map_of_a_plane_that_is_sampled_in_pieces_covers_all_of_it(monkeypatch):
    monkeypatch.setattr("huberden_cli.pipeline.sample.LARGEST_READ", 1000)
    monkeypatch.setattr("huberden_cli.pipeline.sample.PIECE", 48)
    clean = discs(1000)
    image = denoise(louder_on_the_right(clean)).image
    assert rms(image[:, -300:], clean[:, -300:]) < 3 and rms(image[:, :500], clean[:, :500]) < 1


def test_a_volume_follows_the_map():
    clean = np.dstack([discs(128)] * 12)
    noisy, clean = (np.moveaxis(one, 2, 0) for one in (louder_on_the_right(clean, 4, 24), clean))
    result = denoise(noisy, volume=True, channel_axis=None)
    assert result.channels[0].noise["by_position"]
    assert rms(result.image[..., -40:], clean[..., -40:]) < 4


@pytest.mark.parametrize("axis", [0, 1])
def test_noise_smeared_along_lines_is_recognised_and_removed(axis):
    clean = discs()
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=clean.shape), axis=axis)
    noise *= 18 / noise.std()
    result = denoise((clean + noise).astype(np.float32))
    np.testing.assert_allclose(
        result.channels[0].noise["direction"], spectrum_of(noise[None])[1][0], atol=0.2
    )
    assert rms(result.image, clean) < 5


def test_colour_streaks_go():
    def colour_error(clean, is_told=False):
        streaks = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=clean.shape), (0.7, 4, 0))
        streaks -= streaks.mean(axis=2, keepdims=True)
        noise = streaks * (10 / streaks.std()) + np.random.default_rng(3).normal(0, 6, (*clean.shape[:2], 1))
        told = {"noise": noise_profile(128 + noise, region=(0, 0, *clean.shape[1::-1]))} if is_told else {}
        left = denoise(clean + noise, **told).image - clean
        return (left - left.mean(axis=2, keepdims=True)).std()

    assert colour_error(np.dstack([discs(), discs().T, 220 - discs() / 2])) < 3.5
    # The error on a photo is mostly its own colour detail, which no estimate of the noise can save.
    assert colour_error(CAT) < min(1.05 * colour_error(CAT, is_told=True), 5)


def test_filtered_back_projection():
    clean, angles = 10 * discs(192), np.arange(180.0)
    noise = iradon(np.random.default_rng(4).normal(size=(272, 180)), angles, 192, "hann", circle=False)
    assert rms(denoise((clean + noise * (40 / noise.std())).astype(np.float32)).image, clean) < 16


def test_ultrasound_speckle():
    clean, parts = discs(), np.random.default_rng(5).normal(size=(2, 256, 256))
    speckle = 45 * np.log10(np.sum(ndimage.gaussian_filter(parts, (0, 1, 2)) ** 2, axis=0))
    assert rms(denoise((clean + speckle - speckle.mean()).astype(np.float32)).image, clean) < 9


@pytest.mark.parametrize("clean", [CAMERA, CAT, ASTRONAUT], ids=["camera", "cat", "astronaut"])
def test_a_clean_thumbnail_is_left_alone(clean):
    small = enlarged(clean, 75, 100)
    assert psnr(denoise(small).image, small) > 37


def test_the_spectrum_that_is_drawn_from_the_bands_is_the_true_one():
    noise = ndimage.gaussian_filter(np.random.default_rng(6).normal(size=(1, 512, 512)), (0, 0.4, 1.2))
    (bands, _), (direction, _) = spectrum_of(noise)
    along, athwart = level_by_frequency(bands, direction, np.array([0, 0.4]), np.array([0.4, 0]))
    true = np.exp(-0.5 * (0.4 * np.pi) ** 2 * (1.2**2 - 0.4**2))
    assert along / athwart == pytest.approx(true, rel=0.2)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*[st.integers(1, 5)] * 2, *[st.integers(0, 60)] * 2)
def test_a_window_of_a_map_is_linear_interpolation(height, width, top, left):
    level = np.random.default_rng(0).uniform(0.2, 5, (height, width))
    known = NoiseMap(level, 7.5 + 16 * np.arange(height), 7.5 + 16 * np.arange(width))
    at = (np.mgrid[top : top + 30, left : left + 20] - 7.5) / 16
    expected = ndimage.map_coordinates(level, at, order=1, mode="nearest")
    np.testing.assert_allclose(known.over(np.s_[top : top + 30, left : left + 20]), expected)
