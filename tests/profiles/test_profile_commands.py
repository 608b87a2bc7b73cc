import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from driving import contents, denoise, log_of, pixels, save_batch, save_noisy
from exposures import run, shot, steps, true_sigma, white
from files.cameras import BLACK, WHITE, counts, dng, light
from PIL import Image
from stacks import save_image

FAST = ("-c", "fast")


def sigmas(output):
    return [channel["sigma"] for channel in log_of(output)["channels"]]


def printed(*arguments):
    (row,) = json.loads(run("noise", *arguments, "--json").stdout)
    return [channel["sigma"] for channel in row["channels"]]


def test_the_profiles_content_decides_resuming_and_the_log_names_it():
    first, second = save_noisy("in/00.png"), save_noisy("other.png", 1)

    def statuses(*options):
        denoise("in", "-o", "out", "-j", "1", "--report", "report.jsonl", *FAST, *options)
        return {json.loads(line)["status"] for line in Path("report.jsonl").read_text().splitlines()}

    assert statuses() == {"done"} and log_of("out/00.png")["noise_profile"] is None
    run("noise", first, "--save", "a.json")
    assert statuses("--noise", "a.json") == {"done"}
    assert log_of("out/00.png")["noise_profile"]["path"] == "a.json"
    Path("b.json").write_text(json.dumps(json.loads(Path("a.json").read_text()), sort_keys=True))
    assert statuses("--noise", "b.json") == {"skipped"}
    run("noise", second, "--save", "b.json")
    assert statuses("--noise", "b.json") == {"done"}
    assert statuses() == {"done"}


def test_workers_and_preview_get_the_profile():
    save_batch("in", 2)
    run("noise", "in", "--save", "camera.json")
    assert "by the profile" in denoise("in", "-o", "out", "-j", "2", "--noise", "camera.json", *FAST).stderr
    assert sigmas("out/00.png") == pytest.approx(sigmas("out/01.png"), rel=0.02)
    sheet = ("preview", "in/00.png", "-o", "sheet.png", "--backend", "numpy", *FAST, "--noise", "camera.json")
    assert "--noise camera.json" in run(*sheet).stderr and pixels("sheet.png").size
    assert "sigma does not go with" in run(*sheet, "--sigma", "3", status=2).stderr


def test_flats_at_several_exposures_give_the_level_between_and_beyond_them():
    for number, level in enumerate((50, 50, 1000, 4000)):
        tifffile.imwrite(f"flat{number}.tif", shot(np.full((64, 64), float(level)), number))
    assert "warning" not in run("noise", "flat*.tif", "--region", "0,0,64,64", "--save", "camera.json").stderr
    for level in (300, 2000, 9000):
        tifffile.imwrite("cells.tif", shot(np.full((32, 32), float(level))))
        denoise("cells.tif", "-o", "out.tif", "--noise", "camera.json", *FAST)
        assert sigmas("out.tif") == pytest.approx([true_sigma(level)], rel=0.1)


def test_files_that_disagree_are_pooled_with_a_warning_or_refused():
    for name, level in (("a.tif", 3), ("b.tif", 9)):
        tifffile.imwrite(name, white(steps(100, 200), level).astype(np.float32))
    assert "one camera and gain?" in run("noise", "a.tif", "b.tif", "--save", "both.json").stderr
    refusal = run("noise", "a.tif", save_noisy("c.png"), "--save", "mixed.json", status=1).stderr
    assert "c.png: one image is uint8 and an earlier one is float32" in refusal
    assert not Path("mixed.json").exists()


def test_each_channel_of_a_stack_or_a_store_keeps_its_own_noise():
    stack = white(np.broadcast_to(steps(500, 900, 48), (2, 2, 48, 48)), [[[5]], [[30]]]).astype(np.uint16)
    tifffile.imwrite("in.ome.tif", stack, metadata={"axes": "ZCYX"})
    tifffile.imwrite("pages.tif", stack[0], metadata=None, photometric="minisblack")
    save_image("in.zarr", stack.swapaxes(0, 1), "czyx", levels=1)
    assert printed("in.zarr", "--region", "0,0,16,16") == pytest.approx([5, 30], rel=0.15)
    run("noise", "in.ome.tif", "--save", "scope.json")
    for name, *options in (("in.ome.tif", "--volume"), ("pages.tif",), ("in.zarr",)):
        denoise(name, "-o", f"out-{name}", "--noise", "scope.json", *FAST, *options)
        assert sorted(set(np.round(sigmas(f"out-{name}")))) == pytest.approx([5, 30], rel=0.2)
    assert zarr.open_group("out-in.zarr")["s0"][1, 0, :16, :16].std() < 15
    refusal = denoise(save_noisy("grey.png"), "--noise", "scope.json", status=1).stderr
    assert (
        "grey.png: the noise profile scope.json is for 2 grey channels: this has one grey channel" in refusal
    )


def test_a_raw_files_law_is_saved_blind_or_from_a_region():
    Path("a.dng").write_bytes(dng(counts(light(), photons=500)))
    Path("dark.dng").write_bytes(dng(counts(light() / 4, photons=500)))
    run("noise", "a.dng", "--save", "blind.json")
    run("noise", "a.dng", "--region", "4,4,44,28", "--save", "region.json")
    gain = 4 * (WHITE - BLACK) / 500  # Its 14 bits are read as 16.
    for profile in ("blind.json", "region.json"):
        denoise("dark.dng", "-o", "out.dng", "--overwrite", "--noise", profile, *FAST)
        assert log_of("out.dng")["channels"][0]["noise"]["gain"] == pytest.approx(gain, rel=0.25)


def test_a_region_is_counted_as_the_picture_is_displayed():
    stored, exif = white(np.full((48, 96), 120.0), np.repeat([3, 12], 48)), Image.Exif()
    exif[274] = 6  # The stored left is displayed at the top.
    Image.fromarray(stored.round().astype(np.uint8)).save("turned.png", exif=exif)
    found = printed("turned.png", "--region", "0,0,48,48", "--region", "0,48,48,48")
    assert found == pytest.approx([3, 12], rel=0.08)
    assert "48 by 96 pixels" in run("noise", "turned.png", "--region", "40,0,16,16", status=1).stderr
    assert "four whole numbers" in run("noise", "turned.png", "--region", "1,2,3", status=2).stderr


def test_nothing_but_a_profile_is_replaced_by_one_and_a_profile_by_nothing_else():
    save_noisy("in.png")
    shutil.copy("in.png", "other.png")
    Path("notes.json").write_text('{"schema": 1}')
    run("noise", "in.png", "--save", "camera.csv")
    before = contents()
    for target in ("in.png", "other.png", "notes.json", "missing/../notes.json", ".", "-"):
        assert run("noise", "in.png", "--save", target, status=2).stderr.count("\n") == 1
    denoise("in.png", "--noise", "camera.csv", "--report", "camera.csv", status=2)
    assert contents() == before
