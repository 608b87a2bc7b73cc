"""One file from start to finish. The same code runs in the command, in its workers and on a cluster."""

import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from huberden_cli.batch.large.choosing import store_for
from huberden_cli.batch.large.work_folder import discard
from huberden_cli.batch.planes import Progress, denoise_planes
from huberden_cli.batch.record import logs
from huberden_cli.batch.record.entry import log_entry
from huberden_cli.batch.record.publishing import ensure_date, publish, recover
from huberden_cli.batch.record.removal import amount_removed
from huberden_cli.batch.record.resuming import finished_log
from huberden_cli.batch.run.background import Value, in_background
from huberden_cli.batch.run.budget import header_of
from huberden_cli.batch.task import (
    STREAM,
    RunOptions,
    Task,
    TaskOutcome,
    failure,
    finished,
    is_stream,
    shown,
    stamp,
    writes_zarr,
)
from huberden_cli.errors import HuberdenError, ImageError
from huberden_cli.files.atomic import check_writable
from huberden_cli.files.conversion import comparable
from huberden_cli.files.formats.raw.recognising import NEVER_REPLACED, is_original
from huberden_cli.files.picture import Picture
from huberden_cli.files.reading import read_picture
from huberden_cli.files.scoring import score_pictures
from huberden_cli.files.writing import check_fits, encode_picture, format_for
from huberden_cli.pipeline.backend import preload
from huberden_cli.terminal import describe

if TYPE_CHECKING:
    from huberden_cli.batch.large.rounds import Workers


def run_task(
    task: Task,
    options: RunOptions,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    foreground: bool = False,
    cluster: "Workers | None" = None,
) -> TaskOutcome:
    """Never raises for a bad file. `foreground` is for the process that must answer Ctrl-C.

    `cluster` takes the blocks of a large image, in place of this process's threads.
    """
    if task.problem:
        return failure(task, task.problem)
    try:
        if task.output != STREAM and is_original(task.output):
            raise ImageError(f"{task.output} {NEVER_REPLACED}")
        if not options.dry_run:
            recover(task)
        if (log := finished_log(task, options)) is not None:
            if not options.dry_run:
                discard(task.output)
            return _with_date_kept(finished(task, options, "skipped", log), options)
        if options.write_log and task.log is not None:
            logs.check_replaceable(task.log)
        if options.dry_run:
            return TaskOutcome(task, "planned")
        for path in (task.output, task.log if options.write_log else None):
            if path not in (None, STREAM) and not (path == task.output and writes_zarr(task, options)):
                check_writable(Path(str(path)))
        if (store := store_for(task, options)) is None:
            return _with_date_kept(_Job(task, options, threads, progress, foreground).run(), options)
        from huberden_cli.batch.large.job import run_large

        store = replace(store, warnings=_in_place_warnings(task) + store.warnings)
        return _with_date_kept(run_large(store, task, options, threads, progress, cluster), options)
    except (HuberdenError, OSError, MemoryError) as error:
        return failure(task, describe(error))
    except Exception as error:
        return replace(failure(task, describe(error)), trace=traceback.format_exc())


def _with_date_kept(outcome: TaskOutcome, options: RunOptions) -> TaskOutcome:
    if options.keep_dates and not options.dry_run:
        outcome.warnings += ensure_date(outcome.task)
    return outcome


def _in_place_warnings(task: Task) -> list[str]:
    if task.log and task.is_in_place and logs.log_of(task.output, task.log):
        return ["it had already been denoised, and has now been denoised again in place"]
    return []


class _Job:
    """Read, denoise, encode, measure and publish."""

    def __init__(
        self,
        task: Task,
        options: RunOptions,
        threads: int | None,
        progress: Progress | None,
        foreground: bool,
    ) -> None:
        self._task, self._options = task, options
        self._threads, self._progress, self._foreground = threads, progress, foreground
        self._digests: dict[str, str | None] = dict.fromkeys(("input", "output", "reference"))

    def run(self) -> TaskOutcome:
        task, options = self._task, self._options
        started = time.perf_counter()
        target = format_for(options.extension or task.output, raw=True)
        warnings = _in_place_warnings(task)
        picture, reference = self._read_both()
        check_fits(picture, target)
        input_psnr = (
            None if reference is None else score_pictures(comparable(picture, reference), reference)[0]
        )
        denoised, result = denoise_planes(
            picture,
            options.params,
            threads=self._threads,
            progress=self._progress,
            keep_maps=options.keep_maps,
            inspect=options.inspect and partial(options.inspect, task),
        )
        removed = amount_removed(picture, denoised)
        copied = list(picture.copied) if target == picture.format else []
        warnings += picture.warnings

        # Each picture is let go as soon as it has served: reading a JPEG back needs the room.
        baseline = reference or picture
        del picture
        encode = partial(encode_picture, denoised, target, quality=options.quality, threads=self._threads)
        encoded = self._interruptible(encode)
        del denoised, encode
        scores = score_pictures(self._interruptible(partial(encoded.to_compare, baseline)), baseline)
        self._digests["output"] = logs.digest(encoded.data)

        log = log_entry(
            task,
            options,
            result,
            self._digests,
            seconds=time.perf_counter() - started,
            scores=scores,
            on_reading=warnings,
            on_writing=encoded.warnings,
            input_psnr=input_psnr,
            copied=copied,
        )
        publish(task, encoded.data, log if options.write_log else None, keep_date=options.keep_dates)
        return replace(finished(task, options, "done", log), removed=removed)

    def _read_both(self) -> tuple[Picture, Picture | None]:
        task, options = self._task, self._options
        load_kernels = None
        if self._foreground and not is_stream(task.source) and (samples := header_of(task, options).samples):
            load_kernels = partial(preload, options.params, samples)
        picture = self._interruptible(partial(self._read, "input", task.source), load_kernels)
        if task.reference is None:
            return picture, None
        return picture, self._interruptible(partial(self._read, "reference", task.reference))

    def _read(self, role: str, path: str) -> Picture:
        read = partial(read_picture, max_pixels=self._options.max_pixels, name=shown(path, "standard input"))
        if is_stream(path):
            data = sys.stdin.buffer.read() if path == STREAM else Path(path).read_bytes()
            self._digests[role] = logs.digest(data)
            return read(data)
        before = stamp(path)
        picture = read(Path(path))
        self._digests[role] = logs.digest(path)
        if stamp(path) != before:
            raise ImageError(f"{path}: changed while it was being read")
        return picture

    def _interruptible(
        self, work: Callable[[], Value], meanwhile: Callable[[], object] | None = None
    ) -> Value:
        return in_background(work, meanwhile) if self._foreground else work()
