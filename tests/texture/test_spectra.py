import numpy as np
import pytest
from scenes import psnr
from scipy.ndimage import gaussian_filter

from huberden_cli import denoise
from huberden_cli.noise.bands import haar_bands
from huberden_cli.noise.level import Noise
from huberden_cli.texture.spectra import Spectra


def levels(plane):
    return np.array([band.std() for band in haar_bands(plane)])


def blotches(shape, seed=0):
    white, fine = np.random.default_rng(seed).normal(size=(2, *shape))
    plane = gaussian_filter(white, 1.0, axes=(0, 1)) + 0.1 * fine
    return plane / plane.std()


def test_correlated_noise_is_evened_out_at_both_sizes():
    plane = blotches((256, 320))
    assert levels(plane).max() > 5 * levels(plane).min()
    full, half = Spectra(Noise(1.0, 1.0, bands=tuple(levels(plane))), plane, 0.6).whitened(plane)
    assert half.shape == (128, 160)
    assert all(0.8 < level < 1.5 for level in (*levels(full), *levels(half)))


@pytest.mark.parametrize("share", [0, 0.6])
def test_joining_undoes_whitening_at_odd_sizes(share):
    plane = blotches((37, 51))
    spectra = Spectra(Noise(1.0, 1.0, bands=(0.3, 0.8, 1.4, 1.9, 2.5)), plane, share)
    np.testing.assert_allclose(spectra.joined(spectra.whitened(plane)), plane, atol=1e-12)


def test_best_recovers_a_fine_weave_from_under_blotches():
    rows, columns = np.indices((160, 160))
    weave = 5 * np.sin(1.3 * rows + 1.1 * columns) * (np.hypot(rows - 80, columns - 80) < 45)
    clean = np.dstack([100 + 0.3 * columns + 30 * (rows > 100) + weave] * 3)
    noisy = clean + 8 * blotches(clean.shape)
    default, best = (denoise(noisy, preset).image for preset in ("default", "best"))
    assert psnr(best, clean) > psnr(default, clean) + 0.3
