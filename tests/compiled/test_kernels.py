"""Each kernel against its NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import CONVEX, needs_numba, random_problem

from huberden_cli.arrays import clipping
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.samples import find_scale
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled.loader import run
from huberden_cli.pipeline.steps.rounding import Rounding
from huberden_cli.pipeline.units import Units
from huberden_cli.solvers.base import StepOptions
from huberden_cli.solvers.split_bregman import SplitBregman, choose_scheme
from huberden_cli.solvers.split_bregman_compiled import CompiledSplitBregman
from huberden_cli.texture import patches as similar_patches
from huberden_cli.texture import patches_compiled as patch_calls
from huberden_cli.weights import formula as weights
from huberden_cli.weights import formula_compiled

pytestmark = needs_numba
PRECISIONS = [(np.float32, 5e-5), (np.float64, 1e-11)]


class DirtyWorkspace(Workspace):
    """Hands out NaN, so that a kernel which reads what it never wrote is caught."""

    def array(self, name, shape, dtype):
        array = super().array(name, shape, dtype)
        array[...] = np.nan
        return array


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 15), (3, 16), (21, 17), (30, 48), (70, 33)])
@pytest.mark.parametrize(
    ("name", "inside", "directed"),
    [(name, False, False) for name in CONVEX]
    + [("adaptive-huber", True, False), ("adaptive-huber", False, True)],
)
@pytest.mark.parametrize("runs", [(1, 5, 2), (3, 1, 2), (4, 2)], ids=str)
def test_split_bregman(runs, name, inside, directed, shape, dtype, tolerance):
    problem = random_problem(shape, name, inside, dtype, directed=directed)
    box = (slice(shape[0] // 3, None), slice(shape[1] // 4, shape[1] - shape[1] // 5))
    options = StepOptions(box=box)
    plain, fast = (kind(problem, options, DirtyWorkspace()) for kind in (SplitBregman, CompiledSplitBregman))
    for iterations in runs:
        if iterations == runs[-1]:
            for solver in (plain, fast):
                solver.reweight(replace(problem, weight=problem.weight**2))
        plain.advance(iterations)
        fast.advance(iterations)
        assert fast.u.dtype == plain.u.dtype == dtype
        np.testing.assert_allclose(fast.u, plain.u, atol=tolerance, equal_nan=False)
        np.testing.assert_allclose(fast.dual(), plain.dual(), atol=tolerance, equal_nan=False)
        assert fast.measure() == pytest.approx(plain.measure(), rel=50 * tolerance, abs=tolerance / 10)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("shape", [(1, 1), (2, 15), (21, 17), (90, 33)])
@pytest.mark.parametrize(("directed", "fidelity"), [(False, 0.1), (True, 0.1), (True, 0.05)])
def test_split_bregman_under_automatic_settings(directed, fidelity, shape, dtype, tolerance):
    problem = replace(
        random_problem(shape, "adaptive-huber", False, dtype, directed=directed), fidelity=fidelity
    )
    problem = replace(problem, weight=np.ones(shape, dtype)) if directed else problem
    options = StepOptions(may_taper=True)
    plain, fast = (kind(problem, options, DirtyWorkspace()) for kind in (SplitBregman, CompiledSplitBregman))
    assert choose_scheme(problem, options).ends
    for iterations in (3, 1, 2):
        plain.advance(iterations)
        fast.advance(iterations)
        np.testing.assert_allclose(fast.u, plain.u, atol=tolerance, equal_nan=False)
        np.testing.assert_allclose(fast.dual(), plain.dual(), atol=tolerance, equal_nan=False)
        assert fast.measure() == pytest.approx(plain.measure(), rel=50 * tolerance, abs=tolerance / 10)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("shape", [(70, 1), (90, 33), (120, 48)])
@pytest.mark.parametrize(("inside", "directed"), [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize("box", [np.s_[9:-8, 9:-7], np.s_[:-8, :], np.s_[3:, :1]], ids=str)
def test_a_tile_is_measured_as_its_rows_pass(box, inside, directed, shape, dtype, tolerance):
    problem = replace(random_problem(shape, "adaptive-huber", inside, dtype, directed=directed), fidelity=0.1)
    options = StepOptions(may_taper=True, box=box)
    plain, fast = (kind(problem, options, DirtyWorkspace()) for kind in (SplitBregman, CompiledSplitBregman))
    for run_number, iterations in enumerate((3, 1, 2)):
        plain.advance(iterations)
        fast.advance(iterations)
        assert fast.measure() == pytest.approx(plain.measure(), rel=50 * tolerance, abs=tolerance / 10)
        for found, expected in zip((fast.u, *fast.dual_rim()), (plain.u, *plain.dual_rim()), strict=True):
            np.testing.assert_allclose(found, expected, atol=tolerance, equal_nan=False)
        assert fast.u.flags.c_contiguous == (run_number < 2), "only the first two runs let their rows go"


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("shape", [(16, 16), (45, 53)])
def test_similar_patches(shape, dtype, tolerance):
    generator = np.random.default_rng(1)
    guide, noisy = generator.normal(size=(2, *shape)).astype(dtype)
    rows, columns = (np.r_[0 : length - 8 : 5, length - 8] for length in shape)
    groups = similar_patches.find_groups(guide, rows, columns)
    np.testing.assert_array_equal(np.sort(patch_calls.find_groups(guide, rows, columns)), np.sort(groups))
    ridges = generator.uniform(20, 90, len(groups)).astype(dtype)
    found, expected = (
        module.mix_groups(noisy, guide, groups, ridges) for module in (patch_calls, similar_patches)
    )
    np.testing.assert_allclose(found, expected, atol=tolerance, equal_nan=False)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize(
    ("shape", "rho"),
    [((1, 18), 0.8), ((5, 9), 1), ((3, 33), 12), ((20, 50), 0), ((21, 64), 2), ((30, 41), 0.8)],
)
@pytest.mark.parametrize(("guides", "count"), [(1, 1), (1, 3), (3, 3), (2, 4)])
def test_edges_and_finish(shape, rho, guides, count, dtype, tolerance):
    generator = np.random.default_rng(2)
    planes = generator.normal(size=(count, *shape)).astype(dtype)
    mixtures = generator.uniform(-1, 1, (guides, count))
    found, expected = np.full((2, 2, *shape), np.nan, dtype)
    formula_compiled.find_edges(planes, mixtures, rho, *found, DirtyWorkspace())
    weights.find_edges(planes, mixtures, rho, *expected, DirtyWorkspace())
    np.testing.assert_allclose(found, expected, atol=tolerance, equal_nan=False)
    for sigmas in ((0.0, 0.0), (0.3, 0.5)):
        found, expected = planes[0].copy(), planes[0].copy()
        run("planes.finish", found, found.size, -1.0, 1.5, *sigmas)
        clipping.finish(expected, -1.0, 1.5, *sigmas, Workspace())
        np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rows", [1, -1], ids=["upright", "flipped"])
@pytest.mark.parametrize("width", [15, 16, 51])
@pytest.mark.parametrize(("gain", "offset"), [(1.2, 20.3), (1.5, 60)], ids=["fractions", "ties"])
def test_tiles_of_bytes_are_read_and_written(gain, offset, rows, width, dtype):
    source = np.random.default_rng(3).integers(256, size=(40, 70, 3), dtype=np.uint8)[::rows]
    box, written = np.s_[3:30, 5 : 5 + width], []
    for backend in ("numpy", "numba"):
        frame, work = Frame(source[box]), DirtyWorkspace(backend)
        planes = Units(find_scale(source, None), np.dtype(dtype), None).to_planes([frame], work, "planes")[
            :, 0
        ]
        np.testing.assert_array_equal(planes, np.moveaxis(source[box], 2, 0))
        solved = np.moveaxis(gain * planes - offset, 0, 2)
        written.append(Rounding(source.dtype, True).back(solved, frame, frame, work))
    assert written[0].any()
    np.testing.assert_array_equal(*written)
