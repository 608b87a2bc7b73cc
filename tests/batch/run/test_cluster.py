"""A real Dask cluster on loopback, started with the commands that the docs give."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from driving import contents, denoise, finish, log_of, save_batch, started, wait_for
from stacks import noisy_stack, save_image

from huberden_cli.batch.run import cluster, runner
from huberden_cli.errors import SettingsError

distributed = pytest.importorskip("distributed")

COUNT = 24
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WORKER = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
CRASH_ON_THE_FIRST_FILE = """
import os
from huberden_cli.batch.run import cluster

def run_task(task, options, threads, real=cluster.run_task):
    return os._exit(1) if task.name == "00.png" else real(task, options, threads=threads)

cluster.run_task = run_task
"""
NOTE_WHO_SOLVES = """
import os
from huberden_cli.batch.large import steps

def solve_tiles(*arguments, real=steps.solve_tiles):
    open(f"{os.getpid()}.solved", "w").close()
    return real(*arguments)

steps.solve_tiles = solve_tiles
"""


@pytest.fixture
def dask(tmp_path):
    """Starts `dask ...` in a folder of its own, as on another machine."""
    home = tmp_path / "node"
    home.mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(line, cwd=home, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        yield start


def start_scheduler(dask):
    process = dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    file = Path("node/scheduler.json")
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def test_a_cluster_gives_the_same_pixels_also_when_a_worker_is_killed(dask):
    scheduler, address = start_scheduler(dask)
    victim, _ = (dask("worker", address, *WORKER) for _ in range(2))
    save_batch("in", COUNT, size=128)
    denoise("in", "-o", "local")
    expected = contents("local", "*.png")
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    Path("in/empty.png").touch()
    messages = denoise("in", "-o", "calm", "--scheduler", address, status=1).stderr
    assert f"{COUNT} done, 0 skipped, 1 failed" in messages
    assert "error: in/empty.png: the file is empty" in messages
    assert contents("calm", "*.png") == expected
    Path("in/empty.png").unlink()

    with started("in", "-o", "shaken", "--scheduler", address) as process:
        wait_for(lambda: list(Path("shaken").glob("*.json")))
        victim.kill()
        assert len(list(Path("shaken").glob("*.png"))) < COUNT
        finish(process, 0)
    assert contents("shaken", "*.png") == expected
    assert list(contents("shaken")) == list(contents("local"))
    assert f"0 done, {COUNT} skipped" in denoise("in", "-o", "shaken").stderr

    with started("in", "-o", "lost", "--scheduler", address) as process:
        wait_for(lambda: list(Path("lost").glob("*.json")))
        scheduler.kill()
        assert "lost the Dask scheduler" in finish(process, 1)


def test_one_store_is_shared_out_in_blocks_also_when_a_worker_is_killed(dask):
    scheduler, address = start_scheduler(dask)
    Path("node/watch.py").write_text(NOTE_WHO_SOLVES)
    victim, other = (dask("worker", address, *WORKER, "--preload", "watch.py") for _ in range(2))
    save_image("in.zarr", noisy_stack((16, 300, 300)), "zyx", chunks=(2, 200, 200))
    line = ["in.zarr", "-c", "fast", "-o"]
    denoise(*line, "local.zarr")
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    with started(*line, "shaken.zarr", "--scheduler", address) as process:
        wait_for(lambda: all(Path(f"node/{worker.pid}.solved").exists() for worker in (victim, other)))
        victim.kill()
        assert not Path("shaken.zarr").exists()
        finish(process, 0)
    assert contents("shaken.zarr") == contents("local.zarr")
    assert log_of("shaken.zarr")["channels"] == log_of("local.zarr")["channels"]

    with started(*line, "out.zarr", "--scheduler", address) as process:
        wait_for(lambda: list(Path().glob(".out.zarr*/*/0/*.block")))
        scheduler.kill()
        assert "lost the Dask scheduler" in finish(process, 1)
    other.kill()
    assert "going on from the blocks" in denoise(*line, "out.zarr").stderr
    assert contents("out.zarr") == contents("local.zarr")


def test_a_file_that_kills_its_workers_fails_alone(dask, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    Path("node/crash.py").write_text(CRASH_ON_THE_FIRST_FILE)
    _, address = start_scheduler(dask)
    # One to die beside the other files, one to die alone, and one to finish.
    for _ in range(3):
        dask("worker", address, *WORKER, "--preload", "crash.py")
    save_batch("in", 6)
    messages = denoise("in", "-o", "out", "--scheduler", address, "--jobs", "6", status=1).stderr
    assert "5 done, 0 skipped, 1 failed" in messages
    assert "error: in/00.png: every worker that took it died" in messages


def test_a_worker_without_numba_uses_numpy_unless_numba_was_asked_for(dask, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(runner, "workload_of", lambda *_: 10**9)  # as for a batch large enough to want it
    Path("node/plain.py").write_text("import sys; sys.modules['numba'] = None")
    _, address = start_scheduler(dask)
    dask("worker", address, *WORKER, "--preload", "plain.py")
    save_batch("in", 2)
    denoise("in", "-o", "out", "--scheduler", address, "--backend", "auto")
    assert log_of("out/00.png")["backend"] == log_of("out/01.png")["backend"] == "numpy"
    assert (
        "[fast]" in denoise("in", "-o", "out", "--scheduler", address, "--backend", "numba", status=1).stderr
    )


def test_the_recipe_keeps_every_port_on_loopback():
    lines = re.findall(r"^dask .*", (Path(__file__).parents[3] / "docs/recipes.md").read_text("utf-8"), re.M)
    assert len(lines) == 2
    assert all("--host 127.0.0.1" in line and "--dashboard-address 127.0.0.1:0" in line for line in lines)


def test_an_unreachable_scheduler_is_one_clear_line(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    save_batch("in", 2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        (line,) = denoise("in", "-o", "out", "--scheduler", address, status=2).stderr.splitlines()
    assert f"no Dask scheduler answered at {address}" in line
    assert not Path("out").exists()


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SettingsError, match=r"pip install .*\[cluster\]"):
        cluster.connect("unused")
