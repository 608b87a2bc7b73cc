"""The loop and the stop, for every method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.model.energy import Measure
from huberden_cli.solvers.base import Solver

# Iterations run in one go, so that an interrupt is never kept waiting.
_LONGEST_RUN = 16
# A method has stalled when u moves by less than this share of tol, relative to the noise it has removed.
_STANDSTILL = 1e-2
# However small tol is, it has also stalled when neither u nor the gap changes by this share an iteration.
_LEVELLED = 1e-5
# From the worst. Tiles have missed when they meet tol, and the image that they make up does not.
_STOPS = ("max_iter", "missed", "stalled", "converged", "unchanged")


@dataclass(frozen=True)
class Stop:
    tol: float
    max_iter: int
    # An excess that is allowed beyond tol times the dual value.
    allowance: float = 0.0
    # None measures every iteration. A number measures first there, then where the rate so far predicts tol.
    first_check: int | None = None
    min_iter: int = 1
    # How far the mean of u may lie from that of f. The minimiser keeps it, but early iterates need not.
    drift: float | None = None


@dataclass
class Outcome:
    measure: Measure
    iterations: int
    stop: str  # one of `_STOPS`
    history: list[tuple[int, Measure]] = field(default_factory=list)


def together(first: Outcome, second: Outcome) -> Outcome:
    """Separate solves as one, whose energy is their sum."""
    measure, iterations = first.measure.plus(second.measure), max(first.iterations, second.iterations)
    return Outcome(
        measure, iterations, min(first.stop, second.stop, key=_STOPS.index), [(iterations, measure)]
    )


def solve(method: Solver, stop: Stop, observe: Callable[[int, Measure], None] | None = None) -> Outcome:
    """Iterate until the gap meets `stop`. `observe` is called at each measurement and may raise to cancel.

    A non-convex energy has no gap, and stops when the relative change of u is at most tol.
    """
    history: list[tuple[int, Measure]] = []
    start = method.u.copy() if method.may_stall else None
    done, run = 0, stop.first_check or 1
    while True:
        previous = None if start is None else method.u.copy()
        run = min(run, _LONGEST_RUN, stop.max_iter - done)
        method.advance(run)
        done += run
        measure = method.measure()
        if not math.isfinite(measure.energy):
            raise ImageError(
                f"the solver overflowed at iteration {done}: the settings are out of scale for it"
            )
        history.append((done, measure))
        if observe:
            observe(done, measure)

        allowed = stop.tol * (measure.energy - measure.excess) + stop.allowance
        is_close = measure.excess <= allowed
        if is_close and (done >= stop.max_iter or (done >= stop.min_iter and _keeps_mean(method, stop))):
            return Outcome(measure, done, "converged", history)
        if start is not None and previous is not None:
            change = _relative_change(method.u, previous, start) / run
            if math.isnan(measure.excess) and change <= stop.tol:
                return Outcome(measure, done, "converged", history)
            if change <= _STANDSTILL * stop.tol or (change <= _LEVELLED and _has_levelled(history)):
                return Outcome(measure, done, "stalled", history)
        if done >= stop.max_iter:
            return Outcome(measure, done, "max_iter", history)
        run = _predicted_run(history, allowed) if stop.first_check and not is_close else 1


def _keeps_mean(method: Solver, stop: Stop) -> bool:
    return stop.drift is None or abs(float((method.u - method.problem.f).mean())) <= stop.drift


def _relative_change(u: np.ndarray, previous: np.ndarray, start: np.ndarray) -> float:
    moved = float(np.linalg.norm(u - previous))
    return moved / max(float(np.linalg.norm(u - start)), moved) if moved else 0.0


def _has_levelled(history: list[tuple[int, Measure]]) -> bool:
    (then, before), (now, after) = history[-2:] if len(history) > 1 else history * 2
    return abs(after.excess - before.excess) < _LEVELLED * (now - then) * after.excess


def _predicted_run(history: list[tuple[int, Measure]], allowed: float) -> int:
    """Iterations still needed, if the gap goes on falling as it has since the measurement before."""
    now, last = history[-1]
    then, before = (history[-2][0], history[-2][1].excess) if len(history) > 1 else (0, last.energy)
    if allowed <= 0 or not 0 < last.excess < min(before, last.energy / 2):
        return max(1, now // 2)
    rate = math.log(before / last.excess) / (now - then)
    return max(1, min(now, math.ceil(math.log(last.excess / allowed) / rate)))
