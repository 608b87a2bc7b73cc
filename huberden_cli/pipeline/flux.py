"""Each plane's result, with the account of its mean and the last guard on that."""

import math
from collections.abc import Iterator

import numpy as np

from huberden_cli.pipeline import leftover
from huberden_cli.pipeline.entries import solved_entries
from huberden_cli.pipeline.ledger import Account
from huberden_cli.pipeline.plan import Plan
from huberden_cli.pipeline.result import ChannelResult, Result
from huberden_cli.pipeline.steps.base import ORDER, Tally

# A move of the mean that the noise does not explain: its relative size, and a line about it.
Move = tuple[float, str]

# A move within this share of the signal passes. Correcting the noise's bias moves the mean on purpose.
_KEPT, _KEPT_IF_CORRECTED = 0.005, 0.04
# The log's keys for those corrections.
_CORRECTIONS = {
    "clipped": "the noise was taken to be clipped",
    "tone_curve": "the noise was taken to be bent by a tone curve",
}
# Nobody measures flux through a tone curve.
_KEPT_IN_A_PHOTO = 0.25


def results_of(plan: Plan, account: Account) -> tuple[list[Result], list[Move]]:
    """Flux passes between a volume's planes, so only their total is judged."""
    results, pooled = [], dict[str, np.ndarray]()
    rotation, rounding = plan.units.rotation if plan.units else None, plan.rounding
    for plane in account.planes:
        steps = account.steps[plane]
        sums = {"hot": np.zeros(plan.shape[3]), "intended": np.zeros(plan.shape[3])}
        sums |= {key: values for tally in steps.values() for key, values in tally.items()}
        channels = solved_entries(plan.entries, plan.stages, account.outcomes)
        changes = sums["change"] / np.maximum(sums["count"], 1)
        changes = changes if rotation is None else rotation @ changes
        for channel, change, count in zip(channels, changes, sums["hot"], strict=True):
            channel.mean_change, channel.hot_pixels = float(change), int(count)
            channel.steps = sorted(steps, key=ORDER.index)
        warnings = [*plan.warnings]
        # An unfinished solve has a warning of its own.
        is_judged = plane in account.blocks and all(channel.converged for channel in channels)
        if is_judged and leftover.is_noise_left(np.hstack(account.blocks[plane])):
            warnings.append(leftover.WARNING)
        if sums["cut"].any():
            warnings.append(f"values that {rounding.dtype} cannot hold were clipped, and any NaN became 0")
        else:
            pooled |= {key: pooled.get(key, 0) + values for key, values in sums.items()}
        results.append(Result(np.empty(0, rounding.dtype), channels, account.backend, warnings=warnings))
    return results, list(_unexplained_moves(plan, pooled, channels)) if pooled else []


def _unexplained_moves(plan: Plan, sums: Tally, channels: list[ChannelResult]) -> Iterator[Move]:
    counts, is_photo = np.maximum(sums["count"], 1), plan.rounding.is_photo
    # The user asked for hot pixels to go. In an enlarged picture each stands for several.
    intended = sums["intended"] * math.prod(starts[-1] / (len(starts) - 1) for starts in plan.grid or ())
    # The signal is the mean above the darkest sample, so that a camera's offset does not hide a loss.
    signals = (sums["before"] + intended) / counts - plan.darkest
    for n, (channel, moved) in enumerate(zip(channels, (sums["change"] - intended) / counts, strict=True)):
        correction = next((cause for key, cause in _CORRECTIONS.items() if channel.noise.get(key)), None)
        # An unfinished solve has a warning of its own, and in a photo a correction is no surprise.
        if not channel.converged or (correction and is_photo):
            continue
        allowed = _KEPT_IN_A_PHOTO if is_photo else _KEPT_IF_CORRECTED if correction else _KEPT
        least = max(allowed * signals[n], channel.sigma / math.sqrt(counts[n]))
        if not (signals[n] > 0 and abs(moved) > least):
            continue
        if correction:
            cause = f"{correction}; --noise-model uniform keeps the mean"
        elif abs(moved) <= plan.rounding.step / 2:
            cause = "rounding to whole numbers loses fractions of a count; --dtype float32 keeps them"
        else:
            cause = "part of the picture was not treated as noise; --noise-model uniform keeps the mean"
        which, share = "the mean" if len(channels) == 1 else f"the mean of channel {n}", moved / signals[n]
        yield abs(share), f"{which} moved by {moved:+.3g} ({share:+.1%} of the signal): {cause}"
