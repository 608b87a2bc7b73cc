"""A volume's regulariser and its gradient, for `solvers.descent`."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.simd import Pointer, filled, load, maximum, minimum, sqrt, store


def regulariser(
    rows: Pointer, pitch: int, start: int, stop: int, plane: int, width: int, b: float, c: float, k: float
) -> None:
    for at in range(start, stop, LANES):
        here, energy = load(rows, at), filled(rows, 0)
        for is_backward in range(2):
            square = filled(rows, 0)
            for axis in range(3):
                step = plane if axis == 0 else width if axis == 1 else 1
                weight = load(rows, (axis + 1) * pitch + at - is_backward * step)
                difference = weight * (load(rows, at + (1 - 2 * is_backward) * step) - here)
                square += difference * difference
            length = sqrt(square)
            below = minimum(length, k)
            energy += b * square + c * (length - below + (0.5 / k) * below * below)
            store(rows, (4 + is_backward) * pitch + at, b + (0.5 * c) / maximum(length, k))
        store(rows, 6 * pitch + at, 0.5 * energy)
    forward, backward = 4 * pitch, 5 * pitch
    for at in range(start, stop, LANES):
        here, slope = load(rows, at), filled(rows, 0)
        for axis in range(3):
            step = plane if axis == 0 else width if axis == 1 else 1
            after, before = load(rows, (axis + 1) * pitch + at), load(rows, (axis + 1) * pitch + at - step)
            after *= after * (load(rows, forward + at) + load(rows, backward + at + step))
            before *= before * (load(rows, forward + at - step) + load(rows, backward + at))
            slope += after * (here - load(rows, at + step)) + before * (here - load(rows, at - step))
        store(rows, 7 * pitch + at, slope)
