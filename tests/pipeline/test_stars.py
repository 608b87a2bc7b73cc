import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, maximum_filter, median_filter, uniform_filter

from huberden_cli import denoise

PRESETS = ["default", "fast", "best"]


def stars(height, width):
    points = np.zeros((256, 256))
    points[12::24, 12::24] = 1
    clean = gaussian_filter(points, width)
    clean *= height / clean.max()
    return points > 0, clean, np.random.default_rng(0).normal(500 + clean, 10).astype(np.float32)


def scattered(rng, side, density, width):
    """Spots of height 1, and the ground that is far from all of them."""
    points = rng.random((side, side)) < density
    spots = gaussian_filter(points * 1.0, width) * 2 * np.pi * width**2
    return spots, ~maximum_filter(points, int(8 * width) + 1)


@pytest.mark.parametrize(("preset", "most"), [("default", 0.6), ("best", 0.6), ("fast", 0.8)])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_star_field_gains_no_peaks_on_empty_ground(preset, most, seed):
    rng = np.random.default_rng(seed)
    spots, empty = scattered(rng, 256, 1.5e-3, 1.5)
    noisy = rng.normal(500 + 30 * spots, 10).astype(np.float32)
    image = denoise(noisy, preset).image
    # The real stars are 3σ high. Light gathered over a star's area shows what would pass for one.
    given, kept = (gaussian_filter(one - 500, 1.5)[empty].max() for one in (noisy, image))
    assert kept < most * given


@pytest.mark.filterwarnings("ignore:the mean")
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("ground", [0.3, 3])
def test_low_counts_gain_no_peaks_on_empty_ground(preset, ground):
    rng = np.random.default_rng(2)
    spots, empty = scattered(rng, 192, 1e-3, 2)
    counts = rng.poisson(ground + 5 * np.sqrt(ground) * spots)
    # A photomultiplier's gain varies from photon to photon.
    noisy = (rng.gamma(4 * counts + 1e-9, 1 / 4) + rng.normal(0, 0.1, counts.shape)).astype(np.float32)
    image = denoise(noisy, preset).image
    given, kept = (gaussian_filter(one - ground, 2)[empty].max() for one in (noisy, image))
    assert kept < given


@pytest.mark.parametrize("color", ["rgb", "ycc"])
def test_faint_grey_stars_stay_grey(color):
    at, clean, _ = stars(25, 1.5)
    noisy = np.random.default_rng(1).normal(500 + np.dstack([clean] * 3), 10)
    peaks = gaussian_filter(denoise(noisy, color=color).image - 500, 1, axes=(0, 1))[at]
    assert (peaks.min(axis=1) > 0.5 * peaks.max(axis=1)).all()


@pytest.mark.parametrize(("height", "share"), [(24, 0.79), (60, 0.91), (100, 0.94), (290, 0.98)])
def test_stars_keep_the_flux_that_the_manual_gives(height, share):
    at, clean, noisy = stars(height, 1.5)
    kept, true = (uniform_filter(one, 9)[at].sum() for one in (denoise(noisy).image - 500, clean))
    assert kept / true == pytest.approx(share, abs=0.015)


def test_crowded_stars_are_not_taken_for_noise():
    rng = np.random.default_rng(0)
    points = (rng.random((128, 128)) < 0.02) * rng.lognormal(5, 1, (128, 128))
    clean = gaussian_filter(points, 1.2)
    result = denoise(rng.normal(100 + clean, 1).astype(np.float32))
    assert result.channels[0].sigma < 1.5
    assert (result.image - 100)[points > 0].sum() > 0.95 * clean[points > 0].sum()


def test_the_faintest_stars_of_a_confused_field_keep_their_height():
    rng = np.random.default_rng(4)
    clean = gaussian_filter(rng.pareto(1.1, (160, 160)) * (rng.random((160, 160)) < 0.3), 1.0)
    spread = np.median(clean) - np.quantile(clean, 0.16)
    result = denoise(rng.normal(clean, 0.3 * spread).astype(np.float32))
    height = clean - median_filter(clean, 9)
    faint = (maximum_filter(clean, 3) == clean) & (height > spread) & (height < 3 * spread)
    assert (result.image - median_filter(clean, 9))[faint].sum() > 0.75 * height[faint].sum()
