"""The edge-map network in PyTorch, and its loss. `huberden_cli.weights.network` runs it on NumPy."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional

from huberden_cli.arrays.colour import OPPONENT, YCC
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.weights import network_inputs as inputs
from training.examples import MIXTURE, Examples
from training.solve import BATCH, Minimiser

CROP, SCENE = 64, 128
# Each step makes one new scene, and cuts its crops from this many of the latest.
_RECENT = 1500
WIDTHS = (24, 40, 48)
# How far the noise estimate may be out, as the σ of its logarithm.
_DOUBT = {"white": 0.03, "shot": 0.07, "faint": 0.1, "real": 0.1, "crowded": 0.1, "mosaic": 0.07}
_OTHER_DOUBT = 0.17


class Round(NamedTuple):
    """A run of training, from the weights that the round before it left."""

    first: int  # the number of its first example
    steps: int
    rate: float
    mixture: dict[str, float]
    is_told_direction: bool = False


# The second round adds the soft, smoothed and edited pictures that cameras give, and crowded stars.
_SECOND = {
    "white": 0.48, "defocused": 0.12, "reduced": 0.05, "pushed": 0.03, "grain": 0.06, "sensor": 0.06,
    "real": 0.08, "crowded": 0.015,
}  # fmt: skip
# The third adds noise that follows position or direction, mosaics, pinpoints, and steps far above the noise.
_THIRD = {
    "white": 0.56, "uneven": 0.09, "mosaic": 0.08, "glints": 0.06, "streaked": 0.04, "smeared": 0.025,
    "band_limited": 0.02, "echoes": 0.015, "back_projected": 0.015, "film": 0.03, "photomultiplied": 0.025,
    "coarse": 0.01, "chart": 0.02, "noisy_page": 0.01, "woven": 0.04,
}  # fmt: skip
# The fourth adds the smallest highlights.
_FOURTH = {"sparkles": 0.14, "white": 0.7, "real": 0.16, "streaked": 0.06}
# The fifth dwells on noise that resembles those highlights, or the strokes of a picture.
_FIFTH = {"photomultiplied": 0.14, "shot": 0.2, "brushed": 0.16}
ROUNDS = (
    Round(0, 30_000, 0.012, MIXTURE),
    Round(40_000, 16_000, 0.006, MIXTURE | _SECOND),
    Round(60_000, 21_000, 0.004, MIXTURE | _SECOND | _THIRD, is_told_direction=True),
    Round(90_000, 20_000, 0.003, MIXTURE | _SECOND | _THIRD | _FOURTH, is_told_direction=True),
    Round(120_000, 9000, 0.002, MIXTURE | _SECOND | _THIRD | _FOURTH | _FIFTH, is_told_direction=True),
)


class EdgeMap(nn.Module):
    """A U-Net at ½, ¼ and ⅛ size. Its four outputs a pixel are logits of conductance."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.stem1, self.stem2 = (nn.Conv2d(3, fine, 4, 2, bias=False) for _ in range(2))
        self.down2, self.down3 = nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)
        self.side2 = nn.Conv2d(fine + 2, middle, 1, bias=False)
        self.before2, self.after2 = (nn.Conv2d(middle, middle, 3, padding=1) for _ in range(2))
        self.before3, self.after3 = (nn.Conv2d(coarse, coarse, 3, padding=1) for _ in range(2))
        self.up2, self.up1 = nn.Conv2d(coarse, 4 * middle, 1), nn.Conv2d(middle, 4 * fine, 1)
        self.after1 = nn.Conv2d(fine, fine, 3, padding=1)
        self.last1 = nn.Conv2d(fine, fine, 3, padding=1)
        self.head = nn.Conv2d(fine, 16, 1)
        self.tuning = nn.Sequential(nn.Linear(10, 32), nn.ReLU(), nn.Linear(32, 3 * fine + middle))
        self.direction = nn.Parameter(torch.zeros(32, 6))
        with torch.no_grad():
            self.tuning[2].weight *= 0.1
            self.head.weight *= 0.3

    def hidden(self) -> list[nn.Parameter]:
        return [m.weight for m in self.children() if isinstance(m, nn.Conv2d) and m is not self.head]

    def forward(self, planes: Tensor, levels: Tensor, spectrum: Tensor) -> Tensor:
        """`planes` are opponent colours over σ. Returns (N, 16, H/2, W/2)."""
        fine, middle, _ = WIDTHS
        bands, direction = spectrum.split(10, 1)
        tuning = self.tuning[1:](self.tuning[0](bands) + direction @ self.direction.T)
        gain1, gain2, bias1, bias2 = tuning[..., None, None].split([fine, fine, fine, middle], 1)
        per_level = torch.exp(-levels[:, :1])
        one = _stem(self.stem1, planes, functional.interpolate(per_level, scale_factor=2.0), gain1)
        side = _stem(self.stem2, functional.avg_pool2d(planes, 2), per_level, gain2)
        two = (self.down2(one) + self.side2(torch.cat([side, levels], 1)) + bias2).relu_()
        two = two + self.before2(two).relu_()
        three = self.down3(two).relu_()
        three = three + self.after3(self.before3(three).relu_())
        two = two + _unfolded(self.up2(three))
        two = two + self.after2(two).relu_()
        one = one + _unfolded(self.up1(two)) + bias1
        return self.head(one + self.last1(self.after1(one).relu_()).relu_())


def _stem(layer: nn.Conv2d, planes: Tensor, per_level: Tensor, gain: Tensor) -> Tensor:
    """Filters that sum to 0, so that an offset changes nothing. Half of the features lose their sign."""
    weight = layer.weight - layer.weight.mean((2, 3), keepdim=True)
    padded = functional.pad(planes, (1, 1, 1, 1), "replicate").contiguous(memory_format=torch.channels_last)
    return _Compress.apply(functional.conv2d(padded, weight, stride=2) * per_level * (2 * gain.exp()))


