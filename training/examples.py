"""Noisy scenes with their truth, and the noise that each has. Example n depends on n and the seed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.stages.mosaic import rough_picture
from training import drawings, instruments, noises
from training.description import Example, describe
from training.drawings import Generator, log_uniform
from training.scenes import Scenes, regraded, through_a_lens

# The share of examples of each kind. `real` takes a photographed pair.
MIXTURE = {
    "white": 0.42, "shot": 0.12, "speckle": 0.01, "sensor": 0.1, "grain": 0.18, "blurred_white": 0.03,
    "compressed_white": 0.02, "blocks": 0.02, "faint": 0.025, "real": 0.1,
}  # fmt: skip
_FROM_AN_INSTRUMENT = ("smeared", "band_limited", "coarse", "echoes", "photomultiplied", "traced")
# The kinds whose level is also made to follow position, and that are given pinpoint highlights.
_UNEVEN = {
    "white": 0.3, "shot": 0.1, "faint": 0.06, "grain": 0.07, "defocused": 0.06, "blurred_white": 0.06,
    "developed": 0.04, "traced": 0.11, "noisy_page": 0.08, "crowded": 0.03, "smeared": 0.03,
    "band_limited": 0.03, "echoes": 0.03,
}  # fmt: skip
_GLINTING = {"white": 0.2, "sky": 0.3, "defocused": 0.2, "grain": 0.1, "reduced": 0.05, "developed": 0.15}
_SPARKLING = {
    "sensor": 0.3,
    "developed": 0.3,
    "blurred_white": 0.1,
    "grain": 0.1,
    "converted": 0.1,
    "white": 0.1,
}
_RECROPPED = {"shrunk": 0.3, "defocused": 0.35, "reduced": 0.15, "grain": 0.1, "none": 0.1}
# An error on a pinpoint counts this much more, since a plain mean would give so few pixels up.
_CARE = 3.0
# Bayer's, X-Trans and Quad Bayer.
_PATTERNS = ("01 12", "01 12", "110112 112110 201021 112110 110112 021201", "0011 0011 1122 1122")


class Examples:
    def __init__(self, photos: list[Path], pairs: list[Path], seed: int) -> None:
        """`pairs` are noisy files named *_real, each beside its *_mean."""
        self._scenes = Scenes(photos)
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
            return describe(kind, *instruments.back_projected(rng, self._scenes.subject(rng, size)))
        if kind in ("glints", "sparkles", "mosaic"):
            return getattr(self, f"_{kind}")(rng, size)
        return describe(*self._pair(rng, size, kind))

    def _pair(self, rng: Generator, size: int, kind: str) -> tuple[str, np.ndarray, np.ndarray]:
        """The kind that the noise turned out to be, and the noisy and the clean (H, W, C) picture."""
        if kind == "real":
            noisy, clean = self._real_pair(rng, size)
        elif kind in _FROM_AN_INSTRUMENT:
            noisy, clean = getattr(instruments, kind)(rng, self._scenes.subject(rng, size, kind == "traced"))
        elif kind in ("streaked", "brushed", "film"):
            scene = self._scenes.for_noise(rng, size, "white" if kind == "film" else "grain")
            scene = through_a_lens(rng, scene) if rng.random() < 0.5 else scene
            noisy, clean = getattr(instruments, kind)(rng, scene)
        elif kind == "thumbnail":
            clean = noises.as_bytes(
                regraded(rng, self._scenes.photo(rng, size, log_uniform(rng, 3, 12)), False)
            )
            kind, clean = "none", clean if rng.random() < 0.7 else noises.as_bytes(clean[..., 1:2])
            noisy = clean
        elif kind == "leaves":
            clean = noises.as_bytes(drawings.leaves(rng, size)[..., : rng.choice([1, 3, 3, 3])])
            kind, noisy = ("none", clean) if rng.random() < 0.8 else ("white", noises.white(rng, clean))
        elif kind == "woven":
            clean = np.minimum(
                self._scenes.for_noise(rng, size, "white") * (1 + drawings.weave(rng, size)), 1
            )
            kind, noisy = "white", noises.white(rng, clean)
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
            clean = self._scenes.for_noise(rng, size, "shot")
            clean = np.maximum(clean - np.quantile(clean, rng.uniform(0, 0.7)), 0)
            kind, noisy = "white", noises.white(rng, clean)
        elif kind == "white_on_empty":
            clean = drawings.specimen(rng, size)[..., : rng.choice([1, 1, 3])]
            clean = np.maximum(clean - np.quantile(clean, rng.uniform(0.3, 0.95)), 0)
            kind, noisy = "white", noises.as_bytes(rng.normal(clean, log_uniform(rng, 2, 20) / 255))
        elif kind == "pushed":
            scene = self._scenes.for_noise(rng, size, kind)
            noisy, clean = noises.pushed(rng, through_a_lens(rng, scene) if rng.random() < 0.5 else scene)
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
            scene = (
                drawings.specimen(rng, size)
                if rng.random() < 0.4
                else self._scenes.for_noise(rng, size, "shot")
            )
            noisy, clean = noises.intensified(rng, scene[..., : rng.choice([1, 1, 3])])
        elif kind == "silhouette":
            scene = drawings.silhouette(rng, size)
            clean = np.maximum(scene, 0)
            lifted = (noises.converted, noises.converted, noises.grain, noises.sensor)[rng.integers(4)](
                rng, clean
            )
            noisy = noises.as_bytes(lifted + scene - clean)
        elif kind == "still_life":
            clean = self._scenes.still_life(rng, size)
            kind, noisy = ("toned", noises.toned(rng, clean)) if rng.random() < 0.75 else ("none", clean)
            noisy = noises.as_bytes(noisy)
        elif kind == "steep":
            clean = (
                self._scenes.still_life(rng, size)
                if rng.random() < 0.5
                else self._scenes.for_noise(rng, size, "grain")
            )
            kind, noisy = "toned", noises.toned(rng, clean, 3.5)
        elif kind == "shrunk":
            clean = (self._scenes.still_life if rng.random() < 0.5 else self._scenes.sharp_photo)(rng, size)
            noisy = noises.shrunk(rng, clean)
        elif kind == "recropped":
            # A later crop moves the JPEG's blocks off the grid of the patches.
            kind, *pair = self._pair(rng, size + 8, _one_of(rng, _RECROPPED))
            top, left = rng.integers(8, size=2)
            noisy, clean = (image[top : top + size, left : left + size] for image in pair)
        elif kind == "counted":
            clean = drawings.specimen(rng, size)[..., :1]
            clean = np.maximum(clean - rng.uniform(0.9, 1) * np.quantile(clean, 0.2), 0)
            noisy = noises.counted(rng, clean)
        elif kind == "flat_field":
            clean = drawings.falling_light(rng, size)
            kind, noisy = "counted", noises.counted(rng, clean)
        elif kind == "defocused":
            clean = through_a_lens(rng, self._scenes.for_noise(rng, size, kind))
            noisy = (noises.reduced if rng.random() < 0.75 else noises.grain)(rng, clean)
        else:
            clean = self._scenes.for_noise(rng, size, kind)
            if kind == "none":
                noisy = clean = (
                    noises.as_jpeg(rng, clean, 82, 98) if rng.random() < 0.5 else noises.as_bytes(clean)
                )
            else:
                noisy = getattr(noises, kind)(rng, clean)
        return kind, noisy, clean

    def _glints(self, rng: Generator, size: int) -> Example:
        """Stars, beads and highlights."""
        kind, noisy, clean = self._pair(rng, size, _one_of(rng, _GLINTING))
        points = drawings.glints(rng, size, 0.6, 1.9)
        return _lit(kind, noisy, clean, points, log_uniform(rng, 3, 12) * (noisy - clean).std())

    def _sparkles(self, rng: Generator, size: int) -> Example:
        """Highlights of a pixel or two, which differ from a camera's noise mostly in being white."""
        kind, noisy, clean = self._pair(rng, size, _one_of(rng, _SPARKLING))
        points = drawings.glints(rng, size, 0.35, 0.8)
        return _lit(kind, noisy, clean, points, log_uniform(rng, 5, 12) * (noisy - clean).mean(axis=2).std())

    def _mosaic(self, rng: Generator, size: int) -> Example:
        """The rough colour picture of a mosaic whose noise a root has made even."""
        light = ndimage.gaussian_filter(
            self._scenes.sharp_photo(rng, size) ** 2.2, rng.uniform(0.3, 0.9), axes=(0, 1)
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

    def _real_pair(self, rng: Generator, size: int) -> np.ndarray:
        pair = self._pairs[rng.integers(len(self._pairs))]
        top, left = (rng.integers(length - size + 1) for length in pair.shape[1:3])
        pair = pair[:, top : top + size, left : left + size, :: rng.choice([1, -1])] / 255
        if rng.random() < 0.3:
            # The pairs show few subjects, so some are given a photo's detail.
            detail = self._scenes.photo(rng, size, log_uniform(rng, 0.4, 1))
            pair = pair + min(pair[1].mean(), 0.4) * (detail - detail.mean())
        return pair


def _lit(kind: str, noisy: np.ndarray, clean: np.ndarray, points: np.ndarray, height: float) -> Example:
    example = describe(kind, noisy + points * height, clean + points * height)
    return replace(example, importance=1 + _CARE * np.minimum(8 * points[..., 0], 1))


def _one_of(rng: Generator, shares: dict[str, float]) -> str:
    return str(rng.choice(list(shares), p=np.array([*shares.values()]) / sum(shares.values())))
