"""Container limits, read from a made-up /proc and /sys."""

import os
from types import SimpleNamespace

import pytest

from huberden_cli import machine

GIB = 2**30


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)

    def build(membership, group_files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in group_files.items()}
        files |= {"proc/self/cgroup": membership, "proc/meminfo": f"MemAvailable: {8 * GIB // 1024} kB"}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return build


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/pod/app", {"pod/cpu.max": "200000 100000", "pod/app/cpu.max": "max 100000"}, 2),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 16),
    ],
)
def test_cores_respect_a_quota(system, membership, files, cores):
    system(membership, files)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files", "gibibytes"),
    [
        ("0::/", {"memory.max": "max"}, 8),
        (
            "0::/",
            {"memory.max": 4 * GIB, "memory.current": 3 * GIB, "memory.stat": f"inactive_file {GIB}"},
            2,
        ),
        (
            "4:memory:/a",
            {"memory/a/memory.limit_in_bytes": 2 * GIB, "memory/a/memory.usage_in_bytes": GIB},
            1,
        ),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 8),
    ],
)
def test_memory_respects_a_limit(system, membership, files, gibibytes):
    system(membership, files)
    assert machine.available_memory() == gibibytes * GIB


def test_memory_is_known_where_there_is_no_proc(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=3 * GIB))
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert machine.available_memory() == 3 * GIB
