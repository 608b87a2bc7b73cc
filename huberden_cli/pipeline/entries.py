"""The log's entry for each channel: first what was planned, and then how its solves went."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.stored import fingerprint
from huberden_cli.model.energy import Measure
from huberden_cli.noise.bands import BANDS
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params
from huberden_cli.pipeline.result import ChannelResult
from huberden_cli.pipeline.stages.base import Stage
from huberden_cli.pipeline.survey import Survey
from huberden_cli.solvers.driver import Outcome, together
from huberden_cli.weights.network import WEIGHTS_FILE

# The log has the map by position on at most this many rows and columns.
_LOGGED_PLACES = 8


def planned_entries(found: Survey, params: Params, stages: list[Stage]) -> list[ChannelResult]:
    noise = found.noise
    entries = [ChannelResult(name, 0.0) for name in found.layout.names]
    is_learned = params.learns_edges and bool(noise.profiles)
    for stage in (stage for stage in stages if stage.key == "main"):
        for channel in stage.channels:
            kinds = {
                "clipped": bool(noise.clipped[channel.index].any()),
                "tone_curve": bool(noise.tones),
                "graphics": noise.has_graphics,
                "blotches": stage is not stages[0] and channel.noise.correlated > 0,
            }
            entries[channel.index] = ChannelResult(
                entries[channel.index].name,
                channel.noise.sigma / stage.scale.gain,
                channel.settings.k,
                channel.settings.lam,
                None if is_learned or params.volume else channel.settings.edge_gain,
                noise=_describe(channel.noise, stage.scale) | kinds,
                volume={"planes": len(found.planes), "spacing": found.spacing} if params.volume else None,
                edge_map="learned" if is_learned else "formula",
                weights_file=fingerprint(WEIGHTS_FILE) if is_learned else None,
            )
    for step in reversed(found.steps):
        entries = step.entries_back(entries)
    return [
        replace(one, noise=one.noise | {"read_as": found.read_as}) if found.read_as else one
        for one in entries
    ]


def solved_entries(
    entries: list[ChannelResult], stages: list[Stage], outcomes: list[Outcome]
) -> list[ChannelResult]:
    entries, remaining = [replace(entry) for entry in entries], iter(outcomes)
    for stage in stages:
        own = [(channel.index, next(remaining)) for channel in stage.channels]
        if stage.key == "color_step":
            # The chromas are one solve, whose energy is their sum, and it serves every channel.
            own = list(enumerate([reduce(together, (outcome for _, outcome in own))] * len(entries)))
        for index, outcome in own:
            summary = _summary(outcome, stage.scale)
            vars(entries[index]).update(summary if stage.key == "main" else {stage.key: summary})
    return entries


def _summary(outcome: Outcome, scale: Scale) -> dict[str, Any]:
    def entry(measure: Measure) -> dict[str, Any]:
        return {"energy": measure.over(scale.unit).energy, "gap": measure.gap}

    history = [{"iteration": iteration, **entry(measure)} for iteration, measure in outcome.history]
    stop = "stalled" if outcome.stop == "missed" else outcome.stop
    return {"iterations": outcome.iterations, **entry(outcome.measure), "stop": stop, "history": history}


def _describe(noise: Noise, scale: Scale) -> dict[str, Any]:
    curve = []
    if noise.curve:
        step = len(noise.curve.level) // 8
        knots = zip(noise.curve.brightness[::step].tolist(), noise.curve.level[::step].tolist(), strict=True)
        curve = [[x / scale.gain + scale.offset, level * noise.sigma / scale.gain] for x, level in knots]
    return {
        "correlated": _rounded(noise.correlated),
        "by_position": _rounded(_thinned(noise.by_position.level)) if noise.by_position else [],
        "bands": _rounded(noise.bands or [1] * BANDS),
        "direction": _rounded(noise.direction),
        "by_brightness": curve,
    }


def _thinned(level: np.ndarray) -> np.ndarray:
    kept = (np.unique(np.linspace(0, n - 1, _LOGGED_PLACES).round().astype(int)) for n in level.shape)
    return level[np.ix_(*kept)]


def _rounded(values: ArrayLike) -> Any:
    return np.array(values, float).round(3).tolist()
