"""The presets as `denoise` runs them, to set beside a comparison's solvers."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.metrics import score
from huberden_cli.config import load_params
from huberden_cli.experiments import tables
from huberden_cli.experiments.lineup import edge_map_of
from huberden_cli.experiments.trials import Subject
from huberden_cli.params import Params

PRESETS = ("fast", "default", "best")


class PresetRun(NamedTuple):
    name: str
    image: np.ndarray
    seconds: float
    psnr: float
    me: float
    edge_map: str


def run_preset(subject: Subject, name: str, given: Params) -> PresetRun:
    """Of the `given` settings, only those about the noise carry over."""
    params = load_params(name, {"backend": "numpy", "sigma": given.sigma, "strength": given.strength})
    began = perf_counter()
    image = subject.restore(params, threads=1).image
    seconds = perf_counter() - began
    return PresetRun(
        name, image, seconds, *score(image, subject.reference, subject.peak), edge_map_of(params)
    )


def preset_table(runs: list[PresetRun]) -> str:
    rows = [
        [run.name, f"{run.seconds:.2f}", f"{run.psnr:.2f}", f"{run.me:#.4g}", run.edge_map] for run in runs
    ]
    return tables.as_text(["preset", "seconds", "PSNR", "ME", "edge map"], rows, names=1)
