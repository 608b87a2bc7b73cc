import pickle
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from PIL import Image
from scenes import BACKENDS, enlarged, levels_apart, needs_numba, psnr, random_problem, sample

from huberden_cli import denoise
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.arrays.rim import rim_of
from huberden_cli.arrays.tiles import Tiling, cut
from huberden_cli.model.energy import Measure
from huberden_cli.params import Params
from huberden_cli.pipeline import plan as planning
from huberden_cli.pipeline import sample as sampling
from huberden_cli.pipeline import seams as seaming
from huberden_cli.pipeline import survey
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.pipeline.restore import certify, restore
from huberden_cli.pipeline.source import ArraySink, ArraySource
from huberden_cli.pipeline.tile import solve_tile
from huberden_cli.texture import pilot

NOISY = sample("astronaut_noisy")[:200, :230]


def use_plans(monkeypatch, **changes):
    make = planning.make_plan
    monkeypatch.setattr(planning, "make_plan", lambda *given: replace(make(*given), **changes))


def use_small_tiles(monkeypatch):
    use_plans(monkeypatch, side=80)


@pytest.mark.parametrize("held", [0, 1 << 30], ids=["on disk", "in memory"])
@pytest.mark.parametrize("shape", [(100, 133), (1, 300), (300, 3), (65, 64), (66, 50, 97)], ids=str)
def test_tiles_and_seams_add_up_to_the_assembled_whole(shape, held, monkeypatch):
    """Every tile holds different values in its halo, as after a real solve."""
    monkeypatch.setattr(seaming, "_MOST_HELD", held)
    generator, axes = np.random.default_rng(1), len(shape)
    f, weight, *edges = generator.uniform(0.1, 1, (2 + axes, *shape))
    whole = replace(random_problem((2, 2)), f=f, weight=weight, edges=np.array(edges))
    tiles, parts = Tiling(tuple(cut(length, 32, 8) for length in shape)), []
    seams, u, p = seaming.Seams(tiles.axes, [whole]), np.empty(shape), np.empty((2, axes, *shape))
    for tile in (tiles[n] for n in generator.permutation(len(tiles))):
        problem = replace(
            whole, f=f[tile.window], weight=weight[tile.window], edges=whole.edges[:, *tile.window]
        )
        own_u, own_p = generator.random(problem.f.shape), generator.normal(0, 0.02, (2, *problem.edges.shape))
        parts.append(problem.measure(own_u, own_p, tile.interior))
        rim = seaming.rim_for_seams(tile, problem, own_u, rim_of(own_p, tile.interior))
        seams.add(tile, [lines[None] for lines in rim])
        u[tile.owned], p[..., *tile.owned] = own_u[tile.inner], own_p[..., *tile.inner]
    assert len(tiles) > 1 and not seams._rims
    assert reduce(Measure.plus, parts, *seams.measures) == pytest.approx(whole.measure(u, p), rel=1e-12)


class SmallReads(ArraySource):
    def read(self, window):
        assert np.prod([side.stop - side.start for side in window[1:]]) <= 200 * 200
        return super().read(window)


def speckled():
    clean = enlarged(sample("camera_clean"), 230, 300) + 5.0
    noisy = (clean * np.random.default_rng(0).exponential(size=clean.shape)).astype(np.float32)
    noisy[50:120, 100:190] = np.nan
    return [noisy]


def stack():
    clean = enlarged(sample("camera_clean"), 210, 220).astype(np.uint16) * 8 + 500
    return [add_noise(clean, 60, seed) for seed in range(3)]


@pytest.mark.parametrize(
    ("planes", "settings"),
    [
        (lambda: [sample("astronaut_noisy")], {"grain": 0.3}),
        pytest.param(
            lambda: [sample("camera_noisy")], {"texture": True, "backend": "numba"}, marks=needs_numba
        ),
        (speckled, {}),
        (stack, {"hot_pixels": True, "dtype": "float32"}),
        (stack, {"volume": True, "edge_map": "formula"}),
    ],
)
def test_a_tile_depends_only_on_the_plan_and_its_window(planes, settings, monkeypatch):
    for name, value in {"LARGEST_READ": 100 * 100, "PIECE": 48, "_PIECES": 4}.items():
        monkeypatch.setattr(sampling, name, value)
    monkeypatch.setattr(survey, "_MIDDLE", 100)
    monkeypatch.setattr(planning, "_WIDEST_TILE", 80)
    use_small_tiles(monkeypatch)
    source, params = SmallReads([Frame(np.atleast_3d(plane)) for plane in planes()]), Params(**settings)
    in_order, shuffled = np.zeros((2, *source.shape), np.float32)
    expected = list(restore(source, params, ArraySink(in_order), threads=2))

    def run(plan):
        assert len(plan.tiles) >= 4
        for number in np.random.default_rng(0).permutation(len(plan.tiles)):
            solved = solve_tile(pickle.loads(pickle.dumps(plan)), source, plan.tiles[number])
            ArraySink(shuffled).write(solved.box, solved.pixels)
            yield solved.report

    found = list(certify(planning.make_plans(source, params), run))
    np.testing.assert_array_equal(shuffled, in_order)
    assert all(result.converged for result in found)
    assert [result.gap for result in found] == pytest.approx([result.gap for result in expected], rel=1e-9)


