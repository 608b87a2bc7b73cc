"""Kills, full disks and other people's stores."""

import errno
import io
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from driving import contents, denoise, log_of, started, wait_for
from stacks import noisy_stack, save_image

from huberden_cli.batch.large import rounds, steps, work_folder
from huberden_cli.batch.record import logs
from huberden_cli.files import atomic
from huberden_cli.files.catalogue import is_zarr

FAST = ["-c", "fast"]


@pytest.fixture
def solved(monkeypatch):
    """The blocks that this process has solved."""
    blocks, real = [], steps.solve

    def solve(folder, block, *rest):
        real(folder, block, *rest)
        blocks.append(block)

    monkeypatch.setattr(steps, "solve", solve)
    return blocks


def hidden():
    return [path.name for path in Path().iterdir() if path.name.startswith(".")]


def test_a_killed_run_leaves_no_store_and_goes_on_from_its_blocks(solved):
    save_image("in.zarr", noisy_stack((18, 256, 256)), "tyx", chunks=(3, 150, 150))
    denoise("in.zarr", "-o", "calm.zarr", *FAST)
    count = len(solved)
    with started("in.zarr", "-o", "out.zarr", "-j", "1", *FAST) as process:
        wait_for(lambda: list(Path().glob(".out.zarr*/*/0/*.block")))
        process.kill()
    assert not Path("out.zarr").exists() and not is_zarr(hidden()[0])
    kept = len(list(Path().glob(".out.zarr*/*/0/*.block")))

    assert "going on from the blocks" in denoise("in.zarr", "-o", "out.zarr", *FAST).stderr
    assert len(solved) - count == count - kept > 0
    assert contents("out.zarr") == contents("calm.zarr") and not hidden()
    assert log_of("out.zarr")["channels"] == log_of("calm.zarr")["channels"]


@pytest.mark.parametrize("output", ["out.zarr", "out.tif"])
def test_a_disk_that_fills_at_any_write_loses_nothing(output, solved, monkeypatch):
    monkeypatch.setattr(rounds, "_SMALLEST_BLOCK", 32 * 32)
    monkeypatch.setattr(rounds, "_BLOCKS_A_ROUND", 1)
    save_image("in.zarr", noisy_stack((4, 32, 32)), "tyx", chunks=(2, 32, 16))
    line = ["in.zarr", "-j", "1", *FAST, "-o"]
    denoise(*line, output, "--strength", "2")
    old, room = logs.store_digest(output), 0

    def fsync(descriptor):
        nonlocal room
        if (room := room - 1) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    solved.clear()
    with monkeypatch.context() as patch:
        patch.setattr(atomic.os, "fsync", fsync)
        for failures in range(60):
            room = 1 + failures // 2
            result = denoise(*line, output, status=None)
            if not result.exit_code:
                break
            assert "cannot write: No space left" in result.stderr and "unfinished" not in result.stderr
            assert logs.store_digest(output) == old == log_of(output)["sha256"]["output"]
    assert failures >= 3 and len(solved) == 2 and not hidden()
    denoise(*line, "calm" + output)
    read = tifffile.imread if output == "out.tif" else lambda name: zarr.open(name)["s1"][:]
    np.testing.assert_array_equal(read(output), read("calm" + output))


def test_blocks_of_other_settings_or_another_input_are_not_used(monkeypatch):
    group = save_image("in.zarr", noisy_stack((32, 32)), "yx")
    with monkeypatch.context() as patch:
        patch.setattr(steps, "write", None)
        denoise("in.zarr", "-o", "out.zarr", *FAST, status=1)
        assert "going on" not in denoise("in.zarr", "-o", "out.zarr", "--strength", "2", status=1).stderr
        assert "going on" in denoise("in.zarr", "-o", "out.zarr", "--strength", "2", status=1).stderr
    group["s0"][0, 0] += 1
    assert "going on" not in denoise("in.zarr", "-o", "out.zarr", "--strength", "2").stderr


def test_blocks_are_deleted_as_their_chunks_are_written(monkeypatch):
    monkeypatch.setattr(rounds, "_SMALLEST_BLOCK", 32 * 32)
    monkeypatch.setattr(rounds, "_BLOCKS_A_ROUND", 2)
    held, real = [], steps.write
    monkeypatch.setattr(
        steps, "write", lambda *all: held.append(len(list(Path().rglob("*.block")))) or real(*all)
    )
    save_image("in.zarr", noisy_stack((12, 32, 32)), "tyx", chunks=(1, 32, 32))
    denoise("in.zarr", "-j", "1", *FAST)
    assert max(held) == 2


@pytest.mark.parametrize("is_large", [False, True])
def test_a_finished_store_is_skipped_and_a_changed_one_left_alone(is_large, monkeypatch):
    line = ["in.zarr", "-o", "out.zarr", *FAST]
    save_image("in.zarr", noisy_stack((32, 32)), "yx")
    if is_large:
        monkeypatch.setattr(logs, "_LARGEST_STORE_READ", 100)
    denoise(*line)
    with monkeypatch.context() as patch:
        if is_large:
            patch.setattr(logs, "digest", None)  # no content may be read
        assert "skipped" in denoise(*line, "--keep-dates").stderr
    assert "skipped" not in denoise(*line, "--redo").stderr
    zarr.open("in.zarr/s0")[:16] = 600
    assert "skipped" not in denoise(*line).stderr
    zarr.open("out.zarr").attrs["note"] = "mine"
    assert "has been changed since" in denoise(*line, "--strength", "2", status=1).stderr
    assert zarr.open("out.zarr").attrs["note"] == "mine"


def test_another_programs_store_needs_overwrite_and_a_folder_is_never_replaced():
    save_image("in.zarr", noisy_stack((32, 32)), "yx")
    zarr.save_array("out.zarr", np.arange(5))
    before = contents()
    assert "no log shows it to be huberden's" in denoise("in.zarr", "-o", "out.zarr", status=1).stderr
    assert contents() == before
    denoise("in.zarr", "-o", "out.zarr", "--overwrite", *FAST)
    assert list(contents("out.zarr")) == list(contents("in.zarr"))

    shutil.rmtree("out.zarr")
    Path("out.zarr/thesis").mkdir(parents=True)
    assert "not a Zarr store" in denoise("in.zarr", "-o", "out.zarr", "--overwrite", status=1).stderr
    assert Path("out.zarr/thesis").exists()


def test_two_runs_do_not_share_an_output():
    save_image("in.zarr", noisy_stack((32, 32)), "yx")
    with work_folder.working_on("out.zarr", "theirs") as folder:
        assert "another run is writing out.zarr" in denoise("in.zarr", "-o", "out.zarr", status=1).stderr
        assert folder.exists()


@pytest.mark.parametrize("thing", [os.getcwd, np.load, atomic.write_atomic, rounds.Rounds])
def test_the_work_folder_holds_data_and_never_code(thing):
    with pytest.raises(pickle.UnpicklingError, match="not plain data"):
        work_folder.load(io.BytesIO(pickle.dumps(thing)))
