"""Worker processes on this machine.

Each worker has a pipe of its own and one file at a time, so a death fails exactly that file.
The standard library's pools cannot say which file a dead worker held, and give up on all of them.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait

from huberden_cli.batch.job import run_task
from huberden_cli.batch.record.publishing import recover, sweep
from huberden_cli.batch.run.budget import Budget, Share, memory_for
from huberden_cli.batch.task import RunOptions, Task, TaskOutcome, failure

_PR_SET_PDEATHSIG = 1
_logger = logging.getLogger("huberden")


def run_in_pool(
    tasks: list[Task], options: RunOptions, budget: Budget, on_start: Callable[[Task], None]
) -> Generator[TaskOutcome, None, None]:
    """Outcomes as they finish. Closing the generator kills the workers."""
    pool = _Pool(options)
    try:
        for index, task in enumerate(tasks):
            memory = memory_for(task, options)
            finished: list[TaskOutcome] = []
            while (share := budget.admit(memory, pool.shares(), len(tasks) - index)) is None:
                yield from finished
                finished = pool.collect()
            on_start(task)
            pool.start(task, share)  # before reporting, so that no core waits on the terminal
            yield from finished
        while pool.shares():
            yield from pool.collect()
    finally:
        pool.close()


class _Pool:
    def __init__(self, options: RunOptions) -> None:
        self._options = options
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}
        self._busy: dict[Connection, tuple[Task, Share]] = {}
        self._notices: set[str] = set()

    def shares(self) -> list[Share]:
        return [share for _, share in self._busy.values()]

    def start(self, task: Task, share: Share) -> None:
        idle = [pipe for pipe in self._processes if pipe not in self._busy]
        for dead in [pipe for pipe in idle if not self._processes[pipe].is_alive()]:
            idle.remove(dead)
            self._retire(dead)
        pipe = idle[0] if idle else self._spawn()
        self._busy[pipe] = task, share
        with suppress(OSError):  # A worker that has just died is noticed by `collect`.
            pipe.send((task, share.threads))

    def collect(self) -> list[TaskOutcome]:
        """Wait to hear from the workers, and return the outcomes among what they sent."""
        outcomes = []
        # On Windows, the pipe of a worker that dies while it starts is never closed.
        ready = wait([*self._busy, *(self._processes[pipe].sentinel for pipe in self._busy)])
        for pipe in [pipe for pipe in self._busy if pipe in ready or self._processes[pipe].sentinel in ready]:
            try:
                if not pipe.poll():
                    raise EOFError
                message = pipe.recv()
            except (EOFError, OSError):
                message = failure(self._busy[pipe][0], _cause_of_death(self._retire(pipe)))
            if isinstance(message, TaskOutcome):
                del self._busy[pipe]
                outcomes.append(message)
            elif message[1] not in self._notices:
                self._notices.add(message[1])
                _logger.log(*message)
        return outcomes

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()
        for pipe in list(self._processes):
            self._retire(pipe)

    def _spawn(self) -> Connection:
        # Not forked: this process has threads, and a child could inherit their locks held.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._options, _logger.getEffectiveLevel()))
        with _interrupts_held():
            process.start()
            self._processes[ours] = process
        theirs.close()
        return ours

    def _retire(self, pipe: Connection) -> int | None:
        process = self._processes.pop(pipe)
        process.join()
        pipe.close()
        if pipe in self._busy:  # It may have died in the middle of a write.
            task, _ = self._busy[pipe]
            sweep([task])
            recover(task)
        return process.exitcode


def _cause_of_death(exit_code: int | None) -> str:
    if exit_code is None or exit_code >= 0 or sys.platform == "win32":
        return f"its worker died with exit status {exit_code}"
    hint = "; memory may have run out" if -exit_code == signal.SIGKILL else ""
    return f"its worker died of signal {-exit_code} ({signal.strsignal(-exit_code)}){hint}"


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker inherits the blocked signal, so Ctrl-C cannot catch it while it is still importing."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Its first start would unblock the signal again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, options: RunOptions, log_level: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops us, and then tidies up.
    _die_with_parent()
    _logger.setLevel(log_level)
    _logger.addHandler(_Forward(pipe))
    with suppress(EOFError, OSError):
        while True:
            task, threads = pipe.recv()
            pipe.send(run_task(task, options, threads=threads))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    if sys.platform == "linux":  # At once, even inside a call that keeps the watching thread from running.
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=watch, daemon=True).start()


class _Forward(logging.Handler):
    """Sends a worker's notices to the parent, which owns the terminal and shows each once."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self._pipe.send((record.levelno, record.getMessage()))
