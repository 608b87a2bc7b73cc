import numpy as np
import pytest

from huberden_cli.model.energy import Problem
from huberden_cli.model.penalties import make_penalty
from huberden_cli.solvers.base import StepOptions
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.solvers.registry import solver_class


@pytest.fixture(scope="session")
def step_problem():
    """A noisy step, under a random weight that reaches `heaviest`."""

    def build(regularizer="adaptive-huber", shape=(9, 12), *, inside=False, dtype=np.float64, heaviest=1.0):
        generator = np.random.default_rng(3)
        step = np.add.outer(np.arange(shape[0]), np.arange(shape[1])) > sum(shape) / 2
        f = 0.3 + 0.4 * step + generator.normal(0, 0.08, shape)
        weight = generator.uniform(0.05, 1, shape) * heaviest
        penalty = make_penalty(regularizer, 1.0, 0.05, 1.5 if regularizer == "tukey" else 0.2, 0.2)
        return Problem(
            f.astype(dtype), weight.astype(dtype), penalty, 3.0 if regularizer == "tv" else 0.8, inside
        )

    return build


@pytest.fixture(scope="session")
def solved():
    """Run a solver by name, and return it with its outcome."""

    def run(name, problem, tol=1e-11, max_iter=5000, **options):
        solver = solver_class(name)(problem, StepOptions(**options))
        return solver, solve(solver, Stop(tol, max_iter, first_check=8))

    return run
