"""Hold BLAS to one thread while tiles are solved: they have threads of their own."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_holders = 0
_limit = ExitStack()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit is the whole process's, so of calls that overlap the last to end lifts it."""
    global _holders
    with _lock:
        # The command sets this before NumPy loads, and so is spared the import.
        if not _holders and os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            from threadpoolctl import threadpool_limits

            _limit.enter_context(threadpool_limits(1, "blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
