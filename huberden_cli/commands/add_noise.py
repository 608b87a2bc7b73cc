"""`huberden add-noise`: make a noisy test image from a clean one."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from huberden_cli import terminal
from huberden_cli.batch.task import STREAM
from huberden_cli.commands.base import HelpfulCommand
from huberden_cli.commands.options import max_pixels_option
from huberden_cli.commands.paths import PATH
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.files.atomic import check_writable, same_file, sweep_temporaries, write_atomic
from huberden_cli.files.catalogue import IMAGE_EXTENSIONS

if TYPE_CHECKING:
    from huberden_cli.files.picture import Picture

_PLANE_SEED_STEP = 2**64
_LOST_IN_ROUNDING = 0.5
# Floats meant to run from 0 to 1 often overshoot.
_FLOAT_WHITE = 2


@click.command("add-noise", cls=HelpfulCommand, short_help="Add Gaussian noise to a clean image.")
@click.argument("source", type=PATH, metavar="INPUT")
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE",
    help="The noisy file, or - for standard output.",
)
@click.option(
    "--sigma", type=float, required=True, metavar="X", help="In the file's own units (0-255 for 8 bits)."
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The same seed gives the same noise.  [default: 0]",
)
@click.option("--format", "extension", metavar="EXT", help="Write this format, such as png or tif.")
@click.option("--overwrite", is_flag=True, help="Allow replacing the input.")
@max_pixels_option
def command(
    source: str, output: str, sigma: float, seed: int, extension: str | None, overwrite: bool, max_pixels: int
) -> None:
    """Add white Gaussian noise to INPUT, a file or - for standard input.

    \b
      huberden add-noise clean.png -o noisy.png --sigma 20 --seed 1

    Integers are rounded and clipped. Alpha and metadata are kept.
    """
    if not 0 <= sigma < math.inf:
        raise SettingsError(f"--sigma must be a number of at least 0, not {sigma:g}")
    if output == STREAM and (extension is None or sys.stdout.isatty()):
        raise SettingsError("standard output needs --format, such as --format png, and a file or a pipe")

    from huberden_cli.files.formats.raw.recognising import NEVER_REPLACED, is_original
    from huberden_cli.files.reading import read_picture
    from huberden_cli.files.writing import encode_picture, format_for

    target = format_for(extension or output)
    if output != STREAM:
        if Path(output).suffix.lower() in IMAGE_EXTENSIONS and format_for(output) != target:
            raise SettingsError(f"--format {extension} contradicts the name {output}")
        if source != STREAM and not overwrite and same_file(Path(source), Path(output)):
            raise SettingsError(f"{output} is the input: choose another name, or allow it with --overwrite")
        if is_original(output):
            raise ImageError(f"{output} {NEVER_REPLACED}")
        check_writable(Path(output))

    picture = read_picture(
        sys.stdin.buffer.read() if source == STREAM else Path(source), max_pixels=max_pixels
    )
    try:
        encoded = encode_picture(_noisy(picture, sigma, seed), target)
    except ImageError as error:
        raise ImageError(f"{source}: {error}") from error
    if output == STREAM:
        sys.stdout.buffer.write(encoded.data)
        sys.stdout.buffer.flush()
    else:
        sweep_temporaries([Path(output)])
        write_atomic(Path(output), encoded.data)
    lossy = [f"{target.name} compression alters the noise: PNG or TIFF keeps it"] if encoded.lossy else []
    for warning in picture.warnings + encoded.warnings + lossy + _scale_warnings(picture, sigma):
        terminal.warn(f"{output}: {warning}")


def _scale_warnings(picture: "Picture", sigma: float) -> list[str]:
    """Other tools give sigma from 0 to 1 or from 0 to 255, whatever the file holds."""
    from huberden_cli.arrays.metrics import peak_of
    from huberden_cli.noise.slips import likely_sigma

    plane = picture.main_planes[0]
    full = plane.white or peak_of(plane.pixels)
    if sigma > full and (plane.white or full <= _FLOAT_WHITE):
        effect = "drowns the picture"
    elif full > _FLOAT_WHITE and 0 < sigma < _LOST_IN_ROUNDING * min(1, full / 255):
        effect = "adds almost nothing"
    else:
        return []
    likely = likely_sigma(sigma, full)
    return [f"--sigma {sigma:g} {effect} on this file's scale of {full:.5g}: did you mean {likely:.4g}?"]


def _noisy(picture: "Picture", sigma: float, seed: int) -> "Picture":
    from huberden_cli.arrays.metrics import add_noise

    # Each plane has its own stream of noise, far from those of neighbouring seeds.
    planes = enumerate(picture.planes)
    return picture.with_pixels(
        [add_noise(plane.pixels, sigma, seed + index * _PLANE_SEED_STEP) for index, plane in planes]
    )
