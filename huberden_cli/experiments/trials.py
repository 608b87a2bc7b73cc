"""One denoising run, watched at every iteration."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from huberden_cli.arrays.metrics import score
from huberden_cli.model.energy import Measure
from huberden_cli.params import Params
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.pipeline.result import Result
from huberden_cli.solvers.registry import solver_class

TOLERANCES = (1e-2, 1e-4, 1e-6)
_STOPS_WORST_FIRST = ("max_iter", "stalled", "converged", "unchanged")


@dataclass(frozen=True)
class Subject:
    """What to denoise, and what to score against, in the same shape and units."""

    noisy: np.ndarray
    reference: np.ndarray
    peak: float = 255
    visible: np.ndarray | None = None
    photo_colors: bool = True

    def restore(self, params: Params, **options: Any) -> Result:
        params = replace(params, dtype="same", volume=False)
        return restore_image(
            self.noisy, params, visible=self.visible, photo_colors=self.photo_colors, **options
        )

    def psnr(self, image: np.ndarray) -> float:
        return score(image, self.reference, self.peak)[0]


@dataclass(frozen=True)
class Trial:
    params: Params
    result: Result
    seconds: float
    psnr: float
    me: float
    gaps: np.ndarray  # the worst channel's after each iteration; NaN where there is none
    errors: np.ndarray  # ME of each iterate, before rounding and any correction for clipped noise

    @property
    def iterations(self) -> int:
        return len(self.gaps)

    @property
    def stop(self) -> str:
        return min((channel.stop for channel in self.result.channels), key=_STOPS_WORST_FIRST.index)


def run_trial(subject: Subject, params: Params) -> Trial:
    """Solve untiled, in NumPy on one thread. The seconds include each gap check, but not the watching.

    The ME curve needs the solver's channels to be the stored ones, which rules out `color: ycc`.
    """
    params = params.updated({"backend": "numpy"})
    solver_class(params.solver)  # imported off the clock
    reference = np.atleast_3d(subject.reference)
    gaps: dict[int, list[float]] = defaultdict(list)
    errors: dict[int, list[float]] = defaultdict(list)
    watching = 0.0

    def observe(channel: int, iteration: int, u: np.ndarray, measure: Measure) -> None:
        nonlocal watching
        began = perf_counter()
        gaps[channel].append(math.nan if measure.gap is None else measure.gap)
        errors[channel].append(score(u, reference[..., channel], subject.peak)[1])
        watching += perf_counter() - began

    began = perf_counter()
    result = subject.restore(params, threads=1, observe=observe)
    seconds = perf_counter() - began - watching

    for channel in set(range(reference.shape[2])) - set(errors):  # those with nothing to remove
        untouched = np.atleast_3d(result.image)[..., channel]
        errors[channel].append(score(untouched, reference[..., channel], subject.peak)[1])
    length = max(map(len, gaps.values()), default=0)
    return Trial(
        params,
        result,
        seconds,
        *score(result.image, subject.reference, subject.peak),
        gaps=_held(gaps.values(), length).max(axis=0, initial=0),
        errors=_held(errors.values(), length).mean(axis=0),
    )


def _held(curves: Iterable[list[float]], length: int) -> np.ndarray:
    """The channels' curves as rows, each holding its last value once that channel has stopped."""
    rows = [(curve + curve[-1:] * length)[:length] for curve in curves]
    return np.array(rows).reshape(len(rows), length)


def iterations_to(subject: Subject, trial: Trial, tolerances: Sequence[float]) -> list[int | None]:
    """The iterations that a run stopped at each gap would take, or None where the gap is not reached."""
    counts = []
    for tol in tolerances:
        gaps = trial.gaps
        if trial.params.adaptive:
            # Every pass stops on tol, so a looser run is not the beginning of a tighter one.
            if tol != trial.params.tol and trial.result.gap is not None:
                gaps = run_trial(subject, trial.params.updated({"tol": tol})).gaps
            reached = np.flatnonzero(gaps[-1:] <= tol) + len(gaps) - 1
        else:
            reached = np.flatnonzero(gaps <= tol)
        counts.append(0 if not len(gaps) else int(reached[0]) + 1 if len(reached) else None)
    return counts
