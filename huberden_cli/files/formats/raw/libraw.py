"""Call LibRaw in a process of its own, so that a file which crashes it fails alone."""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import RAW
from huberden_cli.files.formats import library_of

_PROGRAM = Path(__file__).with_name("libraw_process.py")
# Starting one takes longer than reading a header, so each is kept for the next call.
_idle: list["subprocess.Popen[bytes]"] = []


def call(name: str, *arguments: Any) -> Any:
    """What the function of that name in `libraw_process` returns. Raises ImageError."""
    process = _idle_process() or _new_process()
    assert process.stdin and process.stdout
    try:
        pickle.dump((name, arguments), process.stdin, protocol=5)
        process.stdin.flush()
        value, problem = pickle.load(process.stdout)
    except BaseException as error:
        _stop(process)
        if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
            raise ImageError("LibRaw crashed on this camera RAW file, or ran out of memory") from None
        raise
    if problem is not None:
        _stop(process)  # a damaged file may have left its mark on the process
        raise ImageError(f"damaged or unsupported camera RAW file (LibRaw: {problem})")
    _idle.append(process)
    return value


def _idle_process() -> "subprocess.Popen[bytes] | None":
    with suppress(IndexError):  # another thread may take the last one
        while (process := _idle.pop()).poll() is not None:
            _stop(process)
        return process
    return None


def _new_process() -> "subprocess.Popen[bytes]":
    library_of(RAW)
    # One thread, since the cores are shared out among files. No time zone, since cameras record local time.
    settings = {"OMP_NUM_THREADS": "1", "TZ": "UTC0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", os.fspath(_PROGRAM)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
        # Ctrl-C is for the caller. Reaching this process too, it would look like a crash.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()


@atexit.register
def _stop_all() -> None:
    while process := _idle_process():
        _stop(process)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
