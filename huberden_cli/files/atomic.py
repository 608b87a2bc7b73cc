"""Write a file so that a full disk, a kill or Ctrl-C leaves the old one or the new one, never a part."""

import errno
import os
import stat
import sys
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from huberden_cli.errors import ImageError

TEMP_SUFFIX = ".huberden-tmp"
_RENAME_PAUSES = (0.02, 0.05, 0.1, 0.25, 0.5, 1.0)  # seconds


def write_atomic(path: Path, data: bytes, *, modified_ns: int | None = None) -> None:
    """Replace `path`, or the file that it links to, making its folders. Raises ImageError."""
    with replacing(path, modified_ns=modified_ns) as stream:
        stream.write(data)


@contextmanager
def replacing(path: Path, *, modified_ns: int | None = None) -> Iterator[BinaryIO]:
    """`write_atomic` for content that comes in parts. What was written can be read back."""
    with _naming(path):
        existing = _status(path)
        if _is_stream(existing):
            with path.open("wb") as device:
                yield device
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        with _temporary(target) as (temp, stream):
            if existing:
                with suppress(OSError):  # a private file stays private, where the disk has modes
                    temp.chmod(existing.st_mode & 0o777)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if modified_ns is not None:
                with suppress(OSError):  # some shares let only the owner set a date
                    os.utime(temp, ns=(temp.stat().st_atime_ns, modified_ns))
            if sys.platform == "win32":  # cannot rename an open file
                stream.close()
            _rename(temp, target)


def move_into_place(finished: Path, path: Path) -> None:
    """Rename a file or a folder to `path`. A folder that was there ends up beside `finished`."""
    with _naming(path):
        target = Path(os.path.realpath(path))
        if not target.exists():
            _rename(finished, target)
            return
        with suppress(OSError):
            if target.is_dir() == finished.is_dir():
                finished.chmod(target.stat().st_mode & 0o777)
        if not finished.is_dir():
            _rename(finished, target)
            return
        aside = finished.with_name(f"replaced-{os.urandom(6).hex()}")  # No system renames over a full folder.
        _rename(target, aside)
        try:
            _rename(finished, target)
        except BaseException:
            if not target.exists():
                _rename(aside, target)
            raise


def is_locked_by_another(stream: BinaryIO) -> bool:
    """Takes the lock if it is free, until `stream` is closed. A disk with no locks counts as free."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        _lock(stream, wait=False)
    except OSError as error:
        return error.errno in (errno.EWOULDBLOCK, errno.EACCES)
    return False


def check_writable(path: Path) -> None:
    """Raise the ImageError that `write_atomic` would, as far as that can be known. Leaves nothing behind."""
    with _naming(path):
        if _is_stream(_status(path)):
            return
        target = Path(os.path.realpath(path))
        folder = next((parent for parent in target.parents if os.path.exists(parent)), target.parent)
        for name in target.relative_to(folder).parts:
            # Some disks limit a name's bytes and others its characters, so this one is asked.
            with suppress(FileNotFoundError):
                (folder / name).lstat()
        # Permission bits say little to root or on a network share, so try it.
        with _temporary(folder / target.name):
            pass


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, through links or other spellings, existing yet or not."""
    first_real, second_real = os.path.realpath(first), os.path.realpath(second)
    with suppress(OSError):
        if os.stat(first_real).st_ino:  # some network drives give every file the number 0
            return os.path.samefile(first_real, second_real)
    return os.path.normcase(first_real) == os.path.normcase(second_real)


def sweep_temporaries(targets: Iterable[Path]) -> None:
    """Delete what killed writers of these targets left. Each folder is listed once."""
    prefixes: dict[Path, set[str]] = defaultdict(set)
    for path in targets:
        target = Path(os.path.realpath(path))
        prefixes[target.parent].add(_temp_prefix(target))
    for folder, wanted in prefixes.items():
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.endswith(TEMP_SUFFIX) and entry.name.partition("-")[0] in wanted:
                    _remove_if_abandoned(entry)


def _rename(temp: Path, target: Path) -> None:
    """On Windows and its shares, a virus scanner or an indexer may hold either file for a moment."""
    for pause in _RENAME_PAUSES:
        try:
            os.replace(temp, target)
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY):
                raise
        time.sleep(pause)
    os.replace(temp, target)


def _remove_if_abandoned(entry: os.DirEntry[str]) -> None:
    with suppress(OSError):
        if sys.platform == "win32":  # refuses to delete a file that a writer has open
            os.unlink(entry)
        elif entry.is_file(follow_symlinks=False):
            with open(entry, "r+b") as stream:
                _lock(stream, wait=False)
                os.unlink(entry)


def _temp_prefix(target: Path) -> str:
    # A digest, since the target's own name may already be as long as a name can be.
    return f".{zlib.crc32(os.fsencode(target.name)):08x}"


@contextmanager
def _temporary(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file beside `target`, locked while its writer lives and gone afterwards."""
    while True:
        temp = target.with_name(f"{_temp_prefix(target)}-{os.urandom(6).hex()}{TEMP_SUFFIX}")
        try:
            with temp.open("x+b") as stream:
                with suppress(OSError):  # where there are no locks, a sweep gets none either
                    _lock(stream, wait=True)
                if temp.exists():  # or else a sweep came between the creation and the lock
                    yield temp, stream
                    return
        finally:
            with suppress(OSError):
                temp.unlink()


def _lock(stream: BinaryIO, *, wait: bool) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _status(path: Path) -> os.stat_result | None:
    """The status of a target that may be replaced, or None if there is none yet."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise _os_error(errno.EISDIR)
    if not os.access(path, os.W_OK):  # a rename would ignore the protection
        raise _os_error(errno.EACCES)
    return status


def _is_stream(status: os.stat_result | None) -> bool:
    """A pipe or a device such as /dev/null is written to, never replaced."""
    return status is not None and not stat.S_ISREG(status.st_mode)


def _os_error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ImageError(f"{path}: cannot write: {error.strerror or error}") from error
