import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scenes import needs_numba
from scipy.ndimage import gaussian_filter

from huberden_cli import ImageError, SettingsError, denoise
from huberden_cli.cli import cli
from huberden_cli.model.energy import Problem
from huberden_cli.model.penalties import ConvexPenalty
from huberden_cli.pipeline import plan as planning
from huberden_cli.solvers import descent
from huberden_cli.solvers.base import StepOptions
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.solvers.registry import solver_class

pytestmark = pytest.mark.filterwarnings("error:the mean")


def blobs(seed, blur=2.5, sigma=20, shape=(24, 64, 64)):
    rng = np.random.default_rng(seed)
    clean = gaussian_filter((rng.random(shape) < 6e-4).astype(float), blur)
    clean = 300 + 150 * clean / np.quantile(clean, 0.999)
    return clean, rng.normal(clean, sigma).astype(np.float32)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("numba", marks=needs_numba)])
def test_slabs_reach_cvxpys_minimiser_and_the_gap_bounds_it(backend, monkeypatch):
    monkeypatch.setattr(descent, "_SLAB", 2)
    rng, gains = np.random.default_rng(0), (0.002, 0.004, 0.004)
    f, edges = rng.normal(size=(5, 4, 6)), rng.integers(0, 256, (3, 5, 4, 6), np.uint8)
    edges[0, -1] = edges[1, :, -1] = edges[2, :, :, -1] = 0
    u, index = cp.Variable(f.size), np.arange(f.size).reshape(f.shape)
    cost, limits = 0.35 * cp.sum_squares(u - f.ravel()), []
    for back in (0, 1):
        weights = [gains[n] * np.roll(edges[n], back, n).ravel() for n in range(3)]
        steps = [cp.multiply(weights[n], u[np.roll(index, 2 * back - 1, n).ravel()] - u) for n in range(3)]
        s = cp.Variable(f.size)
        limits.append(cp.norm(cp.vstack(steps), axis=0) <= s)
        cost += cp.sum(0.05 * cp.square(s) + 0.6 * cp.huber(s, 0.3) / 0.6) / 2
    least = cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)
    shares = np.array([gains[n] * edges[n] for n in (2, 1, 0)])
    problem = Problem(f, np.ones_like(f), ConvexPenalty(0.05, 0.6, 0.3), 0.7, edges=shares)
    method = solver_class("descent", backend)(problem, StepOptions())
    method.advance(2)
    assert method.measure() == pytest.approx(problem.measure(method.u, problem.dual_of(method.u)))
    outcome = solve(method, Stop(1e-10, 500))
    assert outcome.measure.energy == pytest.approx(least, rel=1e-6)
    assert all(one.energy - one.excess <= least * (1 + 1e-6) for _, one in outcome.history)
    np.testing.assert_allclose(method.u.ravel(), u.value, atol=1e-3)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("numba", marks=needs_numba)])
def test_a_volume_in_tiles_is_the_whole_one(backend, monkeypatch):
    noisy = blobs(3, shape=(96, 100, 20))[1]
    settings = {"channel_axis": None, "volume": True, "edge_map": "formula", "backend": backend}
    whole, make = denoise(noisy, **settings), planning.make_plan
    monkeypatch.setattr(planning, "_WIDEST_TILE", 64)
    monkeypatch.setattr(planning, "make_plan", lambda *given: replace(make(*given), side=48))
    tiled = denoise(noisy, **settings)
    assert tiled.converged and 0 < np.abs(tiled.image - whole.image).max() < 1
    assert tiled.channels[0].energy == pytest.approx(whole.channels[0].energy, rel=1e-3)


