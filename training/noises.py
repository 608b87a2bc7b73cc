"""Simulated noise. Each function takes a clean (H, W, C) scene from 0 to 1, and returns a noisy one."""

import io

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from huberden_cli.arrays.colour import YCC
from training.drawings import Generator, log_uniform


def as_bytes(image: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(image, 0, 1) * 255) / 255


def as_jpeg(rng: Generator, image: np.ndarray, low: int, high: int) -> np.ndarray:
    encoded = io.BytesIO()
    picture = Image.fromarray(np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8).squeeze())
    picture.save(encoded, "JPEG", quality=int(rng.integers(low, high + 1)), subsampling=int(rng.integers(3)))
    return np.atleast_3d(np.asarray(Image.open(encoded))) / 255


def _normal(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape, np.float32)


def white(rng: Generator, clean: np.ndarray) -> np.ndarray:
    sigma = (rng.uniform(10, 45) if rng.random() < 0.6 else log_uniform(rng, 1.5, 70)) / 255
    noise = _normal(rng, clean.shape)
    if rng.random() < 0.15:
        noise *= np.exp(0.3 * rng.normal(size=clean.shape[2]))
    elif rng.random() < 0.04:
        noise = noise[..., :1]
    noisy = clean + sigma * noise
    return as_bytes(noisy) if rng.random() < 0.8 else noisy


