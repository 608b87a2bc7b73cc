"""Work through tiles on threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from huberden_cli.arrays.workspace import Workspace

Tile = TypeVar("Tile")
Outcome = TypeVar("Outcome")


class _Cancelled(Exception):
    pass


class TileThreads:
    """Threads, each with its own workspace, that report their progress through the calling thread."""

    def __init__(self, threads: int, progress: Callable[[float], None] | None = None) -> None:
        self._threads = threads
        self._progress = progress
        self._idle = [Workspace() for _ in range(threads)]
        self._cancelled = threading.Event()
        self._stage = (0.0, 1.0)

    def begin_stage(self, end: float) -> None:
        """The next `map` takes the progress from where it is to `end`."""
        self._stage = (self._stage[0], end)

    def check(self, *_: object) -> None:
        """Long jobs call this often, so that an interrupt stops them."""
        if self._cancelled.is_set():
            raise _Cancelled

    def map(self, job: Callable[[Tile, Workspace], Outcome], tiles: Sequence[Tile]) -> Iterator[Outcome]:
        """Each tile's outcome, in the order of `tiles` however many threads there are."""
        start, end = self._stage
        for done, outcome in enumerate(self._outcomes(job, tiles), 1):
            yield outcome
            self._stage = (start + (end - start) * done / len(tiles), end)
            if self._progress:
                self._progress(self._stage[0])

    def _outcomes(
        self, job: Callable[[Tile, Workspace], Outcome], tiles: Sequence[Tile]
    ) -> Iterator[Outcome]:
        def work_on(tile: Tile) -> Outcome:
            workspace = self._idle.pop()
            try:
                return job(tile, workspace)
            finally:
                self._idle.append(workspace)

        if self._threads == 1 or len(tiles) == 1:
            yield from map(work_on, tiles)
            return
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(self._threads)
        try:
            yield from pool.map(work_on, tiles)
        except BaseException:
            self._cancelled.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
