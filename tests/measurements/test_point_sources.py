import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, maximum_filter, median_filter, uniform_filter

from huberden_cli import denoise
from huberden_cli.measurements.frame import Frame
from huberden_cli.measurements.gaussians import fit_gaussians


def stars(height, width):
    points = np.zeros((256, 256))
    points[12::24, 12::24] = 1
    clean = gaussian_filter(points, width)
    clean *= height / clean.max()
    return points > 0, clean, np.random.default_rng(0).normal(500 + clean, 10).astype(np.float32)


@pytest.mark.parametrize("preset", ["default", "best"])
@pytest.mark.parametrize("width", [1.5, 2])
def test_stars_of_two_sigma_keep_their_flux(preset, width):
    at, clean, noisy = stars(20, width)
    image = denoise(noisy, preset).image
    kept, given = (uniform_filter(one - 500, 9)[at].sum() for one in (image, noisy))
    assert 0.9 < kept / given < 1.1
    assert (image - clean).std() < 2.5


def test_plain_noise_has_no_sources():
    assert "point_sources" not in denoise(stars(0, 1)[2]).channels[0].noise


def test_crowded_stars_are_not_taken_for_noise():
    rng = np.random.default_rng(0)
    points = (rng.random((128, 128)) < 0.02) * rng.lognormal(5, 1, (128, 128))
    clean = gaussian_filter(points, 1.2)
    result = denoise(rng.normal(100 + clean, 1).astype(np.float32))
    assert result.channels[0].sigma < 1.5
    assert (result.image - 100)[points > 0].sum() > 0.95 * clean[points > 0].sum()


def test_holes_among_stars_stay():
    noisy = stars(30, 1.5)[2]
    noisy[30:40, 30:90] = np.nan
    result = denoise(noisy)
    assert result.channels[0].noise["point_sources"] > 80
    np.testing.assert_array_equal(np.isnan(result.image), np.isnan(noisy))


def test_grey_stars_stay_grey_when_luma_and_chroma_are_solved():
    at, clean, _ = stars(20, 1.5)
    noisy = np.random.default_rng(1).normal(500 + np.dstack([clean] * 3), 10)
    image = denoise(noisy, color="ycc").image
    fluxes = [uniform_filter(plane - 500, 9)[at].sum() for plane in np.moveaxis(image, 2, 0)]
    assert min(fluxes) > 0.85 * max(fluxes)


def test_few_of_the_sources_fitted_are_chance():
    clean = np.zeros((400, 400))
    clean[40::40, 40::40] = 1
    clean = gaussian_filter(clean, 1.5)
    noisy = np.random.default_rng(2).normal(500 + 35 * clean / clean.max(), 10).astype(np.uint16)
    result = denoise(noisy)
    assert result.image.dtype == np.uint16 and result.gap <= 1e-3
    assert 75 <= result.channels[0].noise["point_sources"] <= 81 * 1.3
    assert result.image.mean() == pytest.approx(noisy.mean(), abs=0.1)


def test_coarse_noise_is_not_taken_for_sources():
    noisy = gaussian_filter(np.random.default_rng(3).normal(500, 30, (256, 256)), 1.0)
    assert "point_sources" not in denoise(noisy).channels[0].noise


def test_the_faintest_stars_of_a_confused_field_keep_their_height():
    rng = np.random.default_rng(4)
    clean = gaussian_filter(rng.pareto(1.1, (160, 160)) * (rng.random((160, 160)) < 0.3), 1.0)
    spread = np.median(clean) - np.quantile(clean, 0.16)
    result = denoise(rng.normal(clean, 0.3 * spread).astype(np.float32))
    height = clean - median_filter(clean, 9)
    faint = (maximum_filter(clean, 3) == clean) & (height > spread) & (height < 3 * spread)
    assert (result.image - median_filter(clean, 9))[faint].sum() > 0.75 * height[faint].sum()


def test_beads_in_a_volume_are_fitted_between_voxels():
    rng, grid = np.random.default_rng(5), np.indices((24, 80, 80))
    centres = np.array([(12, y, x) for y in (15, 40, 65) for x in (15, 40, 65)]) + rng.uniform(
        -0.5, 0.5, (9, 3)
    )
    widths = np.array([2.2, 1.3, 1.3])
    clean = sum(np.exp(-0.5 * (((grid.T - centre) / widths) ** 2).sum(axis=-1)).T for centre in centres)
    planes = [Frame(plane[..., None]) for plane in rng.normal(100 + 20 * clean, 1)]
    found = fit_gaussians(planes)
    bright = found.heights > 10
    order = np.lexsort(np.rint((found.at[bright, :0:-1] - 15) / 25).T)
    np.testing.assert_allclose((found.at + found.shifts)[bright][order], centres, atol=0.15)
    np.testing.assert_allclose(found.widths, widths, rtol=0.05)
    np.testing.assert_allclose(found.heights[bright], 20, rtol=0.08)


def test_stars_that_last_through_a_series_are_not_taken_for_beads():
    clean = np.broadcast_to(500 + stars(60, 1.5)[1][:120, :120], (16, 120, 120))
    noisy = np.random.default_rng(6).normal(clean, 10)
    assert np.count_nonzero(fit_gaussians([Frame(plane[..., None]) for plane in noisy]).heights > 25) == 0
