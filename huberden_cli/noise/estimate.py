"""What is known of an image's noise before anything is solved."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.samples import Scale
from huberden_cli.noise.level import Noise
from huberden_cli.noise.likeness import Likeness
from huberden_cli.noise.profile import NoiseProfile

# In steps of an integer type. Rounding alone leaves 0.29, which cannot be removed without rounding again.
ROUNDING_NOISE = 0.4


@dataclass(frozen=True)
class NoiseEstimate:
    channels: list[Noise]
    guides: list[Noise]
    # For each stored channel, the σ of the noise clipped at its low and its high end; 0 for none.
    clipped: np.ndarray
    has_graphics: bool = False
    # What the noise network found: one for RGB, or else one for each channel. Empty if it was not asked.
    profiles: Sequence[NoiseProfile] = ()
    # The working units that it was measured in. None if the images were blank.
    scale: Scale | None = None
    # For each stored channel, smoothed values and their true ones, if a tone curve parts them.
    tones: Sequence[tuple[np.ndarray, np.ndarray]] = ()
    # Of bands that are not RGB, and may share their edges.
    likeness: Likeness | None = None

    @property
    def sigmas(self) -> list[float]:
        """Each channel's noise level in stored units."""
        return [noise.sigma / (self.scale.gain if self.scale else 1) for noise in self.channels]
