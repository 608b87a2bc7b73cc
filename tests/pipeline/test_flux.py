import numpy as np
import pytest
from scenes import sample

from huberden_cli import denoise
from huberden_cli.arrays.metrics import add_noise


@pytest.mark.parametrize("preset", ["default", "fast", "best"])
@pytest.mark.parametrize("rate", [0.05, 0.3, 2, 10, 1000])
@pytest.mark.parametrize(("kind", "gain", "offset"), [("f4", 1, 0), ("f8", 3.7, 100), ("u2", 1, 100)])
def test_counts_keep_their_flux(preset, rate, kind, gain, offset):
    counts = np.random.default_rng(0).poisson(rate * np.linspace(0.5, 1.5, 64), (64, 64)) * gain
    image = denoise((counts + offset).astype(kind), preset, dtype="float32", backend="numpy").image
    assert image.mean(dtype=float) - offset == pytest.approx(counts.mean(), rel=5e-3)


@pytest.mark.parametrize("preset", ["default", "fast", "best"])
def test_faint_frames_are_all_smoothed_and_keep_their_flux(preset):
    rates = 0.02 + 0.3 * (sample("camera_clean")[:96, :96] / 255) ** 4
    frames = np.random.default_rng(0).poisson(rates, (4, 96, 96)).astype(np.uint16)
    image = denoise(frames, preset, channel_axis=None, dtype="float32").image
    assert ((image - rates).std(axis=(1, 2)) < 0.6 * (frames - rates).std(axis=(1, 2))).all()
    np.testing.assert_allclose(image.mean(axis=(1, 2)), frames.mean(axis=(1, 2)), rtol=5e-3)


@pytest.mark.parametrize("preset", ["default", "best"])
def test_sparse_channels_of_unlike_strength_each_keep_their_flux(preset):
    rng = np.random.default_rng(0)
    cells = np.kron(rng.random((6, 10, 5)) < 0.2, np.ones((8, 8, 1)))
    counts = rng.poisson((0.05 + cells) * [0.5, 1, 3, 20, 200]).astype(np.float32)
    image = denoise(counts, preset, channel_axis=-1).image
    np.testing.assert_allclose(image.mean(axis=(0, 1)), counts.mean(axis=(0, 1)), rtol=5e-3)


def test_a_photos_clipped_noise_is_corrected_without_a_warning():
    clean = (sample("astronaut_clean")[:128, :128] * [1, 0.6, 0.05]).astype(np.uint8)
    noisy = add_noise(clean, 25, 0)
    result = denoise(noisy)
    assert result.image[..., 2].mean() < 0.75 * noisy[..., 2].mean()
    assert result.warnings == []
