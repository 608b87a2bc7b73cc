"""Which images of a FITS file are pictures. Smoothing flags, errors or weights would make them false."""

import re
from collections.abc import Sequence
from typing import Any

from huberden_cli.files.formats.fits.images import shape_of

# These mark an image however a name runs them together with other words, as in FLUXERR and ERRDATA.
_TELLING = (
    r"err(or)?s?|unc(ert[a-z]*)?|sigma|rms|stddev|var(iance)?|wht|wgt|weights?|masks?|flags?|qual(ity)?|dq"
)
# These are also parts of ordinary words, so they count only alone or before one that adds nothing.
_DOUBTFUL = (
    r"bpm|noise|stat|std|ivar|con|ctx|context|samp|time|exp(osure|time)?|area|cov(erage)?|seg|psf"
    r"|wmap|wcsdvarr|d2imarr"
)
_NOUN = r"(map|data|image|img|array|arr|cube|plane|frame|ext|flux|sci)?"
_ABOUT_A_PICTURE = re.compile(rf"(([a-z]{{2,}})?({_TELLING})|{_DOUBTFUL}){_NOUN}")
_SURELY_ABOUT_A_PICTURE = re.compile(rf"[a-z]*({_TELLING}){_NOUN}")
# ESO's and the Rubin Observatory's cards for an extension's role.
_ROLE_CARDS = ("HDUCLAS2", "EXTTYPE")


def images_among(hdus: Sequence[Any]) -> list[int]:
    shapes = (shape_of(hdu.header) if hdu.is_image else () for hdu in hdus)
    return [number for number, shape in enumerate(shapes) if len(shape) >= 2 and min(shape) > 0]


def pictures_among(hdus: Sequence[Any]) -> list[int]:
    """Where every image is named as if it described another, the likeliest one is the picture."""
    images = images_among(hdus)
    pictures = [number for number in images if not _is_named(hdus[number], _ABOUT_A_PICTURE)]
    return pictures or sorted(images, key=lambda number: _is_named(hdus[number], _SURELY_ABOUT_A_PICTURE))[:1]


def _is_named(hdu: Any, pattern: re.Pattern[str]) -> bool:
    names = " ".join([hdu.name, *(str(hdu.header.get(card, "")) for card in _ROLE_CARDS)])
    return any(map(pattern.fullmatch, re.findall("d2imarr|[a-z]+", names.lower())))
