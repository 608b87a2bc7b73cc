"""The noise network in PyTorch, and its loss. `huberden_cli.noise.network` runs it on NumPy."""

import math
import zlib
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from huberden_cli.noise import features
from huberden_cli.noise.network import REACHES, gaussian
from huberden_cli.noise.spectra import PATCH
from training import drawings
from training.description import Example
from training.examples import Examples
from training.kept import in_chunks

# Thousands of small examples of each kind. Many are clean pictures, or noise that is hard to tell from one.
COUNTS = {
    "white": 14, "shot": 6, "speckle": 0.5, "sensor": 3.5, "grain": 4.5, "blurred_white": 1.5,
    "compressed_white": 1, "blocks": 1, "faint": 2, "real": 9, "on_black": 2, "none": 17, "reduced": 6,
    "defocused": 10, "pushed": 3, "crowded": 3, "converted": 2.5, "developed": 1.5, "counted": 2.5, "page": 1,
    "chart": 8, "intensified": 4, "silhouette": 1, "white_on_empty": 1, "still_life": 9, "thumbnail": 4,
    "uneven": 14, "smeared": 2.5, "streaked": 7, "band_limited": 2, "coarse": 1, "echoes": 1.5,
    "back_projected": 1.5, "film": 2, "photomultiplied": 1.5, "traced": 0.5, "glints": 1.5, "leaves": 2,
    "flat_field": 2.5,
}  # fmt: skip
_SECOND = COUNTS | {"steep": 8, "counted": 7}
# Each round's examples, steps and rate. The second dwells on levels that change steeply with brightness, and
# the third on the faint noise of JPEGs that were made smaller or cropped.
ROUNDS = (
    (COUNTS, 76_000, 0.007),
    (_SECOND, 14_000, 0.0015),
    (_SECOND | {"shrunk": 6, "recropped": 5}, 6_000, 0.0005),
)
# Noise that was there before the tone curve was applied.
_DEVELOPED = ("sensor", "real", "developed")
# These went through another curve, or were edited too, so they say nothing either way.
_EDITED = ("pushed", "converted", "toned", "defocused", "uneven", "shrunk")
# Deep data, whose noise may be far below a grey level.
_DEEP = ("faint", "uneven", "back_projected", "film")
# A level that spans this ratio over the picture is uneven.
_UNEVEN = 1.5
_WIDTH, _HEADS = 64, len(REACHES)
_GREY_LEVEL = 1 / 255
_OWN_GRAIN = 1.6  # in grey levels


class Grid(NamedTuple):
    """Small grids of patches show many scenes cheaply. Large ones show what a picture may hold by chance."""

    side: int
    share: float  # of `COUNTS`
    batch: int
    # The side of a scene and the step between its patches, with their share of the examples.
    scenes: dict[tuple[int, int], float]


GRIDS = (
    Grid(8, 1, 36, {(32, 8): 0.04, (64, 8): 0.14, (128, 16): 0.76, (192, 24): 0.06}),
    Grid(16, 0.08, 5, {(128, 8): 0.4, (256, 16): 0.6}),
)


