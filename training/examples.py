"""Noisy scenes with their truth, and the noise that each has. Example n depends on n and the seed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from huberden_cli.arrays.colour import OPPONENT
from huberden_cli.noise.bands import haar_bands
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.weights.network_inputs import cell_brightness, halved
from training import drawings, noises
from training.drawings import Generator, log_uniform

# The share of examples of each kind. `real` takes a photographed pair.
MIXTURE = {
    "white": 0.42, "shot": 0.12, "speckle": 0.01, "sensor": 0.1, "grain": 0.18, "blurred_white": 0.03,
    "compressed_white": 0.02, "blocks": 0.02, "faint": 0.025, "real": 0.1,
}  # fmt: skip
_FROM_A_CAMERA = ("sensor", "grain", "reduced", "defocused", "pushed", "converted", "developed")
_KNOTS = 12


@dataclass(frozen=True)
class Example:
    """Images are (C, H, W). `target` is the truth plus the noise's bias, which no smoothing can remove."""

    kind: str
    noisy: np.ndarray
    clean: np.ndarray
    target: np.ndarray
    sigma: float
    curve: NoiseCurve
    bands: np.ndarray  # (2, 5): brightness and chroma, as multiples of σ
    channels: np.ndarray  # each one's level, as a multiple of σ
    unclipped: float  # white noise's σ before it was clipped


