from pathlib import Path

import pytest
from click.testing import CliRunner
from driving import contents, denoise, planned, save_noisy

from huberden_cli.cli import cli

CANON = b"II*\0\x10\0\0\0CR\2\0" + bytes(40)


@pytest.fixture(autouse=True)
def shoot():
    save_noisy("in/a.jpg")
    Path("in/a.CR2").write_bytes(CANON)


def names(*inputs, **options):
    return sorted(Path(output).name for output in planned(*inputs, **options).values())


def test_raw_is_taken_only_when_asked_for():
    assert names("in") == names("in/a*") == ["a.denoised.jpg"]
    assert names("in/a.CR2") == names("in/*.CR2") == ["a.denoised.dng"]
    assert names("in", raw=True, output="out") == ["a.dng", "a.jpg"]


def test_files_of_one_name_do_not_collide():
    assert names("in", raw=True, output="out", extension=".tif") == ["a.CR2.tif", "a.tif"]
    assert names("in", raw=True, output="out", extension=".jpg") == ["a.CR2.jpg", "a.jpg"]
    Path("in/a.dng").write_bytes(CANON)
    assert names("in", raw=True, output="out") == ["a.CR2.dng", "a.dng", "a.jpg"]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["in/b.dng", "-o", "in/b.dng"], 2),
        (["in/b.dng", "-o", "in/"], 2),
        (["in/a.CR2", "-o", "in/b.dng"], 1),
        (["in/a.jpg", "-o", "in/misnamed.tif"], 1),
        (["in/a.jpg", "--report", "in/a.CR2"], 2),
    ],
)
def test_an_original_is_never_replaced(arguments, status):
    Path("in/b.dng").write_bytes(CANON)
    Path("in/misnamed.tif").write_bytes(CANON)
    before = contents()
    assert "never replaced" in denoise(*arguments, "--overwrite", status=status).stderr
    assert contents() == before


def test_add_noise_replaces_no_original():
    arguments = ["add-noise", "in/a.jpg", "-o", "in/a.CR2", "--format", "png", "--sigma", "3", "--overwrite"]
    assert "never replaced" in CliRunner().invoke(cli, arguments).stderr
    assert Path("in/a.CR2").read_bytes() == CANON


def test_only_raw_becomes_a_dng_and_no_camera_format_is_written():
    assert "only camera RAW" in denoise("in/a.jpg", "-o", "a.dng", status=1).stderr
    assert "use .dng" in denoise("in/a.CR2", "-o", "b.CR2", status=2).stderr
