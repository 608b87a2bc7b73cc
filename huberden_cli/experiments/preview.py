"""The pictures behind `denoise --preview` and `--maps`."""

import math
from pathlib import Path

import numpy as np

from huberden_cli.experiments import plotting
from huberden_cli.experiments.display import centre, display_span, eight_bit, method_noise, noise_span
from huberden_cli.files.atomic import write_atomic
from huberden_cli.files.picture import Picture, Plane
from huberden_cli.files.samples import upright
from huberden_cli.files.writing import encode_picture, format_for
from huberden_cli.noise.bands import BANDS, SCALES, level_by_frequency
from huberden_cli.pipeline.result import Result

# Three panels of this size still fit a large screen at 100 %.
_PREVIEW_SIDE = 800
_GUTTER, _CAPTION_HEIGHT, _CAPTION_WIDTH = 8, 26, 220
_MAP_SIDE = 1000
_MOST_CHANNELS = 4
_WEIGHT_RANGE = 1000

# The lowest and highest values, and "linear" or "log".
ColourScale = tuple[float, float, str]
_AROUND_ONE: ColourScale = (0.2, 5, "log")


def write_preview(path: Path, before: np.ndarray, after: np.ndarray) -> None:
    """Before, after and the removed noise side by side, pixel for pixel; of a large image, its middle."""
    from PIL import Image, ImageDraw, ImageFont

    middle = centre(before.shape, _PREVIEW_SIDE)
    note = " (the middle, at 100 %)" if before[middle].shape != before.shape else ""
    before, after = before[middle], after[middle]
    span, noise = display_span(after), method_noise(before, after)
    reach = noise_span(noise)
    views = {
        "before" + note: eight_bit(before, span),
        "after": eight_bit(after, span),
        f"removed noise, ±{reach[1]:g}": eight_bit(noise, reach),
    }

    pitch = max(before.shape[1], _CAPTION_WIDTH) + _GUTTER
    sheet = Image.new("RGB", (3 * pitch + _GUTTER, _CAPTION_HEIGHT + len(before) + _GUTTER), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for index, (caption, view) in enumerate(views.items()):
        left = _GUTTER + index * pitch
        pen.text((left, 4), caption, fill="black", font=font)
        sheet.paste(Image.fromarray(view), (left, _CAPTION_HEIGHT))
    picture = Picture(format_for("png"), [Plane(np.asarray(sheet), "rgb")])
    write_atomic(path, encode_picture(picture, format_for(path)).data)


def map_paths(folder: Path, stem: str) -> list[Path]:
    names = ("edge-weight", "lambda-map", "method-noise", "noise-level", "noise-spectrum")
    return [folder / f"{stem}.{name}.png" for name in names]


def write_maps(folder: Path, stem: str, before: np.ndarray, result: Result, orientation: int = 1) -> None:
    """Figures of W, m, the method noise, and the noise that was found. `result` has kept its maps."""
    step = math.ceil(max(before.shape[:2]) / _MAP_SIDE)
    sampled = (slice(None, None, step),) * 2
    noise = np.atleast_3d(method_noise(before[sampled], result.image[sampled]))
    maps = {name: values[sampled] for name, values in result.maps.items()}
    weights = {"": maps["weight"]}
    if "across" in maps:
        across, down = maps["across"], maps["down"]
        # Orientations from 5 up turn the picture on its side.
        weights = {"across": down, "down": across} if orientation > 4 else {"across": across, "down": down}
    solved = [channel.name for channel in result.channels]
    stored = [f"channel {index + 1}" for index in range(noise.shape[2])]
    note = f" (one pixel in {step} each way)" if step > 1 else ""
    factor, removed = {"": maps["lambda_map"]}, {"": noise}
    level, spectra = {"": maps.get("noise_level", np.ones_like(maps["weight"]))}, {"": _spectra(result)}
    drawings = (
        (
            weights,
            solved,
            "Edge weight W: low where an edge is kept" + note,
            _weight_scale(weights),
            "viridis",
        ),
        (
            factor,
            solved,
            "λ map m: low where the adaptive weight smooths less" + note,
            (0, 1, "linear"),
            "viridis",
        ),
        (removed, stored, "Method noise: input − output" + note, (*noise_span(noise), "linear"), "gray"),
        (level, solved, "Noise level by position, as a multiple of σ" + note, _AROUND_ONE, "coolwarm"),
        (spectra, solved, "Noise by frequency, 0 in the middle; 1 if white", _AROUND_ONE, "coolwarm"),
    )
    for path, (rows, names, title, scale, cmap) in zip(map_paths(folder, stem), drawings, strict=True):
        rows = {name: upright(Plane(values, "bands"), orientation).pixels for name, values in rows.items()}
        _draw_map(path, rows, names, title, scale, cmap)


def _spectra(result: Result) -> np.ndarray:
    down, across = np.ix_(*[np.linspace(-1, 1, 129)] * 2)
    found = [{"bands": [1] * BANDS, "direction": [0] * SCALES} | one.noise for one in result.channels]
    return np.dstack([level_by_frequency(one["bands"], one["direction"], down, across) for one in found])


def _weight_scale(weights: dict[str, np.ndarray]) -> ColourScale:
    """The formula's W lies in 0..1. Other weights span decades, and the low ones say the most."""
    top = max(float(values.max()) for values in weights.values())
    if top <= 0 or (top <= 1 and len(weights) == 1):
        return 0, 1, "linear"
    least = min(float(values.min()) for values in weights.values())
    return min(max(least, top / _WEIGHT_RANGE), top / 10), top, "log"


def _draw_map(
    path: Path, rows: dict[str, np.ndarray], names: list[str], title: str, scale: ColourScale, cmap: str
) -> None:
    """A row of panels for each (H, W, C) array, and a column for each channel."""
    height, width, channels = next(iter(rows.values())).shape
    shown = min(channels, _MOST_CHANNELS)
    inches = min(max(height, width, 500) / 100, 16 / shown)
    down, across = (inches * max(length / max(height, width), 0.3) for length in (height, width))
    figure, axes = plotting.panels(len(rows), shown, max(across + 1 / shown, 6.5 / shown), down + 0.6)
    low, high, spacing = scale
    for panels, (row, values) in zip(axes, rows.items(), strict=True):
        for index, panel in enumerate(panels):
            caption = ", ".join(filter(None, (names[index] if channels > 1 else "", row)))
            plane = np.maximum(values[..., index], low) if spacing == "log" else values[..., index]
            drawn = plotting.show(panel, plane, caption, (low, high), cmap, spacing)
    figure.colorbar(drawn, ax=axes)
    figure.suptitle(title + (f", {shown} of {channels} channels" if shown < channels else ""))
    plotting.save(figure, path)
