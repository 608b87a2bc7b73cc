"""Which axes of an array are rows, columns, channels and planes."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from huberden_cli.errors import SettingsError

_MOST_COLOURS = 4


@dataclass(frozen=True)
class Axes:
    channel: int | None
    # Short leading axes of unknown meaning. They may be channels, so their planes share nothing.
    apart: tuple[int, ...] = ()
    guess: str | None = None  # what to tell the user, if the shape left any doubt

    def letters(self, count: int) -> str:
        """S for the channels, Y and X, C for what is apart, and Q for the other axes. A signal has no Y."""
        spare = count - (self.channel is not None)
        letters = ["C" if axis in self.apart else "Q" for axis in range(spare - 2)] + list("YX"[-spare:])
        if self.channel is not None:
            letters.insert(self.channel, "S")
        return "".join(letters)

    def as_volumes(self, shape: tuple[int, ...]) -> "Axes":
        """Planes are coupled along the last axis before the rows, and along no other."""
        leading = [axis for axis in range(len(shape)) if axis != self.channel][:-2]
        guess = self.guess
        if guess and len(leading) - 1 in self.apart:
            guess = (
                f"volume coupled the {shape[leading[-1]]} planes along axis {leading[-1]} of shape {shape}: "
                f"pass channel_axis={leading[-1]} if they are channels, or channel_axis=None if that is right"
            )
        return replace(self, apart=tuple(range(len(leading) - 1)), guess=guess)


def read_axes(shape: tuple[int, ...], channel_axis: int | Literal["auto"] | None) -> Axes:
    count = len(shape)
    if channel_axis is None:
        return Axes(None)
    if not (isinstance(channel_axis, str) and channel_axis == "auto"):
        is_whole = isinstance(channel_axis, int | np.integer) and not isinstance(channel_axis, bool)
        if not is_whole or not -count <= int(channel_axis) < count or count < 2:
            raise SettingsError(
                f"channel_axis must be None or a spare axis of shape {shape}, not {channel_axis!r}"
            )
        return Axes(int(channel_axis) % count)
    if count < 3:
        return Axes(None)

    first, middle, last = shape[-3:]
    if last <= _MOST_COLOURS or last < min(first, middle):
        return Axes(count - 1)
    if count > 3:
        apart = tuple(axis for axis in range(count - 2) if 1 < shape[axis] <= _MOST_COLOURS)
        return Axes(None, apart, _guess(shape, f"a stack of {middle}×{last} planes", None))
    if first <= _MOST_COLOURS:
        return Axes(0, guess=_guess(shape, f"{first} channel(s) of {middle}×{last}", 0))
    # The two axes that are most alike in length are the picture's.
    if 2 * first <= min(middle, last) or abs(math.log(middle / last)) <= abs(math.log(first / middle)):
        return Axes(None, guess=_guess(shape, f"a stack of {first} planes", None))
    return Axes(2, guess=_guess(shape, f"{last} channels of {first}×{middle}", -1))


def _guess(shape: tuple[int, ...], reading: str, channel_axis: int | None) -> str:
    return f"shape {shape} was read as {reading}: pass channel_axis={channel_axis} if that is right"
