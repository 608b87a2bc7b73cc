"""What the noise network is shown of a sample of 16×16 patches. Nothing here changes with scale or offset."""

from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.colour import OPPONENT
from huberden_cli.arrays.cosine import ORDER, SIZE, block_transform
from huberden_cli.arrays.ranks import quantiles
from huberden_cli.noise.bands import SCALES, across_and_down, haar_step

# The brightnesses at which the noise is measured, from the darkest to the brightest. Most lie in the
# shadows, where the level changes fastest.
KNOTS = np.linspace(0, 1, 9) ** 2
_ORDERS = ((1, 1), (2, 2), (3, 4), (5, 6), (7, 8), (9, 10), (11, 14))
_BANDS = np.array([(first <= ORDER) & (last >= ORDER) for first, last in _ORDERS], np.float32).T
_BANDS /= _BANDS.sum(axis=0)
# A patch with this share of its pixels in runs of three equal values was drawn, if the rest were not.
_RUN_SHARE = 0.25
_LEAST_PHOTOGRAPHIC = 0.15


class Features(NamedTuple):
    patches: np.ndarray  # one row for each patch
    knots: np.ndarray  # one row for each knot
    nearness: np.ndarray  # (knots, patches): how much each patch tells of each knot
    shares: np.ndarray  # of the picture, at each knot
    brightness: np.ndarray  # of each knot
    unit: float  # levels are logarithms of multiples of this


