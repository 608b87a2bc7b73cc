from dataclasses import replace

import numpy as np
import pytest
from oracle import cvxpy_minimiser

from huberden_cli.params import OPTIMISERS
from huberden_cli.solvers.driver import Stop, solve

RIVALS = [name for name in OPTIMISERS if name != "split-bregman"]
EXACT = [*RIVALS, "explicit"]


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("regularizer", ["adaptive-huber", "huber", "tikhonov"])
def test_smooth_energies_match_cvxpy(step_problem, solved, regularizer, inside):
    problem = step_problem(regularizer, inside=inside)
    minimiser, energy = cvxpy_minimiser(problem)
    for name in EXACT:
        solver, outcome = solved(name, problem)
        assert outcome.stop == "converged", name
        assert np.abs(solver.u - minimiser).max() < 1e-5, name
        assert outcome.measure.energy == pytest.approx(energy, rel=1e-6), name


def test_tv_matches_cvxpy(step_problem, solved):
    problem = step_problem("tv")
    minimiser, _ = cvxpy_minimiser(problem)
    for name in RIVALS:
        solver, outcome = solved(name, problem, tol=1e-8, max_iter=3000)
        assert outcome.measure.gap < 1e-5, name
        assert np.abs(solver.u - minimiser).max() < 2e-4, name


@pytest.mark.parametrize("name", [*EXACT, "aos"])
@pytest.mark.parametrize("shape", [(1, 17), (17, 1), (1, 2), (1, 1)])
def test_single_rows_and_columns(step_problem, solved, name, shape):
    problem = step_problem(shape=shape)
    solver, outcome = solved(name, problem)
    assert outcome.stop == "converged"
    np.testing.assert_allclose(solver.u, solved("split-bregman", problem)[0].u, atol=1e-5)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("inside", [False, True])
def test_a_weight_above_one_keeps_the_steps_stable(step_problem, solved, name, inside):
    problem = step_problem(inside=inside, heaviest=4)
    solver, outcome = solved(name, problem, tol=1e-9)
    assert outcome.stop == "converged"
    np.testing.assert_allclose(solver.u, solved("split-bregman", problem)[0].u, atol=1e-4)


@pytest.mark.parametrize("name", [*EXACT, "aos"])
def test_float32_follows_float64_and_spares_the_input(step_problem, solved, name):
    problem = step_problem(dtype=np.float32)
    problem.f.flags.writeable = problem.weight.flags.writeable = False
    single, _ = solved(name, problem, max_iter=8)
    double, _ = solved(name, step_problem(), max_iter=8)
    assert single.u.dtype == single.dual().dtype == np.float32
    np.testing.assert_allclose(single.u, double.u, atol=1e-5)


@pytest.mark.parametrize("name", RIVALS)
def test_float32_keeps_the_tv_dual_feasible(step_problem, solved, name):
    _, outcome = solved(name, step_problem("tv", dtype=np.float32), tol=1e-15, max_iter=600)
    assert all(np.isfinite(measure.excess) for _, measure in outcome.history)
    assert outcome.measure.gap < 1e-3


@pytest.mark.parametrize("factor", [0.2, 3.0])
@pytest.mark.parametrize(
    ("name", "regularizer"),
    [*((name, regularizer) for name in EXACT for regularizer in ("adaptive-huber", "huber")), ("pdhg", "tv")],
)
def test_reweighting_reaches_the_new_minimiser(step_problem, solved, name, regularizer, factor):
    problem = step_problem(regularizer)
    changed = replace(problem, weight=problem.weight * factor)
    solver, _ = solved(name, problem, tol=1e-4)
    solver.reweight(changed)
    outcome = solve(solver, Stop(1e-7, 5000))
    assert outcome.stop == "converged"
    assert np.isfinite(outcome.history[0][1].excess)
    np.testing.assert_allclose(solver.u, solved("admm", changed, tol=1e-7)[0].u, atol=1e-3)


def test_acceleration_pays_on_an_ill_conditioned_problem(step_problem, solved):
    problem = replace(step_problem(shape=(24, 24)), fidelity=0.05)
    counts = {name: solved(name, problem, tol=1e-6)[1].iterations for name in RIVALS}
    assert max(counts["pdhg"], counts["fgp"], counts["admm"]) < counts["projected-gradient"] / 3


def test_admm_takes_the_users_penalty(step_problem, solved):
    automatic, quick = solved("admm", step_problem())
    heavy, slow = solved("admm", step_problem(), mu=5.0)
    assert slow.iterations > 3 * quick.iterations
    np.testing.assert_allclose(heavy.u, automatic.u, atol=1e-5)
