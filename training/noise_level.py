"""The noise network in PyTorch, and its loss. `huberden_cli.noise.network` runs it on NumPy."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from huberden_cli.noise import features
from huberden_cli.noise.spectra import PATCH
from training import drawings
from training.examples import MIXTURE, Example, Examples
from training.kept import in_chunks

_MIXTURE = MIXTURE | {
    "white": 0.25, "on_black": 0.03, "shot": 0.16, "none": 0.22, "reduced": 0.17, "grain": 0.13,
    "blocks": 0.025, "blurred_white": 0.04, "faint": 0.05,
}  # fmt: skip
# From these examples on come the kinds that are hardest to tell from a clean picture.
_MIXTURES = {
    0: _MIXTURE,
    36_000: {"defocused": 0.36, "pushed": 0.28, "crowded": 0.12, "none": 0.24},
    48_000: {"converted": 0.5, "none": 0.5},
    54_000: {"developed": 0.4, "counted": 0.4, "shot": 0.2},
    58_000: {"page": 0.5, "crowded": 0.5},
    60_000: {"chart": 1},
    66_000: {"intensified": 0.4, "silhouette": 0.35, "none": 0.25},
    70_000: {"on_black": 0.5, "white_on_empty": 0.5},
    72_000: {"still_life": 1},
    84_000: _MIXTURE | {"defocused": 0.16, "crowded": 0.04, "none": 0.27},
    110_000: {"intensified": 0.5, "defocused": 0.5},
}
# Noise that was there before the tone curve was applied.
_DEVELOPED = ("sensor", "real", "developed")
# Many of these examples went through another curve, or were edited too, so they say nothing either way.
_EDITED = np.r_[36_000:54_000, 72_000:84_000]
# Each round of training: how many of the examples it draws on, its steps, and its rate.
ROUNDS = (
    (60_000, 14_000, 0.008),
    (72_000, 10_000, 0.003),
    (110_000, 24_000, 0.003),
    (120_000, 10_000, 0.002),
)
_PATCHES, _BATCH = 64, 48
_WIDTH, _HEADS = 64, 4
_GREY_LEVEL = 1 / 255
_OWN_GRAIN = 1.6  # in grey levels


class NoiseLevel(nn.Module):
    """Each patch is encoded, the patches are pooled by attention, and that is done again in context."""

    def __init__(self, patch_features: int = 42, knot_features: int = 10) -> None:
        super().__init__()
        self.embed, self.patch1 = nn.Linear(patch_features, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.attend1, self.attend2 = (nn.Linear(_WIDTH, _HEADS) for _ in range(2))
        self.context, self.patch2, self.patch3 = (nn.Linear(_WIDTH, _WIDTH) for _ in range(3))
        self.knot1, self.knot2 = nn.Linear(_WIDTH + knot_features, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.whole1, self.whole2 = nn.Linear(3 * _WIDTH, 2 * _WIDTH), nn.Linear(2 * _WIDTH, _WIDTH)
        self.level, self.summary = nn.Linear(_WIDTH, 1), nn.Linear(_WIDTH, 16)

    def hidden(self) -> list[nn.Parameter]:
        return [m.weight for m in self.children() if isinstance(m, nn.Linear) and m.out_features >= _WIDTH]

    def forward(self, patches: Tensor, knots: Tensor, nearness: Tensor) -> tuple[Tensor, Tensor]:
        """As `huberden_cli.noise.network.answer`, for a batch."""
        count = len(patches)
        absent = (nearness.sum(1)[..., None] < 0.5) * -1e4

        def pooled(values: Tensor, attention: Tensor) -> Tensor:
            return (values.unflatten(2, (_HEADS, -1)) * attention[..., None]).sum(1).flatten(1)

        embedded = self.embed(patches)
        one = embedded + self.patch1(embedded.relu())
        first = pooled(one, torch.softmax(self.attend1(one) + absent, 1))
        two = one + self.patch3((self.patch2(one.relu()) + self.context(first)[:, None]).relu())
        attention = torch.softmax(self.attend2(two) + absent, 1)
        near = nearness * (attention[:, None, :, 0] * (absent == 0).sum(1, keepdim=True) + 0.01)
        local = self.knot1(torch.cat([near @ two / (near.sum(2, keepdim=True) + 1e-5), knots], 2))
        known = knots[..., 7:8] / knots[..., 7:8].sum(1, keepdim=True)
        whole = torch.cat([first, pooled(two, attention), (local.relu() * known).sum(1)], 1)
        whole = self.whole2(self.whole1(whole).relu())
        local = local + whole[:, None]
        levels = self.level(local + self.knot2(local.relu())).reshape(count, -1)
        return levels, self.summary(whole)


def _levels(example: Example, brightness: np.ndarray) -> np.ndarray:
    """The true noise at each brightness."""
    if example.kind not in ("counted", "crowded"):
        return example.sigma * example.curve.at(brightness)
    # The curve's even knots are too coarse for sparse highlights, and here variance is linear in light.
    clean, squares = example.clean.ravel().astype(float), np.square(example.noisy - example.clean).ravel()
    floor = 1e-3 * squares.mean() + 1e-12
    rise, ground = 0.0, squares.mean()
    for _ in range(4):
        weights = 1 / (np.maximum(ground + rise * clean, 0) + 30 * floor)
        (rise, ground), *_ = np.linalg.lstsq(np.column_stack([clean * weights, weights]), squares * weights)
    return np.sqrt(np.maximum(ground + rise * brightness, floor))


def _record(examples: Examples, number: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng([examples.seed, number, 1])
    size = int(rng.choice([32, 64, 128, 192], p=[0.04, 0.12, 0.74, 0.1]))
    example = examples.make(number, size, _MIXTURES[max(first for first in _MIXTURES if first <= number)])
    noisy, step = example.noisy, {32: 8, 64: 8, 128: 16, 192: 24}[size]
    if example.kind == "white" and size >= 128 and rng.random() < 0.08:
        caption = np.moveaxis(drawings.line_art(rng, size), 2, 0)[: len(noisy)]
        noisy = np.where(np.arange(size) < rng.uniform(0.1, 0.6) * size, caption, noisy).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(noisy, (PATCH, PATCH), axis=(1, 2))
    patches = windows[:, ::step, ::step].reshape(len(noisy), -1, PATCH, PATCH)
    low, high = noisy.min(axis=(1, 2)), noisy.max(axis=(1, 2))
    found = features.describe(patches[:, features.photographic(patches, low)], low, high)
    missing = _PATCHES - len(found.patches)
    record = {
        "patches": np.pad(found.patches, ((0, missing), (0, 0))),
        "knots": found.knots,
        "nearness": np.pad(found.nearness, ((0, 0), (0, missing))),
        "shares": found.shares,
        "levels": _levels(example, found.brightness) / found.unit,
        "bands": example.bands,
        "channels": np.broadcast_to(example.channels, 3),
        "white": example.unclipped / found.unit,
        "is_white": example.kind == "white",
        "is_developed": example.kind in _DEVELOPED,
        "has_noise": example.kind != "none",
        "grey_level": (0.2 * example.sigma if example.kind == "faint" else _GREY_LEVEL) / found.unit,
    }
    return {name: np.asarray(value, np.float32) for name, value in record.items()}


def records(examples: Examples, count: int, folder: Path) -> dict[str, Tensor]:
    """The features and the truth of `count` examples."""

    def make(numbers: range) -> dict[str, Tensor]:
        rows = [_record(examples, number) for number in numbers]
        return {name: torch.from_numpy(np.stack([row[name] for row in rows])) for name in rows[0]}

    chunks = list(in_chunks(make, count, folder / "noise-examples"))
    return {name: torch.cat([chunk[name] for chunk in chunks]) for name in chunks[0]}


def loss(network: NoiseLevel, data: dict[str, Tensor], seed: int, step: int) -> Tensor:
    chosen = np.random.default_rng([seed, step]).integers(len(data["knots"]), size=_BATCH)
    batch = {name: values[chosen] for name, values in data.items()}
    levels, summary = network(batch["patches"], batch["knots"], batch["nearness"])
    bands, channels, white, odds = summary.split([10, 3, 1, 2], 1)
    # Errors far below one grey level do not matter. The edge map forgives too high a level more readily.
    floor, has_noise, is_white = batch["grey_level"][:, None].log(), batch["has_noise"], batch["is_white"]
    error = torch.logaddexp(levels, floor) - torch.logaddexp(batch["levels"].log(), floor)
    # Clean photos have faint grain of their own. Punishing that would teach that real noise is picture.
    grain = (levels - floor - math.log(_OWN_GRAIN)).relu()
    error = torch.where(has_noise[:, None] > 0, error, 0.15 * error + 0.85 * grain)
    weight = batch["shares"].sqrt()
    total = ((error.abs() - 0.2 * error + 0.3 * error.square()) * weight).sum(1) / weight.sum(1)
    total += has_noise * 0.5 * (bands - batch["bands"].flatten(1).clamp(min=0.03).log()).abs().mean(1)
    total += has_noise * 0.5 * (channels - batch["channels"].clamp(min=0.1).log()).abs().mean(1)
    total += is_white * (white[:, 0] - batch["white"].clamp(min=1e-3).log()).abs()
    kinds = torch.stack([is_white, batch["is_developed"]], 1)
    doubt = functional.binary_cross_entropy_with_logits(odds, kinds, reduction="none")
    is_known = torch.from_numpy(~np.isin(chosen, _EDITED, kind="table"))
    return (total + 0.1 * (doubt[:, 0] + is_known * doubt[:, 1])).mean()
