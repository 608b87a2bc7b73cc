"""What a sample of a channel says of its specks: how many there are, and at which values they stick."""

from dataclasses import replace

import numpy as np

from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.noise.fine import noise_spike, noise_spikes, rise, usual_spike
from huberden_cli.pipeline.steps.specks import LIMIT, Rule, Side, Specks, find_specks

MARGIN = 2
_INSIDE = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
# Two values this many spikes apart can be told from each other. A count, unlike a repair, needs no more.
_APART = 2.0
_ROUNDS = 4
# About 7σ. Counting anything lower would let noise lower the limit, and so count more of itself.
_BEYOND_NOISE = 3.5
# A value is stuck if this many of a side's specks have it, and this share of them.
_REPEATS, _REPEATED = 4, 0.2
# Of the outlines of things with that value, lone specks are at least this share. In print they are fewer.
_UNLIKE_PRINT = 0.02
# Specks are many if this many are seen, and they are this share of the samples.
_SEEN, _MANY = 8, 5e-4
# Stars too faint to show their shoulders one by one still give their neighbours this share between them.
_SHARED = 0.07


def learn_rule(blocks: np.ndarray, dtype: np.dtype) -> Rule:
    """The plainest specks are counted first. Their number makes others credible, and those are counted."""
    noise = noise_spike(blocks, dtype)
    found = _lone_specks(blocks, noise)
    stuck = {sign: _stuck_value(blocks, found, sign, noise) for sign in (1, -1)}
    if np.isnan(stuck[1]) != np.isnan(stuck[-1]):
        # Salt seldom comes without pepper, though in a dark picture that barely shows.
        found = find_specks(blocks, MARGIN, Rule(noise, noise, _APART / 2))
        stuck |= {sign: _stuck_value(blocks, found, sign, noise) for sign in stuck if np.isnan(stuck[sign])}
        found = found.those(_is_stuck(found, stuck))
    for _ in range(_ROUNDS):
        is_stuck = _is_stuck(found, stuck)
        is_loose = (
            ~is_stuck
            & (_heights(blocks, found, noise) > _BEYOND_NOISE)
            & _is_on_midtones(blocks, found, noise)
        )
        is_loose &= not _are_stars(blocks, found.those(is_loose))
        repaired, sides = blocks.copy(), []
        np.put(repaired, found.at[is_stuck | is_loose], found.repaired[is_stuck | is_loose])
        inside = repaired[_INSIDE]
        for sign, value in stuck.items():
            # Salt does not show on white, so its rate is among the darker samples.
            darker = max(np.count_nonzero(sign * inside < value - _APART * noise), inside.size / 10)
            loose, at_value = (np.sum(kind & (found.signs == sign)) for kind in (is_loose, is_stuck))
            sides.append(Side(float(loose / inside.size), value, float(at_value / darker)))
        # The margin keeps its specks, so it is left out where the blocks can spare it.
        rest = inside if len(blocks[0]) >= 16 else repaired
        spike = usual_spike(rest, dtype)
        noise = min(noise_spike(rest, dtype), spike)
        rule = Rule(spike, noise, LIMIT, (sides[0], sides[1]))
        # Specks that are not yet counted raise the spike, and must not hide behind it.
        found = find_specks(blocks, MARGIN, replace(rule, spike=min(spike, _APART * noise)))
    return rule


def has_many_specks(blocks: np.ndarray, dtype: np.dtype) -> bool:
    noise, many = noise_spike(blocks, dtype), max(_SEEN, _MANY * blocks[_INSIDE].size)
    found = _lone_specks(blocks, noise)
    if len(found.at) < many:
        return False
    stuck = {sign: _stuck_value(blocks, found, sign, noise) for sign in (1, -1)}
    found = found.those(_heights(blocks, found, noise) > np.where(_is_stuck(found, stuck), _APART, LIMIT))
    found = found.those(_is_on_midtones(blocks, found, noise))
    return len(found.at) >= many and not _are_stars(blocks, found)


def _lone_specks(blocks: np.ndarray, noise: float) -> Specks:
    """Pieces of texture are seldom alone."""
    return find_specks(blocks, MARGIN, Rule(noise, noise, _APART, only_lone=True))


def _stuck_value(blocks: np.ndarray, found: Specks, sign: int, noise: float) -> float:
    """The farthest value on one side, times `sign`, if it is common. The commonest could be one photon."""
    peaks = sign * found.values[found.signs == sign]
    if len(peaks) < _REPEATS:
        return np.nan
    top, values = float(quantiles(peaks, 0.98)[0]), sign * blocks
    outlines = np.count_nonzero((values[..., 1:] == top) & (values[..., :-1] < top - _APART * noise))
    least = max(_REPEATS, _REPEATED * len(peaks), _UNLIKE_PRINT * outlines)
    if np.count_nonzero(peaks == top) < least:
        return np.nan
    # Counts thin out towards their highest. Stuck samples pile up there.
    risen = values[:, 1:-1, 1:-1][rise(values) > noise / 2]
    below = risen.max(where=risen < top, initial=-np.inf)
    return top if np.count_nonzero(risen == top) > np.count_nonzero(risen == below) else np.nan


def _heights(blocks: np.ndarray, found: Specks, noise: float) -> np.ndarray:
    """In each one's own block's spikes, since noise may grow with the light."""
    own = np.maximum(noise_spikes(blocks), noise)[found.at // blocks[0].size]
    # The paper that shows through a letter is far from its neighbours, but not from its block.
    usual = np.sort(blocks.reshape(len(blocks), -1))[found.at // blocks[0].size, blocks[0].size // 2]
    return np.minimum(np.abs(found.values - found.repaired), np.abs(found.values - usual)) / own


def _is_stuck(found: Specks, stuck: dict[int, float]) -> np.ndarray:
    return found.values == np.where(found.signs > 0, stuck[1], -stuck[-1])


def _is_on_midtones(blocks: np.ndarray, found: Specks, noise: float) -> np.ndarray:
    """Lone photons and stars lie on a picture's darkest ground, and dots of ink on its lightest."""
    dark, light = quantiles(blocks, 0.1, 0.9)
    # A ground with specks of both signs is neither.
    pepper, salt = found.values[found.signs < 0], found.values[found.signs > 0]
    if min(len(pepper), len(salt)) >= max(_SEEN, len(found.at) / 10):
        dark, light = min(dark, middle(pepper)), max(light, middle(salt))
    return np.where(found.signs > 0, found.repaired - dark, light - found.repaired) > _APART * noise


def _are_stars(blocks: np.ndarray, found: Specks) -> bool:
    if not len(found.at):
        return False
    steps = np.array([-1, 1, -blocks.shape[2], blocks.shape[2]])
    near, beyond = (blocks.take(found.at[:, None] + n * steps).mean(axis=1) for n in (1, 2))
    return middle((near - beyond) / (found.values - found.repaired)) > _SHARED
