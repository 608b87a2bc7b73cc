"""Lay out the crops pixel for pixel: a row for each place, and a labelled column for each setting."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from huberden_cli.preview.places import SIDE

_MOST_COLUMNS, _GUTTER, _LINE, _TYPE_SIZE = 7, 8, 22, 16
# A dark ground, since white would hide the noise in a shadow.
_GROUND, _LABEL, _HEADING = (48, 48, 48), (255, 255, 255), (190, 190, 190)


def draw_sheet(labels: Sequence[str], rows: Mapping[str, Sequence[np.ndarray]]) -> np.ndarray:
    """`rows` gives each heading its 8-bit crops. The first column is repeated if the rest must wrap."""
    others = range(1, len(labels))
    across = math.ceil(len(others) / math.ceil(len(others) / (_MOST_COLUMNS - 1)))
    blocks = [[0, *others[start : start + across]] for start in range(0, len(others), across)]
    font, pitch = ImageFont.load_default(_TYPE_SIZE), SIDE + _GUTTER
    texts = [_wrapped(label, font) for label in labels]
    label_height = _LINE * max(map(len, texts)) + _GUTTER
    height = sum(_LINE + len(crops[0]) + label_height for crops in rows.values()) + _GUTTER

    sheet = Image.new("RGB", ((1 + across) * pitch + _GUTTER, len(blocks) * height + _GUTTER), _GROUND)
    pen = ImageDraw.Draw(sheet)
    for number, block in enumerate(blocks):
        top = _GUTTER + number * height
        for heading, crops in rows.items():
            pen.text((_GUTTER, top), heading, _HEADING, font)
            bottom = top + _LINE + len(crops[0])
            for left, column in zip(range(_GUTTER, sheet.width, pitch), block, strict=False):
                sheet.paste(Image.fromarray(crops[column]), (left, top + _LINE))
                for line, text in enumerate(texts[column]):
                    pen.text((left, bottom + 3 + line * _LINE), text, _LABEL, font)
            top = bottom + label_height
    return np.asarray(sheet)


def _wrapped(label: str, font: ImageFont.FreeTypeFont | ImageFont.ImageFont) -> list[str]:
    """Broken before a flag where that is enough, and otherwise anywhere."""
    lines: list[str] = []
    for flag in label.replace(" -", "\n-").splitlines():
        if lines and font.getlength(f"{lines[-1]}  {flag}") <= SIDE:
            lines[-1] += f"  {flag}"
            continue
        while flag:
            fits = next(n for n in range(len(flag), 0, -1) if n == 1 or font.getlength(flag[:n]) <= SIDE)
            lines.append(flag[:fits])
            flag = flag[fits:]
    return lines
