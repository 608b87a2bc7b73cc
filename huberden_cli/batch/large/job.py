"""One store or long stack from start to finish."""

import json
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from huberden_cli import __version__
from huberden_cli.batch.large.rounds import Rounds, Step, Workers
from huberden_cli.batch.large.series import with_axes
from huberden_cli.batch.large.work_folder import RESULT, working_on
from huberden_cli.batch.record import logs
from huberden_cli.batch.record.entry import log_entry
from huberden_cli.batch.record.publishing import publish
from huberden_cli.batch.task import RunOptions, Task, TaskOutcome, finished, writes_zarr
from huberden_cli.errors import ImageError
from huberden_cli.files.atomic import TEMP_SUFFIX, replacing, write_atomic
from huberden_cli.files.reading import codec_failures
from huberden_cli.files.stores.images import Store
from huberden_cli.files.stores.layout import Layout
from huberden_cli.files.stores.opening import require_zarr
from huberden_cli.machine import usable_cores
from huberden_cli.pipeline.in_memory import result_type
from huberden_cli.pipeline.threads import TileThreads

# The list of blocks is held in memory.
_MOST_SAMPLES = 10**13


class Threads:
    def __init__(self, threads: TileThreads, count: int) -> None:
        self._threads, self.count = threads, count

    def run(self, steps: Sequence[Step]) -> Iterator[tuple[int, Any]]:
        return enumerate(self._threads.map(lambda step, work: step(work), steps))


def run_large(
    store: Store,
    task: Task,
    options: RunOptions,
    threads: int | None,
    progress: Callable[[float], None] | None,
    cluster: Workers | None,
) -> TaskOutcome:
    started, threads = time.perf_counter(), threads or usable_cores()
    is_zarr = writes_zarr(task, options)
    store = _fitted(with_axes(store, options.max_pixels, options.params.volume), is_zarr)
    # A batch's workload does not count what has no header.
    workload = max(options.params.workload, sum(image.size for image in store.images))
    params = replace(options.params, workload=workload)
    layouts = [Layout(image, params.volume and not image.is_preview) for image in store.images]
    source = logs.store_digest(task.source)
    profile = [params.noise.digest] if params.noise else []
    key = logs.digest(json.dumps([source, params.as_dict(), __version__, is_zarr, *profile]).encode())[:16]
    with working_on(task.output, key) as folder, TileThreads(threads) as pool:
        workers = cluster or Threads(pool, threads)
        rounds = Rounds(layouts, params, options.max_pixels, folder, workers, progress)
        dtypes = [result_type(image.samples.dtype.newbyteorder("="), params) for image in store.images]
        _check_room(layouts, dtypes, folder, keeps_all=not is_zarr)
        if is_zarr:
            warnings = _write_zarr(store, dtypes, rounds, folder)
        else:
            warnings = _write_tiff(store, dtypes, rounds, folder, threads)
        if not logs.matches(source, task.source):
            raise ImageError("changed while it was being read")
        if options.keep_dates:  # In place, there is nowhere to read the date from afterwards.
            os.utime(folder / RESULT, ns=(time.time_ns(), os.stat(task.source).st_mtime_ns))
        digests = {"input": source, "output": logs.store_digest(str(folder / RESULT)), "reference": None}
        result, scores = rounds.account.result(), rounds.account.psnr_and_me
        log = log_entry(
            task,
            options,
            result,
            digests,
            seconds=time.perf_counter() - started,
            scores=scores,
            on_reading=store.warnings,
            on_writing=warnings,
        )
        publish(task, folder / RESULT, log if options.write_log else None)
    return replace(finished(task, options, "done", log), removed=rounds.account.removed)


def _fitted(store: Store, is_zarr: bool) -> Store:
    """The store's images as the output will hold them, and a warning for what it will not."""
    if store.kind == ("Zarr" if is_zarr else "TIFF"):
        return store
    if is_zarr:
        require_zarr()
    order, target = ("TCSZYX", "OME-Zarr") if is_zarr else ("TCZYXS", "OME-TIFF")
    images = [image.in_order(order) for image in store.images if not image.is_preview]
    lost = [*store.native_only, *["reduced-size copies"] * (len(images) < len(store.images))]
    return Store(
        store.kind, images, store.warnings + [f"not carried over to {target}: {', '.join(lost)}"] * bool(lost)
    )


def _check_room(layouts: list[Layout], dtypes: list[np.dtype], folder: Path, keeps_all: bool) -> None:
    """Refuse at once what would fill the disk hours later. A plane or a volume is kept until it is whole."""
    if (samples := sum(layout.image.size for layout in layouts)) > _MOST_SAMPLES:
        raise ImageError(f"its {samples:,} samples are more than one run can take")
    sizes = [
        math.prod(layout.shape[0 if keeps_all else 1 if layout.as_volumes else 2 :]) * dtype.itemsize
        for layout, dtype in zip(layouts, dtypes, strict=True)
    ]
    needed = sum(sizes) if keeps_all else max(sizes)
    if needed > shutil.disk_usage(folder).free and not any(folder.iterdir()):
        raise ImageError(f"its blocks need {needed / 1e9:,.1f} GB beside the output, and the disk has less")


def _write_zarr(store: Store, dtypes: list[np.dtype], rounds: Rounds, folder: Path) -> list[str]:
    from huberden_cli.files.stores import zarr_writing

    root, laid_out = folder / RESULT, folder / "laid-out"
    if laid_out.exists() and not root.exists():  # It was published, and the run was killed before tidying.
        shutil.rmtree(folder)
    if not laid_out.exists():
        shutil.rmtree(root, ignore_errors=True)
        with codec_failures("its metadata cannot be written again"):
            zarr_writing.lay_out(store, dtypes, root)
        write_atomic(laid_out, b"")
    rounds.fill(zarr_writing.pyramids(store, root))
    for abandoned in root.rglob(f"*{TEMP_SUFFIX}"):
        abandoned.unlink(missing_ok=True)
    pairs = zip(store.images, dtypes, strict=True)
    is_rescaled = any(new.kind != "f" and new.name != image.samples.dtype.name for image, new in pairs)
    is_stale = store.native and is_rescaled and "display settings" in store.native_only
    return ["the display ranges in its metadata are still those of the old type"] if is_stale else []


def _write_tiff(
    store: Store, dtypes: list[np.dtype], rounds: Rounds, folder: Path, threads: int
) -> list[str]:
    from huberden_cli.files.formats.tiff import streaming
    from huberden_cli.files.stores import ome_tiff

    for dtype in dtypes if store.native is None else ():
        ome_tiff.check_type(dtype)
    for abandoned in folder.glob(f"*{TEMP_SUFFIX}"):
        abandoned.unlink()
    results = rounds.solve_all(dtypes)
    with replacing(folder / RESULT) as stream:
        if store.native is not None:
            return streaming.write(stream, store.native, results, threads)
        ome_tiff.write(stream, store.images, results, threads)
    return []