@pytest.mark.parametrize("method", [Image.NEAREST, Image.BICUBIC])
def test_an_enlarged_picture_has_no_seams(method, monkeypatch):
    noisy = np.asarray(Image.fromarray(NOISY[..., 1]).resize((575, 500), method))
    # At the default tol a tile may stop an iteration before the whole picture does, which is no seam.
    whole = denoise(noisy, tol=1e-4)
    use_small_tiles(monkeypatch)
    tiled = denoise(noisy, tol=1e-4)
    assert "enlarged" in tiled.channels[0].steps and len(tiled.channels[0].history) == 1
    assert levels_apart(tiled.image, whole.image) <= 1


def test_a_tile_around_any_box_gives_its_pixels():
    source = ArraySource([Frame(NOISY)])
    (plan,) = planning.make_plans(source, Params())
    solved = solve_tile(plan, source, plan.around(np.s_[0:1, 70:125, 33:230]))
    assert solved.box == np.s_[0:1, 64:128, 32:230]
    assert levels_apart(solved.pixels[0], denoise(NOISY).image[solved.box[1:]]) <= 1


def test_a_blank_plane_of_a_stack_is_left_alone(monkeypatch):
    use_small_tiles(monkeypatch)
    planes = np.array(stack(), np.float32)
    planes[1] = 0.1
    result = denoise(planes, channel_axis=None)
    assert np.array_equal(result.image[1], planes[1])
    assert [channel.stop for channel in result.channels] == ["converged", "unchanged", "converged"]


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
    use_plans(monkeypatch, side=80, halo=4)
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
    one, three = (restore_image(image, Params(**extra), threads=n, progress=seen.append) for n in (1, 3))
    np.testing.assert_array_equal(one.image, three.image)
    assert one.gap == three.gap
    first_run = seen[: len(seen) // 2]
    assert first_run == sorted(first_run) and first_run[-1] == pytest.approx(1)


@needs_numba
def test_the_tiled_texture_stage_loses_nothing(monkeypatch):
    clean = enlarged(sample("camera_clean"), 200, 300)
    noisy = add_noise(clean, 20, 0)
    whole = denoise(noisy, "best", backend="numba")
    use_small_tiles(monkeypatch)
    tiled = denoise(noisy, "best", backend="numba")
    assert tiled.converged and 0 < np.abs(tiled.image - whole.image.astype(int)).mean() < 0.2
    assert psnr(tiled.image, clean) > psnr(whole.image, clean) - 0.02


@needs_numba
def test_tiled_texture_stage_certifies_the_same_energy(monkeypatch):
    monkeypatch.setattr(pilot, "make_pilot", lambda noisy, first, *_: first + 0.2 * (noisy - first))
    image = sample("camera_noisy")[:150, :170]
    whole = denoise(image, "best", tol=1e-5, backend="numba")
    use_small_tiles(monkeypatch)
    tiled = denoise(image, "best", tol=1e-5, backend="numba")
    assert tiled.converged and levels_apart(tiled.image, whole.image) <= 1
    assert tiled.channels[0].texture["energy"] == pytest.approx(whole.channels[0].texture["energy"], rel=2e-5)


@needs_numba
@pytest.mark.parametrize("config", ["default", "paper", "best"])
def test_backends_agree(config):
    plain, fast = (denoise(NOISY[:64, :80], config, backend=name).image for name in ("numpy", "numba"))
    # Rounding can change which patches count as most alike.
    assert np.mean(np.abs(plain - fast.astype(int)) > 1) <= (0.002 if config == "best" else 0)
