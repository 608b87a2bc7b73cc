import numpy as np
import pytest
from scenes import levels_apart, psnr, sample
from threadpoolctl import threadpool_info, threadpool_limits

from huberden_cli import SettingsError, denoise
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.params import Params
from huberden_cli.pipeline.in_memory import restore_image

CLEAN, NOISY = (sample(f"astronaut_{kind}")[20:116, 60:156] for kind in ("clean", "noisy"))


def test_the_learned_map_is_certified_and_cleaner_than_fast():
    default, fast = denoise(NOISY), denoise(NOISY, "fast")
    assert [result.channels[0].edge_map for result in (default, fast)] == ["learned", "formula"]
    assert 0 < default.channels[0].color_step["gap"] <= default.gap <= 1e-3
    assert psnr(default.image, CLEAN) > psnr(fast.image, CLEAN) + 1


@pytest.mark.parametrize("setting", [{"lam": 5}, {"noise_model": "uniform"}, {"adaptive": True}], ids=str)
def test_an_exact_energy_takes_the_formula(setting):
    assert denoise(NOISY[:32, :32], **setting).channels[0].edge_map == "formula"
    with pytest.raises(SettingsError, match="edge_map learned does not go with"):
        denoise(NOISY, edge_map="learned", **setting)


def test_a_given_sigma_acts():
    changes = [np.abs(denoise(NOISY, sigma=sigma).image - NOISY.astype(int)).mean() for sigma in (5, 12, 25)]
    assert np.all(np.diff(changes) > 1)


def test_grey_keeps_its_mean_and_range_and_scales():
    image = CLEAN[..., 1] + np.random.default_rng(0).normal(0, 15, CLEAN.shape[:2])
    result = denoise(image, tol=1e-8).image
    assert result.mean() == pytest.approx(image.mean(), abs=2e-3)
    assert image.min() <= result.min() and result.max() <= image.max()
    assert levels_apart(denoise(image * 0.013, tol=1e-8).image / 0.013, result) < 0.01


@pytest.mark.parametrize(
    "setting",
    [{"strength": 1.5}, {"sigma": 12}, {"b": 0.5}, {"rho": 3}, {"h": 0.1}, {"tol": 1e-6}, {"solver": "pdhg"}],
    ids=str,
)
def test_each_setting_acts_on_the_learned_map(setting):
    image = NOISY[:48, :48] / 1.0
    result = denoise(image, **setting)
    assert result.channels[0].edge_map == "learned" and result.converged
    assert levels_apart(result.image, denoise(image).image) > 0.01


@pytest.mark.parametrize("sigma", [0.01, 0.3, 3])
@pytest.mark.parametrize("scene", ["photo", "code", "chequers"])
def test_steps_far_above_the_noise_are_never_smoothed(scene, sigma):
    generator, (rows, columns) = np.random.default_rng(0), np.indices((96, 96))
    clean = {
        "photo": sample("camera_clean")[40:136, 70:166],
        "code": 120 * generator.integers(2, size=(48, 48))[rows // 2, columns // 2],
        "chequers": 120 * ((rows // 8 + columns // 8) % 2),
    }[scene]
    result = denoise(generator.normal(clean, sigma), sigma=sigma).image
    assert np.abs(result - clean).max() < 8 * sigma


def test_maps_show_both_directions():
    stripes = add_noise(np.tile(np.arange(64) // 8 % 2 * 120 + 60, (64, 1)).astype(np.uint8), 15, 0)
    maps = restore_image(stripes, Params(), keep_maps=True).maps
    assert maps["across"][:, 7:-1:8].mean() < 0.1 * maps["down"][:, 7:-1:8].mean()


def test_blas_gets_one_thread_during_a_solve_and_its_own_back(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    seen = []
    with threadpool_limits(2):
        before = counts()
        restore_image(NOISY[:32, :32], Params(), progress=lambda _: seen.append(counts()))
        assert seen == [{1}] and counts() == before
