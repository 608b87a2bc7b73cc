"""The words that the terminal shows for one file."""

import statistics
from typing import Any

from huberden_cli.batch.task import TaskOutcome, shown

# Noise levels further apart than this ratio are shown as a range.
_ALIKE = 1.5
# Of the noise found.
_NEXT_TO_NOTHING = 0.1
_MOST_NAMED = 3


def arrow(outcome: TaskOutcome) -> str:
    task = outcome.task
    return f"{shown(task.source, 'standard input')} -> {shown(task.output, 'standard output')}"


def plan_line(outcome: TaskOutcome) -> str:
    if outcome.cause:
        return f"fail     {outcome.cause}"
    return f"{'skip' if outcome.status == 'skipped' else 'denoise':8} {arrow(outcome)}"


def figures(outcome: TaskOutcome) -> str:
    """PSNR is shown only against a reference. Against the input, it is highest when nothing was done."""
    log, parts = outcome.log, []
    if log["against"] == "reference":
        parts += [
            f"PSNR {_decibels(log['psnr'])} against the reference (was {_decibels(log['input_psnr'])})",
            f"ME {_number(log['me'], '.4g')}",
        ]
    if outcome.removed is not None:
        parts.append(_noise_and_removal(outcome, outcome.removed))
    if copied := log.get("copied"):
        parts.append(f"{' and '.join(copied) if len(copied) <= _MOST_NAMED else 'other images'} copied")
    parts += [f"gap {_number(log['gap'], '.1e')}", f"{log['seconds']:.2f} s"]
    edge_maps = {channel.get("edge_map") for channel in log["channels"] if channel["iterations"]} - {None}
    return ", ".join(parts) + (f" ({' and '.join(sorted(edge_maps))} edge map)" if edge_maps else "")


def channel_line(channel: dict[str, Any]) -> str:
    values = ", ".join(
        f"{key} {_number(channel[key], '.4g')}" for key in ("sigma", "k", "lambda", "edge_gain")
    )
    ending = f"{channel['iterations']} iterations, gap {_number(channel['gap'], '.1e')}, {channel['stop']}"
    return f"  {channel['name']}: {values}, {ending}"


def _noise_and_removal(outcome: TaskOutcome, removed: float) -> str:
    levels = [channel["sigma"] or 0.0 for channel in outcome.log["channels"]] or [0.0]
    low, typical, high = min(levels), statistics.fmean(levels), max(levels)
    level = _level(typical) if high <= _ALIKE * low or not high else f"{_level(low)} to {_level(high)}"
    params = outcome.log["params"]
    if params["strength"] == 0:  # The noise is then not looked for.
        noise = "strength 0"
    elif params["sigma"] != "auto":
        noise = f"noise {_level(params['sigma'])} given"
    elif outcome.log.get("noise_profile"):
        noise = f"noise {level} by the profile"
    else:
        noise = f"noise {level} found" if high else "no noise found"
    if not removed:
        return f"{noise}, nothing removed"
    if params["sigma"] == "auto" and removed < _NEXT_TO_NOTHING * typical:  # A given one may be far off.
        return f"{noise}, almost nothing removed ({_level(removed)})"
    return f"{noise}, {_level(removed)} removed"


def _level(value: float) -> str:
    return format(value, ".0f" if 100 <= value < 1e6 else ".3g")


def _decibels(psnr: float | None) -> str:
    return "inf dB" if psnr is None else f"{psnr:.2f} dB"


def _number(value: float | None, layout: str) -> str:
    return "none" if value is None else format(value, layout)
