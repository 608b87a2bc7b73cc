"""What may be replaced, what is refused before the solve, and streams."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from driving import contents, denoise, finish, log_of, pixels, save, save_noisy, scene, started
from systems import posix_only, symlink


@pytest.fixture(autouse=True)
def _images(_in_an_empty_folder):
    save_noisy("in.png")
    save("clean.png", scene())


@pytest.fixture
def refused(monkeypatch):
    """Runs a command that must stop with one line, before the solve, leaving every file as it was."""

    def run(*arguments, status):
        monkeypatch.setattr("huberden_cli.batch.planes.restore", lambda *_, **__: pytest.fail("solved"))
        before = contents()
        (line,) = denoise(*arguments, status=status).stderr.splitlines()
        assert contents() == before
        return line

    return run


def test_a_named_output_is_replaced_and_its_folders_are_made():
    denoise("in.png", "-o", "new/deep/out.png")
    Path("out.png").write_text("anything")
    denoise("in.png", "-o", "out.png")
    assert (pixels("out.png") == pixels("new/deep/out.png")).all()


@pytest.mark.parametrize("victim", ["in.png", "clean.png"])
@pytest.mark.parametrize("route", ["same", "spelling", "symlink", "hard link", "linked folder"])
def test_an_input_or_reference_is_never_replaced_by_accident(refused, victim, route):
    os.mkdir("sub")
    if route == "symlink":
        symlink(victim, "soft.png")
    elif route == "hard link":
        os.link(victim, "hard.png")
    elif route == "linked folder":
        symlink("..", "sub/up")
    target = {
        "same": victim,
        "spelling": f"sub/../{victim}",
        "symlink": "soft.png",
        "hard link": "hard.png",
        "linked folder": f"sub/up/{victim}",
    }[route]
    assert "--overwrite" in refused("in.png", "--reference", "clean.png", "-o", target, status=2)


def test_a_detour_through_a_folder_that_does_not_exist_is_seen_through(refused):
    assert "--overwrite" in refused("in.png", "-o", "missing/../in.png", status=2)


def test_overwrite_allows_replacing_the_input():
    denoise("in.png", "-o", "out.png")
    denoise("in.png", "-o", "in.png", "--overwrite")
    assert (pixels("in.png") == pixels("out.png")).all()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("in.png -o out.xyz", 2, "out.xyz: unknown image extension"),
        ("in.png -o out", 2, "no extension"),
        ("in.png --format xyz", 2, "unknown image extension"),
        ("in.png -o out.png --format jpg", 2, "contradicts"),
        ("in.png -o clean.png/out.png", 1, "cannot write"),
        ("in.png clean.png -o clean.png/out", 1, "clean.png/out: cannot write"),
        ("in.png --log-dir clean.png", 1, "cannot write"),
        ("in.png --report clean.png/report.csv", 1, "cannot write"),
        ("in.png --report report.txt", 2, ".csv or .jsonl"),
        ("in.png --preview in.png --overwrite", 2, "would replace the input"),
        ("in.png -o out.png --preview out.png", 2, "both be written"),
        ("in.png --preview look.xyz", 2, "look.xyz"),
        ("in.png --maps clean.png", 1, "cannot write"),
        ("in.png clean.png --preview look.png", 2, "one image"),
        ("in.png clean.png -o out.png", 2, "needs a folder"),
        ("in.png --max-pixels 1000", 1, "in.png: 1,024 pixels"),
        ("missing.png -o out.png", 1, "missing.png: no such file"),
        ("in.png --reference missing.png", 2, "missing.png"),
        ("in.png --min-psnr 30", 2, "needs --reference"),
        ("in.png --reference clean.png --min-psnr nan", 2, "nan"),
        ("in.png --no-log --log-dir logs", 2, "contradict"),
        ("in.png --strength -1", 2, "strength must be"),
        ("in.png --output=", 2, "empty"),
        ("in.png -o -", 2, "needs --format"),
        ("- in.png", 2, "standard input"),
        ("- -o folder/", 2, "standard input"),
    ],
)
def test_mistakes_stop_before_the_solve(refused, arguments, status, words):
    assert words in refused(*arguments.split(), status=status)


def test_a_reference_of_another_size_stops_before_the_solve(refused):
    save("small.png", scene(16))
    assert "16x16" in refused("in.png", "--reference", "small.png", status=1)


def test_a_missing_backend_is_one_error_for_a_whole_batch(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert "[fast]" in refused("in.png", "clean.png", "--backend", "numba", status=2)


def test_another_programs_sidecar_is_not_taken_for_our_log(refused):
    Path("in.png.json").write_text('{"title": "in.png", "geoData": {}}')
    assert "--log-dir" in refused("in.png", "-o", "in.png", "--overwrite", status=1)


def test_no_log_leaves_no_log_of_an_earlier_output():
    denoise("in.png", "-o", "out.png")
    denoise("in.png", "-o", "out.png", "--no-log", "--strength", "2")
    assert set(contents()) == {"in.png", "clean.png", "out.png"}


def test_standard_input_and_output_carry_the_same_image_as_files():
    noisy = Path("in.png").read_bytes()
    piped = denoise("-", "--format", "png", stdin=noisy).stdout_bytes
    assert set(contents()) == {"in.png", "clean.png"}
    denoise("-", "-o", "out.png", stdin=noisy)
    assert log_of("out.png")["input"] == "-"
    denoise("in.png", "-o", "-", "--format", "png", "--log-dir", "logs")
    assert log_of("logs/stdout")["sha256"] == log_of("out.png")["sha256"]
    assert (pixels(io.BytesIO(piped)) == pixels("out.png")).all()


def test_empty_standard_input_is_named():
    result = denoise("-", "-o", "out.png", stdin=b"", status=1)
    assert result.stderr == "error: standard input: the file is empty\n"


@posix_only("named pipes among its files")
def test_a_named_pipe_is_read_once():
    os.mkfifo("pipe")
    with started("pipe", "-o", "out.png", "--strength", "0") as process:
        Path("pipe").write_bytes(Path("in.png").read_bytes())
        finish(process, 0)
    assert (pixels("out.png") == pixels("in.png")).all()


def test_standard_input_redirected_from_the_output_is_protected():
    with open("in.png", "rb") as source, started("-", "-o", "in.png", stdin=source) as process:
        assert "--overwrite" in finish(process, 2)


def test_a_reader_that_has_gone_is_one_line():
    with started("in.png", "-o", "-", "--format", "png", stdout=subprocess.PIPE) as process:
        process.stdout.close()
        (line,) = process.stderr.read().splitlines()
        assert process.wait() == 1
    assert "standard output: cannot write" in line
