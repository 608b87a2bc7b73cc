"""What a speck is: a few touching samples far from their neighbours, which share none of the excess.

How far is far depends on how likely a speck is there. Where one sample in twenty is stuck at white, a white
sample needs little more evidence; where specks are rare, a sample must leave no doubt.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from huberden_cli.noise.fine import rise

# Each pair is for a sample that nothing speaks against, and for one that is expected to be a speck.
# It passes its neighbours by this multiple of a usual spike: about 7σ for white noise, and 2σ.
LIMIT, _LEAST_LIMIT = 5.0, 1.25
# The most of its height that neighbours on both axes may share. A star 1.2 pixels wide gives them 0.14.
_SHOULDER, _MOST_SHOULDER = 0.06, 0.4
# Shares of the samples, between which specks go from unheard of to expected.
_RARE, _COMMON = 1e-4, 1e-2
# A sample with no telling value is never wholly expected, however common specks are.
_LOOSE = 0.75
# Four samples may be a star between pixels. A larger group is a speck only if chance often makes one.
_FEW, _MOST, _BY_CHANCE = 3, 12, 1e-5

_DOWN, _RIGHT = np.mgrid[-2:3, -2:3].reshape(2, -1)
_RING = np.maximum(np.abs(_DOWN), np.abs(_RIGHT))
_CENTRE, _AXES = 12, np.array([[-1, 1], [-5, 5]])


@dataclass(frozen=True)
class Side:
    """The bright specks of a channel, or the dark ones with their sign turned. Rates are per sample."""

    rate: float = 0.0
    stuck: float = math.nan  # a value that many of them have
    stuck_rate: float = 0.0


@dataclass(frozen=True)
class Rule:
    """What is known of a channel."""

    spike: float  # how far ordinary samples pass their neighbours, through noise and detail
    noise: float  # the same, through noise alone
    limit: float = LIMIT
    sides: tuple[Side, Side] = (Side(), Side())
    only_lone: bool = False  # whether nothing like a speck may lie within two pixels of it


class Specks(NamedTuple):
    at: np.ndarray  # flat indices
    values: np.ndarray
    repaired: np.ndarray  # their neighbours' medians

    @property
    def signs(self) -> np.ndarray:
        return np.sign(self.values - self.repaired)

    def those(self, chosen: np.ndarray) -> "Specks":
        return Specks(*(part[chosen] for part in self))


def find_specks(values: np.ndarray, margin: int, rule: Rule, likely: np.ndarray | None = None) -> Specks:
    """Those of (..., H, W) floats inside a margin of at least 2. `likely` marks where specks are expected."""
    bright, dark = (
        _bright_specks(signed, margin, rule, side, likely)
        for signed, side in zip((values, -values), rule.sides, strict=True)
    )
    dark = dark._replace(values=-dark.values, repaired=-dark.repaired)
    return Specks(*map(np.concatenate, zip(bright, dark, strict=True)))


def _bright_specks(
    values: np.ndarray, margin: int, rule: Rule, side: Side, likely: np.ndarray | None
) -> Specks:
    at, width = _suspects(values, margin, rule, side, likely), values.shape[-1]
    flat = values.ravel()
    if not len(at):
        return Specks(at, flat[at], flat[at])
    window = flat[at[:, None] + _DOWN * width + _RIGHT]
    # Hidden neighbours count as the dimmest of the rest.
    window = np.where(np.isnan(window), np.fmin.reduce(window, axis=1, keepdims=True), window)
    peak, inner, outer = window[:, _CENTRE], np.sort(window[:, _RING == 1]), np.sort(window[:, _RING == 2])
    ground, upper, is_stuck = outer[:, 8], outer[:, -3], peak == side.stuck
    belief = np.where(is_stuck, _belief(side.stuck_rate), _LOOSE * _belief(side.rate))
    if likely is not None:
        belief[likely.ravel()[at]] = 1

    # The samples that touch it at or above this level are of its group, and do not speak for it.
    level = np.where(is_stuck, peak, (peak + np.minimum(upper, peak)) / 2)
    most = np.where(is_stuck, _largest_group(side.stuck_rate), _largest_group(side.rate))
    others, rows = (inner < level[:, None]).sum(axis=1), np.arange(len(at))
    usual, high = inner[rows, np.maximum(others - 1, 0) // 2], inner[rows, (others - 1).clip(0, 6)]
    # Texture and bright shot noise raise other samples nearby as well.
    spread = _between(np.maximum(upper - ground, rule.spike), rule.noise, belief)
    is_far = peak - _between(high, usual, belief) > _between(rule.limit, _LEAST_LIMIT, belief) * spread

    # Light that came through a lens falls away along both axes. An edge or a ridge is level along one.
    near, beyond = window[:, _CENTRE + _AXES], window[:, _CENTRE + 2 * _AXES]
    falls = near - np.maximum(beyond, ground[:, None, None])
    falls[(near == side.stuck) & (most > _FEW)[:, None, None]] = 0
    chance = np.clip(2 * (upper - ground), rule.noise, rule.spike)
    allowed = _between(_SHOULDER, _MOST_SHOULDER, belief) * (peak - usual) + chance
    is_narrow = falls.max(axis=2).min(axis=1) < allowed

    chosen = is_far & is_narrow
    if rule.only_lone:
        chosen &= 2 * np.maximum(inner[:, -1], outer[:, -1]) < peak + ground
    touching = chosen & (others < 8)
    chosen[touching] = _is_small(flat, width, margin, at[touching], level[touching], most[touching])
    return Specks(at, peak, usual).those(chosen)


def _suspects(
    values: np.ndarray, margin: int, rule: Rule, side: Side, likely: np.ndarray | None
) -> np.ndarray:
    """A cheap first look, which leaves few samples to judge."""
    height, width = values.shape[-2:]
    around = values[..., margin - 1 : height - margin + 1, margin - 1 : width - margin + 1]
    inside, rises = np.s_[..., margin:-margin, margin:-margin], rise(around)
    belief, least = _LOOSE * _belief(side.rate), _LEAST_LIMIT * rule.noise
    found = np.zeros(values.shape, bool)
    limit = _between(rule.limit, _LEAST_LIMIT, belief) * _between(rule.spike, rule.noise, belief)
    np.greater(rises, float(limit), out=found[inside])
    if likely is not None:
        found[inside] |= likely[inside] & (rises > least)
    if side.stuck_rate:
        is_lower = around < side.stuck - least
        has_lower = is_lower[..., :-2, 1:-1] | is_lower[..., 2:, 1:-1] | is_lower[..., 1:-1, :-2]
        found[inside] |= (values[inside] == side.stuck) & (has_lower | is_lower[..., 1:-1, 2:])
    return np.flatnonzero(found)


def _is_small(
    flat: np.ndarray, width: int, reach: int, at: np.ndarray, level: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """Whether each sample's group ends short of `reach`, with at most `most` members. A line's does not."""
    is_small, sizes = np.ones(len(at), bool), np.ones(len(at), int)
    seen = np.zeros((len(at), 2 * reach + 1, 2 * reach + 1), bool)
    seen[:, reach, reach] = True
    # Each group's newest members: whose they are, and their rows and columns from its first.
    front = np.array([np.arange(len(at)), *np.zeros((2, len(at)), int)])
    while front.size:
        joined = []
        for step in zip(_DOWN[_RING == 1], _RIGHT[_RING == 1], strict=True):
            whose, down, right = tried = front + np.array([0, *step])[:, None]
            place = whose, reach + down, reach + right
            joined.append(tried[:, ~seen[place] & (flat[at[whose] + down * width + right] >= level[whose])])
            seen[place] = True
        front = np.hstack(joined)
        sizes += np.bincount(front[0], minlength=len(at))
        is_small &= sizes <= most
        is_small[front[0, np.abs(front[1:]).max(axis=0) == reach]] = False
        front = front[:, is_small[front[0]]]
    return is_small


def _belief(rate: float) -> float:
    """From 0 to 1."""
    return min(math.log(max(rate, _RARE) / _RARE, _COMMON / _RARE), 1.0)


def _between(
    doubted: np.ndarray | float, expected: np.ndarray | float, belief: np.ndarray | float
) -> np.ndarray:
    return np.asarray(doubted + belief * (expected - doubted))


def _largest_group(rate: float) -> int:
    """A group has about seven places in which to gain its next member."""
    return next((n for n in range(_FEW, _MOST) if rate * (7 * rate) ** n < _BY_CHANCE), _MOST)
