import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from huberden_cli.errors import SettingsError
from huberden_cli.model.differences import adjoint
from huberden_cli.params import PDE_SOLVERS
from huberden_cli.solvers.base import StepOptions
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.solvers.explicit import Explicit


def test_aos_approaches_the_minimiser_as_dt_shrinks(step_problem, solved):
    problem = step_problem()
    minimiser = solved("split-bregman", problem)[0].u
    errors = []
    for dt in (0.2, 0.05, 0.0125):
        solver, outcome = solved("aos", problem, tol=1e-7, dt=dt)
        assert outcome.stop == "stalled"
        errors.append(np.linalg.norm(solver.u - minimiser))
    assert all(finer < coarser / 2.5 for coarser, finer in pairwise(errors))


def test_aos_reports_a_level_gap_however_small_tol_is(step_problem, solved):
    _, outcome = solved("aos", step_problem(), tol=1e-15, max_iter=120)
    assert outcome.stop == "stalled"
    assert outcome.measure.gap > 1e-3


def test_aos_obeys_the_maximum_principle_at_any_dt(step_problem, solved):
    problem = step_problem(heaviest=4)
    u = solved("aos", problem, max_iter=30, dt=1e9)[0].u
    assert problem.f.min() < u.min() < u.max() < problem.f.max()
    assert u.mean() == pytest.approx(problem.f.mean())


def test_aos_treats_rows_and_columns_alike(step_problem, solved):
    problem = step_problem()
    turned = replace(problem, f=problem.f.T.copy(), weight=problem.weight.T.copy())
    np.testing.assert_allclose(
        solved("aos", problem, max_iter=8)[0].u.T, solved("aos", turned, max_iter=8)[0].u
    )


def test_aos_forgets_the_old_weight(step_problem, solved):
    problem = step_problem()
    changed = replace(problem, weight=problem.weight / 4)
    solver, _ = solved("aos", problem)
    solver.reweight(changed)
    solve(solver, Stop(1e-9, 5000))
    np.testing.assert_allclose(solver.u, solved("aos", changed)[0].u, atol=1e-5)


@pytest.mark.parametrize(("heaviest", "inside"), [(1, False), (3, False), (3, True)])
def test_an_unstable_dt_is_refused_with_a_bound_that_is_sharp(step_problem, solved, heaviest, inside):
    problem = step_problem("tikhonov", (24, 24), inside=inside)
    problem.weight[:] = heaviest
    with pytest.raises(SettingsError, match=r"unstable at dt 0\.2") as refusal:
        Explicit(problem, StepOptions(dt=0.2))
    bound = float(re.search(r"= (\S+) here", str(refusal.value)).group(1))
    assert bound == pytest.approx(2 / (16 * heaviest ** (1 + inside) + problem.fidelity), rel=0.01)
    assert solved("explicit", problem, tol=1e-6, dt=bound)[1].stop == "converged"

    beyond = Explicit(problem, StepOptions())
    beyond.dt = 1.05 * bound
    beyond.advance(300)
    assert np.abs(beyond.u).max() > 100


def test_the_automatic_explicit_step_never_raises_the_energy(step_problem):
    solver = Explicit(step_problem("tukey"), StepOptions())
    energies = [measure.energy for _, measure in solve(solver, Stop(1e-4, 500)).history]
    assert len(energies) > 10
    assert all(after < before for before, after in pairwise(energies))


@pytest.mark.parametrize("name", PDE_SOLVERS)
def test_tukey_stops_at_a_stationary_point_with_no_gap(step_problem, solved, name):
    problem = step_problem("tukey", (1, 40))
    solver, outcome = solved(name, problem, tol=1e-9)
    assert (outcome.stop, outcome.measure.gap) == ("converged", None)
    slope = adjoint(problem.dual_of(solver.u)) + problem.fidelity * (solver.u - problem.f)
    assert np.abs(slope).max() < 1e-7
    assert outcome.measure.energy < problem.measure(problem.f).energy