class NoiseLevel(nn.Module):
    """The patches are encoded and pooled by attention, and again once each has heard the others."""

    def __init__(self, patch_features: int = 50, knot_features: int = 10) -> None:
        super().__init__()
        self.embed, self.patch1 = nn.Linear(patch_features, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.attend1, self.attend2 = (nn.Linear(_WIDTH, _HEADS) for _ in range(2))
        self.context, self.patch2, self.patch3 = (nn.Linear(_WIDTH, _WIDTH) for _ in range(3))
        self.knot1, self.knot2 = nn.Linear(_WIDTH + knot_features, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.whole1, self.whole2 = nn.Linear(3 * _WIDTH, 2 * _WIDTH), nn.Linear(2 * _WIDTH, _WIDTH)
        self.level, self.summary = nn.Linear(_WIDTH, 1), nn.Linear(_WIDTH, 23)
        self.heed, self.neighbours = nn.Linear(_WIDTH, _HEADS), nn.Linear(_WIDTH, _WIDTH)
        self.place1, self.place2 = (nn.Linear(_WIDTH, _WIDTH // 2) for _ in range(2))
        self.place3 = nn.Linear(_WIDTH // 2, 1)

    def hidden(self) -> list[nn.Parameter]:
        return [m.weight for m in self.children() if isinstance(m, nn.Linear) and m.out_features >= 32]

    def forward(self, patches: Tensor, knots: Tensor, nearness: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As `huberden_cli.noise.network.answer`, for a batch whose patches fill a square grid row by row."""
        absent = (nearness.sum(1)[..., None] < 0.5) * -1e4

        def pooled(values: Tensor, attention: Tensor) -> Tensor:
            return (values.unflatten(2, (_HEADS, -1)) * attention[..., None]).sum(1).flatten(1)

        embedded = self.embed(patches)
        one = embedded + self.patch1(embedded.relu())
        first = pooled(one, torch.softmax(self.attend1(one) + absent, 1))
        context = self.context(first)[:, None] + self.neighbours(self._around(one, absent == 0))
        two = one + self.patch3((self.patch2(one.relu()) + context).relu())
        attention = torch.softmax(self.attend2(two) + absent, 1)
        near = nearness * (attention[:, None, :, 0] * (absent == 0).sum(1, keepdim=True) + 0.01)
        local = self.knot1(torch.cat([near @ two / (near.sum(2, keepdim=True) + 1e-5), knots], 2))
        known = knots[..., 7:8] / knots[..., 7:8].sum(1, keepdim=True)
        whole = torch.cat([first, pooled(two, attention), (local.relu() * known).sum(1)], 1)
        whole = self.whole2(self.whole1(whole).relu())
        local = local + whole[:, None]
        by_knot = self.level(local + self.knot2(local.relu()))
        by_patch = self.place3((self.place1(two) + self.place2(whole)[:, None]).relu())
        return by_knot[..., 0], by_patch[..., 0], self.summary(whole)

    def _around(self, values: Tensor, is_present: Tensor) -> Tensor:
        count, patches, _ = values.shape
        says = ((self.heed(values).sigmoid() + 1e-4) * is_present)[..., None]
        sums = torch.cat([values.unflatten(2, (_HEADS, -1)) * says, says], 3).permute(2, 1, 0, 3)
        sums = (_nearness(math.isqrt(patches)) @ sums.flatten(2)).unflatten(2, (count, -1))
        return (sums[..., :-1] / (sums[..., -1:] + 1e-12)).permute(2, 1, 0, 3).flatten(2)


@cache
def _nearness(side: int) -> Tensor:
    return torch.from_numpy(np.array([np.kron(*[gaussian(side, reach)] * 2) for reach in REACHES]))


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


def _record(examples: Examples, grid: Grid, kind: str, number: int) -> dict[str, np.ndarray]:
    number += zlib.crc32(f"{kind} {grid.side}".encode()) << 20
    rng = np.random.default_rng([examples.seed, number, 1])
    size, step = rng.choice(list(grid.scenes), p=list(grid.scenes.values())).tolist()
    example = examples.make(number, size, {kind: 1})
    noisy = example.noisy
    if example.kind == "white" and size >= 128 and rng.random() < 0.08:
        caption = np.moveaxis(drawings.line_art(rng, size), 2, 0)[: len(noisy)]
        noisy = np.where(np.arange(size) < rng.uniform(0.1, 0.6) * size, caption, noisy).astype(np.float32)

    def cut(planes: np.ndarray) -> np.ndarray:
        return np.lib.stride_tricks.sliding_window_view(planes, (PATCH, PATCH), axis=(-2, -1))[
            ..., ::step, ::step, :, :
        ]

    windows, low, high = cut(noisy), noisy.min(axis=(1, 2)), noisy.max(axis=(1, 2))
    is_photo = features.photographic(windows.reshape(len(noisy), -1, PATCH, PATCH), low)
    places = np.nonzero(is_photo.reshape(windows.shape[1:3]))
    found = features.describe(windows[:, *places], low, high)
    levels = _levels(example, found.brightness) / found.unit
    by_position = np.sqrt(np.mean(cut(example.by_position**2)[places], axis=(1, 2)))
    quiet, loud = np.quantile(by_position, [0.04, 0.96])

    def in_place(rows: np.ndarray) -> np.ndarray:
        whole = np.zeros((grid.side**2, *rows.shape[1:]))
        whole[places[0] * grid.side + places[1]] = rows
        return whole

    record = {
        "patches": in_place(found.patches),
        "knots": found.knots,
        "nearness": in_place(found.nearness.T).T,
        "shares": found.shares,
        "by_knot": levels,
        "by_patch": in_place(by_position * np.sqrt(levels**2 @ found.nearness)),
        "bands": example.bands.ravel(),
        "direction": example.direction.ravel(),
        "channels": np.broadcast_to(example.channels, 3),
        "white": example.unclipped / found.unit,
        "kinds": [example.kind == "white", example.kind in _DEVELOPED, loud > _UNEVEN * quiet],
        "is_known": [True, example.kind not in _EDITED, True],
        "has_noise": example.kind != "none",
        "grey_level": min(_GREY_LEVEL, 0.2 * example.sigma if kind in _DEEP else 1) / found.unit,
    }
    return {name: np.asarray(value, np.float32) for name, value in record.items()}


def records(examples: Examples, grid: Grid, counts: dict[str, float], folder: Path) -> dict[str, Tensor]:
    """The features and the truth of these thousands of examples."""

    def make(kind: str, numbers: range) -> dict[str, Tensor]:
        rows = [_record(examples, grid, kind, number) for number in numbers]
        return {name: torch.from_numpy(np.stack([row[name] for row in rows])) for name in rows[0]}

    chunks = [
        chunk
        for kind, thousands in counts.items()
        if kind != "real" or examples.has_pairs
        for chunk in in_chunks(
            partial(make, kind),
            math.ceil(1000 * thousands * grid.share),
            folder / f"{kind}-{grid.side}",
        )
    ]
    return {name: torch.cat([chunk[name] for chunk in chunks]) for name in chunks[0]}


def loss(network: NoiseLevel, data: list[dict[str, Tensor]], seed: int, step: int) -> Tensor:
    """`data` has the records of each of `GRIDS`."""
    rng, losses = np.random.default_rng([seed, step]), []
    for grid, own in zip(GRIDS, data, strict=True):
        chosen = rng.integers(len(own["knots"]), size=grid.batch)
        losses.append(grid.side * _losses(network, {name: values[chosen] for name, values in own.items()}))
    return torch.cat(losses).sum() / sum(grid.side * grid.batch for grid in GRIDS)


def _losses(network: NoiseLevel, batch: dict[str, Tensor]) -> Tensor:
    by_knot, by_patch, summary = network(batch["patches"], batch["knots"], batch["nearness"])
    bands, channels, direction, white, odds = summary.split([10, 3, 6, 1, 3], 1)
    floor, has_noise, (is_white, _, is_uneven) = (
        batch["grey_level"][:, None].log(),
        batch["has_noise"],
        batch["kinds"].T,
    )

    def misreading(levels: Tensor, truth: Tensor, weight: Tensor) -> Tensor:
        # Errors far below one grey level do not matter.
        error = torch.logaddexp(levels, floor) - torch.logaddexp(truth.log(), floor)
        # Clean photos have faint grain of their own. Punishing that would teach that real noise is picture.
        grain = (levels - floor - math.log(_OWN_GRAIN)).relu()
        error = torch.where(has_noise[:, None] > 0, error, 0.15 * error + 0.85 * grain)
        # The edge map forgives a level that is far too high more readily than one that is far too low.
        leaning = 0.2 * functional.softshrink(error, 0.15)
        return ((error.abs() - leaning + 0.3 * error.square()) * weight).sum(1) / weight.sum(1)

    total = misreading(by_knot, batch["by_knot"], batch["shares"].sqrt())
    total += (0.15 + is_uneven) * misreading(by_patch, batch["by_patch"], batch["nearness"].sum(1))
    total += has_noise * 0.5 * (bands - batch["bands"].clamp(min=0.03).log()).abs().mean(1)
    total += has_noise * 0.5 * (channels - batch["channels"].clamp(min=0.1).log()).abs().mean(1)
    total += has_noise * 0.4 * (direction - batch["direction"]).abs().mean(1)
    total += is_white * (white[:, 0] - batch["white"].clamp(min=1e-3).log()).abs()
    doubt = functional.binary_cross_entropy_with_logits(odds, batch["kinds"], reduction="none")
    return total + (doubt * batch["is_known"]) @ torch.tensor([0.1, 0.1, 0.25])
