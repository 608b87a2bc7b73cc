import cvxpy as cp
import numpy as np
import pytest
import scipy.fft
from scenes import BACKENDS

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.texture.bregman import FilterBregman
from huberden_cli.texture.bregman_compiled import CompiledFilterBregman
from huberden_cli.texture.energy import FilterProblem

SHAPE, K = (14, 11), 0.2


@pytest.fixture(scope="module", params=[1, 4])
def tiny(request):
    """A problem, and CVXPY's minimiser and energy for it, written window by window with SciPy's DCT."""
    generator = np.random.default_rng(0)
    detail = generator.normal(0, 0.5, SHAPE)
    g, level = detail + generator.normal(size=SHAPE), generator.uniform(0.5, 2, (7, 4))
    full, half = generator.uniform(2, 12, 64), generator.uniform(0.2, 0.6, 64)
    basis = scipy.fft.dct(np.eye(8), axis=0, norm="ortho")
    filters, v, energy = np.kron(basis, basis), cp.Variable(g.size), 0
    for (row, column), local in np.ndenumerate(level):
        if row % request.param and row != 6:
            continue
        window = np.arange(g.size).reshape(SHAPE)[row : row + 8, column : column + 8].ravel()
        weight = local * full / (1 + (filters @ detail.ravel()[window] / (local * half)) ** 2)
        energy += cp.sum_squares(v[window] - g.ravel()[window]) / 2 + weight / 2 @ cp.huber(
            filters @ v[window], K
        )
    least = cp.Problem(cp.Minimize(energy / 64)).solve(solver=cp.CLARABEL)
    return FilterProblem(g, detail, level, full, half, K, request.param), v.value.reshape(SHAPE), least


@pytest.mark.parametrize("backend", BACKENDS)
def test_texture_stage_matches_cvxpy(tiny, backend):
    problem, minimiser, least = tiny
    solver = (FilterBregman if backend == "numpy" else CompiledFilterBregman)(
        problem, np.zeros(SHAPE), Workspace()
    )
    outcome = solve(solver, Stop(1e-11, 2000))
    np.testing.assert_allclose(solver.u, minimiser, atol=1e-4)
    assert outcome.measure.energy == pytest.approx(least, rel=1e-6)
    assert all(measure.energy - measure.excess <= least * (1 + 1e-6) for _, measure in outcome.history)
