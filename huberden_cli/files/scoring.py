"""PSNR and mean error between two pictures, however each is stored."""

from dataclasses import replace

import numpy as np

from huberden_cli.arrays.metrics import error_sums, peak_of, psnr_and_me
from huberden_cli.errors import ImageError
from huberden_cli.files import colour, samples
from huberden_cli.files.picture import Picture, Plane


def score_pictures(picture: Picture, reference: Picture) -> tuple[float, float]:
    """(PSNR in dB, mean error in `picture`'s units) over all planes, as displayed and without alpha.

    Raises ImageError, without a file name, if the two differ in size.
    """
    pairs = _paired(picture, reference)
    peak, sums = 0.0, np.zeros(3)
    for plane, wanted in pairs:
        gain, offset = _common_scale(plane, wanted, picture.stretched_from)
        peak = peak or _peak(plane, [other for _, other in pairs], gain)
        if (gain, offset) == (1, 0) and plane.no_data is None and wanted.no_data is None:
            sums += error_sums(plane.pixels, wanted.pixels)
        else:
            for rows in samples.bands(plane.pixels):
                sums += error_sums(_measured(plane, rows), _measured(wanted, rows) * gain + offset)
    return psnr_and_me(float(sums[0]), float(sums[1]), int(sums[2]), peak)


def _measured(plane: Plane, rows: slice) -> np.ndarray:
    """The values of some rows, with NaN for holes."""
    values = plane.pixels[rows].astype(np.float64)
    if plane.no_data is not None:
        values[plane.pixels[rows] == plane.no_data] = np.nan
    return values


def _paired(picture: Picture, reference: Picture) -> list[tuple[Plane, Plane]]:
    ours, theirs = picture.main_planes, reference.main_planes
    if len(ours) != len(theirs):
        raise ImageError(f"the reference has {len(theirs)} plane(s), and the image {len(ours)}")
    pairs = []
    for plane, wanted in zip(ours, theirs, strict=True):
        if picture.recolouring and wanted.photo_colors:
            wanted = picture.recolouring(samples.straight_alpha(wanted))
        shown = samples.upright(plane, picture.metadata.orientation)
        wanted_shown = samples.upright(wanted, reference.metadata.orientation)
        if picture.metadata.orientation != reference.metadata.orientation:
            plane, wanted = shown, wanted_shown
        plane, wanted = _same_channels(plane, wanted, picture, reference)
        if plane.pixels.shape != wanted.pixels.shape:
            raise ImageError(f"the reference is {_size(wanted_shown)}, and the image {_size(shown)}")
        pairs.append((plane, wanted))
    return pairs


def _same_channels(plane: Plane, wanted: Plane, picture: Picture, reference: Picture) -> tuple[Plane, Plane]:
    """Allow for what `picture`'s format forced on it, and for grey that is stored as RGB."""
    if plane.premultiplied != wanted.premultiplied:
        plane, wanted = samples.straight_alpha(plane), samples.straight_alpha(wanted)
    if plane.color == "rgb" and (
        wanted.color == "cmyk"
        or (wanted.color == "grey" and ("grey" not in (picture.format.colors or ["grey"]) or plane.is_grey))
    ):
        wanted = colour.to_rgb(wanted, reference.metadata.icc)
    elif (plane.color, wanted.color) == ("grey", "rgb") and wanted.is_grey:
        wanted = replace(wanted, pixels=wanted.pixels[..., 0], color="grey")
    if wanted.alpha is not None and not picture.format.alpha:
        wanted = samples.flatten(wanted)
    return plane, wanted


def _size(plane: Plane) -> str:
    height, width = plane.pixels.shape[:2]
    kind = {"grey": "grey", "bands": f"with {plane.channels} bands"}.get(plane.color, plane.color.upper())
    return f"{width}x{height} {kind}"


def _common_scale(plane: Plane, wanted: Plane, span: tuple[float, float] | None) -> tuple[float, float]:
    """The gain and offset that bring `wanted` into `plane`'s units."""
    if plane.white and wanted.white:
        return plane.white / wanted.white, 0
    if plane.white and span:
        gain = plane.white / (span[1] - span[0])
        return gain, -span[0] * gain
    if plane.white and _runs_to_one(wanted, plane):
        return plane.white, 0
    if wanted.white and _runs_to_one(plane, wanted):
        return 1 / wanted.white, 0
    return 1, 0


def _runs_to_one(floats: Plane, integers: Plane) -> bool:
    """Whether the floats are on a scale of 0 to 1, rather than in the integers' own units."""
    if floats.pixels.dtype.kind != "f" or not integers.white:
        return False
    step = max(1, len(floats.pixels) // 256)
    values = floats.pixels[::step].astype(np.float64)
    finite = np.isfinite(values)
    if not finite.any():
        return False
    values, counts = values[finite], integers.pixels[::step][finite]
    return bool(np.abs(values * integers.white - counts).sum() < np.abs(values - counts).sum())


def _peak(plane: Plane, references: list[Plane], gain: float) -> float:
    if plane.white:
        return plane.white
    if references[0].white:
        return references[0].white * gain
    if references[0].pixels.dtype.kind == "f":
        return peak_of(np.array(samples.measured_range(references)))
    known = references[0].pixels
    return peak_of(known if references[0].no_data is None else known[known != references[0].no_data])
