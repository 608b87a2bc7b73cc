"""The paper's Lemma and its stability theorem. Grid refinement is tested with the experiment that runs it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import cvxpy_minimiser

from huberden_cli.params import SOLVERS
from huberden_cli.solvers.base import StepOptions
from huberden_cli.solvers.registry import solver_class


@pytest.mark.parametrize("regularizer", ["adaptive-huber", "huber"])
def test_the_lemma_bounds_the_error_at_every_iterate(step_problem, regularizer):
    problem = step_problem(regularizer)
    minimiser, _ = cvxpy_minimiser(problem)
    tightest = 0
    for name in SOLVERS:
        solver = solver_class(name)(problem, StepOptions())
        for _ in range(12):
            solver.step()
            bound = 2 / problem.fidelity * solver.measure().excess
            tightest = max(tightest, np.sum((solver.u - minimiser) ** 2) / bound)
    assert 0.1 < tightest <= 1


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(
    regularizer=st.sampled_from(["adaptive-huber", "huber", "tikhonov"]),
    inside=st.booleans(),
    size=st.floats(1e-3, 0.3),
    seed=st.integers(0, 1000),
)
def test_the_result_moves_no_further_than_the_input(step_problem, solved, regularizer, inside, size, seed):
    problem = step_problem(regularizer, inside=inside)
    change = np.random.default_rng(seed).normal(0, size, problem.f.shape)
    before, after = (solved("fgp", each)[0].u for each in (problem, replace(problem, f=problem.f + change)))
    assert 0 < np.linalg.norm(after - before) <= np.linalg.norm(change)


def test_tukey_can_move_much_further_than_its_input(step_problem, solved):
    """Jumps of every height: some lie on the divide between being kept and being smoothed away."""
    problem = replace(step_problem("tukey", (1, 8)), weight=np.ones((1, 8)), fidelity=0.05)
    heights = np.linspace(0.1, 0.4, 31)
    jump = (np.arange(8) > 3)[None] * 1.0
    results = [solved("aos", replace(problem, f=height * jump), tol=1e-6, dt=5)[0].u for height in heights]
    furthest = max(np.linalg.norm(difference) for difference in np.diff(results, axis=0))
    assert furthest > 3 * np.linalg.norm((heights[1] - heights[0]) * jump)
