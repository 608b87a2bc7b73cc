"""`denoise` on one file: the result, its log, and scoring."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from driving import contents, denoise, log_of, pixels, psnr, save, save_noisy, scene
from PIL import Image

from huberden_cli import __version__
from huberden_cli.params import SPECS


@pytest.fixture(autouse=True)
def _images(_in_an_empty_folder):
    save_noisy("in.png")
    save("clean.png", scene())


def test_one_command_gives_a_cleaner_image_a_log_and_one_line():
    result = denoise("in.png")
    assert psnr(pixels("in.denoised.png"), scene()) > psnr(pixels("in.png"), scene()) + 4
    assert set(contents()) == {"in.png", "clean.png", "in.denoised.png", "in.denoised.png.json"}
    assert result.stdout == ""
    (line,) = result.stderr.splitlines()
    found, removed = map(float, re.match(r"in.png -> \S+: noise (\S+) found, (\S+) removed, ", line).groups())
    assert found == pytest.approx(log_of("in.denoised.png")["channels"][0]["sigma"], abs=0.05)
    change = pixels("in.png").astype(float) - pixels("in.denoised.png")
    assert removed == pytest.approx(np.sqrt(np.mean(change**2)), abs=0.05)
    assert "PSNR" not in line


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("clean.png", ": no noise found, nothing removed, "),
        ("in.png --strength 0 --format jpg --quality 20", ": strength 0, nothing removed, "),
        ("in.png --sigma 20", ": noise 20 given, "),
        ("in.png --reference clean.png", ": PSNR "),
    ],
)
def test_the_line_says_what_happened(arguments, words):
    assert words in denoise(*arguments.split()).stderr


def test_far_too_large_a_sigma_is_not_said_to_remove_almost_nothing():
    line = denoise("in.png", "--sigma", "2500").stderr.splitlines()[0]
    assert float(re.search(r"noise 2500 given, (\S+) removed", line)[1]) > 10


def test_the_log_describes_the_run():
    denoise("in.png", "-o", "out.png", "--rho", "1.5")
    log = log_of("out.png")
    assert (log["schema"], log["version"], log["backend"]) == (1, __version__, "numpy")
    assert (log["input"], log["output"], log["against"]) == ("in.png", "out.png", "input")
    assert log["input_psnr"] is None
    assert list(log["params"]) == [spec.key for spec in SPECS]
    assert log["params"]["rho"] == 1.5
    assert log["sha256"]["output"] == hashlib.sha256(Path("out.png").read_bytes()).hexdigest()
    assert log["psnr"] == pytest.approx(psnr(pixels("out.png"), pixels("in.png")))
    (channel,) = log["channels"]
    assert log["converged"] is True
    assert 0 <= log["gap"] == channel["gap"] <= log["params"]["tol"]
    assert channel["sigma"] == pytest.approx(15, rel=0.3)
    assert {"name", "k", "lambda", "edge_gain", "iterations", "energy", "stop", "history"} <= set(channel)


@pytest.mark.parametrize("output", [["out.png"], ["out.jpg", "--quality", "20"]])
def test_scores_are_of_the_pixels_as_written(output):
    denoise("in.png", "--reference", "clean.png", "-o", *output)
    log, written = log_of(output[0]), pixels(output[0])
    assert log["against"] == "reference"
    assert log["psnr"] == pytest.approx(psnr(written, scene()))
    assert log["me"] == pytest.approx(np.abs(written.astype(int) - scene()).mean())
    assert log["input_psnr"] == pytest.approx(psnr(pixels("in.png"), scene()))


def test_an_infinite_psnr_is_null_and_passes_any_floor():
    denoise("in.png", "-o", "out.png", "--strength", "0", "--reference", "in.png", "--min-psnr", "99")
    assert (log_of("out.png")["psnr"], log_of("out.png")["me"]) == (None, 0)


def test_a_missed_floor_fails_but_keeps_the_result_and_fails_again_on_resuming():
    denoise("in.png", "--reference", "clean.png", "--min-psnr", "25")
    for output in ([], ["-o", "out.png"]):
        result = denoise("in.png", *output, "--reference", "clean.png", "--min-psnr", "70", status=1)
        assert "below --min-psnr 70" in result.stderr
    assert 25 < log_of("out.png")["psnr"] < 70


def test_a_reference_of_another_depth_scores_the_same():
    save("deep.png", scene().astype(np.uint16) * 257)
    denoise("in.png", "-o", "a.png", "--reference", "clean.png")
    denoise("in.png", "-o", "b.png", "--reference", "deep.png")
    assert log_of("a.png")["psnr"] == pytest.approx(log_of("b.png")["psnr"])


def test_running_out_of_iterations_is_a_warning_even_when_quiet():
    result = denoise("in.png", "-o", "out.png", "--max-iter", "1", "--tol", "1e-9", "-q")
    (line,) = result.stderr.splitlines()
    assert line.startswith("warning: in.png: the solver ran out of iterations")
    log = log_of("out.png")
    assert (log["converged"], log["channels"][0]["stop"]) == (False, "max_iter")
    assert log["warnings"] == [line.removeprefix("warning: in.png: ")]


def test_quiet_says_nothing_and_verbose_shows_channels():
    assert denoise("in.png", "-o", "out.png", "-q").stderr == ""
    assert "sigma" in denoise("in.png", "-o", "out.png", "-v").stderr
    assert "sigma" not in denoise("in.png", "-o", "out.png").stderr


def test_flags_beat_the_file_and_the_file_beats_the_defaults():
    Path("my.yaml").write_text("b: 0.1\nlambda: 20\nadaptive: true\n")
    denoise("in.png", "-o", "out.png", "-c", "my.yaml", "--lambda", "40", "--no-adaptive")
    params = log_of("out.png")["params"]
    assert (params["a"], params["b"], params["lambda"], params["adaptive"]) == (1, 0.1, 40, False)


def test_every_page_is_denoised_and_named_in_the_log():
    stack = np.stack([pixels(save_noisy("page.png", seed)) for seed in range(2)])
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    denoise("stack.tif", "-o", "out.tif")
    assert all(psnr(page, scene()) > 28 for page in tifffile.imread("out.tif"))
    assert len({channel["name"] for channel in log_of("out.tif")["channels"]}) == 2


def test_what_a_format_loses_is_a_warning():
    save("alpha.png", np.dstack([pixels("in.png"), scene()]))
    assert "warning: alpha.png: " in denoise("alpha.png", "-o", "out.jpg").stderr
    assert log_of("out.jpg")["warnings"]


def test_a_name_without_an_extension_gets_that_of_its_content():
    Path("in.png").rename("scan")
    denoise("scan")
    with Image.open("scan.denoised.png") as image:
        assert image.format == "PNG"


def test_preview_and_maps_are_drawn_even_for_a_finished_file():
    denoise("in.png", "-o", "out/")
    plain = contents("out", "*.png")
    denoise("in.png", "-o", "out/", "--preview", "look/preview.png", "--maps", "maps")
    assert pixels("look/preview.png").shape[1] >= 3 * 32
    assert len([pixels(path) for path in Path("maps").iterdir()]) == 5
    assert contents("out", "*.png") == plain
