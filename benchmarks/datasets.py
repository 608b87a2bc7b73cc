"""The test images, and the noise put on them.

The data folder holds these public sets:
    set12, mcmaster   github.com/cszn/FFDNet, `testsets`
    polyu             github.com/csjunxu/PolyU-Real-World-Noisy-Images-Dataset, `CroppedImages`
    sidd              github.com/alwaysuu/ScoreDVI; images 1 to 15 were trained on, so measure on 16 to 20
    microscopy        github.com/pelletierlab/Noise2Fast and github.com/ND-HowardGroup/Instant-Image-Denoising
"""

import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

IMAGE_SUFFIXES = {".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp"}


@dataclass(frozen=True)
class Pair:
    name: str
    noisy: np.ndarray
    clean: np.ndarray


def to_bytes(image: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    """Of the image rounded to 8 bits; an exact match counts as 60 dB, so that means stay finite."""
    error = np.mean((to_bytes(image).astype(float) - clean) ** 2)
    return min(60.0, 10 * np.log10(255**2 / max(error, 1e-9)))


def load(folder: Path, noise: str, pattern: str = "*") -> list[Pair]:
    """`noise` is a Gaussian σ, `poisson`, `camera`, `correlated`, or `real` (pairs named *_real, *_mean)."""
    paths = sorted(path for path in folder.glob(pattern) if path.suffix.lower() in IMAGE_SUFFIXES)
    if noise == "real":
        paths = [path for path in paths if path.stem.endswith("_real")]
    pairs = []
    for path in paths:
        image = _read(path)
        if noise == "real":
            noisy, image = image, _read(path.with_stem(path.stem.removesuffix("_real") + "_mean"))
        else:
            noisy = degrade(image, noise, zlib.crc32(path.name.encode()))
        pairs.append(Pair(path.name, noisy, image))
    return pairs


def _read(path: Path) -> np.ndarray:
    with Image.open(path) as image:
        return np.asarray(image if image.mode == "L" else image.convert("RGB"))


def degrade(clean: np.ndarray, noise: str, seed: int) -> np.ndarray:
    if noise == "poisson":
        # White is 60 photons, so mid-grey has a σ of 23.
        return to_bytes(np.random.default_rng(seed).poisson(clean * (60 / 255)) * (255 / 60))
    if noise == "camera":
        return _through_a_camera(clean, np.random.default_rng(seed))
    if noise == "correlated":
        generator = np.random.default_rng(seed)
        grain = ndimage.gaussian_filter(
            generator.normal(size=clean.shape), generator.uniform(0.4, 0.9), axes=(0, 1)
        )
        return to_bytes(clean + grain * generator.uniform(3, 12) / grain.std())
    sigma = int(noise)
    return to_bytes(clean + np.random.default_rng(seed + sigma).normal(0, sigma, clean.shape))


def _through_a_camera(clean: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Shot and read noise on a Bayer mosaic, then demosaicing, a tone curve and JPEG."""
    linear = (np.atleast_3d(clean) / 255) ** 2.2
    photons = generator.uniform(150, 900)
    noise = generator.normal(size=linear.shape) * np.sqrt(linear / photons + (2 / photons) ** 2)
    row, column = np.indices(clean.shape[:2]) % 2
    sites = [(row != column), (row == 0) & (column == 0), (row == 1) & (column == 1)]
    tent = np.outer([1, 2, 1], [1, 2, 1])
    planes = [
        ndimage.convolve(noise[..., n] * site, tent) / ndimage.convolve(site * 1.0, tent)
        for n, site in zip((1, 0, 2) if clean.ndim == 3 else (0,), sites, strict=False)
    ]
    # Red and blue are interpolated as differences from green, as cameras do.
    fine = planes[0] - ndimage.uniform_filter(planes[0], 3)
    noise = np.dstack([planes[1] + fine, planes[0], planes[2] + fine] if clean.ndim == 3 else planes)
    developed = to_bytes(255 * np.maximum(linear + noise, 0) ** (1 / 2.2)).reshape(clean.shape)
    return as_jpeg(developed, int(generator.integers(88, 99)))


def as_jpeg(image: np.ndarray, quality: int) -> np.ndarray:
    encoded = io.BytesIO()
    Image.fromarray(image).save(encoded, "JPEG", quality=quality, subsampling=0)
    return np.asarray(Image.open(encoded))
