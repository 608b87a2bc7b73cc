"""`huberden noise`: each channel's noise level, with no solve."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from huberden_cli import terminal
from huberden_cli.batch.task import STREAM, is_stream, naming
from huberden_cli.commands.base import HelpfulCommand
from huberden_cli.commands.options import max_pixels_option
from huberden_cli.commands.paths import PATH
from huberden_cli.errors import ImageError
from huberden_cli.params import Params

if TYPE_CHECKING:
    from huberden_cli.pipeline.source import Source


@click.command(
    "noise", cls=HelpfulCommand, short_help="Measure the noise level of images, without denoising them."
)
@click.argument("inputs", type=PATH, nargs=-1, required=True, metavar="INPUT...")
@click.option("-r", "--recursive", is_flag=True, help="Look inside sub-folders.")
@click.option("--raw", is_flag=True, help="Take camera RAW files in folders too.")
@click.option(
    "--exclude",
    type=PATH,
    multiple=True,
    metavar="PATTERN",
    help="Leave out matching files and folders; may be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with an entry for each file.")
@max_pixels_option
def command(
    inputs: tuple[str, ...],
    recursive: bool,
    raw: bool,
    exclude: tuple[str, ...],
    as_json: bool,
    max_pixels: int,
) -> None:
    """Print the noise level (sigma) of each channel of each image, in the file's own units.

    \b
      huberden noise in.png
      huberden noise night/ -r --json

    Each INPUT is a file, a Zarr store, a folder, a quoted pattern, or - for standard input.
    The planes of one channel of a stack are measured together.
    """
    from huberden_cli.batch.plan.pairing import Request, find_images

    found, left_out = find_images(Request(inputs, recursive=recursive, exclude=exclude, raw=raw))
    rows: list[dict[str, Any]] = []
    for source, _, problem in found:
        try:
            if problem and source != STREAM:
                raise ImageError(f"{source}: {problem}")
            channels = _measured(source, max_pixels)
        except (ImageError, OSError) as failure:
            rows.append({"input": source, "error": naming(source, terminal.describe(failure))})
            terminal.error(rows[-1]["error"])
            continue
        rows.append({"input": source, "channels": channels})
        if not as_json:
            levels = "  ".join(f"{channel['name']} {channel['sigma']:.4g}" for channel in channels)
            click.echo(terminal.printable(f"{source}: sigma {levels}"))
    if left_out:
        terminal.say(left_out)
    if as_json:
        click.echo(json.dumps(rows, indent=2))
    if any("error" in row for row in rows):
        sys.exit(1)


def _measured(path: str, max_pixels: int) -> list[dict[str, Any]]:
    from huberden_cli.pipeline.plan import make_plans

    series = _series(path, max_pixels)
    total = sum(source.shape[0] for source, _ in series)
    channels = []
    for source, name_of in series:
        for plan in make_plans(source, Params()):
            # A group of planes goes by the name of its first.
            name = name_of(plan.planes.start) if len(plan.planes) < total else ""
            channels += [
                {
                    "name": f"{name}/{one.name}" if name else one.name,
                    "sigma": one.sigma,
                    "planes": len(plan.planes),
                    "read_as": one.noise.get("read_as", []),
                }
                for one in plan.entries
            ]
    return channels


def _series(path: str, max_pixels: int) -> "list[tuple[Source, Callable[[int], str]]]":
    """Each series that is not a preview, with a function that names its planes."""
    from huberden_cli.batch.large.series import StoredSeries, with_axes
    from huberden_cli.batch.planes import series_of
    from huberden_cli.files.reading import read_picture
    from huberden_cli.files.stores.layout import Layout
    from huberden_cli.files.stores.opening import open_store

    if not is_stream(path) and (store := open_store(path, max_pixels)):
        return [
            (StoredSeries(layout, series, max_pixels), partial(layout.name, series))
            for layout in map(Layout, with_axes(store, max_pixels).images)
            for series in range(0 if layout.image.is_preview else layout.shape[0])
        ]
    picture = read_picture(sys.stdin.buffer.read() if path == STREAM else Path(path), max_pixels=max_pixels)
    main = set(picture.main_planes)
    return [
        (source, [picture.planes[index].name for index in indices].__getitem__)
        for indices, source in series_of(picture)
        if picture.planes[indices[0]] in main
    ]
