"""Pair each input with its output, log and reference. Nothing is written here."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from huberden_cli import terminal
from huberden_cli.batch.plan.names import (
    RESULT_MARK,
    has_image_extension,
    has_raw_extension,
    has_zarr_extension,
    is_pattern,
    is_result,
    split_extension,
)
from huberden_cli.batch.plan.references import References
from huberden_cli.batch.plan.scanning import FoundImage, Scanner
from huberden_cli.batch.record.logs import is_log, read_log
from huberden_cli.batch.record.publishing import pending_path
from huberden_cli.batch.task import STREAM, Task, is_stream
from huberden_cli.errors import HuberdenError, ImageError, SettingsError
from huberden_cli.files.catalogue import DNG, NOT_RAW, OME_TIFF, ZARR, is_instrument_file, is_zarr
from huberden_cli.files.formats.raw.recognising import format_of


@dataclass(frozen=True)
class Request:
    """The paths of a command line."""

    inputs: tuple[str, ...]
    output: str | None = None
    recursive: bool = False
    # Lower case, with its dot.
    extension: str | None = None
    reference: str | None = None
    log_dir: str | None = None
    # Other files and folders that the run writes, and that a scan must not take for inputs.
    side_outputs: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    write_log: bool = True
    # Scans take camera RAW files too.
    raw: bool = False


@dataclass(frozen=True)
class Plan:
    tasks: list[Task]
    # More than one file was asked for, even if only one was found.
    is_batch: bool
    # The output is a file or stream that the user named.
    names_output: bool
    # The folders that all outputs or all logs go under.
    folders: tuple[str, ...] = ()
    # For the summary.
    left_out: str = ""
    warnings: tuple[str, ...] = ()


def make_plan(request: Request) -> Plan:
    if STREAM in request.inputs and len(request.inputs) > 1:
        raise SettingsError("standard input (-) cannot be mixed with other inputs")
    if request.reference is not None and not os.path.exists(request.reference):
        raise SettingsError(f"{request.reference}: no such reference")
    is_batch = len(request.inputs) > 1 or any(_may_be_many(argument) for argument in request.inputs)
    found, left_out = find_images(request)
    output = request.output
    # Redirected, /dev/stdout looks like a regular file, and would get a log in /dev.
    if output == "/dev/stdout" or (output is None and request.inputs == (STREAM,)):
        output = STREAM
    references = References(request.reference)
    if output is not None and _names_store(output, found, is_batch):
        output = str(Path(output))  # A shell completes a store's name with a slash.
        return Plan([_task(found[0], output, os.path.basename(output), request, references)], False, True)
    if output is not None and not _is_folder(output, is_batch):
        if len(found) > 1 or _is_scanned(request.inputs[0]):
            raise SettingsError(f"-o {output} is one file, but a batch needs a folder, such as -o clean/")
        return Plan([_task(found[0], output, os.path.basename(output), request, references)], False, True)
    if request.inputs == (STREAM,):
        raise SettingsError("standard input has no name to use inside a folder: give -o a file")
    tasks = _mirrored_tasks(found, output, request, references)
    folders = tuple(folder for folder in (output, request.log_dir) if folder)
    return Plan(tasks, is_batch, False, folders, left_out, _sidecar_warnings(tasks, request))


def _may_be_many(argument: str) -> bool:
    return argument != STREAM and (_is_scanned(argument) or is_pattern(argument))


def _is_scanned(argument: str) -> bool:
    return os.path.isdir(argument) and not is_zarr(argument)


def _names_store(output: str, found: list[FoundImage], is_batch: bool) -> bool:
    """Whether `-o` is the result itself, although it may be a folder."""
    if is_zarr(output):
        if len(found) > 1:
            raise SettingsError(f"-o {output} is one store, but a batch needs a folder, such as -o clean/")
        return True
    source = found[0].path
    return has_zarr_extension(output) and not is_batch and (is_zarr(source) or is_instrument_file(source))


def _is_folder(output: str, is_batch: bool) -> bool:
    if output == STREAM:
        return False
    if os.path.isdir(output) or output.endswith(("/", os.sep)):
        return True
    is_file_name = has_image_extension(output) or output.lower().endswith(DNG)
    return is_batch and not is_file_name and not os.path.exists(output)


def find_images(request: Request) -> tuple[list[FoundImage], str]:
    """The images, and a line on what was left out."""
    if request.inputs == (STREAM,):
        return [FoundImage(STREAM, STREAM)], ""
    own = (request.output, request.reference, request.log_dir, *request.side_outputs)
    scanner = Scanner(request.recursive, [path for path in own if path], request.exclude, request.raw)
    arguments = scanner.without_excluded(request.inputs) if len(request.inputs) > 1 else request.inputs
    images = {argument: scanner.expand(argument) for argument in arguments}
    empty = [argument for argument in images if not images[argument]]
    left_out = str(scanner.left_out)
    if len(empty) == len(images):
        where = f" in {', '.join(empty)}" if empty else ""
        raise SettingsError(f"no images found{where}{left_out and ': '}{left_out}")
    for argument in empty:
        terminal.warn(f"no images found in {argument}")
    return [image for found in images.values() for image in found], left_out


def _sidecar_warnings(tasks: list[Task], request: Request) -> tuple[str, ...]:
    """Google Takeout keeps a photo's date in `photo.jpg.json`, which is how our logs are named."""
    if request.log_dir is not None or not request.write_log:
        return ()
    paths = (task.source + ".json" for task in tasks)
    sidecars = [path for path in paths if os.path.isfile(path) and not is_log(path)]
    if not sidecars:
        return ()
    listed = f"{terminal.counted(len(sidecars), '.json sidecar')} of another program, such as {sidecars[0]}"
    return (f"{listed}: sidecars are not copied, and logs take the same names unless --log-dir is given",)


