"""Generated scenes of the kinds that a folder of photos lacks. Each is (size, size, 3), from 0 to 1."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

Generator = np.random.Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def clouds(rng: Generator, size: int, width: float) -> np.ndarray:
    """A smooth random field with a spread of about 1."""
    coarse = rng.normal(size=(max(2, round(size / width / 2)),) * 2).astype(np.float32)
    return np.asarray(Image.fromarray(coarse).resize((size, size), Image.Resampling.BICUBIC))


def line_art(rng: Generator, size: int) -> np.ndarray:
    """Flat shapes, strokes, lettering, hatching and halftone dots."""
    zoom, is_ink = int(rng.choice([1, 2, 2])), rng.random() < 0.5
    side = size * zoom

    def colour() -> tuple[int, ...]:
        return (
            (int(rng.choice([0, 30, 235, 255])),) * 3 if is_ink else tuple(rng.integers(0, 256, 3).tolist())
        )

    page = Image.new("RGB", (side, side), colour())
    pen = ImageDraw.Draw(page)
    for _ in range(rng.integers(4, 30)):
        x, y, kind = *rng.uniform(-0.1 * side, side, 2), rng.integers(4)
        box = (x, y, x + log_uniform(rng, 4, side), y + log_uniform(rng, 4, side))
        if kind == 0:
            pen.line(rng.uniform(0, side, 4).tolist(), colour(), int(rng.integers(1, 4)))
        elif kind == 1:
            words = "\n".join("".join(map(chr, rng.integers(48, 123, 16))) for _ in range(3))
            pen.text(
                (x - side / 3, y), words, colour(), ImageFont.load_default(zoom * int(rng.integers(8, 20)))
            )
        else:
            (pen.ellipse if kind == 2 else pen.rectangle)(box, colour())
    image = np.asarray(page, np.float32) / 255
    rows, columns = np.indices((side, side), np.float32)
    for _ in range(rng.integers(4)):
        angle, pitch = rng.uniform(0, np.pi), zoom * log_uniform(rng, 2.5, 12) / (2 * np.pi)
        screen = np.cos((rows * np.cos(angle) + columns * np.sin(angle)) / pitch)
        if rng.random() < 0.6:
            screen = (screen + np.cos((rows * np.sin(angle) - columns * np.cos(angle)) / pitch)) / 2
        inked = screen > rng.uniform(-0.3, 0.6) + rng.choice([0, 0.3]) * clouds(rng, side, side / 4)
        area = clouds(rng, side, side / 4) > rng.uniform(-2, 0.5)
        image[area] = np.where(inked[area][:, None], colour(), colour()) / 255
    return image.reshape(size, zoom, size, zoom, 3).mean(axis=(1, 3))


def lettering(rng: Generator, size: int) -> np.ndarray:
    """A page or a screen of small print."""
    paper, ink = (tuple(rng.integers(0, 256, 3).tolist()) for _ in range(2))
    if rng.random() < 0.7:
        paper, ink = ((level,) * 3 for level in rng.permutation([0, 255]).tolist())
    page, height = Image.new("RGB", (size, size), paper), int(rng.integers(7, 18))
    letters = list("etaoinshrdlucmfwypgbTAS019.,    ")
    for top in range(-int(rng.integers(height)), size, round(height * rng.uniform(1, 1.7))):
        line = "".join(rng.choice(letters, size // 3))
        ImageDraw.Draw(page).text((0, top), line, ink, ImageFont.load_default(height))
    return np.asarray(page, np.float32) / 255


def chart(rng: Generator, size: int) -> np.ndarray:
    """Bars, chequers, rings or a mosaic of flat cells, as in test charts, bar codes and pixel art."""
    zoom, pitch = int(rng.choice([1, 1, 2])), log_uniform(rng, 2, 32)
    rows, columns = np.indices((size * zoom,) * 2, np.float32) / zoom
    if rng.random() < 0.6:
        # A computer draws on whole pixels, and often on JPEG's grid.
        pitch = round(pitch) if rng.random() < 0.6 else int(rng.choice([4, 8, 8, 16]))
        rows, columns = (axis + rng.choice([0, rng.integers(32)]) for axis in (rows, columns))
    else:
        angle = rng.choice([np.pi / 4, rng.normal(0, 0.05), rng.uniform(0, np.pi)])
        rows, columns = (rows * np.cos(turn) + columns * np.sin(turn) for turn in (angle, angle + np.pi / 2))
    down, across = ((axis // pitch).astype(int) for axis in (rows, columns)[:: rng.choice([1, -1])])
    colours = int(rng.choice([2, 2, 2, 4, 12]))
    code = rng.integers(colours, size=(256, 256))
    ring = np.hypot(rows - rng.uniform(0, size), columns - rng.uniform(0, size)) // pitch
    patterns = (across, across + down, code[0, across % 256], code[down % 256, across % 256], ring)
    chosen = patterns[rng.choice(len(patterns), p=[0.25, 0.25, 0.15, 0.3, 0.05])].astype(int) % colours
    palette = rng.uniform(0, 1, (colours, rng.choice([1, 3]))) * np.ones(3)
    if rng.random() < 0.7:
        palette[:2] = np.array([[0], [1]]) if rng.random() < 0.3 else rng.uniform([[0], [0.6]], [[0.35], [1]])
    image = palette[chosen].reshape(size, zoom, size, zoom, 3).mean(axis=(1, 3))
    return ndimage.gaussian_filter(image, rng.choice([0, 0, rng.uniform(0.3, 1.2)]), axes=(0, 1))


def silhouette(rng: Generator, size: int) -> np.ndarray:
    """Dark poles, wires and branches before a coloured sky. The darkest are below 0, to be crushed."""
    page = Image.new("L", (2 * size,) * 2, 255)
    for _ in range(rng.integers(2, 30)):
        ends, shade = rng.uniform(-size, 3 * size, 4).tolist(), int(rng.choice([0, 0, rng.integers(80)]))
        ImageDraw.Draw(page).line(ends, shade, round(log_uniform(rng, 2, size / 2)))
    clear = ndimage.gaussian_filter(np.asarray(page.reduce(2), np.float32) / 255, rng.uniform(0.3, 1.5))
    stars = ndimage.gaussian_filter(
        (rng.random((size, size)) < rng.choice([0, 1e-3])) * 5.0, rng.uniform(0.7, 2)
    )
    sky = rng.uniform(0.08, 0.75, 3) * np.exp(0.1 * clouds(rng, size, size / 3))[..., None] + stars[..., None]
    return np.minimum(sky * clear[..., None] - rng.uniform(0, 0.15) * (1 - clear[..., None]), 1)


def specimen(rng: Generator, size: int) -> np.ndarray:
    """Stars, beads, filaments and cells on a dim background, as a telescope or a microscope shows them."""
    image = np.zeros((size, size, 3), np.float32)
    for _ in range(rng.integers(1, 4)):
        kind, width = rng.integers(4), log_uniform(rng, 0.6, 3)
        if kind < 2:
            density = log_uniform(rng, 3e-4, 0.08) / width
            layer = (rng.random((size, size)) < density) * np.exp(
                rng.choice([0.2, 1.3]) * rng.normal(size=(size, size))
            )
            layer *= 2 * width**2
        elif kind == 2:
            ridges = np.abs(clouds(rng, size, log_uniform(rng, 3, 20)))
            layer = np.exp(-((ridges / rng.uniform(0.03, 0.2)) ** 2)) * np.maximum(
                clouds(rng, size, 12) + 0.5, 0
            )
        else:
            layer = (clouds(rng, size, log_uniform(rng, 5, 25)) > rng.uniform(-0.3, 1)) * np.exp(
                rng.uniform(0, 0.5) * clouds(rng, size, log_uniform(rng, 1, 6))
            )
        image += ndimage.gaussian_filter(layer, width)[..., None] * rng.uniform(0.2, 1, 3)
    image *= rng.uniform(0.3, 1) / max(np.quantile(image, 0.998), 0.2)
    glow = np.exp(rng.choice([0, 0.3]) * clouds(rng, size, size / 3))[..., None]
    return np.minimum(image + log_uniform(rng, 0.003, 0.25) * glow, 1)


def star_field(rng: Generator, size: int) -> np.ndarray:
    """(size, size, 1): stars so many that the faintest merge. That mottle has a spread of about 1."""
    lit = rng.random((size, size)) < log_uniform(rng, 0.02, 0.7)
    fluxes = np.minimum(rng.pareto(rng.uniform(0.6, 1.6), lit.shape), 3e4) * lit
    width = log_uniform(rng, 0.6, 2)
    image = ndimage.gaussian_filter(fluxes, width * np.exp(0.1 * rng.normal(size=2)))
    image += rng.uniform(0, 0.3) * ndimage.gaussian_filter(fluxes, 3 * width)
    low, middle = np.quantile(image, [0.16, 0.5])
    return image[..., None] / (middle - low + 1e-3 * image.mean() + 1e-9)


def empty_field(rng: Generator, size: int) -> np.ndarray:
    slope = rng.choice([0, 0.02, 0.1]) * clouds(rng, size, size / 3)[..., None]
    return np.clip(rng.uniform(0.05, 0.9, 3) + slope, 0, 1)


def phantom(rng: Generator, size: int) -> np.ndarray:
    """Organs, grains or shaded solids: nested areas, some of them plain and some faintly mottled."""
    rows, columns = np.indices((size, size), np.float32)
    image = np.ones((size, size, 1), np.float32) * rng.uniform(0, 0.7, 3)
    for number in range(rng.integers(2, 14)):
        if rng.random() < 0.7:
            radius = log_uniform(rng, 2, size * (0.5 if number > 1 else 1.5))
            down, across = (axis - rng.uniform(0, size) for axis in (rows, columns))
            area = np.hypot(down, across * np.exp(0.3 * rng.normal())) < radius
        else:
            area = clouds(rng, size, log_uniform(rng, 4, size / 2)) > rng.uniform(0, 1.5)
        shade = rng.choice([0, 0.1]) * rng.random() * clouds(rng, size, log_uniform(rng, 3, size))[..., None]
        tone = (
            rng.uniform(0, 1, 3) if rng.random() < 0.5 else image + log_uniform(rng, 0.01, 0.2) * rng.normal()
        )
        image = np.where(area[..., None], tone + shade, image)
    return ndimage.gaussian_filter(np.clip(image, 0, 1), rng.uniform(0.3, 1.2), axes=(0, 1))


def glints(rng: Generator, size: int, narrowest: float, widest: float) -> np.ndarray:
    """(size, size, 1): a few pinpoints of light, each with a height of about 1."""
    width = log_uniform(rng, narrowest, widest)
    lit = (rng.random((size, size)) < log_uniform(rng, 8e-4, 5e-3)) * np.exp(
        0.5 * rng.normal(size=(size, size))
    )
    return ndimage.gaussian_filter(lit * 2 * np.pi * width**2, width)[..., None]


def unevenness(rng: Generator, size: int) -> np.ndarray:
    """(size, size): a noise level of at most 1, that changes smoothly, at an edge, or towards a rim."""
    rows, columns = np.indices((size, size), np.float32) / size - 0.5
    turn, centre = rng.uniform(0, 2 * np.pi), rng.normal(0, 0.2, 2)
    field = (
        clouds(rng, size, size / log_uniform(rng, 4, 12)),
        rows * np.cos(turn) + columns * np.sin(turn),
        np.hypot(rows - centre[0], columns - centre[1]) * rng.choice([1, 1, -1]),
        np.maximum(*(np.abs(rows * np.cos(a) + columns * np.sin(a)) for a in (turn, turn + np.pi / 2))),
    )[rng.choice(4, p=[0.4, 0.25, 0.2, 0.15])]
    softness = log_uniform(rng, 0.02, 1) * field.std()
    loud = np.tanh((field - np.quantile(field, rng.uniform(0.15, 0.93))) / softness)
    loud = (loud - loud.min()) / np.ptp(loud)
    return loud if rng.random() < 0.12 else log_uniform(rng, 1.8, 7) ** (loud - 1)


def leaves(rng: Generator, size: int) -> np.ndarray:
    """Foliage, flowers or a crowd from afar: small things of a few colours, which hide each other."""
    palette = rng.uniform(0, 1, (rng.integers(2, 6), 3)) ** rng.uniform(1, 2.5)
    image, finest = np.zeros((2 * size, 2 * size, 3)) + 0.3 * palette[0], log_uniform(rng, 0.7, 3)
    for _ in range(rng.integers(5, 12)):
        cover = clouds(rng, 2 * size, finest * log_uniform(rng, 1, 4)) + 0.5 * clouds(rng, 2 * size, size / 3)
        image[cover > rng.uniform(0.4, 1.6)] = rng.choice(palette) * rng.uniform(0.15, 1.2)
    image *= np.exp(0.25 * clouds(rng, 2 * size, finest * log_uniform(rng, 1, 10)))[..., None]
    return np.minimum(image.reshape(size, 2, size, 2, 3).mean(axis=(1, 3)), 1)


def weave(rng: Generator, size: int) -> np.ndarray:
    """(size, size, 1), around 0: the ribs of cloth, a fence or a roof, which bend with its folds."""
    rows, columns = np.indices((size, size), np.float32)
    pattern = np.zeros((size, size))
    for _ in range(rng.integers(1, 5)):
        angle, pitch = rng.uniform(0, np.pi), log_uniform(rng, 2.4, 10) / (2 * np.pi)
        along = (
            rows * np.cos(angle) + columns * np.sin(angle) + rng.uniform(0, 3) * clouds(rng, size, size / 6)
        )
        area = clouds(rng, size, size / 5) > rng.uniform(-0.3, 0.8)
        pattern[area] = log_uniform(rng, 0.06, 0.5) * np.cos(along[area] / pitch)
    return pattern[..., None]


def falling_light(rng: Generator, size: int) -> np.ndarray:
    """(size, size, 1): a plain surface, lit from one side or in patches."""
    rows, columns = np.indices((size, size)) / size
    turn = rng.uniform(0, 2 * np.pi)
    light = rows * np.cos(turn) + columns * np.sin(turn) + rng.choice([0, 0.4]) * clouds(rng, size, size / 5)
    light = ((light - light.min()) / np.ptp(light)) ** rng.uniform(0.8, 2)
    return light[..., None] + log_uniform(rng, 0.002, 0.3)
