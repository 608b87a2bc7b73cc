"""The hidden folder beside an output in which it is put together.

It has no journal. Every file in it appears whole or not at all, so that one is there means that its step is
done. Any worker can do any step, twice if need be, with no lock.
"""

import dataclasses
import os
import pickle
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from huberden_cli.errors import ImageError
from huberden_cli.files.atomic import is_locked_by_another

RESULT = "result"
_ARRAY_PARTS = ("ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar")


def folder_for(output: str) -> Path:
    target = Path(os.path.realpath(output))
    # Shortened, since the output's own name may already be as long as a name can be.
    return target.with_name(
        f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}.huberden-unfinished"
    )


@contextmanager
def working_on(output: str, key: str) -> Iterator[Path]:
    """A folder that holds what earlier runs with the same `key` have finished. It outlives a failure."""
    top = folder_for(output)
    try:
        top.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ImageError(f"{output}: cannot write: {error.strerror}") from error
    is_worth_keeping = True
    try:
        with open(top / "lock", "ab") as lock:
            if is_locked_by_another(lock):
                raise ImageError(f"another run is writing {output}")
            for other in top.iterdir():
                if other.is_dir() and other.name != key:
                    shutil.rmtree(other, ignore_errors=True)
            (top / key).mkdir(exist_ok=True)
            try:
                yield top / key
                is_worth_keeping = False
            except Exception as error:
                is_worth_keeping = any((top / key).glob("*/*.done")) or any((top / key).glob("*/*.block"))
                hidden, _, cause = str(error).partition(": cannot write: ")
                if cause and str(top) in hidden:
                    kept = "; the same command goes on from the finished blocks" * is_worth_keeping
                    raise ImageError(f"{output}: cannot write: {cause}{kept}") from error
                raise
    finally:
        if not is_worth_keeping:
            shutil.rmtree(top, ignore_errors=True)


def discard(output: str) -> None:
    """Remove what a killed run left beside a finished output."""
    if folder_for(output).exists():
        with suppress(ImageError, OSError), working_on(output, "none"):
            pass


def load(stream: BinaryIO) -> Any:
    """What `pickle.dump` wrote, if it is plain data. Others may be able to write to an output's folder."""
    return _DataOnly(stream).load()


class _DataOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if (package == "numpy" and name in _ARRAY_PARTS) or (
            module == "builtins" and name in ("slice", "range")
        ):
            return super().find_class(module, name)
        found = (
            vars(sys.modules[module]).get(name)
            if package == "huberden_cli" and module in sys.modules
            else None
        )
        if isinstance(found, type) and (dataclasses.is_dataclass(found) or issubclass(found, tuple | str)):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
