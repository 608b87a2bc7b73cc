"""Everything about a run that can be found wrong before a pixel is read."""

import os
import sys
from pathlib import Path

from huberden_cli import terminal
from huberden_cli.batch.plan.conflicts import SideFiles, find_conflicts
from huberden_cli.batch.plan.names import has_image_extension, has_raw_extension, has_zarr_extension
from huberden_cli.batch.plan.pairing import Plan
from huberden_cli.batch.task import STREAM, RunOptions, Task, is_stream
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.files.atomic import check_writable
from huberden_cli.files.catalogue import ZARR, is_zarr
from huberden_cli.files.writing import format_for
from huberden_cli.pipeline.backend import choose_backend

_CONFLICTS_SHOWN = 20


def check_plan(
    plan: Plan, options: RunOptions, side_files: SideFiles, configs: tuple[str, ...], *, on_cluster: bool
) -> None:
    choose_backend(options.params)  # A missing extra is one error, not one for each file.
    if options.extension is not None:
        _format(options.extension)
    first = plan.tasks[0]
    if plan.names_output and not first.problem:
        _check_named_output(first, options)
        if on_cluster and (is_stream(first.source) or is_stream(first.output)):
            raise SettingsError("--scheduler needs files that its workers can open, not streams")
    conflicts = find_conflicts(plan.tasks, side_files, configs, options.overwrite)
    if len(conflicts) == 1:
        raise SettingsError(conflicts[0])
    if conflicts:
        for conflict in (
            conflicts if terminal.verbosity() == terminal.VERBOSE else conflicts[:_CONFLICTS_SHOWN]
        ):
            terminal.error(conflict)
        more = " (-v lists them all)" if len(conflicts) > _CONFLICTS_SHOWN else ""
        raise SettingsError(f"{len(conflicts)} conflicts{more}: nothing was written")
    if not options.dry_run:
        for path in dict(side_files).values():  # one for each option
            check_writable(Path(path))
        for folder in plan.folders:
            _check_folder(folder)


def _format(name: str) -> object:
    return ZARR if name.lower().endswith(ZARR) else format_for(name, raw=True)


def _check_folder(folder: str) -> None:
    """One error for a folder that takes no files, instead of one for each file."""
    trial = Path(folder, ".huberden")
    try:
        check_writable(trial)
    except ImageError as error:
        raise ImageError(str(error).replace(str(trial), folder)) from error


def _check_named_output(task: Task, options: RunOptions) -> None:
    if task.source == STREAM and (sys.stdin is None or sys.stdin.isatty()):
        raise SettingsError("standard input is not a file or a pipe")
    if task.output == STREAM:
        if options.extension is None:
            raise SettingsError("writing to standard output needs --format, such as --format png")
        if (sys.stdout is None or sys.stdout.isatty()) and not options.dry_run:
            raise SettingsError("standard output is not a file or a pipe: redirect it, or give -o a file")
    elif is_zarr(task.output) and not has_zarr_extension(task.output):
        raise SettingsError(f"-o {task.output} is a Zarr store: give a new name that ends in {ZARR}")
    elif options.extension is None:
        if not os.path.splitext(task.output)[1]:
            raise SettingsError(f"{task.output} has no extension: add one or --format, or a / for a folder")
        _format(task.output)
    elif any(has(task.output) for has in (has_image_extension, has_raw_extension, has_zarr_extension)) and (
        _format(task.output) != _format(options.extension)
    ):
        raise SettingsError(f"--format {options.extension[1:]} contradicts the name {task.output}")
