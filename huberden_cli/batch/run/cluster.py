"""Whole files, and the blocks of large images, on a dask.distributed cluster that shares our file system."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

from huberden_cli import __version__, terminal
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.batch.job import run_task
from huberden_cli.batch.large.steps import own_workspace
from huberden_cli.batch.record.progress import ImageProgress
from huberden_cli.batch.record.publishing import sweep
from huberden_cli.batch.task import RunOptions, Task, TaskOutcome, failure
from huberden_cli.errors import HuberdenError, ImageError, SettingsError, install_hint
from huberden_cli.pipeline.threads import single_threaded_blas

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 1.0
# Files handed over for each worker thread: one running, and one ready to follow it.
_QUEUE_DEPTH = 2
_LOST = "lost the Dask scheduler: run the same command again to resume"

Item = TypeVar("Item")


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(install_hint("cluster", "--scheduler")) from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise SettingsError("--scheduler needs an address, such as tcp://host:8786")
    if terminal.verbosity() < terminal.VERBOSE:  # Dask logs tracebacks for failures that we put in one line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, name="huberden")
    except OSError:
        raise SettingsError(f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s") from None
    except Exception as error:  # Dask has no one class for a bad address or a wrong peer.
        raise SettingsError(f"cannot use the Dask scheduler at {address}: {error}") from None


def run_on_cluster(
    client: "Client",
    tasks: list[Task],
    shared_out: list[Task],
    options: RunOptions,
    jobs: int | None,
    on_start: Callable[[Task], None],
) -> Generator[TaskOutcome, None, None]:
    """Outcomes as they finish, with at most `jobs` in flight. Closing the generator cancels the rest.

    Each of `tasks` goes to one worker. Then each of `shared_out` goes, in blocks, to all of them.
    """

    def submit(task: Task) -> "Future":
        on_start(task)
        return client.submit(denoise_file, _absolute(task), options, __version__, pure=False)

    try:
        for task, future in _surviving(client, tasks, submit, jobs):
            yield _outcome(task, future) if future else failure(task, "every worker that took it died")
        sweep(tasks)  # Dask retries the file of a killed worker without telling us.
        for task in shared_out:
            on_start(task)
            with closing(ImageProgress(task.source)) as progress:
                outcome = run_task(task, options, progress=progress, cluster=_Workers(client, jobs))
            if outcome.cause and (client.status != "running" or _LOST in outcome.cause):
                raise ConnectionError
            yield outcome
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise HuberdenError(_LOST) from None
    finally:
        with suppress(OSError):
            client.close(timeout=1)


class _Workers:
    """The cluster, as the workers for the steps of one large image."""

    def __init__(self, client: "Client", jobs: int | None) -> None:
        self._client, self._jobs = client, jobs
        self.count = jobs or sum(client.nthreads().values()) or 1

    def run(self, steps: Sequence[Callable[[Workspace], Any]]) -> Iterator[tuple[int, Any]]:
        def submit(index: int) -> "Future":
            return self._client.submit(take_step, steps[index], __version__, pure=False)

        try:
            self.count = self._jobs or sum(self._client.nthreads().values()) or 1
            for index, future in _surviving(self._client, range(len(steps)), submit, self._jobs):
                if future is None:
                    raise ImageError("every worker that took one of its blocks died")
                if isinstance(error := future.exception(), HuberdenError):
                    raise error
                if error is not None:
                    raise ImageError(f"a worker failed: {type(error).__name__}: {error}")
                yield index, future.result()
        except OSError:
            raise HuberdenError(_LOST) from None


def _surviving(
    client: "Client", items: Iterable[Item], submit: Callable[[Item], "Future"], jobs: int | None
) -> Iterator[tuple[Item, "Future | None"]]:
    """Each item's future, or None for one that kills its workers."""
    from distributed import KilledWorker

    suspects = []
    for item, future in _finished(client, items, submit, jobs):
        if isinstance(future.exception(), KilledWorker):
            suspects.append(item)
        else:
            yield item, future
    # Dask blames all that a dying worker held. Alone, only the guilty one dies again.
    for item, future in _finished(client, suspects, submit, 1):
        yield item, None if isinstance(future.exception(), KilledWorker) else future


def _finished(
    client: "Client", items: Iterable[Item], submit: Callable[[Item], "Future"], jobs: int | None
) -> Iterator[tuple[Item, "Future"]]:
    waiting = deque(items)
    running: dict[Future, Item] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    threads, recount_at = None, 0.0
    while waiting or running:
        if time.monotonic() >= recount_at:  # Workers come and go.
            threads, before = sum(client.nthreads().values()), threads
            if threads == 0 and before != 0:
                terminal.warn("the cluster has no workers: waiting for one")
            recount_at = time.monotonic() + _RECOUNT_SECONDS
        while waiting and len(running) < (jobs or _QUEUE_DEPTH * (threads or 1)):
            item = waiting.popleft()
            running[future := submit(item)] = item
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=_RECOUNT_SECONDS)
        except Empty:
            continue
        if future.cancelled():
            raise ConnectionError
        yield running.pop(future), future


def denoise_file(task: Task, options: RunOptions, version: str) -> TaskOutcome:
    """What a Dask worker runs. Dask already has a task on each core, so the tiles get one thread."""
    if version != __version__:
        return failure(task, f"its worker has huberden {__version__}, not {version}")
    return run_task(task, options, threads=1)


def take_step(step: Callable[[Workspace], Any], version: str) -> Any:
    """What a Dask worker runs for a part of a large image."""
    if version != __version__:
        raise ImageError(f"a worker has huberden {__version__}, not {version}")
    with single_threaded_blas():
        return step(own_workspace())


def _absolute(task: Task) -> Task:
    """Workers have working folders of their own."""
    paths = {"source": task.source, "output": task.output, "log": task.log, "reference": task.reference}
    return replace(task, **{key: os.path.join(os.getcwd(), path) for key, path in paths.items() if path})


def _outcome(task: Task, future: "Future") -> TaskOutcome:
    if (error := future.exception()) is not None:
        return failure(task, f"its worker could not run huberden: {type(error).__name__}: {error}")
    outcome: TaskOutcome = future.result()
    # Back to the names that the user typed.
    cause = outcome.cause and outcome.cause.replace(_absolute(task).source, task.source, 1)
    return replace(outcome, task=task, cause=cause)