class Examples:
    def __init__(self, photos: list[Path], pairs: list[Path], seed: int) -> None:
        """`pairs` are noisy files named *_real, each beside its *_mean."""
        self._photos = [Image.open(path).convert("RGB") for path in photos]
        self._pairs = [
            np.stack(
                [Image.open(path.with_stem(path.stem[:-4] + end)).convert("RGB") for end in ("real", "mean")]
            )
            for path in pairs
        ]
        self.seed = seed

    def make(self, number: int, size: int, mixture: dict[str, float] = MIXTURE) -> Example:
        rng = np.random.default_rng([self.seed, size, number])
        shares = np.array([share * (kind != "real" or bool(self._pairs)) for kind, share in mixture.items()])
        kind = str(rng.choice(list(mixture), p=shares / shares.sum()))
        if kind == "real":
            noisy, clean = self._real_pair(rng, size)
        elif kind == "on_black":
            clean = self._scene(rng, size, "shot")
            clean = np.maximum(clean - np.quantile(clean, rng.uniform(0, 0.7)), 0)
            kind, noisy = "white", noises.white(rng, clean)
        elif kind == "white_on_empty":
            clean = drawings.specimen(rng, size)[..., : rng.choice([1, 1, 3])]
            clean = np.maximum(clean - np.quantile(clean, rng.uniform(0.3, 0.95)), 0)
            kind, noisy = "white", noises.as_bytes(rng.normal(clean, log_uniform(rng, 2, 20) / 255))
        elif kind == "pushed":
            scene = self._scene(rng, size, kind)
            noisy, clean = noises.pushed(rng, _through_a_lens(rng, scene) if rng.random() < 0.5 else scene)
        elif kind == "crowded":
            # Scaled so that the sky's noise is ten grey levels.
            clean = drawings.star_field(rng, size) * (0.04 / log_uniform(rng, 0.1, 3))
            rise = rng.choice([0, 1]) * log_uniform(rng, 0.03, 2) / np.median(clean + 0.04)
            noisy = rng.normal(clean, 0.04 * np.sqrt(1 + rise * clean))
        elif kind == "page":
            clean = drawings.lettering(rng, size)[..., : rng.choice([1, 3])]
            kind, noisy = ("none", clean) if rng.random() < 0.75 else ("white", noises.white(rng, clean))
        elif kind == "chart":
            clean = drawings.chart(rng, size)[..., : rng.choice([1, 3])]
            kind = str(rng.choice(["none", "white", "shot", "grain"], p=[0.3, 0.56, 0.08, 0.06]))
            noisy = clean if kind == "none" else getattr(noises, kind)(rng, clean)
        elif kind == "intensified":
            scene = drawings.specimen(rng, size) if rng.random() < 0.4 else self._scene(rng, size, "shot")
            noisy, clean = noises.intensified(rng, scene[..., : rng.choice([1, 1, 3])])
        elif kind == "silhouette":
            scene = drawings.silhouette(rng, size)
            clean = np.maximum(scene, 0)
            lifted = (noises.converted, noises.converted, noises.grain, noises.sensor)[rng.integers(4)](
                rng, clean
            )
            noisy = noises.as_bytes(lifted + scene - clean)
        elif kind == "still_life":
            clean = self._still_life(rng, size)
            kind, noisy = ("toned", noises.toned(rng, clean)) if rng.random() < 0.75 else ("none", clean)
            noisy = noises.as_bytes(noisy)
        elif kind == "counted":
            clean = drawings.specimen(rng, size)[..., :1]
            clean = np.maximum(clean - rng.uniform(0.9, 1) * np.quantile(clean, 0.2), 0)
            noisy = noises.counted(rng, clean)
        elif kind == "defocused":
            clean = _through_a_lens(rng, self._scene(rng, size, kind))
            noisy = (noises.reduced if rng.random() < 0.75 else noises.grain)(rng, clean)
        else:
            clean = self._scene(rng, size, kind)
            if kind == "none":
                noisy = clean = (
                    noises.as_jpeg(rng, clean, 82, 98) if rng.random() < 0.5 else noises.as_bytes(clean)
                )
            else:
                noisy = getattr(noises, kind)(rng, clean)
        return describe(kind, *(np.moveaxis(image, 2, 0).astype(np.float32) for image in (noisy, clean)))

    def _real_pair(self, rng: Generator, size: int) -> np.ndarray:
        pair = self._pairs[rng.integers(len(self._pairs))]
        top, left = (rng.integers(length - size + 1) for length in pair.shape[1:3])
        pair = pair[:, top : top + size, left : left + size, :: rng.choice([1, -1])] / 255
        if rng.random() < 0.3:
            # The pairs show few subjects, so some are given a photo's detail.
            detail = self._photo(rng, size, log_uniform(rng, 0.4, 1))
            pair = pair + min(pair[1].mean(), 0.4) * (detail - detail.mean())
        return pair

    def _scene(self, rng: Generator, size: int, kind: str) -> np.ndarray:
        is_camera, draw = kind in _FROM_A_CAMERA, rng.random()
        if kind == "faint" and draw < 0.3:
            scene = ndimage.gaussian_filter(self._photo(rng, size, 1), rng.uniform(1.5, 4), axes=(0, 1))
        elif kind == "faint":
            scene = drawings.specimen(rng, size) ** rng.uniform(1, 2)
        elif draw < (0.15 if kind == "none" else 0.04):
            scene = drawings.line_art(rng, size)
        elif draw < {"shot": 0.5, "none": 0.22}.get(kind, 0.08):
            scene = drawings.specimen(rng, size)
        elif draw > 0.985:
            scene = drawings.empty_field(rng, size)
        else:
            reductions = (0.35, 1.3) if is_camera else (0.8, 3.5) if kind == "none" else (0.75, 2.2)
            scene = self._photo(rng, size, log_uniform(rng, *reductions))
            scene = _regraded(rng, scene, is_camera)
        if rng.random() < (0.08 if is_camera else 0.55 if kind in ("shot", "faint") else 0.45):
            scene = scene @ rng.dirichlet([3, 5, 2])[:, None]
        return scene

    def _still_life(self, rng: Generator, size: int) -> np.ndarray:
        """Print and flat colours among photographed things, from deep shadow to white."""
        scene = self._photo(rng, size, log_uniform(rng, 0.6, 3))
        for _ in range(rng.integers(4)):
            drawn = (drawings.chart, drawings.lettering, drawings.line_art)[rng.integers(3)](rng, size)
            drawn = rng.uniform(0, 0.2) + rng.uniform(0.4, 0.8) * drawn
            area = drawings.clouds(rng, size, size / 4)[..., None] > rng.uniform(0, 1)
            scene = np.where(area, ndimage.gaussian_filter(drawn, rng.uniform(0.5, 1.5), axes=(0, 1)), scene)
        scene = _regraded(rng, scene, is_camera=False) ** log_uniform(rng, 0.8, 1.8)
        return scene @ rng.dirichlet([3, 5, 2])[:, None] if rng.random() < 0.6 else scene

    def _photo(self, rng: Generator, size: int, reduction: float) -> np.ndarray:
        photo = self._photos[rng.integers(len(self._photos))]
        side = min(size if 0.85 < reduction < 1.15 else round(size * reduction), *photo.size)
        left, top = (int(rng.integers(length - side + 1)) for length in photo.size)
        crop = photo.crop((left, top, left + side, top + side)).resize((size, size), Image.Resampling.LANCZOS)
        return np.asarray(crop, np.float32) / 255


