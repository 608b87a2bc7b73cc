"""Decide what an existing output means: finished, to be redone, or somebody else's."""

import os
from pathlib import Path

from huberden_cli.batch.record.logs import Log, log_of, matches, read_log
from huberden_cli.batch.record.publishing import pending_path
from huberden_cli.batch.task import RunOptions, Task, writes_zarr
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.files.catalogue import is_zarr
from huberden_cli.files.reading import read_picture
from huberden_cli.files.stores.opening import open_store
from huberden_cli.params import Params


def finished_log(task: Task, options: RunOptions) -> Log | None:
    """The log of an output that needs no work; None if it is to be written; ImageError if it must not be."""
    if task.log is None or not os.path.exists(os.path.realpath(task.output)):
        return None
    is_protected = options.redo and task.is_in_place  # The original is gone, so it would be denoised twice.
    is_store = os.path.isdir(task.output) and writes_zarr(task, options)
    if is_store and not is_zarr(task.output):
        if os.listdir(task.output):
            raise ImageError(f"{task.output} is a folder and not a Zarr store, so it was left alone")
        return None
    if options.replace and not is_protected and not is_store:  # A store is too much work to do twice.
        return None
    # A dry run recovers nothing, so the current log may still be the pending one.
    log = log_of(task.output, pending_path(task.log)) or log_of(task.output, task.log)
    if log is not None:
        return log if is_protected or (not options.redo and _is_current(log, task, options)) else None
    if options.overwrite:
        return None
    if read_log(task.log) is None:
        reason = "exists, and no log shows it to be huberden's"
    elif is_store or _opens(task.output, options):
        reason = "has been changed since huberden wrote it"
    else:
        return None
    raise ImageError(f"{task.output} {reason}, so it was left alone (--overwrite replaces it)")


def _is_current(log: Log, task: Task, options: RunOptions) -> bool:
    try:
        # Through Params, so that a setting added since the log was written counts as its default.
        if Params().updated(log["params"]) != options.params or log["quality"] != options.quality:
            return False
    except SettingsError:
        return False
    profile, noise = log.get("noise_profile"), options.params.noise
    if (profile.get("sha256") if isinstance(profile, dict) else profile) != (noise and noise.digest):
        return False
    if task.is_in_place:
        return True  # Denoised in place: the input is gone, and doing it again would denoise twice.
    return (
        options.inspect is None
        and matches(log["sha256"].get("input"), task.source)
        and matches(log["sha256"].get("reference"), task.reference)
    )


def _opens(path: str, options: RunOptions) -> bool:
    """Tells an output that was cut short from one that somebody has retouched."""
    try:
        if open_store(path, options.max_pixels) is None:
            read_picture(Path(path), max_pixels=options.max_pixels)
    except ImageError:
        return False
    return True
