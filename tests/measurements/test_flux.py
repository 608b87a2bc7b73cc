import numpy as np
import pytest

from huberden_cli import denoise


@pytest.mark.parametrize("preset", ["default", "fast", "best"])
@pytest.mark.parametrize("rate", [0.05, 0.3, 2, 10, 1000])
@pytest.mark.parametrize(("kind", "gain", "offset"), [("f4", 1, 0), ("f8", 3.7, 100), ("u2", 1, 100)])
def test_counts_keep_their_flux(preset, rate, kind, gain, offset):
    counts = np.random.default_rng(0).poisson(rate * np.linspace(0.5, 1.5, 64), (64, 64)) * gain
    image = denoise((counts + offset).astype(kind), preset, dtype="float32", backend="numpy").image
    assert image.mean(dtype=float) - offset == pytest.approx(counts.mean(), rel=5e-3)
