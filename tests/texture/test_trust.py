from pathlib import Path

import numpy as np
import pytest
from scenes import BACKENDS, psnr

from huberden_cli import denoise
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.level import Noise
from huberden_cli.texture.trust import MOST_SHARE, Proposal, answer, trust


def proposal(shape):
    first, rest, change = np.random.default_rng(0).normal(size=(3, *shape)) * [[[0.5]], [[1]], [[0.2]]]
    return Proposal(first, rest, change, np.ones(shape), Noise(1.0), is_chroma=False, is_alone=True)


@pytest.mark.parametrize("backend", BACKENDS)
def test_it_answers_as_pytorch_did(backend):
    stored = np.load(Path(__file__).with_name("trust_answer.npz"))
    assert np.ptp(stored["shares"]) > 0.1
    np.testing.assert_allclose(answer(stored["shown"], Workspace(backend)), stored["shares"], atol=1e-4)


@pytest.mark.parametrize("shape", [(16, 16), (17, 43), (30, 19)])
def test_shares_do_not_depend_on_scale_or_brightness(shape):
    given = proposal(shape)
    scaled = Proposal(1e9 * (given.first + 50), *(1e9 * plane for plane in given[1:4]), *given[4:])
    shares = trust(given, Workspace())
    assert shares.shape == shape and 0 <= shares.min() < shares.max() <= MOST_SHARE
    np.testing.assert_allclose(trust(scaled, Workspace()), shares, atol=1e-4)


def test_a_tile_with_its_halo_gets_the_shares_of_the_whole():
    whole = proposal((96, 128))
    tile = Proposal(*(plane[8:, 40:] for plane in whole[:4]), *whole[4:])
    np.testing.assert_allclose(
        trust(tile, Workspace())[24:, 24:], trust(whole, Workspace())[32:, 64:], atol=1e-5
    )


_ROWS, _COLUMNS = np.indices((160, 160))
DRAWINGS = {
    "disc": 60 + 120.0 * (np.hypot(_ROWS - 80, _COLUMNS - 80) < 45),
    "blocks": np.random.default_rng(0).uniform(40, 220, (4, 4))[_ROWS // 40, _COLUMNS // 40],
}


@pytest.mark.parametrize("is_colour", [False, True])
@pytest.mark.parametrize("name", DRAWINGS)
def test_best_lets_no_noise_back_in_beside_bare_edges(name, is_colour):
    grey = DRAWINGS[name]
    clean = np.dstack([grey, 0.8 * grey + 10, 230 - 0.7 * grey]) if is_colour else grey
    noisy = np.random.default_rng(1).normal(clean, 15)
    default, best = (denoise(noisy, preset).image for preset in ("default", "best"))
    assert psnr(best, clean) > psnr(default, clean) - 0.1
