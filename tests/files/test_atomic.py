import errno
import os
import stat
import subprocess
import sys

import pytest
from systems import WINDOWS, posix_only, symlink

from huberden_cli.errors import ImageError
from huberden_cli.files.atomic import check_writable, same_file, sweep_temporaries, write_atomic

WRITER = """
import os, pathlib, sys
from huberden_cli.files.atomic import write_atomic
{}
write_atomic(pathlib.Path(sys.argv[1]), b"new" * 10000)
"""


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "out.png"
    path.write_bytes(b"old")
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@posix_only("file modes")
def test_a_new_file_has_ordinary_permissions_and_its_folders(tmp_path):
    path, previous = tmp_path / "a" / "b" / ("n" * 251 + ".png"), os.umask(0o027)
    try:
        write_atomic(path, b"new")
    finally:
        os.umask(previous)
    assert contents(path.parent) == {path.name: b"new"}
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@posix_only("file modes")
def test_a_private_file_stays_private_and_a_link_stays_a_link(target):
    target.chmod(0o600)
    link = target.with_name("link.png")
    link.symlink_to(target)
    write_atomic(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@posix_only("named pipes among its files")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomic(pipe, b"new")
    assert os.read(reader, 9) == b"new" and pipe.is_fifo()
    os.close(reader)


@posix_only("limit on file sizes")
def test_a_write_that_runs_out_of_room_leaves_the_old_file(target):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    run = subprocess.run(
        [sys.executable, "-Bc", WRITER.format(limit), target], capture_output=True, text=True
    )
    assert f"out.png: cannot write: {os.strerror(errno.EFBIG)}" in run.stderr
    assert contents(target.parent) == {"out.png": b"old"}


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_ctrl_c_leaves_the_old_file(target, monkeypatch, step):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomic(target, b"new")
    assert contents(target.parent) == {"out.png": b"old"}


def test_a_sweep_spares_a_live_writer_and_clears_up_after_a_killed_one(target):
    pause = "os.fsync = lambda file: (print(flush=True), sys.stdin.read())"
    command = [sys.executable, "-c", WRITER.format(pause), target]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        sweep_temporaries([target])
        assert len(contents(target.parent)) == 2
        writer.kill()
    sweep_temporaries([target.with_name("another.png")])
    assert len(contents(target.parent)) == 2
    sweep_temporaries([target])
    assert contents(target.parent) == {"out.png": b"old"}


def test_checking_finds_bad_targets_and_makes_nothing(target):
    bad_name = "what?.png" if WINDOWS else "n" * 300
    check_writable(target)
    check_writable(target.parent / "new" / "folder" / "a.png")
    for path in (target.parent, target / "below a file.png", target.parent / "new" / bad_name):
        with pytest.raises(ImageError, match="cannot write"):
            check_writable(path)
    assert contents(target.parent) == {"out.png": b"old"}


def test_same_file_sees_through_links_and_spellings(target):
    folder = target.parent
    (folder / "hard.png").hardlink_to(target)
    (folder / "copy.png").write_bytes(b"old")
    assert all(same_file(target, folder / name) for name in ("hard.png", "missing/../out.png"))
    assert same_file(folder / "new.png", folder / "x" / ".." / "new.png")
    assert not same_file(target, folder / "copy.png") and not same_file(target, folder / "new.png")
    symlink(target, folder / "soft.png")
    assert same_file(target, folder / "soft.png")


def test_a_rename_is_retried_while_another_program_holds_the_file(target, monkeypatch):
    refusals, rename = [PermissionError(errno.EACCES, "in use")] * 2, os.replace

    def held(*paths):
        if refusals:
            raise refusals.pop()
        rename(*paths)

    monkeypatch.setattr(os, "replace", held)
    write_atomic(target, b"new")
    assert contents(target.parent) == {"out.png": b"new"}


@posix_only("limit in bytes, which this test takes away")
def test_the_disk_decides_how_long_a_name_may_be(target, monkeypatch):
    """As on Windows and macOS, where 100 characters fit however many bytes they take."""
    path, stat = target.with_name("写" * 100), os.stat

    def counting_characters(name, **options):
        return stat(os.fspath(name).replace("写", "x"), **options)

    monkeypatch.setattr(os, "stat", counting_characters)
    monkeypatch.setattr(os, "lstat", lambda name: counting_characters(name, follow_symlinks=False))
    check_writable(path)
    with pytest.raises(ImageError, match="too long"):
        check_writable(target.with_name("写" * 300))