class _Compress(torch.autograd.Function):
    """x/√(1 + |x|/2), with the absolute value taken in the second half of the channels."""

    @staticmethod
    def forward(context, x: Tensor) -> Tensor:
        shrink = x.abs().mul_(0.5).add_(1).rsqrt_()
        signed = torch.arange(x.shape[1])[:, None, None] < x.shape[1] // 2
        factor = torch.maximum(x.sign(), signed * 2.0 - 1).mul_(shrink)
        context.save_for_backward(shrink.square_().add_(1).mul_(factor).mul_(0.5))
        return x * factor

    @staticmethod
    def backward(context, pull: Tensor) -> Tensor:
        return pull * context.saved_tensors[0]


def _unfolded(features: Tensor) -> Tensor:
    """Channels ordered [row, column, channel] spread over 2×2 blocks."""
    count, channels, height, width = features.shape
    blocks = features.permute(0, 2, 3, 1).reshape(count, height, width, 2, channels // 2)
    return blocks.transpose(2, 3).reshape(count, 2 * height, 2 * width, channels // 4).permute(0, 3, 1, 2)


def shares(output: Tensor) -> Tensor:
    """S from 0 to 1, as (4, H, W, N): across and down for the main solves, then for the colour step."""
    count, _, height, width = output.shape
    share = torch.sigmoid(output.permute(0, 2, 3, 1)).reshape(count, height, width, 4, 2, 2)
    return share.permute(3, 1, 4, 2, 5, 0).reshape(4, 2 * height, 2 * width, count)


def denoised(network: EdgeMap, noisy: Tensor, levels: Tensor, spectrum: Tensor) -> Tensor:
    """The product's two solves on (N, 3, H, W) crops in units of σ. Returns (3, H, W, N)."""
    opponent, ycc = (torch.tensor(matrix, dtype=torch.float32) for matrix in (OPPONENT, YCC))
    weights = shares(network(torch.einsum("dc,nchw->ndhw", opponent, noisy), levels, spectrum))
    main, colour = weights.split(2)
    data = noisy.permute(1, 2, 3, 0).contiguous()
    chroma = torch.tensordot(ycc[1:], data, 1)
    smooth = Minimiser.apply(chroma, colour * math.sqrt(inputs.MOST_COLOUR_CONDUCTANCE), inputs.THRESHOLD)
    data = data + torch.tensordot(ycc[1:].T, smooth - chroma, 1)
    return Minimiser.apply(data, main * math.sqrt(inputs.MOST_CONDUCTANCE), inputs.THRESHOLD)


class Loss:
    """The mean logarithm of each crop's error, at a step."""

    def __init__(self, network: EdgeMap, examples: Examples, course: Round) -> None:
        self._network, self._seed, self._course = network, examples.seed, course
        self._scene = lru_cache(2 * _RECENT)(lambda number: examples.make(number, SCENE, course.mixture))

    def __call__(self, step: int) -> Tensor:
        step += self._course.first
        rng = np.random.default_rng([self._seed, step])
        crops = [self._crop(rng, step + int(number)) for number in rng.integers(_RECENT, size=BATCH)]
        noisy, levels, spectrum, target, importance, floor = (
            torch.from_numpy(np.array(x, np.float32)) for x in zip(*crops, strict=True)
        )
        error = denoised(self._network, noisy, levels, spectrum) - target.permute(1, 2, 3, 0)
        return (
            ((error.square() * importance.permute(1, 2, 0)).reshape(-1, BATCH).mean(0) + floor).log().mean()
        )

    def _crop(self, rng: np.random.Generator, number: int) -> tuple[np.ndarray | float, ...]:
        scene = self._scene(number)
        # Crops start on JPEG's grid, as tiles do.
        top, left = 8 * rng.integers((SCENE - CROP) // 8 + 1, size=2)
        planes = np.vstack([scene.noisy, scene.target, [scene.by_position, scene.importance]])
        planes = planes[:, top : top + CROP, left : left + CROP][..., :: rng.choice([1, -1])]
        turns = rng.integers(4)
        planes = np.rot90(planes, turns, (1, 2))
        pair, (by_position, importance) = planes[:-2].reshape(2, -1, CROP, CROP), planes[-2:]
        doubt = _DOUBT.get(scene.kind, _OTHER_DOUBT)
        sigma = scene.sigma * math.exp(doubt * rng.normal())
        curve = NoiseCurve(scene.curve.brightness, scene.curve.level ** rng.uniform(0.6, 1.1))
        cells, by_position = inputs.halved(inputs.halved(np.array([pair[0].mean(axis=0), by_position])))
        bands = scene.bands * np.exp(doubt * rng.normal(size=scene.bands.shape))
        direction = np.zeros_like(scene.direction)
        if self._course.is_told_direction:
            direction = (-1) ** turns * scene.direction * rng.uniform(0.6, 1.15)
            # The map that is found is coarser and flatter than the true one.
            by_position = ndimage.gaussian_filter(by_position, rng.uniform(0, 3)) ** rng.uniform(0.8, 1.05)
        levels = inputs.level_maps(cells, sigma, curve, by_position)
        spectrum = inputs.spectrum_code(bands, direction)
        noisy, target = np.broadcast_to((pair - pair[0].mean()) / sigma, (2, 3, CROP, CROP))
        # The floor keeps empty crops, whose error is tiny, from outweighing the rest.
        return noisy, levels, spectrum, target, importance, 0.02 + (1.2 / 255 / sigma) ** 2
