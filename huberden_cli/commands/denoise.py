"""huberden denoise"""

import math
import sys
from typing import Any

import click

from huberden_cli.commands.base import HelpfulCommand, typed_arguments
from huberden_cli.commands.options import (
    max_pixels_option,
    noise_option,
    parameter_options,
    params_from,
    profile_at,
    verbosity_options,
)
from huberden_cli.commands.paths import PATH
from huberden_cli.errors import SettingsError


@click.command("denoise", cls=HelpfulCommand, short_help="Denoise files, folders or patterns.")
@click.argument("inputs", type=PATH, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="PATH",
    help="A folder, - for standard output, or a file, which is replaced if it exists.",
)
@click.option("-r", "--recursive", is_flag=True, help="Look inside sub-folders, and mirror them.")
@click.option("--raw", is_flag=True, help="Take camera RAW files in folders too. Each becomes a DNG.")
@click.option("--format", "extension", metavar="EXT", help="Write this format, such as png, tif or zarr.")
@click.option(
    "--quality",
    type=click.IntRange(1, 100),
    metavar="N",
    help="For JPEG, WebP, HEIC, AVIF, JPEG XL and a TIFF's JPEG tiles.",
)
@click.option("--keep-dates", is_flag=True, help="Give each output its input's modification time.")
@click.option(
    "--exclude",
    type=PATH,
    multiple=True,
    metavar="PATTERN",
    help="Leave out matching files and folders; may be repeated.",
)
@click.option(
    "--overwrite",
    is_flag=True,
    help="Allow replacing an input or, in an output folder, a file that huberden did not write. "
    "-o FILE replaces any other file without this.",
)
@click.option("--redo", is_flag=True, help="Do finished files again, except those denoised in place.")
@click.option("--dry-run", is_flag=True, help="List what would be done, and write nothing.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Cores to use, and most files at once; all by default.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--reference", type=PATH, metavar="PATH", help="The clean image, or a folder of them, to score against."
)
@click.option("--min-psnr", type=float, metavar="DB", help="Fail a file that scores less than this.")
@click.option(
    "--log-dir", type=PATH, metavar="DIR", help="Keep the logs here, instead of beside the outputs."
)
@click.option("--no-log", is_flag=True, help="Write no logs. The run cannot then be resumed.")
@click.option("--report", type=PATH, metavar="FILE", help="Write one row a file, as .csv or .jsonl.")
@click.option("--preview", type=PATH, metavar="FILE", help="Draw before, after and the removed noise.")
@click.option("--maps", type=PATH, metavar="DIR", help="Draw the edge weight, lambda map and method noise.")
@noise_option
@max_pixels_option
@verbosity_options
@parameter_options
def command(
    inputs: tuple[str, ...],
    output: str | None,
    recursive: bool,
    raw: bool,
    extension: str | None,
    quality: int | None,
    keep_dates: bool,
    exclude: tuple[str, ...],
    overwrite: bool,
    redo: bool,
    dry_run: bool,
    jobs: int | None,
    scheduler: str | None,
    reference: str | None,
    min_psnr: float | None,
    log_dir: str | None,
    no_log: bool,
    report: str | None,
    preview: str | None,
    maps: str | None,
    noise: str | None,
    max_pixels: int,
    **settings: Any,
) -> None:
    """Denoise each INPUT: a file, a Zarr store, a folder, a quoted pattern, or - for standard input.

    \b
      huberden denoise in.png -o out.png
      huberden denoise in.png                  # writes in.denoised.png
      huberden denoise IMG_0001.CR3            # writes IMG_0001.denoised.dng
      huberden denoise photos/ -o clean/ -r    # run it again to resume
      huberden denoise a.jpg b.jpg -o clean/ -c best --strength 0.7

    Each output gets a JSON log beside it. Most images need no settings, or only --strength.
    """
    params = params_from(settings).with_profile(profile_at(noise))
    _check_options(reference, min_psnr, log_dir, no_log)

    from huberden_cli.batch.plan.checks import check_plan
    from huberden_cli.batch.plan.pairing import Request, make_plan
    from huberden_cli.batch.run.runner import run_plan
    from huberden_cli.batch.task import RunOptions
    from huberden_cli.commands import slips

    extension = None if extension is None else "." + extension.lower().lstrip(".")
    side_files = [(option, path) for option, path in (("--report", report), ("--preview", preview)) if path]
    side_outputs = tuple(path for path in (preview, maps) if path)
    own_files = (*side_outputs, report) if report else side_outputs
    plan = make_plan(
        Request(inputs, output, recursive, extension, reference, log_dir, own_files, exclude, not no_log, raw)
    )
    if output is None:
        plan = slips.with_hint_of_output_flag(plan, inputs)
    drawings = None
    if side_outputs:
        from huberden_cli.commands.drawings import Drawings

        drawings = Drawings(preview, maps, len(plan.tasks) > 1)
        side_files += [("--maps", str(path)) for task in plan.tasks for path in drawings.map_files(task)]
    options = RunOptions(
        params,
        max_pixels,
        extension=extension,
        quality=quality,
        min_psnr=min_psnr,
        write_log=not no_log,
        overwrite=overwrite,
        redo=redo,
        keep_dates=keep_dates,
        replace=plan.names_output,
        dry_run=dry_run,
        inspect=drawings,
        keep_maps=maps is not None,
    )
    settings_files = (*settings["config"], noise) if noise else settings["config"]
    check_plan(plan, options, side_files, settings_files, on_cluster=scheduler is not None)
    if plan.names_output and not overwrite:
        slips.confirm_replacing_a_neighbour(plan.tasks[0], typed_arguments(), may_ask=not dry_run)
    if not run_plan(plan, options, jobs=jobs, scheduler=scheduler, report_path=report):
        sys.exit(1)


def _check_options(reference: str | None, min_psnr: float | None, log_dir: str | None, no_log: bool) -> None:
    if min_psnr is not None and reference is None:
        raise SettingsError("--min-psnr needs --reference: without one, PSNR measures only the change")
    if min_psnr is not None and math.isnan(min_psnr):
        raise SettingsError("--min-psnr must be a number, not nan")
    if no_log and log_dir is not None:
        raise SettingsError("--no-log and --log-dir contradict each other")
