"""Command lines that people type by mistake, and what they are told."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from driving import COMMAND, contents, denoise, pixels, save_noisy, started
from systems import posix_only

from huberden_cli.cli import cli


@pytest.fixture(autouse=True)
def _images(_in_an_empty_folder):
    save_noisy("a.png", size=16)
    save_noisy("b.png", size=24)


@pytest.mark.parametrize(
    ("line", "status", "hint"),
    [
        ("a.png -o out.png", 2, "huberden denoise a.png -o out.png"),
        ("photos/", 2, "huberden denoise photos/"),
        ("denoise a.png out.png", 1, "huberden denoise a.png -o out.png"),
        ("denoise a.png out/", 0, "huberden denoise a.png -o out/"),
        ("denoise a.png --strength 70 -q", 0, "if you meant 70 %, give 0.7"),
        ("denoise a.png --preset best", 2, "-c best"),
        ("config --preset=best", 2, "-c best"),
        ("denoise a.png --fast", 2, "-c fast"),
        ("denoise a.png --weight 0.1", 2, "--strength"),
        ("config -c empty.yaml", 0, "warning: empty.yaml is empty"),
    ],
)
def test_a_guess_gets_a_hint(line, status, hint):
    Path("empty.yaml").touch()
    Path("out").mkdir()
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
    assert (result.exit_code, hint in result.stderr.splitlines()[-1]) == (status, True)


def test_a_high_strength_that_is_no_percentage_passes_quietly():
    assert denoise("a.png", "--strength", 3, "-q").stderr == ""


def test_o_star_is_warned_of_where_nobody_can_be_asked():
    assert "warning: a.png is an existing picture" in denoise("-o", "a.png", "b.png", "-q").stderr
    assert pixels("a.png").shape == (24, 24)
    assert denoise("-o", "a.png", "b.png", "-q").stderr == ""  # It is ours now.


@pytest.mark.parametrize(
    "line", ["b.png -o a.png", "-o a.png b.png --overwrite", "-o new.png b.png", "-o far/a.png b.png"]
)
def test_a_deliberate_replacement_is_not_warned_of(line):
    save_noisy("far/a.png")
    assert denoise(*line.split(), "-q").stderr == ""


@posix_only("pty module")
@pytest.mark.parametrize(("keys", "status", "size"), [(b"\n", 2, 16), (b"\x04", 2, 16), (b"y\n", 0, 24)])
def test_o_star_is_asked_about_on_a_terminal(keys, status, size):
    ours, theirs = os.openpty()
    with started("-o", "a.png", "b.png", stdin=theirs, stderr=theirs) as process:
        os.close(theirs)
        screen = b""
        while b"Replace it with the denoised b.png?" not in screen:
            screen += os.read(ours, 4096)
        os.write(ours, keys)
        assert process.wait(120) == status
    os.close(ours)
    assert pixels("a.png").shape == (size, size)


@pytest.mark.parametrize(
    ("white", "dtype", "sigma", "likely"),
    [
        (255, "uint8", 0.1, "25.5"),
        (255, "float32", 0.1, "25.5"),
        (1, "float32", 25, "0.09804"),
        (255, "uint8", 25, None),
        (1, "float32", 0.001, None),
        (4095, "uint16", 25, None),
    ],
)
def test_add_noise_suggests_sigma_on_the_files_scale(white, dtype, sigma, likely):
    np.save("clean.npy", np.linspace(0, white, 256).reshape(16, 16).astype(dtype))
    result = CliRunner().invoke(cli, f"add-noise clean.npy -o noisy.npy --sigma {sigma}")
    assert result.exit_code == 0
    assert result.stderr.endswith(f"did you mean {likely}?\n") if likely else result.stderr == ""


def test_a_tilde_that_the_shell_left_is_the_home_folder(monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, os.path.abspath("home"))
    save_noisy("home/in/c.png")
    denoise("~/in/*.png", "--output=~/out/", "--log-dir", "~/logs", "--report", "~/r.csv")
    assert list(contents("home")) == ["in/c.png", "logs/c.png.json", "out/c.png", "r.csv"]
    assert CliRunner().invoke(cli, ["score", "~/out", "~/in"]).exit_code == 0


@pytest.mark.parametrize("line", ["denoise in --dry-run", "score in in"])
def test_a_legacy_code_page_spells_out_a_name_that_it_lacks(line):
    save_noisy("in/写真.png")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run([*COMMAND, *line.split()], env=environment, capture_output=True, check=True)
    assert rb"\u5199\u771f.png" in result.stdout
