"""Work through tiles on threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeVar

from huberden_cli.arrays.workspace import Workspace

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Jobs handed out for each thread. Finished ones wait their turn, and hold their pixels meanwhile.
_AHEAD = 3

_lock = threading.Lock()
_holders = 0
_limit = ExitStack()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Tiles have threads of their own. The limit is the whole process's, so the last call to end lifts it."""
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


class TileThreads(ExitStack):
    """Threads that each have their own workspace. Leaving the `with` block stops them."""

    def __init__(self, threads: int) -> None:
        super().__init__()
        self._threads, self._cancelled = threads, threading.Event()
        self._idle: list[Workspace] = []
        self._pool: ThreadPoolExecutor | None = None
        self.enter_context(single_threaded_blas())

    def map(self, job: Callable[[Item, Workspace], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Each item's outcome, in their order however many threads there are."""

        def work_on(item: Item) -> Outcome:
            with _lock:
                workspace = self._idle.pop() if self._idle else Workspace(cancelled=self._cancelled)
            try:
                return job(item, workspace)
            finally:
                self._idle.append(workspace)

        first = list(islice(items := iter(items), _AHEAD * self._threads))
        if self._threads == 1 or len(first) == 1:
            yield from map(work_on, chain(first, items))
            return
        pool = self._started()
        waiting = deque(pool.submit(work_on, item) for item in first)
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(pool.submit(work_on, item) for item in islice(items, 1))

    def _started(self) -> "ThreadPoolExecutor":
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(self._threads)
            self.callback(self._pool.shutdown, cancel_futures=True)
            self.callback(self._cancelled.set)
        return self._pool
