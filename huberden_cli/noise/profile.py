"""The noise of one grey or RGB picture, as the noise network finds it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.noise import features, network
from huberden_cli.noise.bands import BANDS, SCALES, SHARES
from huberden_cli.noise.level import LEVELS, Noise, NoiseCurve, NoiseMap
from huberden_cli.noise.spectra import PATCH

# An estimate below this share of a given σ has found something else, and says nothing of the noise's kind.
_SAME_NOISE = 1 / 3
_SURE = 4.0  # as odds
_FULLY_CORRELATED = 3.0  # the middle band over the finest


@dataclass(frozen=True)
class NoiseProfile:
    """`sigma` is the root mean square over pixels and channels; for white noise, before it was clipped."""

    sigma: float
    # Multiples of σ: the (2, 5) Haar bands of the mean of the channels and of `OPPONENT`'s chromas, each
    # channel's level, and the level at each brightness, which clipping lowers.
    bands: np.ndarray = field(repr=False)
    channels: np.ndarray = field(repr=False)
    curve: NoiseCurve | None = None
    is_white: bool = True
    # Whether it was there before a camera's tone curve was applied.
    is_developed: bool = False
    # (2, 3), for brightness and for colour, as `bands.spectrum_of` gives it.
    direction: np.ndarray = field(default_factory=lambda: np.zeros((2, SCALES)), repr=False)
    # None if the noise is the same all over. It multiplies the curve.
    by_position: NoiseMap | None = None

    @classmethod
    def white(cls, sigma: float, colours: int) -> "NoiseProfile":
        levels = [[1.0], [0.0]] if colours == 1 else [[3**-0.5]] * 2
        return cls(sigma, np.tile(levels, BANDS), np.ones(colours))

    def with_sigma(self, sigma: float) -> "NoiseProfile":
        """The given level at every brightness and position, and in every channel."""
        if self.sigma < _SAME_NOISE * sigma:
            return NoiseProfile.white(sigma, len(self.channels))
        return replace(self, sigma=sigma, channels=np.ones_like(self.channels), curve=None, by_position=None)

    def of_channel(self, number: int) -> Noise:
        bands = np.hypot(self.bands[0], math.sqrt(2) * self.bands[1])
        return self._of_plane(bands * self.channels[number], self.direction[0], 1)

    def of_mean(self) -> Noise:
        return self._of_plane(self.bands[0], self.direction[0], 1)

    def of_rotated(self, number: int) -> Noise:
        """For `YCC`'s planes. Their curves go by its first."""
        row = min(number, 1)
        return self._of_plane(math.sqrt(3) * self.bands[row], self.direction[row], math.sqrt(3))

    def _of_plane(self, bands: np.ndarray, direction: np.ndarray, grey_gain: float) -> Noise:
        level = math.sqrt(SHARES @ bands**2)
        if self.is_white or not level:
            return Noise(self.sigma * level, by_position=self.by_position)
        correlated = math.log(self.bands[0, 2] / self.bands[0, 0], _FULLY_CORRELATED)
        return Noise(
            self.sigma * level,
            min(max(correlated, 0.0), 1.0),
            self.curve and NoiseCurve(self.curve.brightness * grey_gain, self.curve.level),
            tuple((bands / level).tolist()),
            tuple(direction.tolist()),
            self.by_position,
        )


def find_profile(
    patches: np.ndarray, low: np.ndarray, high: np.ndarray, places: np.ndarray, steps: np.ndarray
) -> NoiseProfile:
    """From (1 or 3, N, 16, 16) patches, and each channel's least and greatest sample.

    `places` are the (2, N) rows and columns of the patches on a grid whose lines lie `steps` pixels apart.
    """
    colours = len(patches)
    is_grey = all(np.array_equal(patches[0], other) for other in patches[1:])
    found = features.describe(*(x[:1] if is_grey else x for x in (patches, low, high)))
    logarithms = network.answer(found.patches, found.knots, found.nearness, places)
    levels, by_patch, summary = (np.exp(np.clip(values, -30, 30).astype(float)) for values in logarithms)
    bands, channels, ratios, (white_sigma,), odds = np.split(
        summary, np.cumsum([2 * BANDS, 3, 2 * SCALES, 1])
    )
    white_odds, developed_odds, uneven_odds = odds.tolist()
    is_white = white_odds > 1 and uneven_odds <= _SURE
    sigma = float(white_sigma) if is_white else math.sqrt(found.shares @ levels**2)
    curve = NoiseCurve(found.brightness, np.clip(levels / sigma, *LEVELS))
    by_position = None
    if uneven_odds > _SURE:
        factors = by_patch / np.sqrt((sigma * curve.level) ** 2 @ found.nearness)
        typical = math.sqrt(np.mean(factors**2))
        sigma, by_position = sigma * typical, _as_map(np.clip(factors / typical, *LEVELS), places, steps)

    present = np.array([[1], [not is_grey]])
    bands, direction = bands.reshape(2, BANDS) * present, np.log(ratios).reshape(2, SCALES) * present
    if is_white:
        bands[:], direction[:] = np.sqrt(bands**2 @ SHARES)[:, None], 0
    bands /= math.sqrt([1, 2] @ bands**2 @ SHARES)
    channels = np.ones(colours) if is_grey else channels / np.sqrt(np.mean(channels**2))
    is_developed = developed_odds > _SURE and not (is_white or is_grey)
    return NoiseProfile(
        sigma * found.unit, bands, channels, curve, is_white, is_developed, direction, by_position
    )


def _as_map(factors: np.ndarray, places: np.ndarray, steps: np.ndarray) -> NoiseMap:
    """Planes share their places. A place that has no patch takes after those around it."""
    grid = network.on_grid(np.column_stack([np.log(factors), np.ones_like(factors)]), places)
    total, count = (
        network.blurred(grid, 0.5)
        + 1e-4 * network.blurred(grid, 4)
        + 1e-12 * grid.mean((1, 2), keepdims=True)
    )
    rows, columns = (
        np.arange(length) * step + (PATCH - 1) / 2 for length, step in zip(total.shape, steps, strict=True)
    )
    return NoiseMap(np.exp(total / count).astype(np.float32), rows, columns)
