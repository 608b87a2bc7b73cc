"""Fit split Bregman's first iterations to the problems that the presets pose, and write them for the package.

python -m training.openings PHOTOS
"""

import argparse
import json
from collections import defaultdict
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.config import load_params
from huberden_cli.model.energy import Problem
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.pipeline.stages.base import Canvas, Stage
from huberden_cli.solvers.base import Solver, StepOptions
from huberden_cli.solvers.driver import Outcome, Stop
from huberden_cli.solvers.split_bregman import OPENINGS_FILE, choose_scheme, opening_name, openings
from huberden_cli.solvers.split_bregman_compiled import CompiledSplitBregman
from huberden_cli.weights.plan import Channel
from training.examples import Examples

_MIXTURE = {"white": 0.55, "shot": 0.1, "defocused": 0.12, "reduced": 0.05, "grain": 0.06, "sensor": 0.12}
_SCENES, _SIDE = 1600, 64
_FEWEST, _MOST = 100, 64  # problems for one opening
_OPTIONS = StepOptions(may_taper=True)
# The pull towards the ordinary shares, which keeps the fit from leaning on its own examples.
_RESTRAINT = 0.012
# Gaps under this gain nothing, since `tol` is met.
_ENOUGH = 2e-4


class Posed(NamedTuple):
    problem: Problem
    iterations: int  # after which a tile is first measured


def posed_problems(examples: Examples) -> dict[str, list[Posed]]:
    """By the name of the opening that each would take."""
    found: dict[str, list[Posed]] = defaultdict(list)
    latest: dict[str, Posed] = {}

    solve = Stage._solve_passes

    def recording(stage: Stage, channel: Channel, solver: Solver, stop: Stop, canvas: Canvas) -> Outcome:
        problem, scheme = solver.problem, choose_scheme(solver.problem, _OPTIONS)
        is_directed = problem.edges is not None
        if scheme.ends:
            posed = Posed(deepcopy(problem), stage.usual_iterations(channel, is_directed))
            latest[opening_name(is_directed, scheme.sweeps)] = posed
        return solve(stage, channel, solver, stop, canvas)

    with mock.patch.object(Stage, "_solve_passes", recording):
        for number in range(_SCENES):
            rng = np.random.default_rng([examples.seed, number])
            strength = 1.0 if rng.random() < 0.55 else float(np.exp(rng.uniform(-0.8, 0.8)))
            params = load_params(("default", "fast")[number % 2], {"strength": strength, "backend": "numba"})
            noisy = np.moveaxis(examples.make(number, _SIDE, _MIXTURE).noisy, 0, 2)
            restore_image(255.0 * noisy.astype(float), params, threads=1)
            while latest:
                name, posed = latest.popitem()
                found[name].append(posed)
    return found


def fitted(name: str, problems: list[Posed]) -> list[list[float]]:
    work, count = Workspace(), max(posed.iterations for posed in problems[:_MOST])
    start = np.tile(choose_scheme(problems[0].problem, _OPTIONS)._replace(opening=()).shares(0), (count, 1))

    def typical_gap(shares: np.ndarray, chosen: list[Posed]) -> float:
        openings()[name] = shares.reshape(start.shape).tolist()
        gaps = []
        for problem, iterations in chosen:
            solver = CompiledSplitBregman(problem, _OPTIONS, work)
            solver.advance(iterations)
            energy, excess = solver.measure()
            gaps.append(excess / energy + _ENOUGH)
        return float(np.exp(np.log(gaps).mean()))

    def loss(shares: np.ndarray) -> float:
        return np.log(typical_gap(shares, problems[:_MOST])) + _RESTRAINT * np.sum(
            (shares - start.ravel()) ** 2
        )

    bounds = [(0.3, 2.0)] * start.size
    best = optimize.minimize(
        loss, start.ravel(), bounds=bounds, options={"maxiter": 35, "eps": 1e-5}
    ).x.round(2)
    unseen = problems[_MOST:]
    print(f"{name}: gap {typical_gap(start, unseen):.1e} to {typical_gap(best, unseen):.1e}", flush=True)
    return best.reshape(start.shape).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.openings", description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of clean JPEG photos")
    examples = Examples(sorted(parser.parse_args().photos.glob("*.jpg")), [], 2)
    openings().clear()
    lines = [
        f"  {json.dumps(name)}: {json.dumps(fitted(name, problems))}"
        for name, problems in sorted(posed_problems(examples).items())
        if len(problems) >= _FEWEST
    ]
    OPENINGS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
