"""Turn files, folders and patterns into the images they stand for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from huberden_cli.batch.plan import names
from huberden_cli.batch.plan.left_out import LeftOut
from huberden_cli.batch.plan.names import Pattern
from huberden_cli.batch.record.logs import is_log, log_of
from huberden_cli.files.catalogue import is_zarr

FileId = tuple[int, int] | str


class FoundImage(NamedTuple):
    path: str
    # The path below the folder that was scanned, which the output mirrors.
    name: str
    problem: str | None = None


def file_id(path: str | int) -> FileId | None:
    """What all links to a file and all spellings of its path share; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some network and cloud drives give every file the number 0.
    return os.path.normcase(os.path.realpath(path)) if isinstance(path, str) else None


class Scanner:
    """Finds images in sorted order, keeping out of the run's `own` files and folders unless one is named."""

    def __init__(
        self, recursive: bool, own: Iterable[str] = (), exclude: Iterable[str] = (), raw: bool = False
    ) -> None:
        self._recursive, self._raw = recursive, raw
        self._own = {file_id(path) for path in own} - {None}
        self._exclude = tuple(exclude)
        self.left_out = LeftOut()

    def expand(self, argument: str) -> list[FoundImage]:
        if is_zarr(argument):
            return [FoundImage(str(Path(argument)), Path(os.path.abspath(argument)).name)]
        if os.path.isdir(argument):
            return self._scan(argument, {("**", "*") if self._recursive else ("*",)})
        if names.is_pattern(argument):
            parts = Path(argument).parts
            start = next(index for index, part in enumerate(parts) if names.WILDCARD.search(part))
            pattern = parts[start:]
            inside_folders = (*pattern, "**", "*") if self._recursive else (*pattern, "*")
            return self._scan(os.path.join("", *parts[:start]), {pattern, inside_folders})
        problem = None if os.path.exists(argument) else "no such file or folder"
        return [FoundImage(argument, os.path.basename(argument), problem)]

    def without_excluded(self, arguments: Iterable[str]) -> list[str]:
        """For a list that the shell has made from a pattern."""
        return [path for path in arguments if not self._excludes(Path(path), *Path(path).parents[:-1])]

    def _scan(self, root: str, patterns: set[Pattern]) -> list[FoundImage]:
        found: list[FoundImage] = []
        visited: set[FileId | None] = set()
        # Real folders go before linked ones, so that one reachable both ways keeps its real name.
        real = [("", patterns)]
        linked: list[tuple[str, set[Pattern]]] = []
        while real or linked:
            folder, wanted = real.pop() if real else linked.pop(0)
            path = os.path.join(root, folder) or os.curdir
            if (identity := file_id(path)) in visited:
                continue
            visited.add(identity)
            try:
                with os.scandir(path) as listing:
                    entries = sorted(listing, key=lambda entry: entry.name)
            except OSError as error:
                found.append(FoundImage(path, folder, f"cannot list the folder: {error.strerror}"))
                continue
            for entry in entries:
                name = os.path.join(folder, entry.name)
                rest = {tail for candidate in wanted for tail in names.after(candidate, entry.name)}
                if not rest:
                    continue
                if not os.path.isdir(entry) or (names.has_zarr_extension(name) and is_zarr(entry.path)):
                    if rest & {(), ("**",)}:
                        found.extend(self._image(os.path.join(root, name), name, wanted))
                elif self._enters(entry, wanted, rest):
                    (linked if entry.is_symlink() else real).append((name, rest - {()}))
        return sorted(found, key=lambda image: image.name)

    def _enters(self, folder: os.DirEntry[str], wanted: set[Pattern], rest: set[Pattern]) -> bool:
        if self._is_own(folder.path) or _leads_back_up(folder) or self._excludes(folder.path):
            return False
        if names.is_housekeeping(folder.name) and not any(folder.name in pattern for pattern in wanted):
            self.left_out.system_folders[folder.name] += 1
            return False
        self.left_out.sub_folders += rest == {()}
        return rest != {()}

    def _image(self, path: str, name: str, wanted: set[Pattern]) -> Iterator[FoundImage]:
        if self._is_own(path) or _needs_no_mention(path) or self._excludes(path):
            return
        if not self._takes(os.path.basename(name), wanted):
            self.left_out.add_other_file(name)
        elif _is_in_an_output_folder(path, name):
            self.left_out.earlier_results += 1
        elif os.path.isfile(path) or is_zarr(path):
            yield FoundImage(path, name)
        elif not os.path.exists(path):
            yield FoundImage(path, name, "a link to a file that is not there")

    def _takes(self, name: str, wanted: set[Pattern]) -> bool:
        if self._raw and names.has_raw_extension(name):
            return True
        if names.has_raw_extension(name) or names.has_store_extension(name):
            return any(names.singles_out(pattern, name) for pattern in wanted)
        return names.has_image_extension(name)

    def _is_own(self, path: str) -> bool:
        return bool(self._own) and file_id(path) in self._own

    def _excludes(self, *paths: str | Path) -> bool:
        is_excluded = any(names.ends_with(str(path), pattern) for pattern in self._exclude for path in paths)
        self.left_out.excluded += is_excluded
        return is_excluded


def _needs_no_mention(path: str) -> bool:
    """Our own results and logs, and the system's files."""
    stem, extension = os.path.splitext(path)
    if extension == ".json" and (
        names.has_image_extension(stem) or names.has_raw_extension(stem) or names.has_zarr_extension(stem)
    ):
        return is_log(path)
    return names.is_result(path) or names.is_housekeeping(os.path.basename(path))


def _is_in_an_output_folder(path: str, name: str) -> bool:
    """Whether its log puts the image in an earlier run's output folder, below the one being scanned."""
    depth = len(Path(name).parts)
    try:
        log = log_of(path, path + ".json") if depth > 1 else None
    except OSError:  # The job will say why it cannot be read.
        return False
    if log is None:
        return False
    source, output = (Path(os.path.abspath(os.path.splitext(log[key])[0])) for key in ("input", "output"))
    # The tree that a run mirrors ends both paths. If it holds the whole name, the scan began inside it.
    return source.parts[-depth:] != output.parts[-depth:]


def _leads_back_up(entry: os.DirEntry[str]) -> bool:
    """A link to a folder above itself: following it would loop, or pull in the scanned folder's siblings."""
    return entry.is_symlink() and Path(entry.path).parent.resolve().is_relative_to(Path(entry.path).resolve())
