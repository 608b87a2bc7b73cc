"""Put an output and its log in place together, and recover from a kill between the two.

Two files cannot be renamed at once. So the log is written first, under a hidden name, and takes its
real one when the output has arrived. An output is therefore never left without a log to vouch for it.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from huberden_cli.batch.record.logs import (
    Log,
    digest,
    encode_log,
    is_by_listing,
    is_log,
    log_of,
    read_log,
    store_digest,
)
from huberden_cli.batch.task import STREAM, Task, is_stream
from huberden_cli.errors import ImageError
from huberden_cli.files.atomic import move_into_place, sweep_temporaries, write_atomic


def publish(task: Task, data: bytes | Path, log: Log | None, *, keep_date: bool = False) -> None:
    """`data` is the output's content, or a finished file or store on its disk, which is moved."""
    # The date arrives with the file, since in place there is nowhere to read it from afterwards.
    modified_ns = os.stat(task.source).st_mtime_ns if keep_date and _has_dates(task) else None
    if task.log is None or log is None:
        _write_output(task.output, data, modified_ns)
        if task.log is not None and is_log(task.log):
            with suppress(OSError):
                os.remove(task.log)  # It describes the output that has just been replaced.
        return
    pending = pending_path(task.log)
    try:
        try:
            write_atomic(pending, encode_log(log))
        except ImageError as error:
            raise ImageError(str(error).replace(str(pending), task.log)) from error
        _write_output(task.output, data, modified_ns)
        try:
            os.replace(pending, task.log)
        except FileNotFoundError:  # Another run over the same files has recovered it.
            write_atomic(Path(task.log), encode_log(log))
    except BaseException:
        recover(task)
        raise


def recover(task: Task) -> None:
    """Finish a `publish` that was cut short if its output arrived, and undo it otherwise."""
    if task.log is None or not os.path.exists(pending := pending_path(task.log)):
        return
    with suppress(OSError):
        if log_of(task.output, pending):
            os.replace(pending, task.log)
        else:
            os.remove(pending)


def ensure_date(task: Task) -> list[str]:
    """Give a finished output its input's modification time if it lacks it. Returns warnings."""
    if not _has_dates(task):
        return ["--keep-dates does nothing for a stream, which has no date"]
    source, output = os.stat(task.source), os.stat(task.output)
    try:
        if output.st_mtime_ns != source.st_mtime_ns:
            log = read_log(task.log) if task.log else None
            os.utime(task.output, ns=(output.st_atime_ns, source.st_mtime_ns))
            if task.log and log and is_by_listing(log["sha256"].get("output")):  # which includes the date
                log["sha256"]["output"] = store_digest(task.output, by_listing=True)
                write_atomic(Path(task.log), encode_log(log))
    except OSError as error:
        return [f"the date of {task.output} could not be set: {error.strerror}"]
    return []


def _has_dates(task: Task) -> bool:
    return not is_stream(task.source) and not is_stream(task.output)


def sweep(tasks: Iterable[Task]) -> None:
    """Delete the half-written files that killed writers of these tasks left."""
    sweep_temporaries(path for task in tasks for path in _targets(task))


def pending_path(log_path: str) -> Path:
    folder, name = os.path.split(log_path)
    # A digest, since the log's own name may already be as long as a name can be.
    return Path(folder, f".{digest(os.fsencode(name))[:16]}.huberden-log")


def _targets(task: Task) -> Iterator[Path]:
    if not task.problem and task.output != STREAM:
        yield Path(task.output)
    if task.log is not None:
        yield pending_path(task.log)


def _write_output(path: str, data: bytes | Path, modified_ns: int | None) -> None:
    if isinstance(data, Path):
        move_into_place(data, Path(path))
        return
    if path != STREAM:
        write_atomic(Path(path), data, modified_ns=modified_ns)
        return
    try:
        unsent = memoryview(data)
        while unsent:  # An unbuffered stream may take only a part.
            unsent = unsent[sys.stdout.buffer.write(unsent) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes again as it exits, and would report the same failure with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise ImageError(f"standard output: cannot write: {error.strerror}") from error