def shot(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Counted photons, sometimes with read noise, a detector's blur or a gain that varies."""
    photons = log_uniform(rng, 8, 500) if rng.random() < 0.8 else log_uniform(rng, 0.3, 8)
    counts = rng.poisson(clean * photons).astype(np.float32)
    if rng.random() < 0.25:
        counts += rng.uniform(0.2, 0.7) * np.sqrt(counts) * _normal(rng, clean.shape)
    if rng.random() < 0.4:
        counts += log_uniform(rng, 0.1, 3) * _normal(rng, clean.shape)
    noise = counts / photons - clean
    if rng.random() < 0.25:
        noise = ndimage.gaussian_filter(noise, (*rng.uniform(0.1, 0.6, 2), 0))
    return as_bytes(clean + noise) if photons > 8 and rng.random() < 0.6 else clean + noise


def faint(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Noise far below an 8-bit grey level, as in deep scientific data. Some of it may be shot noise."""
    sigma = log_uniform(rng, 5e-5, 5e-3)
    variance = sigma**2 + rng.choice([0, 1]) * clean * sigma / log_uniform(rng, 3, 50)
    return clean + np.sqrt(variance) * _normal(rng, clean.shape)


def speckle(rng: Generator, clean: np.ndarray) -> np.ndarray:
    looks = log_uniform(rng, 1, 100)
    return clean * rng.gamma(looks, 1 / looks, clean.shape)


def sensor(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Shot and read noise on a Bayer mosaic, then white balance, demosaicing, a colour matrix and gamma."""
    linear = np.broadcast_to(clean, (*clean.shape[:2], 3)) ** 2.2
    photons = log_uniform(rng, 40, 4000)
    gains = np.array([rng.uniform(1.3, 2.4), 1, rng.uniform(1.3, 2.4)])
    spread = np.sqrt(linear * gains / photons + (log_uniform(rng, 0.4, 4) * gains / photons) ** 2)
    row, column = np.indices(clean.shape[:2]) % 2
    sites = np.dstack([row + column == 0, row != column, row + column == 2])
    raw = _normal(rng, linear.shape) * spread * sites
    if rng.random() < 0.5:
        raw = np.maximum(raw, -linear)
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None] / 4
    noise = ndimage.convolve(raw, tent, mode="mirror")
    noise[..., 1] = np.where(sites[..., 1], raw[..., 1], noise[..., 1] / 2)
    # A good demosaicer lends each sample's detail to the other two colours.
    mosaic = raw.sum(axis=2, keepdims=True)
    noise += rng.uniform(0, 0.9) * (mosaic - ndimage.convolve(mosaic, tent / 4, mode="mirror")) * ~sites
    noise += rng.uniform(0, 0.9) * (noise - noise.mean(axis=2, keepdims=True))
    developed = np.maximum(linear + noise, 0) ** (1 / 2.2)
    developed = developed if clean.shape[2] == 3 else developed.mean(axis=2, keepdims=True)
    return as_jpeg(rng, developed, 80, 98) if rng.random() < 0.4 else as_bytes(developed)


def developed(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """As `sensor`, from a demosaicer that leaves no trace of its grid."""
    linear, photons = clean**2.2, log_uniform(rng, 25, 1500)
    noise = _normal(rng, clean.shape)
    noise += rng.uniform(0, 1) * noise.mean(axis=2, keepdims=True)
    noise = ndimage.gaussian_filter(noise, rng.uniform(0.45, 1.1), axes=(0, 1))
    noise *= np.sqrt(linear / photons + (log_uniform(rng, 0.4, 4) / photons) ** 2) / noise.std()
    noisy = np.maximum(linear + noise, 0) ** (1 / 2.2)
    return as_jpeg(rng, noisy, 85, 98) if rng.random() < 0.3 else as_bytes(noisy)


def counted(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Bare photon counts, on a ground that may have next to none."""
    photons = log_uniform(rng, 5, 1000)
    return rng.poisson(clean * photons) / photons


def grain(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """What a camera's own smoothing leaves: a falling spectrum, coarser in colour, that follows light."""
    height, width, count = clean.shape
    radius = np.hypot(fft.fftfreq(height)[:, None], fft.rfftfreq(width))[..., None]
    colour_cut = log_uniform(rng, 0.03, 0.25)
    cuts = np.array([log_uniform(rng, 0.07, 0.5), colour_cut, colour_cut])[:count]
    response = (1 + (radius / cuts) ** 2) ** -rng.uniform(0.6, 2.5) + rng.choice([0, 0.03, 0.15]) * (
        cuts == cuts[0]
    )
    noise = fft.irfft2(fft.rfft2(_normal(rng, clean.shape), axes=(0, 1)) * response, axes=(0, 1))
    noise /= noise.std(axis=(0, 1))
    if rng.random() < 0.3:
        noise[..., 0] *= (0.3 + np.abs(noise[..., 0])) ** rng.uniform(0, 0.5)
    if count == 3:
        noise = (noise * [1, *(log_uniform(rng, 0.2, 1.3) * np.exp(0.2 * rng.normal(size=2)))]) @ YCC
    light = np.sqrt(clean.mean(axis=2, keepdims=True))
    noise *= np.exp(-rng.uniform(0, 3) * (light - rng.uniform(0.1, 0.7)) ** 2)
    sigma = log_uniform(rng, 1.2, 7) if rng.random() < 0.65 else log_uniform(rng, 5, 22)
    noisy = clean + noise * (sigma / 255 / noise.std())
    return as_jpeg(rng, noisy, 82, 99) if rng.random() < 0.65 else as_bytes(noisy)


def reduced(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """A camera's noise reduction: it takes fine scales and colour first, and holds back near detail."""
    count = clean.shape[2]
    light = clean.mean(axis=2, keepdims=True)
    noise, detail = _normal(rng, clean.shape), light
    cut, colour_cut, spared = log_uniform(rng, 0.04, 0.5), log_uniform(rng, 0.02, 0.15), rng.uniform(0, 0.8)
    sigma, left = log_uniform(rng, 1.3, 8) / 255, np.zeros_like(noise)
    for octave in range(5):
        coarser = [ndimage.gaussian_filter(x, 0.8 * 2**octave, axes=(0, 1)) for x in (noise, detail)]
        busy = ndimage.gaussian_filter((detail - coarser[1]) ** 2, 1.5 + octave, axes=(0, 1))
        kept = 1 / (1 + (0.3 / 2**octave / np.array([cut, colour_cut, colour_cut][:count])) ** 1.5)
        kept = kept * (1 + 2 * spared * busy / (busy + sigma**2))
        left += kept * (noise - coarser[0] * (octave < 4))
        noise, detail = coarser
    left = ndimage.gaussian_filter(left, rng.uniform(0.3, 0.8), axes=(0, 1))
    if count == 3:
        left = left * [1, *[log_uniform(rng, 0.25, 0.8) * left[..., 0].std() / left[..., 1:].std()] * 2] @ YCC
    left *= np.exp(-rng.uniform(0, 3) * (np.sqrt(light) - rng.uniform(0.1, 0.7)) ** 2)
    noisy = clean + left * (sigma / left.std())
    # Such pictures leave the camera as JPEGs, and are often saved again at a lower quality.
    noisy = as_jpeg(rng, noisy, 88, 99)
    return as_jpeg(rng, noisy, 60, 90) if rng.random() < 0.6 else noisy


def pushed(rng: Generator, clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A noisy picture and its truth, after an edit that raised contrast and colour and crushed the blacks."""
    gain = log_uniform(rng, 1.5, 6)
    dim = rng.uniform(0.1, 0.4) + clean / gain
    noisy = (sensor, grain, reduced, blurred_white)[rng.integers(4)](rng, dim)
    gain = min(gain, 22 / 255 / (noisy - dim).std())
    cast = rng.choice([0.02, 0.15]) * rng.normal(size=clean.shape[2]) - rng.uniform(0, 0.3)
    black = np.quantile(dim, rng.uniform(0, 0.35)) + cast / gain
    vivid, crisp = rng.uniform(1, 1.8), rng.choice([0, 0.7])

    def edited(image: np.ndarray) -> np.ndarray:
        image = image + crisp * (image - ndimage.gaussian_filter(image, 1, axes=(0, 1)))
        image = (image - black) * gain
        grey = image.mean(axis=2, keepdims=True)
        return np.clip(grey + vivid * (image - grey), 0, 1)

    noisy = edited(noisy)
    return as_jpeg(rng, noisy, 70, 97) if rng.random() < 0.7 else as_bytes(noisy), edited(dim)


def converted(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """A raw converter's defaults: colour noise is smoothed away, and the grain is left and sharpened."""
    noise = (sensor if rng.random() < 0.6 else shot)(rng, clean) - clean
    if rng.random() < 0.5:
        # A picture that was made smaller has finer grain.
        noise = noise - rng.uniform(0, 0.6) * ndimage.gaussian_filter(noise, 2, axes=(0, 1))
    light = noise.mean(axis=2, keepdims=True)
    colour = ndimage.gaussian_filter(noise - light, log_uniform(rng, 1.5, 6), axes=(0, 1))
    light = ndimage.gaussian_filter(light, rng.uniform(0.2, 0.7), axes=(0, 1))
    light = light - rng.uniform(0, 0.15) * (light**2 / (light.std() + 1e-30) - light.std())
    # Grain in brightness scales a colour, and does not shift it towards grey.
    tint = ((clean + 0.05) / (clean.mean(axis=2, keepdims=True) + 0.05)) ** rng.uniform(0, 1)
    noise = light * tint + colour
    noisy = clean + noise * (log_uniform(rng, 3, 20) / 255 / (noise.std() + 1e-30))
    return as_jpeg(rng, noisy, 80, 98) if rng.random() < 0.6 else as_bytes(noisy)


def shrunk(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """A camera's smaller picture sizes: the scene is sharp, and the grain fine, faint and nearly grey."""
    light = ndimage.gaussian_filter(_normal(rng, clean.shape[:2]), rng.uniform(0.3, 0.8))[..., None]
    colour = ndimage.gaussian_filter(_normal(rng, clean.shape), log_uniform(rng, 1, 4), axes=(0, 1))
    noise = light / light.std() + rng.uniform(0.1, 0.6) * colour / colour.std()
    tone = np.sqrt(clean.mean(axis=2, keepdims=True))
    noise *= np.exp(-rng.uniform(0, 3) * (tone - rng.uniform(0.1, 0.7)) ** 2)
    return as_jpeg(rng, clean + noise * (log_uniform(rng, 1.3, 4) / 255 / noise.std()), 88, 99)


def blurred_white(rng: Generator, clean: np.ndarray) -> np.ndarray:
    noise = ndimage.gaussian_filter(_normal(rng, clean.shape), rng.uniform(0.4, 1.6), axes=(0, 1))
    return as_bytes(clean + noise * (log_uniform(rng, 3, 22) / 255 / noise.std()))


def intensified(rng: Generator, clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Strong noise that a detector or a demosaicer spread, in a frame stretched to fill the range."""
    dim = rng.uniform(0.1, 0.4) + rng.uniform(0.25, 0.7) * clean
    noise = _normal(rng, clean.shape)
    if rng.random() < 0.5:
        noise = ndimage.gaussian_filter(noise, rng.uniform(0.4, 1.1, 2), axes=(0, 1))
    else:
        # A colour camera on a microscope: one dye lights the four kinds of site unequally.
        sites = np.tile(
            rng.dirichlet(np.ones(4) * rng.choice([0.2, 1])).reshape(2, 2), np.array(clean.shape[:2]) // 2
        )
        tent = np.outer([1, 2, 1], [1, 2, 1])[..., None]
        noise = ndimage.convolve(noise * np.sqrt(sites)[..., None], tent, mode="mirror")
        noise = noise - rng.uniform(0, 0.5) * ndimage.gaussian_filter(noise, 1.5, axes=(0, 1))
    noise *= dim ** rng.uniform(0, 0.5)
    return as_bytes(dim + noise * (log_uniform(rng, 10, 45) / 255 / noise.std())), dim


def toned(rng: Generator, clean: np.ndarray, steepest: float = 2) -> np.ndarray:
    """Fine, even noise seen through any tone curve, such as a film's. The curve's slope is its level."""
    tones = np.linspace(-1, 2, 385)
    inside = np.clip(tones, 0, 1)
    tilt = rng.uniform(-steepest, -0.2) if rng.random() < 0.75 else rng.uniform(-0.2, 1.2)
    hump = rng.uniform(-0.2, 0.8) * np.exp(
        -(((inside - rng.uniform(0.05, 0.6)) / rng.uniform(0.2, 0.5)) ** 2)
    )
    toe = rng.choice([0, 1]) * rng.uniform(0, 1.2) * np.exp(-inside / rng.uniform(0.03, 0.12))
    slope = np.exp(tilt * inside + hump - toe)
    slope *= log_uniform(rng, 2.5, 22) / 255 / np.sqrt(np.mean(np.interp(clean, tones, slope) ** 2))
    exposures = np.cumsum((tones[1] - tones[0]) / slope)
    noise = _normal(rng, clean.shape)
    noise += rng.choice([0, 1, 4]) * rng.random() * noise.mean(axis=2, keepdims=True)
    noise = ndimage.gaussian_filter(noise, log_uniform(rng, 0.36, 0.8), axes=(0, 1))
    noise -= rng.choice([0, 0.6]) * rng.random() * ndimage.gaussian_filter(noise, 1.2, axes=(0, 1))
    noisy = np.interp(np.interp(clean, tones, exposures) + noise / noise.std(), exposures, tones)
    return as_jpeg(rng, noisy, 82, 99) if rng.random() < 0.45 else as_bytes(noisy)


def compressed_white(rng: Generator, clean: np.ndarray) -> np.ndarray:
    return as_jpeg(rng, white(rng, clean), 60, 97)


def blocks(rng: Generator, clean: np.ndarray) -> np.ndarray:
    return as_jpeg(rng, clean, 8, 40)
