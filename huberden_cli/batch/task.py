"""What passes between the planner, the workers and the report."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from huberden_cli.files.atomic import same_file
from huberden_cli.files.catalogue import ZARR
from huberden_cli.params import Params

if TYPE_CHECKING:
    from huberden_cli.files.picture import Picture
    from huberden_cli.pipeline.result import Result

STREAM = "-"

# `planned` is a dry run's `done`; `cancelled` is a file that an interrupted run did not finish.
Status = Literal["done", "skipped", "failed", "planned", "cancelled"]


@dataclass(frozen=True, slots=True)
class Task:
    """One file's paths. They are text because a plan may hold a million of them."""

    source: str
    output: str
    # The output's place in the mirrored tree.
    name: str
    # Where the log belongs, whether or not logs are being written.
    log: str | None = None
    reference: str | None = None
    # Set when planning already knows that the file cannot be done.
    problem: str | None = None

    @property
    def is_in_place(self) -> bool:
        return same_file(Path(self.source), Path(self.output))


@dataclass(frozen=True)
class RunOptions:
    """What to do to every file of a run."""

    params: Params
    max_pixels: int
    # Set by --format; otherwise each output's own extension decides.
    extension: str | None = None
    quality: int | None = None
    min_psnr: float | None = None
    write_log: bool = True
    overwrite: bool = False
    redo: bool = False
    keep_dates: bool = False
    # The output was named with -o FILE, and is written whatever is there.
    replace: bool = False
    dry_run: bool = False
    # Called with each plane's index, the noisy picture and the plane's result. It must pickle.
    inspect: "Callable[[Task, int, Picture, Result], None] | None" = None
    keep_maps: bool = False


@dataclass
class TaskOutcome:
    task: Task
    status: Status
    cause: str | None = None
    warnings: list[str] = field(default_factory=list)
    # The file's log without its per-iteration history, when there is a result.
    log: dict[str, Any] = field(default_factory=dict)
    # The root mean square of the change, when this run made it.
    removed: float | None = None
    # The traceback of a failure that nobody foresaw.
    trace: str | None = None


def failure(task: Task, cause: str) -> TaskOutcome:
    """A failed outcome whose cause names the input exactly once."""
    return TaskOutcome(task, "failed", naming(task.source, cause))


def naming(source: str, cause: str) -> str:
    name = shown(source, "standard input")
    return cause if cause.startswith(f"{name}: ") else f"{name}: {cause}"


def finished(task: Task, options: RunOptions, status: Status, log: dict[str, Any]) -> TaskOutcome:
    """--min-psnr applies to skipped files too, or a second run would pass where the first failed."""
    outcome = TaskOutcome(task, status)
    if options.min_psnr is not None and log["psnr"] is not None and log["psnr"] < options.min_psnr:
        outcome = failure(task, f"PSNR {log['psnr']:.2f} dB is below --min-psnr {options.min_psnr:g}")
    channels = log["channels"] if status == "done" else []
    outcome.log = log | {"channels": [channel | {"history": []} for channel in channels]}
    outcome.warnings = list(log["warnings"])
    return outcome


def writes_zarr(task: Task, options: RunOptions) -> bool:
    return (options.extension or task.output).lower().endswith(ZARR)


def stamp(path: str) -> tuple[int, ...] | None:
    """What changes when a file is written or replaced; None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def is_stream(path: str) -> bool:
    """`-`, a pipe or a device: it can be read only once, and has no place beside it for a log."""
    return path == STREAM or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def shown(path: str, stream_name: str) -> str:
    return stream_name if path == STREAM else path
