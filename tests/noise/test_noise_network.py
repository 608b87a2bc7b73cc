from pathlib import Path

import numpy as np
import pytest

from huberden_cli.noise.bias import is_clipped
from huberden_cli.noise.network import answer


def test_it_answers_as_pytorch_did():
    stored = np.load(Path(__file__).with_name("noise_level_answer.npz"))
    found = answer(stored["patches"], stored["knots"], stored["nearness"], np.indices((5, 5)).reshape(2, -1))
    for name, values in found._asdict().items():
        np.testing.assert_allclose(values, stored[name], atol=1e-3)


@pytest.mark.parametrize("rate", [0.05, 0.5, 3])
def test_counts_of_zero_are_not_clipping(rate):
    generator = np.random.default_rng(0)
    assert not is_clipped(generator.poisson(rate, 10_000), 0, rate**0.5)
    assert is_clipped(np.maximum(generator.normal(rate, rate**0.5, 10_000), 0), 0, rate**0.5)