def photographic(patches: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Which (C, N, 16, 16) patches to measure: not borders and lettering, if a photo lies beside them."""
    same = (patches[..., 1:] == patches[..., :-1]).all(axis=0)
    runs = same[..., 1:] & same[..., :-1]
    # Where counts are low, black is a true reading. Only a wholly black patch may be a border.
    black = (patches[..., 2:] == low[:, None, None, None]).all(axis=0)
    share = (runs & ~black).mean(axis=(1, 2))
    is_lively = runs.mean(axis=(1, 2)) < 0.02
    if is_lively.mean() < _LEAST_PHOTOGRAPHIC:
        return np.ones(len(share), bool)
    return (share < _RUN_SHARE) & ~runs.all(axis=(1, 2))


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the last two axes."""
    size = values.shape[-1] * values.shape[-2]
    return values.reshape(*values.shape[:-2], size) @ np.full(size, 1 / size, np.float32)


def describe(patches: np.ndarray, low: np.ndarray, high: np.ndarray) -> Features:
    """`patches` is (1 or 3, N, 16, 16); `low` and `high` are each channel's least and greatest sample."""
    count, is_colour = patches.shape[1], len(patches) == 3
    at_limits = [np.mean(patches == end[:, None, None, None], axis=(0, 2, 3)) for end in (low, high)]
    repeats = np.mean(patches[..., 1:] == patches[..., :-1], axis=(0, 2, 3))
    darkest, brightest = quantiles(patches, 0.0, 0.9999).astype(float).tolist()
    span = brightest - darkest or float(high.max() - low.min()) or 1.0
    stored = np.clip((patches - darkest) / span, -1e3, 1e3).astype(np.float32)
    planes = np.tensordot(OPPONENT.astype(np.float32), stored, 1) if is_colour else stored
    means = _mean(planes)
    planes = planes - means[..., None, None]

    blocks = planes.reshape(-1, count, 2, SIZE, 2, SIZE).swapaxes(3, 4).reshape(-1, count, 4, SIZE * SIZE)
    coefficients = block_transform(blocks)
    squares = coefficients**2
    power = squares.mean(axis=2)
    bands = np.concatenate([power[..., :1], power @ _BANDS], axis=2)
    activity = np.sqrt(bands[0, :, 3:].mean(axis=1))
    unit = float(max(quantiles(activity, 0.25)[0], 0.1 * activity.mean(), 1e-5))
    floor = np.float32((0.03 * unit) ** 2)

    def level(square: np.ndarray) -> np.ndarray:
        return np.log((square + floor) / unit**2) / 4

    def ratio(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.log((first + floor) / (second + floor))

    luma, nothing = planes[0], np.zeros(count, np.float32)
    half, across, down, corner = haar_step(luma)
    quarter, *coarse = haar_step(half)
    # Each band's mean square and mean size in each 4×4 cell.
    fine = [np.abs(corner), (np.abs(across) + np.abs(down)) / 2, corner**2, (across**2 + down**2) / 2]
    cells = [haar_step(band)[0] / 2 for band in fine] + [
        sum(map(np.abs, coarse)) / 3,
        sum(band**2 for band in coarse) / 3,
    ]
    ranked = np.sort((cells[2] + 2 * cells[3] + cells[5]).reshape(count, -1), axis=1)
    steps = [_mean(np.moveaxis(np.diff(luma, axis=axis) ** 2, axis, 0)[..., None]) for axis in (1, 2)]
    lines = steps[0] + steps[1]
    detail = luma - np.repeat(np.repeat(quarter / 4, 4, axis=1), 4, axis=2)
    variance = _mean(detail * detail)
    slants = [
        _mean((luma[:, 1:, 1:] - luma[:, :-1, :-1]) ** 2),
        _mean((luma[:, 1:, :-1] - luma[:, :-1, 1:]) ** 2),
    ]
    sideways = across_and_down(planes)
    columns = [
        *level(bands[0]).T,
        *(level(bands[1:].mean(axis=0)).T if is_colour else [nothing] * bands.shape[2]),
        *(ratio(_mean(cells[size]) ** 2, _mean(cells[square])) for size, square in ((0, 2), (1, 3), (4, 5))),
        *(ratio(ranked[:, rank], ranked.mean(axis=1)) / 2 for rank in (1, 7, 15)),
        # Lines and screens have directions and peaks in their spectra, and JPEG leaves holes in them.
        np.abs(ratio(steps[0].mean(axis=0), steps[1].mean(axis=0))),
        np.abs(ratio(*slants)),
        ratio(power[0, :, ORDER > 2].max(axis=0), power[0] @ (_BANDS[:, 2:].mean(axis=1))) / 2,
        level(squares[0][..., (ORDER > 1) & (ORDER < 7)]).mean(axis=(1, 2)),
        level(squares[0][..., ORDER >= 7]).mean(axis=(1, 2)),
        ratio(lines[SIZE - 1], lines.mean(axis=0)),
        np.tanh(_mean(detail * detail * detail) / (variance + floor) ** 1.5),
        *np.sqrt(at_limits),
        repeats,
        np.sqrt(np.clip(means[0], 0, 1)),
        nothing + is_colour,
        *_colour_columns(coefficients, floor),
        # Noise that was smeared has one direction all over, and the same power in each quarter of a patch.
        *ratio(*sideways[..., 0, :]) / 2,
        *(ratio(*sideways[..., 1:, :].mean(axis=2)) / 2 if is_colour else [nothing] * SCALES),
        level(sideways[:, -1, 0].mean(axis=0)),
        level(squares[0][..., 1:].mean(axis=2)).std(axis=1) * 4,
    ]

    light = quarter / 4 + means[0][:, None, None]
    first, last = quantiles(light, 0.0, 0.9995).tolist()
    last = max(last, first + 1e-3)
    position = np.sqrt(np.clip((light.reshape(count, -1) - first) / (last - first), 0, 1)) * (len(KNOTS) - 1)
    closeness = np.maximum(1 - np.abs(position - np.arange(len(KNOTS), dtype=np.float32)[:, None, None]), 0)
    mass = closeness.sum(axis=(1, 2)) + 1e-3
    local = (
        closeness.reshape(len(KNOTS), -1) @ np.stack(cells, axis=-1).reshape(-1, len(cells)) / mass[:, None]
    )
    local[:, [0, 1, 4]] **= 2
    shares, brightness = mass / mass.sum(), first + (last - first) * KNOTS
    height = np.log1p(np.maximum(brightness, 0) / unit) / 3
    knots = np.column_stack(
        [level(local), np.log(shares + 1e-3) / 4, np.minimum(mass, 20) / 20, np.sqrt(KNOTS), height]
    )
    return Features(
        np.stack(columns, axis=1).astype(np.float32),
        knots.astype(np.float32),
        closeness.mean(axis=2).astype(np.float32),
        shares,
        darkest + span * brightness,
        span * unit,
    )


def _colour_columns(coefficients: np.ndarray, floor: np.floating) -> list[np.ndarray]:
    """At middle and fine frequencies: each channel's share of power, and how far colour follows light."""
    if len(coefficients) != 3:
        return [np.zeros(coefficients.shape[1], np.float32)] * 8
    columns, inverse = [], np.linalg.inv(OPPONENT).astype(np.float32)
    for chosen in ((ORDER > 1) & (ORDER < 6), ORDER >= 6):
        band = coefficients[..., chosen].reshape(3, coefficients.shape[1], -1).swapaxes(0, 1)
        moments = band @ band.swapaxes(1, 2) / band.shape[2]
        own = np.maximum(np.einsum("ci,nij,cj->cn", inverse, moments, inverse), 0) + floor
        chroma = moments[:, 1, 1] + moments[:, 2, 2]
        shared = np.hypot(moments[:, 0, 1], moments[:, 0, 2]) / np.sqrt(
            (moments[:, 0, 0] + floor) * (chroma + floor)
        )
        columns += [*np.log(own / own.mean(axis=0)), shared]
    return columns
