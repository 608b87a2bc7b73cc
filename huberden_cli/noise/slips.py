"""A noise level given in the wrong units."""

from huberden_cli.arrays.frame import Frame, sample_blocks, sample_values
from huberden_cli.arrays.ranks import middle
from huberden_cli.noise.fine import fine_levels

# A level below this share of the picture's range is far under one grey level of 255.
_NEGLIGIBLE = 0.5 / 255
# A picture this many times noisier than the user says was measured on another scale.
_FAR_NOISIER = 20


def likely_sigma(sigma: float, full: float) -> float:
    """`sigma` on a scale of `full`, taking it to be meant for the least of 1, 255 and 65535 that holds it."""
    return sigma * full / (1 if sigma < 1 else 255 if sigma <= 255 else 65535)


def sigma_slip(sigma: float, frame: Frame) -> str | None:
    """A line that suggests the likely value, if `sigma` seems meant for another scale than the pixels'."""
    pixels, values = frame.pixels, sample_values([frame])
    if sigma <= 0 or not values.size:
        return None
    low, high = float(values.min()), float(values.max())
    white = {"uint8": 255, "uint16": 65535}.get(pixels.dtype.name)
    full = white or (1.0 if pixels.dtype.kind == "f" and high <= 2 else high - low)
    scale = f"sigma is in the image's own units, and these run from {low:.4g} to {high:.4g}"

    if full > 0 and sigma > (white or max(high - low, full)):
        likely = likely_sigma(sigma, full)
        return (
            f"sigma {sigma:g} is larger than the picture's whole range: {scale}; did you mean {likely:.3g}?"
        )
    if sigma >= _NEGLIGIBLE * (high - low) and not (white and sigma < 0.5 and high - low > 32):
        return None
    levels = fine_levels(sample_blocks([frame], 8, 400))
    is_lost_in_rounding = pixels.dtype.kind in "iu" and sigma < 0.5
    if not is_lost_in_rounding and not (len(levels) and middle(levels) > _FAR_NOISIER * sigma):
        return None
    # Twelve bits in a 16-bit file have their own full scale.
    full = full if high > full / 8 or white == 255 else high
    likely = likely_sigma(sigma, full)
    return f"sigma {sigma:g} is too small to do much: {scale}; did you mean {likely:.4g}?"