@pytest.mark.parametrize(
    "course", [np.where(np.arange(12) == 5, 1.3, 1), 0.9 ** np.arange(12)], ids=["flash", "bleaching"]
)
def test_along_time_each_frame_keeps_its_mean(course, tmp_path):
    cells = blobs(4, shape=(24, 48, 56))[0][12]
    rates = (2 + (cells - 300) / 30) * course[:, None, None]
    frames = np.random.default_rng(0).poisson(rates).astype(np.uint16)
    source, output = str(tmp_path / "in.tif"), str(tmp_path / "out.tif")
    tifffile.imwrite(source, frames, imagej=True, metadata={"axes": "TYX"})
    CliRunner().invoke(cli, ["denoise", source, "-o", output, "--volume", "--dtype", "float32"])
    for image in (
        tifffile.imread(output),
        denoise(frames, channel_axis=None, volume=True, dtype="float32").image,
    ):
        np.testing.assert_allclose(image.mean(axis=(1, 2)), frames.mean(axis=(1, 2)), rtol=0.01)
        assert (image - rates).std() < 0.25 * (frames - rates).std()


def test_coupling_what_may_be_channels_earns_a_warning():
    with pytest.warns(UserWarning, match="coupled the 2 planes along axis 1 .* channel_axis=1"):
        denoise(blobs(5, shape=(12, 24, 24))[1].reshape(6, 2, 24, 24), volume=True)


def test_a_volume_beats_its_planes_and_keeps_its_flux():
    clean, noisy = blobs(0)
    whole = denoise(noisy, channel_axis=None, volume=True)
    planes = denoise(noisy, channel_axis=None, edge_map="learned")
    assert whole.converged and whole.image.mean() == pytest.approx(noisy.mean(), rel=1e-5)
    assert 20 * np.log10((planes.image - clean).std() / (whole.image - clean).std()) > 2


def test_the_learned_map_of_slices_beats_the_formula_and_is_logged():
    clean, noisy = blobs(2, 1.5, 8, (16, 40, 48))
    learned, formula = (
        denoise(noisy, channel_axis=None, volume=True, edge_map=m) for m in ("learned", "formula")
    )
    assert (learned.channels[0].edge_map, formula.channels[0].edge_map) == ("learned", "formula")
    assert learned.channels[0].weights_file and formula.channels[0].weights_file is None
    assert (learned.image - clean).std() < 0.92 * (formula.image - clean).std()


def test_a_colour_volume_with_shot_noise_is_cleaned_and_its_input_left_alone():
    clean = np.stack([blobs(seed, shape=(9, 32, 40))[0] - 280 for seed in range(3)], axis=-1)
    noisy = np.random.default_rng(0).poisson(clean).astype(np.uint16)
    given = noisy.copy()
    result = denoise(noisy, volume=True)
    assert result.converged and np.array_equal(noisy, given)
    assert (result.image - clean).std() < 0.45 * (noisy - clean).std()


def test_the_command_couples_z_by_its_spacing_and_leaves_times_apart(tmp_path):
    stack = np.random.default_rng(0).normal(500, 20, (2, 4, 32, 32)).astype(np.uint16)
    stack[1] += 30
    source, output = str(tmp_path / "in.tif"), str(tmp_path / "out.tif")
    metadata = {"axes": "TZYX", "spacing": 1.0, "unit": "um"}
    tifffile.imwrite(source, stack, imagej=True, resolution=(2, 2), metadata=metadata)
    assert CliRunner().invoke(cli, ["denoise", source, "-o", output, "--volume"]).exit_code == 0
    written, log = tifffile.imread(output), json.loads((tmp_path / "out.tif.json").read_text("utf-8"))
    assert log["channels"][0]["volume"] == {"planes": 4, "spacing": 2} and 0 < log["gap"] <= 1e-3
    np.testing.assert_allclose(written.mean(axis=(1, 2, 3)), stack.mean(axis=(1, 2, 3)), atol=0.1)
    assert written[0].std() < 7


def test_holes_stay_and_what_is_no_volume_is_refused():
    noisy = blobs(1, shape=(6, 40, 40))[1]
    noisy[2, 5:9] = np.nan
    assert np.array_equal(np.isnan(denoise(noisy, channel_axis=None, volume=True).image), np.isnan(noisy))
    with pytest.raises(ImageError, match="two or more planes"):
        denoise(noisy[0], volume=True)
    with pytest.raises(SettingsError, match="volume does not go with"):
        denoise(noisy, "best", volume=True)
