"""huberden preview"""

import re
import sys
from itertools import product
from pathlib import Path
from typing import Any

import click

from huberden_cli import terminal
from huberden_cli.batch.task import STREAM
from huberden_cli.commands.base import HelpfulCommand
from huberden_cli.commands.options import (
    max_pixels_option,
    noise_option,
    params_from,
    profile_at,
    repeatable_parameter_options,
    verbosity_options,
)
from huberden_cli.commands.paths import PATH
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.params import SPECS, Params

_VARIED = ("strength", "grain", "color_strength")
# From the most natural look to the smoothest, and then the slow preset.
_USUAL: tuple[dict[str, Any], ...] = (
    {"grain": "1"},
    {"grain": "0.3"},
    {},
    {"strength": "1.5", "grain": "0.3"},
    {"strength": "1.5"},
    {"config": ("best",)},
)
_MOST_SETTINGS = 36


@click.command("preview", cls=HelpfulCommand, short_help="Try several settings on crops of one image.")
@click.argument("source", type=PATH, metavar="FILE")
@click.option("-o", "--output", type=PATH, required=True, metavar="SHEET", help="The picture to write.")
@click.option(
    "--at",
    "places",
    multiple=True,
    metavar="X,Y",
    help="Show this place, in pixels from the top left; may be repeated.",
)
@noise_option
@max_pixels_option
@verbosity_options
@repeatable_parameter_options(_VARIED)
def command(
    source: str, output: str, places: tuple[str, ...], noise: str | None, max_pixels: int, **settings: Any
) -> None:
    """Draw crops of FILE at 100 %, with the original beside several settings and their flags.

    \b
      huberden preview photo.jpg -o sheet.png
      huberden preview photo.jpg -o sheet.png --grain 0.2 --grain 0.4 --at 2400,1300
      huberden preview photo.jpg -o sheet.png -c default -c best --strength 0.8 --strength 1.2

    Repeat -c, --strength, --grain or --color-strength to see every combination of their values. With none
    of them, six usual settings are shown. The noise is measured on the whole picture, as denoise does it.
    """
    points, columns = [_point(place) for place in places], _columns(settings | {"noise": noise})

    from huberden_cli.files.atomic import write_atomic
    from huberden_cli.files.picture import Picture, Plane
    from huberden_cli.files.reading import read_picture
    from huberden_cli.files.writing import encode_picture, format_for
    from huberden_cli.preview.making import make_sheet

    target = format_for(output)
    _check_output(output, [source, *settings["config"], *filter(None, [noise])])
    picture = read_picture(
        sys.stdin.buffer.read() if source == STREAM else Path(source), max_pixels=max_pixels
    )
    warnings: list[str] = []
    try:
        sheet, headings = make_sheet(picture, columns, points, warnings)
    except ImageError as error:
        raise ImageError(f"{source}: {error}") from error
    encoded = encode_picture(Picture(format_for("png"), [Plane(sheet, "rgb")]), target)
    write_atomic(Path(output), encoded.data)

    for warning in dict.fromkeys(warnings):
        terminal.warn(f"{source}: {warning}")
    if encoded.lossy or encoded.warnings:
        terminal.warn(f"{output}: {target.name} alters the noise that the sheet is to show: PNG keeps it")
    terminal.say(f"{source} -> {output}: {'; '.join(headings)}")
    terminal.say(f"View it at 100 %. From the left: {' | '.join(['original', *columns])}")


def _point(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,10})\s*[,x ]\s*(\d{1,10})\s*", text)):
        raise SettingsError(f"--at takes two whole numbers, such as --at 1200,800, not {text!r}")
    return int(match[1]), int(match[2])


def _columns(settings: dict[str, Any]) -> dict[str, Params]:
    """Each column's parameters, under the flags that give them to denoise."""
    choices = {key: settings[key] for key in _VARIED} | {"config": [(each,) for each in settings["config"]]}
    given = {key: values for key, values in choices.items() if values}
    varied = [dict(zip(given, values, strict=True)) for values in product(*given.values())]
    if len(varied) > _MOST_SETTINGS:
        raise SettingsError(f"{len(varied)} combinations are too many for one sheet: {_MOST_SETTINGS} fit")
    fixed = settings | dict.fromkeys(_VARIED) | {"config": ()}
    if not given:
        varied = [each for each in _USUAL if not (settings["volume"] and "config" in each)]
    profile = profile_at(settings["noise"])
    return {_flags(fixed | each): params_from(fixed | each).with_profile(profile) for each in varied}


def _flags(settings: dict[str, Any]) -> str:
    words = [word for config in settings["config"] for word in ("-c", config)]
    words += ["--noise", settings["noise"]] if settings["noise"] else []
    for spec in SPECS:
        if isinstance(value := settings[spec.keyword], bool):
            words.append(spec.flag if value else f"--no-{spec.flag[2:]}")
        elif value is not None:
            words += [spec.flag, value]
    return terminal.printable(" ".join(map(terminal.quoted, words))) or "default (no flags)"


def _check_output(output: str, inputs: list[str]) -> None:
    from huberden_cli.files.atomic import check_writable, same_file
    from huberden_cli.files.formats.raw.recognising import NEVER_REPLACED, is_original

    if any(same_file(Path(output), Path(each)) for each in inputs):
        raise SettingsError(f"{output} is an input: give the sheet another name")
    if is_original(output):
        raise SettingsError(f"{output} {NEVER_REPLACED}")
    check_writable(Path(output))
