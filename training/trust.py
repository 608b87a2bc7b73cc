"""The trust network in PyTorch, and its loss. `huberden_cli.texture.trust` runs it on NumPy."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn

from huberden_cli.arrays.colour import YCC
from huberden_cli.arrays.frame import Frame
from huberden_cli.config import load_params
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.pipeline.source import ArraySource
from huberden_cli.pipeline.survey import survey
from huberden_cli.texture.settings import CAMERA
from huberden_cli.texture.trust import CELL, MOST_SHARE, REACHES, Proposal, features
from huberden_cli.weights.network_inputs import MOST_CONDUCTANCE
from training.drawings import log_uniform
from training.examples import Examples
from training.kept import in_chunks

_MIXTURE = {
    "white": 0.22, "shot": 0.12, "defocused": 0.24, "reduced": 0.06, "grain": 0.05, "sensor": 0.05,
    "real": 0.06, "converted": 0.05, "still_life": 0.03, "chart": 0.03, "intensified": 0.03, "pushed": 0.02,
    "blurred_white": 0.02, "counted": 0.02, "uneven": 0.04, "woven": 0.02, "streaked": 0.02, "smeared": 0.02,
    "band_limited": 0.015, "echoes": 0.01, "film": 0.01, "glints": 0.03,
}  # fmt: skip
EXAMPLES, STEPS, RATE = 8000, 10_000, 0.01
_SIDE, _BATCH, _WIDTH = 96, 12, 16
# Falling behind the first result costs this much extra.
_CAUTION = 1.0
# A real camera's noise is found less surely than a simulated one's, and more often too low.
_MISREAD = (0.7, 1.1)
# Simulated cameras leave less noise near detail than real ones, and so suit a lower ridge than is shipped.
_SIMULATED_RIDGE = 4.0

# For each cell of each channel: the features, and the sums of change² and of change times the first error.
Record = tuple[Tensor, Tensor, Tensor]


class Trust(nn.Module):
    def __init__(self, feature_count: int = 25) -> None:
        super().__init__()
        self.embed, self.share = nn.Conv2d(feature_count, _WIDTH, 1), nn.Conv2d(_WIDTH, 1, 1)
        self.around = nn.ModuleList(nn.Conv2d(_WIDTH, _WIDTH, 3, padding=n, dilation=n) for n in REACHES)

    def hidden(self) -> list[nn.Parameter]:
        return [weight for weight in self.parameters() if weight.ndim == 4 and len(weight) > 1]

    def forward(self, shown: Tensor) -> Tensor:
        """As `huberden_cli.texture.trust.answer`, for a batch."""
        hidden = self.embed(shown).relu()
        for layer in self.around:
            hidden = hidden + layer(hidden).relu()
        return MOST_SHARE * self.share(hidden)[:, 0].sigmoid()


class _Seen(Exception):
    """Every channel's proposal is in, so the last solve can be spared."""


def _solved(change: np.ndarray) -> np.ndarray:
    """What the last solve keeps of the pilot's change, while φ is quadratic."""
    along = 2 - 2 * np.cos(np.pi * np.arange(_SIDE) / _SIDE)
    stiffness = MOST_CONDUCTANCE * (along[:, None] + along)
    return fft.idctn(fft.dctn(change) * (stiffness / (1 + stiffness)))


def _misread(found: NoiseEstimate, factor: float) -> NoiseEstimate:
    def scaled(noises: Sequence[Any]) -> list[Any]:
        return [replace(noise, sigma=factor * noise.sigma) for noise in noises]

    return replace(
        found, **{name: scaled(getattr(found, name)) for name in ("channels", "guides", "profiles")}
    )


def _record(examples: Examples, number: int) -> Record | None:
    """The sums are over the first result's squared error. None if no noise was found."""
    example, proposals = examples.make(number, _SIDE, _MIXTURE), []

    def keep(proposal: Proposal, _: object) -> float:
        proposals.append(proposal)
        if len(proposals) == len(example.noisy):
            raise _Seen
        return 1.0

    image, params = np.moveaxis(example.noisy, 0, 2), load_params("best", {"backend": "numba"})
    misreading = log_uniform(np.random.default_rng([examples.seed, number, 2]), *_MISREAD)
    found = next(survey(ArraySource([Frame(image)]), params, as_stored=True)).noise
    found = _misread(found, misreading) if found.channels[0].correlated else found
    ridge = mock.patch.object(CAMERA, "ridge", _SIMULATED_RIDGE)
    told = mock.patch("huberden_cli.pipeline.survey.measure_noise", return_value=found)
    with mock.patch("huberden_cli.texture.pilot.trust", keep), ridge, told, suppress(_Seen):
        restore_image(image, params, threads=1)
    if not proposals or found.scale is None or example.kind == "none":
        return None
    noise = (example.noisy - example.target) * found.scale.gain
    errors = np.array([one.rest for one in proposals]) - (
        np.tensordot(YCC, noise, 1) if len(noise) == 3 else noise
    )
    changes = np.array([_solved(one.change) for one in proposals])
    products = np.array([changes * changes, changes * errors]) / np.sum(errors**2)
    sums = products.reshape(2, len(noise), _SIDE // CELL, CELL, -1, CELL).sum(axis=(3, 5), dtype=np.float32)
    squares, gains = torch.from_numpy(sums)
    return torch.from_numpy(np.array([features(one) for one in proposals], np.float16)), squares, gains


def records(examples: Examples, count: int, folder: Path) -> list[Record]:
    def make(numbers: range) -> list[Record]:
        return [record for number in numbers if (record := _record(examples, number))]

    return [record for chunk in in_chunks(make, count, folder / "trust-examples") for record in chunk]


def error_ratios(network: Trust, batch: list[Record]) -> Tensor:
    """Each example's squared error, over its first result's."""
    shown, squares, gains = (torch.cat(parts) for parts in zip(*batch, strict=True))
    shares = network(shown.float().contiguous(memory_format=torch.channels_last))
    changes = (shares * (shares * squares - 2 * gains)).sum((1, 2))
    return 1 + torch.stack([own.sum() for own in changes.split([len(record[0]) for record in batch])])


def loss(network: Trust, data: list[Record], seed: int, step: int) -> Tensor:
    chosen = np.random.default_rng([seed, step]).integers(len(data), size=_BATCH)
    ratios = error_ratios(network, [data[number] for number in chosen])
    return (ratios + _CAUTION * (ratios - 1).relu()).mean()
