"""Noise with a direction or a coarse grain, as scanners, beams and film leave it.

Each function takes a clean (H, W, C) scene from 0 to 1, and returns a noisy picture and its truth.
"""

import numpy as np
from scipy import fft, ndimage

from huberden_cli.arrays.colour import YCC
from training.drawings import Generator, log_uniform
from training.noises import as_bytes, as_jpeg

Pair = tuple[np.ndarray, np.ndarray]


def _frequencies(image: np.ndarray) -> Pair:
    """Down and across, in cycles a pixel."""
    return fft.fftfreq(len(image))[:, None, None], fft.fftfreq(image.shape[1])[:, None]


def _filtered(image: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Complex, with a mean square of 1."""
    result = fft.ifft2(fft.fft2(image, axes=(0, 1)) * response, axes=(0, 1))
    return result / np.sqrt(np.mean(np.abs(result) ** 2))


def _spread(rng: Generator, scene: np.ndarray, down: float, across: float) -> np.ndarray:
    """Complex white noise, blurred by a Gaussian of these widths."""
    rows, columns = _frequencies(scene)
    white = rng.normal(size=scene.shape) + 1j * rng.normal(size=scene.shape)
    return _filtered(white, np.exp(-2 * np.pi**2 * ((rows * down) ** 2 + (columns * across) ** 2)))


def smeared(rng: Generator, scene: np.ndarray) -> Pair:
    """A scanned beam's detector lags, so each sample keeps a share of the ones before it in its line."""
    clean = rng.uniform(0.05, 0.3) + rng.uniform(0.4, 0.7) * scene
    along, lag = _frequencies(scene)[int(rng.random() < 0.7)], log_uniform(rng, 0.6, 7)
    tail = 1 / (1 - np.exp(-1 / lag - 2j * np.pi * along))
    response = tail if rng.random() < 0.7 else np.exp(-2 * np.pi**2 * (0.6 * lag * along) ** 2)
    noise = _filtered(rng.normal(size=scene.shape) * clean ** rng.uniform(0, 0.5), response).real
    noise += rng.choice([0, 0.5]) * rng.random() * rng.normal(size=scene.shape)
    return as_bytes(clean + noise * (log_uniform(rng, 4, 40) / 255)), clean


def streaked(rng: Generator, scene: np.ndarray) -> Pair:
    """Video keeps less colour along its lines than down them, so colour noise lies in streaks."""
    clean = np.broadcast_to(scene, (*scene.shape[:2], 3))
    turn = rng.choice([1, -1], p=[0.7, 0.3])
    light = _spread(rng, clean[..., :1], *(rng.uniform(0.2, 0.8), rng.uniform(0.3, 1.3))[::turn]).real
    colour = _spread(rng, clean[..., 1:], *(rng.uniform(0.3, 1.6), log_uniform(rng, 1.3, 7))[::turn]).real
    noise = np.dstack([light, colour * log_uniform(rng, 0.3, 2) * np.exp(0.3 * rng.normal(size=2))]) @ YCC
    noise *= np.exp(-rng.uniform(0, 2) * (np.sqrt(clean.mean(axis=2, keepdims=True)) - 0.4) ** 2)
    noisy = clean + noise * (log_uniform(rng, 3, 22) / 255 / noise.std())
    return as_jpeg(rng, noisy, 75, 98) if rng.random() < 0.5 else as_bytes(noisy), clean


def brushed(rng: Generator, scene: np.ndarray) -> Pair:
    """A camera's colour filter follows edges that it sees in the noise, and leaves a few long strokes."""
    noisy, clean = streaked(rng, scene)
    widths = (log_uniform(rng, 3, 12), rng.uniform(0.7, 2))[:: rng.choice([1, -1])]
    strokes = _spread(rng, clean[..., 1:], *widths).real * np.exp(0.6 * rng.normal(size=2))
    strokes *= np.exp(0.7 * _spread(rng, clean[..., :1], 10, 10).real)
    strokes *= rng.uniform(0.3, 0.9) * (noisy - clean).std() / strokes.std()
    return as_bytes(noisy + strokes @ YCC[1:]), clean


def band_limited(rng: Generator, scene: np.ndarray) -> Pair:
    """Only the middle of the spectrum was measured. Magnetic resonance then takes the magnitude."""
    rows, columns = _frequencies(scene)
    down, across = 0.5 / log_uniform(rng, 1.2, 3.2) * np.exp(rng.choice([0, 0.25]) * rng.normal(size=2))
    reach = rng.choice([np.maximum, np.maximum, np.hypot])(np.abs(rows) / down, np.abs(columns) / across)
    response = (reach < 1) * np.cos(reach * rng.choice([0, 1.4]) * rng.random())
    clean = fft.ifft2(fft.fft2(scene, axes=(0, 1)) * response, axes=(0, 1)).real
    noise = _filtered(_spread(rng, scene, 0, 0), response) * log_uniform(rng, 0.015, 0.2)
    return (np.abs(clean + noise), np.abs(clean)) if rng.random() < 0.6 else (clean + noise.real, clean)


def coarse(rng: Generator, scene: np.ndarray) -> Pair:
    """Grain that is several pixels wide, on a picture that is about as soft."""
    width = log_uniform(rng, 0.8, 2.2)
    clean = 0.15 + 0.7 * ndimage.gaussian_filter(scene, width * rng.uniform(0.7, 1.5), axes=(0, 1))
    noise = _spread(rng, scene[..., : rng.choice([1, 3])], *width * np.exp(0.15 * rng.normal(size=2))).real
    return as_bytes(clean + noise * (log_uniform(rng, 6, 35) / 255)), clean


def echoes(rng: Generator, scene: np.ndarray) -> Pair:
    """Ultrasound and radar: echoes within a resolution cell interfere, and their logarithm is shown."""
    widths = (log_uniform(rng, 0.4, 1.6), log_uniform(rng, 0.7, 3.5))[:: rng.choice([1, -1], p=[0.8, 0.2])]
    looks, decibels = int(rng.choice([1, 1, 1, 2, 4])), rng.uniform(35, 70)
    power = np.mean([np.abs(_spread(rng, scene[..., :1], *widths)) ** 2 for _ in range(looks)], axis=0)
    noise = 10 * np.log10(power + 1e-4) / decibels
    clean = ndimage.gaussian_filter(rng.uniform(0, 0.3) + 0.7 * scene[..., :1], widths, axes=(0, 1))
    return as_bytes(clean + noise - noise.mean()), clean


def back_projected(rng: Generator, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tomography: rays through more of a body are noisier. The third result is the level by position."""
    side, views = len(scene), int(rng.integers(70, 140))
    angles = np.arange(views)[:, None] * (np.pi / views)
    rays = np.arange(-side, side, dtype=np.float32)
    long, short = side * log_uniform(rng, 0.4, 1.6) * np.array([1, rng.uniform(0.55, 1)])
    tilt, (x, y) = rng.choice([0, rng.uniform(0, np.pi)]), rng.normal(size=2) * 0.4 * long
    width = np.hypot(long * np.cos(angles - tilt), short * np.sin(angles - tilt))
    offset = (rays - x * np.cos(angles) - y * np.sin(angles)) / width
    variance = np.exp(rng.uniform(1, 6) * short / width * np.sqrt(np.maximum(1 - offset**2, 0)))
    frequency = fft.rfftfreq(len(rays))
    ramp = frequency * np.exp(-((frequency / log_uniform(rng, 0.15, 1.5)) ** 2))
    lines = fft.irfft(fft.rfft(rng.normal(size=variance.shape) * np.sqrt(variance)) * ramp)
    rows, columns = np.indices((side, side), np.float32) - side / 2
    noise, power = np.zeros((2, side, side))
    for angle, line, own in zip(angles[:, 0].tolist(), lines, variance, strict=True):
        at, part = np.divmod(columns * float(np.cos(angle)) + (rows * float(np.sin(angle)) + side), 1)
        at = at.astype(np.intp)
        noise += line[at] + part * np.diff(line)[at]
        power += own[at]
    clean = scene[..., :1]
    return clean + (noise * (log_uniform(rng, 0.004, 0.08) / noise.std()))[..., None], clean, np.sqrt(power)


def film(rng: Generator, scene: np.ndarray) -> Pair:
    """Grain varies each dye's density, so it multiplies the linear light that a scanner measures."""
    light = scene**2.2 + 0.003 if rng.random() < 0.4 else 10 ** (-rng.uniform(0.7, 2.2) * scene)
    clean = light * np.exp(0.5 * rng.normal(size=scene.shape[2]))
    clean /= clean.max()
    grain = _spread(rng, scene, *[log_uniform(rng, 0.35, 1.4)] * 2).real
    grain += rng.choice([0, 1.5]) * rng.random() * grain.mean(axis=2, keepdims=True)
    return clean * np.exp(grain * (log_uniform(rng, 0.02, 0.22) / grain.std())), clean


def photomultiplied(rng: Generator, scene: np.ndarray) -> Pair:
    """Under a photon a pixel, each of which gives a pulse of its own height."""
    clean = scene[..., :1] + log_uniform(rng, 0.02, 0.3)
    photons, shape = log_uniform(rng, 0.08, 2) / clean.mean(), log_uniform(rng, 1, 12)
    pulses = rng.gamma(rng.poisson(clean * photons) * shape, 1 / shape)
    return (pulses + log_uniform(rng, 0.02, 0.3) * rng.normal(size=clean.shape)) / photons, clean


def traced(rng: Generator, scene: np.ndarray) -> Pair:
    """A path tracer averages a few random rays, so its noise scales a colour and hardly tints it."""
    noise = rng.normal(size=(*scene.shape[:2], 1)) + rng.choice([0, 0.7]) * rng.random() * rng.normal(
        size=scene.shape
    )
    return as_bytes(scene + log_uniform(rng, 0.03, 0.2) * noise * (scene + 0.02) ** rng.random()), scene
