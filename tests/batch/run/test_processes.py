"""Real processes, and what can happen to them overnight."""

import os
import signal
from pathlib import Path

import psutil
import pytest
from driving import (
    ENDLESS,
    FLAT,
    contents,
    denoise,
    finish,
    has_ended,
    log_of,
    report_rows,
    save,
    save_batch,
    save_noisy,
    started,
    wait_for,
    workers_of,
)
from systems import WINDOWS, posix_only

signals = posix_only("way to send Ctrl-C or SIGTERM to chosen processes")


def is_solving(pid):
    """Start-up is over once a process has used more time than importing can take."""
    return sum(psutil.Process(pid).cpu_times()[:2]) > 1.5


def test_the_pixels_do_not_depend_on_the_number_of_jobs():
    sources = [*save_batch("in", 2), save_noisy("in/tiled.png", size=700)]
    for jobs in (1, 3):
        denoise("in", "-o", f"jobs{jobs}", "--jobs", jobs)
    for source in sources:
        denoise(source, "-o", "alone/")
    assert len(contents("alone", "*.png")) == 3
    assert contents("jobs1", "*.png") == contents("jobs3", "*.png") == contents("alone", "*.png")


def test_the_compiled_path_gives_the_same_pixels_in_workers_as_in_the_command():
    pytest.importorskip("numba")
    first, _ = save_batch("in", 2)
    denoise(first, "-o", "alone.png", "--backend", "numba")
    denoise("in", "-o", "out", "--backend", "numba", "--jobs", "1")
    assert log_of("alone.png")["backend"] == log_of("out/00.png")["backend"] == "numba"
    assert Path("alone.png").read_bytes() == Path("out/00.png").read_bytes()


def test_an_empty_and_a_truncated_file_do_not_stop_the_rest():
    sources = save_batch("in", 4)
    sources[0].write_bytes(b"")
    sources[2].write_bytes(sources[2].read_bytes()[:300])
    with started("in", "-o", "out") as process:
        messages = finish(process, 1)
    assert list(contents("out")) == ["01.png", "01.png.json", "03.png", "03.png.json"]
    summary, empty, truncated = messages.splitlines()[-3:]
    assert summary.startswith("2 done, 0 skipped, 2 failed")
    assert empty == "error: in/00.png: the file is empty"
    assert truncated.startswith("error: in/02.png: ")
    assert "truncated" in truncated
    assert "\r" not in messages


def test_a_run_killed_with_sigkill_resumes_to_the_same_outputs():
    save_batch("in", 24, size=128)
    denoise("in", "-o", "calm")
    with started("in", "-o", "out", "--jobs", "2") as process:
        wait_for(lambda: len(list(Path("out").glob("*.json"))) >= 2)
        children = psutil.Process(process.pid).children()
        process.kill()
        wait_for(lambda: all(map(has_ended, children)))
    finished = len(contents("out", "*.png"))
    assert 2 <= finished < 24
    assert f"{24 - finished} done, {finished} skipped, 0 failed" in denoise("in", "-o", "out").stderr
    assert list(contents("out")) == list(contents("calm"))
    assert contents("out", "*.png") == contents("calm", "*.png")


def test_a_busy_worker_does_not_outlive_a_killed_parent():
    save_batch("in", 2)
    with started("in", "-o", "out", "--jobs", "1", *ENDLESS) as process:
        (worker,) = wait_for(lambda: workers_of(process))
        wait_for(lambda: is_solving(worker.pid))
        process.kill()
        assert wait_for(lambda: has_ended(worker))


def test_a_worker_that_dies_fails_only_its_file():
    save_noisy("in/a.png")
    for name in ("b", "c"):
        save(f"in/{name}.png", FLAT)
    with started("in", "-o", "out", "--jobs", "1", *ENDLESS) as process:
        (worker,) = wait_for(lambda: workers_of(process))
        worker.kill()
        messages = finish(process, 1)
    assert "2 done, 0 skipped, 1 failed" in messages
    assert f"error: in/a.png: its worker died {'with exit status' if WINDOWS else 'of signal 9'}" in messages
    assert list(contents("out", "*.png")) == ["b.png", "c.png"]


@posix_only("limit on file sizes")
def test_a_write_that_fails_harms_nothing():
    import resource

    save_noisy("in/large.bmp", size=256)
    save_noisy("in/small.bmp")
    denoise("in", "-o", "out")
    before = contents("out")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    with started("in", "-o", "out", "--strength", "2", preexec_fn=limit_file_size) as process:
        assert "error: in/large.bmp: out/large.bmp: cannot write: File too large" in finish(process, 1)
    after = contents("out")
    assert list(after) == list(before)
    assert [name for name in after if after[name] != before[name]] == ["small.bmp", "small.bmp.json"]
    assert log_of("out/small.bmp")["params"]["strength"] == 2


@signals
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_batch_stops_tidily_and_reports(stop):
    save("in/a.png", FLAT)
    save_noisy("in/b.png")
    save_noisy("in/c.png")
    with started("in", "-o", "out", "--jobs", "2", "--report", "report.jsonl", *ENDLESS) as process:
        assert "in/a.png -> out/a.png" in process.stderr.readline()
        workers = workers_of(process)
        os.killpg(process.pid, stop)
        messages = finish(process, 130)
        assert [has_ended(worker) for worker in workers] == [True, True]
    assert "1 done, 0 skipped, 0 failed, 2 cancelled" in messages
    assert list(contents("out")) == ["a.png", "a.png.json"]
    assert [row["status"] for row in report_rows("report.jsonl")] == ["done", "cancelled", "cancelled"]


@signals
def test_ctrl_c_while_workers_are_starting_shows_no_traceback():
    save_batch("in", 2)
    with started("in", "-o", "out", *ENDLESS) as process:
        wait_for(lambda: workers_of(process))
        os.killpg(process.pid, signal.SIGINT)
        assert "2 cancelled" in finish(process, 130)


@signals
def test_ctrl_c_stops_a_long_solve_of_one_file():
    save_noisy("in.png")
    with started("in.png", *ENDLESS) as process:
        wait_for(lambda: is_solving(process.pid))
        process.send_signal(signal.SIGINT)
        assert finish(process, 130).endswith("error: interrupted\n")
    assert list(contents()) == ["in.png"]
