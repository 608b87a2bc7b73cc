"""Noisy scenes with their truth, and the noise that each has. Example n depends on n and the seed."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.bands import spectrum_of
from huberden_cli.noise.level import LEVELS, NoiseCurve
from huberden_cli.pipeline.stages.mosaic import rough_picture
from huberden_cli.weights.network_inputs import cell_brightness, halved
from training import drawings, instruments, noises
from training.drawings import Generator, log_uniform

# The share of examples of each kind. `real` takes a photographed pair.
MIXTURE = {
    "white": 0.42, "shot": 0.12, "speckle": 0.01, "sensor": 0.1, "grain": 0.18, "blurred_white": 0.03,
    "compressed_white": 0.02, "blocks": 0.02, "faint": 0.025, "real": 0.1,
}  # fmt: skip
_FROM_A_CAMERA = ("sensor", "grain", "reduced", "defocused", "pushed", "converted", "developed")
_FROM_AN_INSTRUMENT = ("smeared", "band_limited", "coarse", "echoes", "photomultiplied", "traced")
# The kinds whose level is also made to follow position, and that are given pinpoint highlights.
_UNEVEN = {
    "white": 0.3, "shot": 0.1, "faint": 0.06, "grain": 0.07, "defocused": 0.06, "blurred_white": 0.06,
    "developed": 0.04, "traced": 0.11, "noisy_page": 0.08, "crowded": 0.03, "smeared": 0.03,
    "band_limited": 0.03, "echoes": 0.03,
}  # fmt: skip
_GLINTING = {"white": 0.2, "sky": 0.3, "defocused": 0.2, "grain": 0.1, "reduced": 0.05, "developed": 0.15}
# An error on a pinpoint counts this much more, since a plain mean would give so few pixels up.
_CARE = 3.0
# Bayer's, X-Trans and Quad Bayer.
_PATTERNS = ("01 12", "01 12", "110112 112110 201021 112110 110112 021201", "0011 0011 1122 1122")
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
    direction: np.ndarray  # (2, 3)
    channels: np.ndarray  # each one's level, as a multiple of σ
    unclipped: float  # white noise's σ before it was clipped
    by_position: np.ndarray  # (H, W): a factor on the level
    importance: np.ndarray  # (H, W): a factor on the squared error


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
        self.seed, self.has_pairs = seed, bool(pairs)

    def make(self, number: int, size: int, mixture: dict[str, float] = MIXTURE) -> Example:
        rng = np.random.default_rng([self.seed, size, number])
        kind = _one_of(rng, mixture if self.has_pairs else mixture | {"real": 0})
        if kind == "uneven":
            _, noisy, clean = self._pair(rng, size, _one_of(rng, _UNEVEN))
            level = drawings.unevenness(rng, size)
            mixed = clean + (noisy - clean) * level[..., None]
            is_rounded = np.allclose(noisy, noises.as_bytes(noisy), atol=1e-6)
            return describe(kind, noises.as_bytes(mixed) if is_rounded else mixed, clean, level)
        if kind == "back_projected":
            return describe(kind, *instruments.back_projected(rng, self._subject(rng, size)))
        if kind in ("glints", "mosaic"):
            return self._glinting(rng, size) if kind == "glints" else self._mosaic(rng, size)
        return describe(*self._pair(rng, size, kind))

    def _pair(self, rng: Generator, size: int, kind: str) -> tuple[str, np.ndarray, np.ndarray]:
        """The kind that the noise turned out to be, and the noisy and the clean (H, W, C) picture."""
        if kind == "real":
            noisy, clean = self._real_pair(rng, size)
        elif kind in _FROM_AN_INSTRUMENT:
            noisy, clean = getattr(instruments, kind)(rng, self._subject(rng, size, kind == "traced"))
        elif kind in ("streaked", "film"):
            scene = self._scene(rng, size, "grain" if kind == "streaked" else "white")
            scene = _through_a_lens(rng, scene) if rng.random() < 0.5 else scene
            noisy, clean = getattr(instruments, kind)(rng, scene)
        elif kind == "thumbnail":
            clean = noises.as_bytes(_regraded(rng, self._photo(rng, size, log_uniform(rng, 3, 12)), False))
            kind, clean = "none", clean if rng.random() < 0.7 else noises.as_bytes(clean[..., 1:2])
            noisy = clean
        elif kind == "noisy_page":
            clean = rng.uniform(0, 0.2) + rng.uniform(0.5, 0.8) * drawings.lettering(rng, size)
            clean = ndimage.gaussian_filter(clean[..., : rng.choice([1, 3])], rng.random(), axes=(0, 1))
            kind, noisy = "white", noises.white(rng, clean)
        elif kind == "sky":
            clean = (
                0.2 + rng.choice([0, 0.03]) * drawings.clouds(rng, size, log_uniform(rng, 8, 50))[..., None]
            )
            clean = clean * np.ones(rng.choice([1, 1, 3]))
            kind, noisy = "white", rng.normal(clean, 0.04)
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
        return kind, noisy, clean

    def _glinting(self, rng: Generator, size: int) -> Example:
        kind, noisy, clean = self._pair(rng, size, _one_of(rng, _GLINTING))
        points = drawings.glints(rng, size)
        light = points * log_uniform(rng, 3, 12) * (noisy - clean).std()
        example = describe(kind, noisy + light, clean + light)
        return replace(example, importance=1 + _CARE * np.minimum(8 * points[..., 0], 1))

    def _mosaic(self, rng: Generator, size: int) -> Example:
        """The rough colour picture of a mosaic whose noise a root has made even."""
        light = ndimage.gaussian_filter(
            self._still_photo(rng, size) ** 2.2, rng.uniform(0.3, 0.9), axes=(0, 1)
        )
        roots = np.sqrt(
            light * [rng.uniform(0.4, 0.7), 1, rng.uniform(0.4, 0.8)] + log_uniform(rng, 1e-3, 0.05)
        )
        pattern = np.array([list(map(int, row)) for row in str(rng.choice(_PATTERNS)).split()])
        sites = np.tile(pattern, (size, size))[:size, :size, None]
        mosaic = np.take_along_axis(roots, sites, 2)[..., 0]
        noisy, rough = (
            np.moveaxis(rough_picture(one, pattern, (0, 0), Workspace(), 0), 0, 2)
            for one in (rng.normal(mosaic, 0.5 / np.sqrt(log_uniform(rng, 40, 5000))), mosaic)
        )
        # Only the colour is used of the result, so the brightness may keep the interpolation's faults.
        truth = roots + (rough - roots).mean(axis=2, keepdims=True)
        return replace(describe("mosaic", noisy, rough), target=np.moveaxis(truth, 2, 0).astype(np.float32))

    def _still_photo(self, rng: Generator, size: int) -> np.ndarray:
        return _regraded(rng, self._photo(rng, size, log_uniform(rng, 0.6, 2.2)), is_camera=False)

    def _subject(self, rng: Generator, size: int, is_colour: bool = False) -> np.ndarray:
        """What an instrument might be pointed at."""
        scene = (drawings.phantom, drawings.specimen, self._still_photo)[rng.choice(3, p=[0.5, 0.15, 0.35])](
            rng, size
        )
        return scene if is_colour or rng.random() < 0.15 else scene[..., :1]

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


def _one_of(rng: Generator, shares: dict[str, float]) -> str:
    return str(rng.choice(list(shares), p=np.array([*shares.values()]) / sum(shares.values())))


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


def describe(kind: str, noisy: np.ndarray, clean: np.ndarray, level: np.ndarray | None = None) -> Example:
    """From (H, W, C) pictures. `level` is in proportion to the noise at each position."""
    noisy, clean = (np.moveaxis(image, 2, 0).astype(np.float32) for image in (noisy, clean))
    ones = np.ones(noisy.shape[1:], np.float32)
    level = ones if level is None else (level / np.sqrt(np.mean(level**2))).clip(*LEVELS).astype(np.float32)
    target = clean.copy()
    for plane, error in zip(target, noisy - clean, strict=True):
        plane += np.interp(plane, *_regression(plane, error, 500))
    noise = noisy - target
    power = halved(halved(np.mean(noise**2, axis=0)))
    sigma = float(np.sqrt(power.mean())) + 1e-6
    brightness = cell_brightness(halved(halved(noisy.mean(axis=0))))
    knots, variance = _regression(brightness, power, 20)
    variance /= np.maximum(_regression(brightness, halved(halved(level**2)), 20)[1], 1e-9)
    curve = NoiseCurve(knots, np.clip(np.sqrt(variance) / sigma, *LEVELS))
    bands, direction = spectrum_of(noise)
    channels = np.sqrt(np.mean(noise**2, axis=(1, 2))) / sigma
    # Noise that points towards mid-grey is not clipped, and holds half of the variance.
    inwards = np.maximum(np.where(clean < 0.5, noisy - clean, clean - noisy), 0)
    unclipped = float(np.sqrt(2 * np.mean(inwards**2)))
    return Example(
        kind, noisy, clean, target, sigma, curve, bands / sigma, direction, channels, unclipped, level, ones
    )
