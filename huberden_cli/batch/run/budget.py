"""Share the cores and the memory among files, from their headers alone."""

import sys
from pathlib import Path
from typing import NamedTuple

from huberden_cli.batch.task import RunOptions, Task
from huberden_cli.errors import HuberdenError
from huberden_cli.files.picture import Header
from huberden_cli.files.reading import probe
from huberden_cli.pipeline.backend import working_bytes

_HEADERS_SAMPLED = 32
# An idle worker with the compiled backend loaded.
_WORKER_BYTES = 200 * 2**20
# Input, result, the codec's own buffers, the encoded file, and its pixels read back for the log.
_COPIES_OF_THE_PIXELS = 6
_MEMORY_USED = 0.8
# That one process can wait for.
_MOST_PIPES_ON_WINDOWS = 60


class Share(NamedTuple):
    threads: int
    memory: int


def header_of(task: Task, options: RunOptions) -> Header:
    """The input's size; nothing for one that is going to fail before it is decoded."""
    try:
        if not task.problem and (header := probe(Path(task.source))).pixels <= options.max_pixels:
            return header
    except HuberdenError:
        pass
    return Header(0, 0, 0)


def workload_of(tasks: list[Task], options: RunOptions) -> int:
    """The whole plan's samples, so that the backend depends neither on --jobs nor on resuming."""
    sample = tasks[:: -(-len(tasks) // _HEADERS_SAMPLED)]
    samples = sum(header_of(task, options).samples for task in sample)
    return samples * len(tasks) // len(sample)


def memory_for(task: Task, options: RunOptions) -> int:
    header = header_of(task, options)
    copies = _COPIES_OF_THE_PIXELS + (task.reference is not None)
    maps = 2 * 4 * header.samples if options.keep_maps else 0
    return copies * header.bytes_decoded + maps + working_bytes(header.samples, options.params)


class Budget:
    """Decides when another file may start, and on how many threads."""

    def __init__(self, cores: int, memory: int | None, jobs: int | None) -> None:
        self._jobs = jobs or cores
        if sys.platform == "win32":
            self._jobs = min(self._jobs, _MOST_PIPES_ON_WINDOWS)
        self._cores = min(cores, self._jobs)
        self._memory = None if memory is None else int(memory * _MEMORY_USED)

    def admit(self, memory: int, running: list[Share], waiting: int) -> Share | None:
        """A share for the next of `waiting` files, or None for not yet. Alone, any file may run."""
        memory += _WORKER_BYTES
        busy = sum(share.threads for share in running)
        at_once = min(self._jobs, len(running) + waiting)
        if self._memory is not None:
            if running and memory + sum(share.memory for share in running) > self._memory:
                return None
            at_once = min(at_once, max(1, self._memory // memory))
        if busy >= self._jobs:
            return None
        # Cores that other files cannot use, for want of files or memory, go to this one's tiles.
        return Share(max(1, min(self._cores // at_once, self._cores - busy)), memory)