def _mirrored_tasks(
    found: list[FoundImage], folder: str | None, request: Request, references: References
) -> list[Task]:
    """Where a.CR3 and a.JPG would both become a.tif, the RAW file's result is a.CR3.tif."""
    images = {_mirrored_task(image, folder, request, references): image for image in found}
    tasks = _without_own_results(list(images))
    kinds = defaultdict(set)
    for task in tasks:
        if not task.problem:
            kinds[task.output.casefold()].add(_extension(task.source))
    renamed = [
        _mirrored_task(images[task], folder, request, references, whole_name=True)
        if has_raw_extension(task.source)
        and len(kinds[task.output.casefold()]) > 1
        and _extension(task.source) != _extension(task.output)
        else task
        for task in tasks
    ]
    return tasks if renamed == tasks else _without_own_results(renamed)


def _extension(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _mirrored_task(
    image: FoundImage, folder: str | None, request: Request, references: References, whole_name: bool = False
) -> Task:
    stem, extension = (image.name, "") if whole_name else split_extension(image.name)
    if is_stream(image.path):
        image = image._replace(problem="a pipe or device is read only on its own, with -o FILE")
    if request.extension:
        extension = request.extension
        if extension == DNG and has_image_extension(image.name):
            image = image._replace(problem=image.problem or NOT_RAW)
    elif is_instrument_file(image.path):
        extension = OME_TIFF
    elif is_zarr(image.path):
        stem, extension = (stem, extension) if has_zarr_extension(image.name) else (image.name, ZARR)
    elif not image.problem and not has_image_extension(image.name):
        try:
            extension = _extension_by_content(image.path)
            stem = stem if extension == DNG and has_raw_extension(image.name) else image.name
        except (HuberdenError, OSError) as error:
            image = image._replace(problem=terminal.describe(error))
    if folder is not None:
        return _task(image, os.path.join(folder, stem + extension), stem + extension, request, references)
    name = stem + RESULT_MARK + extension
    beside = os.path.join(os.path.dirname(image.path), os.path.basename(name))
    return _task(image, beside, name, request, references)


def _extension_by_content(path: str) -> str:
    with open(path, "rb") as file:
        return format_of(file, path).extensions[0]


def _task(image: FoundImage, output: str, name: str, request: Request, references: References) -> Task:
    if image.problem:
        return Task(image.path, "", name, problem=image.problem)
    log = None if is_stream(output) else output + ".json"
    if request.log_dir is not None:
        log = os.path.join(request.log_dir, ("stdout" if output == STREAM else name) + ".json")
    try:
        return Task(image.path, output, name, log, references.match(image.name))
    except ImageError as error:
        return Task(image.path, output, name, problem=str(error))


def _without_own_results(tasks: list[Task]) -> list[Task]:
    """Drop repeats, and what an earlier run wrote: the shell's `*` matches that too the second time."""
    sources = {os.path.abspath(task.source) for task in tasks}
    ours = set()
    for task in tasks:
        if task.log is not None and (log := os.path.abspath(task.log)) in sources:
            ours.add(log)
        output = os.path.abspath(task.output)
        if output in sources and output != os.path.abspath(task.source) and _was_written_for(task):
            ours.add(output)
    kept: dict[tuple[str, str], Task] = {}
    for task in tasks:
        if (source := os.path.abspath(task.source)) not in ours:
            kept.setdefault((source, os.path.abspath(task.output)), task)
    return list(kept.values())


def _was_written_for(task: Task) -> bool:
    if is_result(task.output):
        return True
    log = task.log and (read_log(pending_path(task.log)) or read_log(task.log))
    return bool(log and os.path.basename(log["input"]) == os.path.basename(task.source))
