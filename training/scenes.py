"""Clean scenes, from a folder of photos and from `drawings`. Each is (size, size, C), from 0 to 1."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from training import drawings
from training.drawings import Generator, log_uniform

_FROM_A_CAMERA = ("sensor", "grain", "reduced", "defocused", "pushed", "converted", "developed")


class Scenes:
    def __init__(self, photos: list[Path]) -> None:
        self._photos = [Image.open(path).convert("RGB") for path in photos]

    def sharp_photo(self, rng: Generator, size: int) -> np.ndarray:
        return regraded(rng, self.photo(rng, size, log_uniform(rng, 0.6, 2.2)), is_camera=False)

    def subject(self, rng: Generator, size: int, is_colour: bool = False) -> np.ndarray:
        """What an instrument might be pointed at."""
        scene = (drawings.phantom, drawings.specimen, self.sharp_photo)[rng.choice(3, p=[0.5, 0.15, 0.35])](
            rng, size
        )
        return scene if is_colour or rng.random() < 0.15 else scene[..., :1]

    def for_noise(self, rng: Generator, size: int, kind: str) -> np.ndarray:
        is_camera, draw = kind in _FROM_A_CAMERA, rng.random()
        if kind == "faint" and draw < 0.3:
            scene = ndimage.gaussian_filter(self.photo(rng, size, 1), rng.uniform(1.5, 4), axes=(0, 1))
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
            scene = self.photo(rng, size, log_uniform(rng, *reductions))
            scene = regraded(rng, scene, is_camera)
        if rng.random() < (0.08 if is_camera else 0.55 if kind in ("shot", "faint") else 0.45):
            scene = scene @ rng.dirichlet([3, 5, 2])[:, None]
        return scene

    def still_life(self, rng: Generator, size: int) -> np.ndarray:
        """Print and flat colours among photographed things, from deep shadow to white."""
        scene = self.photo(rng, size, log_uniform(rng, 0.6, 3))
        for _ in range(rng.integers(4)):
            drawn = (drawings.chart, drawings.lettering, drawings.line_art)[rng.integers(3)](rng, size)
            drawn = rng.uniform(0, 0.2) + rng.uniform(0.4, 0.8) * drawn
            area = drawings.clouds(rng, size, size / 4)[..., None] > rng.uniform(0, 1)
            scene = np.where(area, ndimage.gaussian_filter(drawn, rng.uniform(0.5, 1.5), axes=(0, 1)), scene)
        scene = regraded(rng, scene, is_camera=False) ** log_uniform(rng, 0.8, 1.8)
        return scene @ rng.dirichlet([3, 5, 2])[:, None] if rng.random() < 0.6 else scene

    def photo(self, rng: Generator, size: int, reduction: float) -> np.ndarray:
        photo = self._photos[rng.integers(len(self._photos))]
        side = min(size if 0.85 < reduction < 1.15 else round(size * reduction), *photo.size)
        left, top = (int(rng.integers(length - side + 1)) for length in photo.size)
        crop = photo.crop((left, top, left + side, top + side)).resize((size, size), Image.Resampling.LANCZOS)
        return np.asarray(crop, np.float32) / 255


def regraded(rng: Generator, scene: np.ndarray, is_camera: bool) -> np.ndarray:
    if rng.random() < 0.4:
        grey = scene.mean(axis=2, keepdims=True)
        scene = (grey + rng.uniform(0.7, 2) * (scene - grey))[..., rng.permutation(3)]
    if rng.random() < 0.4:
        scene = scene.mean() + rng.uniform(0.8, 1.6) * (scene - scene.mean()) + rng.uniform(-0.1, 0.1)
    if is_camera and rng.random() < 0.4:
        scene = scene * rng.uniform(0.25, 1)
    return np.clip(scene, 0, 1)


def through_a_lens(rng: Generator, scene: np.ndarray) -> np.ndarray:
    """As soft as a camera's picture is at full size, where the photos were reduced and are sharp."""
    width = log_uniform(rng, 0.6, 3)
    soft = ndimage.gaussian_filter(scene, width, axes=(0, 1))
    # Contrast is raised again, since a finer sensor shows the same edges as wider, not as fainter.
    return np.clip(soft.mean() + rng.uniform(1, 1 + 0.3 * width) * (soft - soft.mean()), 0, 1)
