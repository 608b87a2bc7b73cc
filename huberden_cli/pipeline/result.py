"""What a run returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np


@dataclass
class ChannelResult:
    """One channel's solve. `sigma` is in the image's own units; the other numbers are the model's."""

    name: str
    sigma: float
    k: float | None = None
    lam: float | None = None
    edge_gain: float | None = None
    iterations: int = 0
    energy: float = 0.0
    gap: float | None = 0.0
    # converged, unchanged (nothing to remove), max_iter, or stalled (the gap has levelled off above tol)
    stop: str = "unchanged"
    history: list[dict[str, float | None]] = field(default_factory=list)
    noise: dict[str, Any] = field(default_factory=dict)
    texture: dict[str, Any] | None = None
    # The output's mean less the input's, in the input's units, and how many outliers were replaced.
    mean_change: float = 0.0
    hot_pixels: int = 0
    # If the solve was a whole volume's: its planes and their spacing.
    volume: dict[str, float] | None = None
    # learned or formula; for the first, the file of weights and the colour step that came before this solve.
    edge_map: str | None = None
    weights_file: str | None = None
    color_step: dict[str, Any] | None = None
    # What acted on the pixels outside the solves.
    steps: list[str] = field(default_factory=list)

    @property
    def other_solves(self) -> list[dict[str, Any]]:
        return [solve for solve in (self.color_step, self.texture) if solve]

    @property
    def converged(self) -> bool:
        stops = [self.stop] + [solve["stop"] for solve in self.other_solves]
        return all(stop in ("converged", "unchanged") for stop in stops)

    @property
    def worst_gap(self) -> float | None:
        gaps = [self.gap] + [solve["gap"] for solve in self.other_solves]
        return None if None in gaps else max(gap for gap in gaps if gap is not None)

    def as_dict(self) -> dict[str, Any]:
        """The channel's entry in the log."""
        return {"lambda" if key == "lam" else key: value for key, value in vars(self).items()}


@dataclass
class Result:
    image: np.ndarray
    channels: list[ChannelResult]
    backend: str
    # On request: "weight" (W) and "lambda_map" (m), each (H, W, C) float32.
    maps: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)

    @property
    def gap(self) -> float | None:
        """The worst channel's relative duality gap, or None where there is none."""
        gaps = [channel.worst_gap for channel in self.channels]
        return None if None in gaps else max((gap for gap in gaps if gap is not None), default=0.0)

    @property
    def converged(self) -> bool:
        return all(channel.converged for channel in self.channels)


def joined(results: Sequence[Result], names: Sequence[str], image: np.ndarray) -> Result:
    """One result for many planes, whose names go before their channels' own."""
    channels = [
        replace(channel, name=f"{name}/{channel.name}" if name else channel.name)
        for result, name in zip(results, names, strict=True)
        for channel in result.channels
    ]
    backend = "numba" if any(result.backend == "numba" for result in results) else results[0].backend
    warnings = list(dict.fromkeys(line for result in results for line in result.warnings))
    return Result(image, channels, backend, warnings=warnings)
