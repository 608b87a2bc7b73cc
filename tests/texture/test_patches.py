import numpy as np
import pytest
from scenes import BACKENDS, psnr, sample
from scipy import sparse
from scipy.sparse.linalg import spsolve

from huberden_cli import denoise
from huberden_cli.arrays.samples import find_scale
from huberden_cli.compiled.patch_layout import REACH, WINDOW
from huberden_cli.texture import patches, pilot


def test_a_group_gets_the_wiener_filter_of_its_guides_covariance():
    rng = np.random.default_rng(0)
    guide = rng.normal(size=(40, 64))
    noisy = guide + rng.normal(size=guide.shape)
    corners = [(row, column) for row in range(0, 32, 8) for column in range(0, 64, 8)]
    group = [[(row + REACH) * (64 + 2 * REACH) + column + REACH for row, column in corners]]
    mixed = patches.mix_groups(noisy, guide, np.array(group), np.array([32 * 1.5]))

    x, y, found = (
        np.array([a[r : r + 8, c : c + 8].ravel() for r, c in corners]) for a in (noisy, guide, mixed)
    )
    covariance = np.cov(y.T, bias=True)
    expected = x.mean(axis=0) + (x - x.mean(axis=0)) @ np.linalg.solve(
        covariance + 1.5 * np.eye(64), covariance
    )
    np.testing.assert_allclose(found, expected, atol=2e-3)
    np.testing.assert_array_equal(mixed[32:], guide[32:])


def test_the_window_is_kaisers():
    np.testing.assert_allclose(WINDOW, np.kaiser(8, 2.5), atol=2e-3)


def test_the_result_is_the_minimiser_centred_on_the_pilot(monkeypatch):
    """Against a direct solve, with a pilot so near the first result that φ stays quadratic."""
    image, seen = sample("camera_noisy")[:24, :30].astype(float), {}

    scale = find_scale(image[..., None], None)

    def near(noisy, first, *rest):
        seen["first"] = scale.to_stored(first[0].copy())
        seen["change"] = np.random.default_rng(0).normal(0, 1, image.shape)
        return scale.to_working(seen["first"] + seen["change"], np.empty(image.shape))[None]

    monkeypatch.setattr(pilot, "make_pilot", near)
    result = denoise(image, texture=True, noise_model="uniform", sigma=20, tol=1e-12)
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in image.shape]
    laplacian = sparse.kronsum(steps[1].T @ steps[1], steps[0].T @ steps[0])
    rest = spsolve((sparse.identity(image.size) + 36 * laplacian).tocsc(), -seen["change"].ravel())
    np.testing.assert_allclose(
        result.image, seen["first"] + seen["change"] + rest.reshape(image.shape), atol=1e-4
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_weave_is_recovered_and_the_mean_kept(backend):
    rows, columns = np.indices((96, 96))
    clean = 128 + 25 * np.sin(1.1 * rows + 0.7 * columns) * np.cos(0.3 * columns)
    noisy = np.random.default_rng(1).normal(clean, 20)
    default, best = (
        denoise(noisy, preset, sigma=20, backend=backend).image for preset in ("default", "best")
    )
    assert psnr(best, clean) > psnr(default, clean) + 2
    assert best.mean() == pytest.approx(noisy.mean(), abs=0.02)


@pytest.mark.parametrize("side", [64, 560])
def test_a_channel_with_no_detail_is_certified_at_once(side):
    noisy = np.random.default_rng(2).normal(np.full((side, side, 3), 100.0), 3)
    result = denoise(noisy.astype(np.float32), "best")
    assert result.converged and result.gap <= 1e-3
    assert all(channel.texture["iterations"] < 12 for channel in result.channels)
