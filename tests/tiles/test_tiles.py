from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scenes import BACKENDS, enlarged, levels_apart, needs_numba, psnr, random_problem, sample

from huberden_cli import denoise
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.arrays.rim import rim_of
from huberden_cli.model.energy import Measure
from huberden_cli.params import Params
from huberden_cli.pipeline import smoothing, texture_stage
from huberden_cli.pipeline.restore import restore
from huberden_cli.texture import pilot
from huberden_cli.tiles.cutting import cut, cut_for_threads
from huberden_cli.tiles.seams import Seams, own_box

NOISY = sample("astronaut_noisy")[:200, :230]


def use_small_tiles(monkeypatch):
    monkeypatch.setattr(smoothing, "LARGEST_WHOLE", 0)
    monkeypatch.setattr(smoothing, "cut_for_threads", lambda shape, _, halo: cut_for_threads(shape, 80, halo))


@pytest.mark.parametrize("shape", [(100, 133), (1, 300), (300, 3), (65, 64)])
def test_tiles_and_seams_add_up_to_the_assembled_whole(shape):
    """Every tile holds different values in its halo, as after a real solve."""
    whole, generator = random_problem(shape, directed=True), np.random.default_rng(1)
    tiles, parts = cut(shape, 32, 8), []
    seams, u, p = Seams(tiles, np.dtype(float)), np.empty(shape), np.empty((2, 2, *shape))
    for tile in tiles:
        problem = replace(
            whole,
            f=whole.f[tile.window].copy(),
            weight=whole.weight[tile.window].copy(),
            edges=whole.edges[:, *tile.window].copy(),
        )
        own_u, own_p = generator.random(problem.f.shape), generator.normal(0, 0.02, (2, 2, *problem.f.shape))
        parts.append(problem.measure(own_u, own_p, own_box(tile)))
        seams.record(tile, problem, own_u, rim_of(own_p, own_box(tile)))
        u[tile.owned], p[..., *tile.owned] = own_u[tile.inner], own_p[..., *tile.inner]
    assert len(tiles) > 1
    assert reduce(Measure.plus, parts, seams.measure(whole)) == pytest.approx(whole.measure(u, p), rel=1e-12)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "extra", [{}, {"strength": 2}, {"color": "ycc", "tol": 1e-4}, {"config": "paper"}], ids=str
)
def test_tiled_is_within_one_level_of_whole(backend, extra, monkeypatch):
    whole = denoise(NOISY, backend=backend, **extra)
    use_small_tiles(monkeypatch)
    tiled = denoise(NOISY, backend=backend, **extra)
    assert tiled.converged and len(tiled.channels[0].history) == 1
    assert levels_apart(tiled.image, whole.image) <= 1
    assert tiled.channels[0].energy == pytest.approx(whole.channels[0].energy, rel=3e-3)


def test_a_missed_gap_widens_the_halo_until_it_is_met(monkeypatch):
    use_small_tiles(monkeypatch)
    monkeypatch.setattr(smoothing.Smoothing, "_halo", lambda self: 4)
    result = denoise(NOISY[..., 0], noise_model="uniform", tol=1e-6)
    gaps = [entry["gap"] for entry in result.channels[0].history]
    assert gaps[0] > 1e-6 >= gaps[-1] == result.gap and result.converged


def test_tiles_that_run_out_say_so(monkeypatch):
    use_small_tiles(monkeypatch)
    result = denoise(NOISY, max_iter=2)
    assert not result.converged and result.gap > 1e-3


@pytest.mark.parametrize(
    "extra", [{}, pytest.param({"texture": True, "backend": "numba"}, marks=needs_numba)], ids=str
)
def test_pixels_do_not_depend_on_threads_and_progress_ends_at_one(extra, monkeypatch):
    use_small_tiles(monkeypatch)
    image, seen = sample("camera_noisy").astype(np.float32), []
    one, three = (restore(image, Params(**extra), threads=n, progress=seen.append) for n in (1, 3))
    np.testing.assert_array_equal(one.image, three.image)
    assert one.gap == three.gap
    first_run = seen[: len(seen) // 2]
    assert first_run == sorted(first_run) and first_run[-1] == pytest.approx(1)


class SmallTiles(smoothing.Smoothing):
    def _tiles(self, halo):
        return cut(self.out.shape, 80, halo)


@needs_numba
def test_tiled_texture_stage_certifies_the_same_energy(monkeypatch):
    image = sample("camera_noisy")[:150, :170]
    whole = denoise(image, "best", tol=1e-5, backend="numba")
    monkeypatch.setattr(texture_stage, "Smoothing", SmallTiles)
    tiled = denoise(image, "best", tol=1e-5, backend="numba")
    assert tiled.converged and levels_apart(tiled.image, whole.image) <= 1
    assert tiled.channels[0].texture["energy"] == pytest.approx(whole.channels[0].texture["energy"], rel=2e-5)


@needs_numba
def test_tiled_pilot_loses_nothing(monkeypatch):
    clean = enlarged(sample("camera_clean"), 200, 300)
    noisy = add_noise(clean, 20, 0)
    monkeypatch.setattr(pilot, "_LARGEST_WHOLE", 0)
    tiled = denoise(noisy, "best", backend="numba").image
    monkeypatch.setattr(pilot, "cut_for_threads", lambda shape, size, halo: cut(shape, 1000, halo))
    whole = denoise(noisy, "best", backend="numba").image
    assert 0 < np.abs(tiled - whole.astype(int)).mean() < 0.2
    assert psnr(tiled, clean) > psnr(whole, clean) - 0.02


@needs_numba
@pytest.mark.parametrize("config", ["default", "paper", "best"])
def test_backends_agree(config):
    plain, fast = (denoise(NOISY[:64, :80], config, backend=name).image for name in ("numpy", "numba"))
    # Rounding can change which patches count as most alike.
    assert np.mean(np.abs(plain - fast.astype(int)) > 1) <= (0.002 if config == "best" else 0)
