"""Pictures from simulated cameras whose noise is known, and the command that profiles them."""

import numpy as np
from click.testing import CliRunner

from huberden_cli.cli import cli

OFFSET, GAIN, READ = 100, 2.0, 4.0


def steps(low, high, size=96):
    """Flat squares from `low` to `high`, in no order."""
    values = np.random.default_rng(1).permutation(np.linspace(low, high, 9)).reshape(3, 3)
    return np.kron(values, np.ones((size // 3,) * 2))


def ramp(low, high, size=96):
    return np.tile(np.geomspace(low, high, size), (size, 1))


def true_sigma(light):
    return np.sqrt(GAIN * light + READ**2)


def shot(light, seed=0):
    return np.random.default_rng(seed).normal(OFFSET + light, true_sigma(light)).round().astype(np.uint16)


def white(clean, sigma, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma)


def speckled(clean, seed=0):
    return (clean * np.random.default_rng(seed).gamma(16, 1 / 16, clean.shape)).astype(np.float32)


def error(first, second):
    return np.sqrt(np.mean((first.astype(float) - second) ** 2))


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result
