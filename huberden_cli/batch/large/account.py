"""What the log says about an image of any number of planes, gathered in little memory."""

import math
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.metrics import error_sums, peak_of, psnr_and_me
from huberden_cli.files.stores.layout import Layout
from huberden_cli.pipeline.result import Result, joined
from huberden_cli.pipeline.steps.rounding import Rounding

# Beyond this, the log lists only the worst plane of each series.
MOST_PLANES_LISTED = 1000


class Change(NamedTuple):
    """From the input to the result, in the input's units. `low` and `high` bound the input."""

    squared: float = 0.0
    absolute: float = 0.0
    samples: int = 0
    low: float = math.inf
    high: float = -math.inf

    def plus(self, *others: "Change") -> "Change":
        *sums, lows, highs = zip(self, *others, strict=True)
        return Change._make([*map(sum, sums), min(lows), max(highs)])


def measure_change(before: np.ndarray, after: np.ndarray, output: Rounding) -> Change:
    if (output.gain, output.offset) != (1, 0):
        after = (after - output.offset) / output.gain
    if before.dtype.kind != "f":
        return Change(*error_sums(before, after), 0, peak_of(before))
    finite = before[np.isfinite(before)]
    return Change(
        *error_sums(before, after), float(finite.min(initial=np.inf)), float(finite.max(initial=-np.inf))
    )


class Account:
    def __init__(self, layouts: list[Layout]) -> None:
        self._layouts = layouts
        self._lists_all = sum(math.prod(layout.shape[:2]) for layout in layouts) <= MOST_PLANES_LISTED
        self._listed: dict[tuple[int, ...], tuple[int, Result]] = {}
        self._warnings: dict[tuple[int, int, str], str] = {}
        self._change = Change()

    def add(self, image: int, series: int, results: dict[int, Result], change: Change) -> None:
        is_preview = self._layouts[image].image.is_preview
        self._change = self._change if is_preview else self._change.plus(change)
        for plane, result in results.items():
            for line in () if is_preview else result.warnings:
                # One of each kind, since every plane could give it again with other figures.
                self._warnings.setdefault((image, series, "".join(filter(str.isalpha, line))), line)
            key = (image, series, plane if self._lists_all else 0)
            if key not in self._listed or _badness(result) > _badness(self._listed[key][1]):
                self._listed[key] = plane, result

    def result(self) -> Result:
        listed = sorted(self._listed.items())
        names = [self._layouts[image].name(series, plane) for (image, series, _), (plane, _) in listed]
        whole = joined([result for _, (_, result) in listed], names, np.empty(0))
        whole.warnings = list({kind: line for (_, _, kind), line in sorted(self._warnings.items())}.values())
        return whole

    @property
    def removed(self) -> float:
        return math.sqrt(self._change.squared / max(self._change.samples, 1))

    @property
    def psnr_and_me(self) -> tuple[float, float]:
        return psnr_and_me(*self._change[:3], peak_of(np.array(self._change[3:], float)))


def _badness(result: Result) -> tuple[bool, float]:
    return not result.converged, result.gap or 0.0
