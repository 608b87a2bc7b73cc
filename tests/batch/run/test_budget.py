"""How cores and memory are shared among files."""

from pathlib import Path

import pytest
from driving import save_noisy
from hypothesis import given, settings
from hypothesis import strategies as st

from huberden_cli.batch.run.budget import Budget, memory_for, workload_of
from huberden_cli.batch.task import RunOptions, Task
from huberden_cli.params import Params

GIB = 2**30
OPTIONS = RunOptions(Params(), max_pixels=10**6)


def threads_at_the_start(limits, sizes):
    running = []
    for index, size in enumerate(sizes):
        if (share := limits.admit(size, running, len(sizes) - index)) is None:
            break
        running.append(share)
    return [share.threads for share in running]


@pytest.mark.parametrize(
    ("jobs", "sizes", "threads"),
    [
        (None, [0] * 20, [1] * 8),
        (1, [0] * 20, [1]),
        (4, [0] * 2, [2, 2]),
        (10, [0] * 20, [1] * 10),
        (None, [0] * 2, [4, 4]),
        (None, [5 * GIB] * 20, [4, 4]),
        (None, [50 * GIB] * 20, [8]),
    ],
)
def test_cores_that_files_cannot_use_go_to_tiles(jobs, sizes, threads):
    assert threads_at_the_start(Budget(8, 16 * GIB, jobs), sizes) == threads


@settings(derandomize=True, max_examples=100, database=None, deadline=None)
@given(st.integers(1, 12), st.integers(1, 12), st.lists(st.integers(0, 20), min_size=1, max_size=30))
def test_neither_cores_nor_memory_are_oversubscribed(cores, jobs, sizes):
    limits, running = Budget(cores, 16 * GIB, jobs), []
    for index, size in enumerate(sizes):
        while (share := limits.admit(size * GIB, running, len(sizes) - index)) is None:
            running.pop(size % len(running))
        running.append(share)
        assert len(running) <= jobs
        assert sum(share.threads for share in running) <= max(cores, jobs)
        assert len(running) == 1 or sum(share.memory for share in running) <= 16 * GIB


def test_memory_is_judged_from_the_header_and_a_bad_file_needs_none():
    save_noisy("large.png", size=300)
    Path("bad.png").touch()
    large, bad = (memory_for(Task(name, "out.png", "out.png"), OPTIONS) for name in ("large.png", "bad.png"))
    assert large - bad >= 2 * 300**2


def test_the_workload_is_the_whole_plans():
    save_noisy("a.png", size=10)
    assert workload_of([Task("a.png", "out.png", "out.png")] * 1000, OPTIONS) == 100_000
