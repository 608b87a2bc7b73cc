"""From the solvers' working units to what a result and its log say."""

from functools import reduce
from typing import Any

import numpy as np

from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.stored import fingerprint
from huberden_cli.model.energy import Measure
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import Noise
from huberden_cli.pipeline.result import ChannelResult
from huberden_cli.pipeline.smoothing import Observer
from huberden_cli.solvers.driver import Outcome
from huberden_cli.weights.network import WEIGHTS_FILE
from huberden_cli.weights.plan import Channel


def record_smoothing(
    results: list[ChannelResult],
    channels: list[Channel],
    outcomes: list[Outcome],
    noise: NoiseEstimate,
    scale: Scale,
    is_learned: bool,
) -> None:
    solved = list(zip(channels, outcomes, strict=True))
    chromas = [outcome for channel, outcome in solved if channel.is_colour_step]
    for channel, outcome in solved[len(chromas) :]:
        steps = {
            "clipped": bool(noise.clipped[channel.index].any()),
            "tone_curve": bool(noise.tones),
            "graphics": noise.has_graphics,
            "blotches": bool(chromas) and channel.noise.correlated > 0,
        }
        results[channel.index] = ChannelResult(
            results[channel.index].name,
            channel.noise.sigma / scale.gain,
            channel.settings.k,
            channel.settings.lam,
            None if is_learned else channel.settings.edge_gain,
            noise=_describe(channel.noise, scale) | steps,
            edge_map="learned" if is_learned else "formula",
            weights_file=fingerprint(WEIGHTS_FILE) if is_learned else None,
            color_step=summary(_together(chromas), scale) if chromas else None,
            **summary(outcome, scale),
        )


def summary(outcome: Outcome, scale: Scale) -> dict[str, Any]:
    def entry(measure: Measure) -> dict[str, Any]:
        return {"energy": _on_model_scale(measure, scale).energy, "gap": measure.gap}

    history = [{"iteration": iteration, **entry(measure)} for iteration, measure in outcome.history]
    return {
        "iterations": outcome.iterations,
        **entry(outcome.measure),
        "stop": outcome.stop,
        "history": history,
    }


def in_stored_units(observe: Observer, scale: Scale) -> Observer:
    def watcher(channel: int, iteration: int, u: np.ndarray, measure: Measure) -> None:
        observe(channel, iteration, scale.to_stored(u.copy()), _on_model_scale(measure, scale))

    return watcher


def _together(outcomes: list[Outcome]) -> Outcome:
    """Separate solves as one, whose energy is their sum."""
    measure = reduce(Measure.plus, (outcome.measure for outcome in outcomes))
    iterations = max(outcome.iterations for outcome in outcomes)
    stop = next((outcome.stop for outcome in outcomes if outcome.stop != "converged"), "converged")
    return Outcome(measure, iterations, stop, [(iterations, measure)])


def _describe(noise: Noise, scale: Scale) -> dict[str, Any]:
    curve = []
    if noise.curve:
        step = len(noise.curve.level) // 8
        knots = zip(noise.curve.brightness[::step].tolist(), noise.curve.level[::step].tolist(), strict=True)
        curve = [[x / scale.gain + scale.offset, level * noise.sigma / scale.gain] for x, level in knots]
    return {"correlated": round(noise.correlated, 3), "by_brightness": curve}


def _on_model_scale(measure: Measure, scale: Scale) -> Measure:
    return Measure(*(value / scale.unit / scale.unit for value in measure))
