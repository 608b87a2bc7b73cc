"""`huberden noise`: each channel's noise level, with no solve, and a profile of all that was found."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from huberden_cli import terminal
from huberden_cli.batch.task import STREAM, is_stream, naming
from huberden_cli.commands.base import HelpfulCommand
from huberden_cli.commands.options import max_pixels_option
from huberden_cli.commands.paths import PATH
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.params import Params

if TYPE_CHECKING:
    from huberden_cli.files.picture import Picture
    from huberden_cli.pipeline.source import Source
    from huberden_cli.pipeline.survey import Survey
    from huberden_cli.profiles.measuring import Region
    from huberden_cli.profiles.pooling import Pool


class _Series(NamedTuple):
    source: "Source"
    name_of: Callable[[int], str]  # each plane
    boxes: Sequence[tuple[slice, slice]]  # where the regions lie among the stored samples


@click.command(
    "noise", cls=HelpfulCommand, short_help="Measure the noise level of images, without denoising them."
)
@click.argument("inputs", type=PATH, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--save",
    type=PATH,
    metavar="PROFILE",
    help="Write all that was found as one profile, for denoise --noise.",
)
@click.option(
    "--region",
    "rectangles",
    multiple=True,
    metavar="X,Y,W,H",
    help="This rectangle is plain ground, so all its variation is noise; may be repeated.",
)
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
    save: str | None,
    rectangles: tuple[str, ...],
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
      huberden noise flats/ --save camera.json
      huberden noise scan.tif --region 40,60,96,64 --save scanner.json

    Each INPUT is a file, a Zarr store, a folder, a quoted pattern, or - for standard input.
    The planes of one channel of a stack are measured together. X and Y count pixels from the top left.
    """
    from huberden_cli.batch.plan.pairing import Request, find_images
    from huberden_cli.profiles.pooling import Pool

    regions, pool = list(map(_region, rectangles)), Pool() if save else None
    found, left_out = find_images(Request(inputs, recursive=recursive, exclude=exclude, raw=raw))
    if save:
        _check_target(save, [source for source, _, _ in found])
    rows: list[dict[str, Any]] = []
    for source, _, problem in found:
        try:
            if problem and source != STREAM:
                raise ImageError(f"{source}: {problem}")
            channels = _measured(_series(source, max_pixels, regions), regions, pool)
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
        if save:
            terminal.error(f"{save} was not written, since not every input could be measured")
        sys.exit(1)
    if save and pool:
        _save(pool, save, len(rows))


def _region(text: str) -> "Region":
    from huberden_cli.profiles.measuring import Region

    if not (match := re.fullmatch(",".join([r"\s*(\d{1,10})\s*"] * 4), text)):
        raise SettingsError(f"--region takes four whole numbers, such as --region 40,60,96,64, not {text!r}")
    return Region(*map(int, match.groups())).checked()


def _check_target(path: str, inputs: list[str]) -> None:
    from huberden_cli.files.atomic import same_file
    from huberden_cli.profiles.file import check_replaceable

    if path == STREAM:
        raise SettingsError("--save needs the name of a file")
    target = Path(os.path.realpath(path))
    for source in inputs:
        if same_file(target, Path(source)) or Path(os.path.realpath(source)) in target.parents:
            raise SettingsError(
                f"--save {path} would change the input {source}: give the profile another name"
            )
    check_replaceable(path)


def _save(pool: "Pool", path: str, files: int) -> None:
    from huberden_cli.noise.known import in_words, kinds_of
    from huberden_cli.profiles.file import profile_of

    channels, warnings = pool.result()
    profile_of(channels).save(path)
    for warning in warnings:
        terminal.warn(warning)
    terminal.say(
        f"{path}: a noise profile for {in_words(kinds_of(channels))}, from {terminal.counted(files, 'file')}"
    )


def _measured(series: list[_Series], regions: "list[Region]", pool: "Pool | None") -> list[dict[str, Any]]:
    total = sum(one.source.shape[0] for one in series)
    channels = []
    for one in series:
        for number, (found, levels) in enumerate(_levels(one, pool)):
            # A group of planes goes by the name of its first.
            group = one.name_of(found.planes.start) if len(found.planes) < total else ""
            region = str(regions[number % len(regions)]) if len(regions) > 1 else ""
            channels += [
                {
                    "name": "/".join(filter(None, (region, group, name))),
                    "sigma": sigma,
                    "planes": len(found.planes),
                    "read_as": found.read_as,
                }
                for name, sigma in zip(found.layout.names, levels, strict=True)
            ]
    return channels


def _levels(series: _Series, pool: "Pool | None") -> "Iterator[tuple[Survey, list[float]]]":
    """Each channel's σ, for each group of planes, and within that for each region."""
    from huberden_cli.pipeline.plan import make_plan
    from huberden_cli.pipeline.survey import survey
    from huberden_cli.profiles.measuring import measure, stored_levels

    def blind(found: "Survey") -> list[float]:
        return [entry.sigma for entry in make_plan(found, Params()).entries]

    if not (pool or series.boxes):
        yield from ((found, blind(found)) for found in survey(series.source, Params()))
        return
    for one in measure(series.source, series.boxes):
        if pool:
            pool.add(one)
        if series.boxes:
            yield one.found, [level for known in one.channels for level in stored_levels(known)]
        else:
            yield one.found, blind(one.found)


def _series(path: str, max_pixels: int, regions: "list[Region]") -> list[_Series]:
    """Each series that is not a preview."""
    from huberden_cli.batch.large.series import StoredSeries, with_axes
    from huberden_cli.batch.planes import series_of
    from huberden_cli.files.reading import read_picture
    from huberden_cli.files.stores.layout import Layout
    from huberden_cli.files.stores.opening import open_store

    if not is_stream(path) and (store := open_store(path, max_pixels)):
        return [
            _Series(
                StoredSeries(layout, series, max_pixels),
                partial(layout.name, series),
                [region.within(layout.shape[2:]) for region in regions],
            )
            for layout in map(Layout, with_axes(store, max_pixels).images)
            for series in range(0 if layout.image.is_preview else layout.shape[0])
        ]
    picture = read_picture(sys.stdin.buffer.read() if path == STREAM else Path(path), max_pixels=max_pixels)
    main = set(picture.main_planes)
    return [
        _Series(
            source,
            [picture.planes[index].name for index in indices].__getitem__,
            [_as_stored(region, picture, indices[0]) for region in regions],
        )
        for indices, source in series_of(picture)
        if picture.planes[indices[0]] in main
    ]


def _as_stored(region: "Region", picture: "Picture", index: int) -> tuple[slice, slice]:
    from huberden_cli.preview.viewing import View

    view = View(picture, index)
    return view.stored(region.within(view.plane.pixels.shape))
