"""Refuse a plan whose writes would land on each other, or on a file that the run reads."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from huberden_cli.batch.plan.scanning import FileId, file_id
from huberden_cli.batch.task import STREAM, Task, is_stream
from huberden_cli.files.formats.raw.recognising import NEVER_REPLACED, is_original, is_raw

# The other files that a run writes, each after the option that asks for it, such as --report.
SideFiles = list[tuple[str, str]]

_STANDARD_INPUT = 0


def find_conflicts(
    tasks: list[Task], side_files: SideFiles, configs: tuple[str, ...], overwrite: bool
) -> list[str]:
    """One line for each conflict."""
    return [
        *_shared_targets(tasks, side_files),
        *(list(_nested_stores(tasks)) or _replaced_inputs(tasks, side_files, configs, overwrite)),
        *(f"{option} {path} {NEVER_REPLACED}" for option, path in side_files if is_original(path)),
    ]


def _writes(tasks: list[Task], side_files: SideFiles) -> Iterator[tuple[str, str, Task | None]]:
    """Each path to be written, who writes it, and the task if the path is its output."""
    for task in tasks:
        if not task.problem:
            if not is_stream(task.output):
                yield task.output, task.source, task
            if task.log is not None:
                yield task.log, f"the log of {task.source}", None
    for option, path in side_files:
        yield path, option, None


def _shared_targets(tasks: list[Task], side_files: SideFiles) -> Iterator[str]:
    real_folder = lru_cache(maxsize=256)(os.path.realpath)
    ignores_case = lru_cache(maxsize=256)(_ignores_case)
    writers: dict[str, str] = {}
    reported_log = None
    for path, writer, task in _writes(tasks, side_files):
        folder, name = os.path.split(path)
        place = os.path.realpath(path) if os.path.islink(path) else os.path.join(real_folder(folder), name)
        if ignores_case(os.path.dirname(place)):
            place = place.casefold()
        if place not in writers:
            writers[place] = writer
        elif task is not None or path != reported_log:  # Logs that clash because outputs do are no news.
            yield f"{writers[place]} and {writer} would both be written to {path}"
            reported_log = task.log if task else None


def _ignores_case(folder: str) -> bool:
    """Asks the file system that the folder is on, or will be: a memory card ignores case even on Linux."""
    for level in (Path(folder), *Path(folder).parents):
        if level.name != level.name.swapcase() and (identity := file_id(str(level))):
            return identity == file_id(str(level.with_name(level.name.swapcase())))
    return os.path.normcase("A") == "a"


def _replaced_inputs(
    tasks: list[Task], side_files: SideFiles, configs: tuple[str, ...], overwrite: bool
) -> Iterator[str]:
    readers: dict[FileId, tuple[str, Task | None]] = {}
    for path, role, task in _reads(tasks, configs):
        if identity := file_id(_STANDARD_INPUT if path == STREAM else path):
            # A file that two tasks read belongs to neither.
            is_shared = identity in readers and readers[identity][1] is not task
            readers[identity] = f"{role} {path}", None if is_shared else task
    for path, writer, task in _writes(tasks, side_files):
        # Resolved first, since `missing/../in.png` does not exist and yet is written as `in.png`.
        identity = file_id(os.path.realpath(path) if os.pardir in path else path)
        if identity is None or identity not in readers:
            continue
        what, reader = readers[identity]
        if task is None:
            yield f"{writer} would replace {what}"
        elif is_raw(path):
            yield f"{path} {NEVER_REPLACED}"
        elif not overwrite:
            yield f"{path} is {what}, which is replaced only with --overwrite"
        elif reader is not task and not _is_separate_link(task, identity):
            yield f"the output of {writer} would replace {what}, which the run still needs"


def _nested_stores(tasks: list[Task]) -> Iterator[str]:
    """A store cannot be replaced at one stroke, and a result inside it would change it."""
    sound = [task for task in tasks if not task.problem and not is_stream(task.output)]
    stores = {os.path.realpath(task.source): task.source for task in sound if os.path.isdir(task.source)}
    replaced = {os.path.realpath(task.output): task.output for task in sound if os.path.isdir(task.output)}
    for task in sound if stores or replaced else ():
        source, output = (Path(os.path.realpath(path)) for path in (task.source, task.output))
        if holder := next((stores[str(at)] for at in (output, *output.parents) if str(at) in stores), None):
            yield f"{task.output} would change the input {holder}: a store is never denoised in place"
        elif holder := next((replaced[str(at)] for at in source.parents if str(at) in replaced), None):
            yield f"the input {task.source} lies inside the output {holder}"


def _is_separate_link(task: Task, identity: FileId) -> bool:
    """Hard-linked duplicates can each be denoised in place: a rename leaves the other names as they are."""
    return (
        file_id(task.source) == identity
        and not os.path.islink(task.output)
        and os.stat(task.output).st_nlink > 1
    )


def _reads(tasks: list[Task], configs: tuple[str, ...]) -> Iterator[tuple[str, str, Task | None]]:
    for config in configs:
        yield config, "the settings file", None
    for task in tasks:
        if task.reference is not None:
            yield task.reference, "the reference", task
        yield task.source, "the input", task