def _regraded(rng: Generator, scene: np.ndarray, is_camera: bool) -> np.ndarray:
    if rng.random() < 0.4:
        grey = scene.mean(axis=2, keepdims=True)
        scene = (grey + rng.uniform(0.7, 2) * (scene - grey))[..., rng.permutation(3)]
    if rng.random() < 0.4:
        scene = scene.mean() + rng.uniform(0.8, 1.6) * (scene - scene.mean()) + rng.uniform(-0.1, 0.1)
    if is_camera and rng.random() < 0.4:
        scene = scene * rng.uniform(0.25, 1)
    return np.clip(scene, 0, 1)


def _through_a_lens(rng: Generator, scene: np.ndarray) -> np.ndarray:
    """As soft as a camera's picture is at full size, where the photos were reduced and are sharp."""
    width = log_uniform(rng, 0.6, 3)
    soft = ndimage.gaussian_filter(scene, width, axes=(0, 1))
    # Contrast is raised again, since a finer sensor shows the same edges as wider, not as fainter.
    return np.clip(soft.mean() + rng.uniform(1, 1 + 0.3 * width) * (soft - soft.mean()), 0, 1)


def _regression(x: np.ndarray, y: np.ndarray, prior: float) -> tuple[np.ndarray, np.ndarray]:
    """The local mean of `y` at evenly spaced values of `x`. Sparse bins lean on their neighbours."""
    low, high = float(x.min()), float(x.max()) + 1e-3
    bins = np.rint((x - low) * ((_KNOTS - 1) / (high - low))).astype(np.intp).reshape(-1)
    counts, sums = np.bincount(bins, minlength=_KNOTS) * 1.0, np.bincount(bins, y.reshape(-1), _KNOTS)
    wide = ndimage.gaussian_filter1d(sums, 2.0) / (ndimage.gaussian_filter1d(counts, 2.0) + 1e-9)
    return np.linspace(low, high, _KNOTS), (sums + prior * wide) / (counts + prior)


def describe(kind: str, noisy: np.ndarray, clean: np.ndarray) -> Example:
    target = clean.copy()
    for plane, error in zip(target, noisy - clean, strict=True):
        plane += np.interp(plane, *_regression(plane, error, 500))
    noise = noisy - target
    power = halved(halved(np.mean(noise**2, axis=0)))
    sigma = float(np.sqrt(power.mean())) + 1e-6
    knots, variance = _regression(cell_brightness(halved(halved(noisy.mean(axis=0)))), power, 20)
    curve = NoiseCurve(knots, np.clip(np.sqrt(variance) / sigma, 0.1, 10))
    planes = np.tensordot(OPPONENT.astype(np.float32), noise, 1) if len(noise) == 3 else noise
    squares = np.array([np.mean(band**2, axis=(0, 2, 3)) for band in haar_bands(planes)]).T
    chroma = squares[1:].mean(axis=0) if len(noise) == 3 else np.zeros(squares.shape[1])
    bands, channels = np.sqrt([squares[0], chroma]) / sigma, np.sqrt(np.mean(noise**2, axis=(1, 2))) / sigma
    # Noise that points towards mid-grey is not clipped, and holds half of the variance.
    inwards = np.maximum(np.where(clean < 0.5, noisy - clean, clean - noisy), 0)
    return Example(
        kind, noisy, clean, target, sigma, curve, bands, channels, float(np.sqrt(2 * np.mean(inwards**2)))
    )
