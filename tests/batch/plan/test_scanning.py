"""What a scan leaves out, and what the summary says of it."""

import os
import sys
from pathlib import Path

import pytest
from driving import FLAT, contents, denoise, planned, save, save_noisy, touch


def test_the_summary_counts_other_files_by_extension_and_names_r():
    save("in/a.png", FLAT)
    touch("in/1.CR2", "in/2.cr2", "in/a.pgw", "in/a.png.xmp", "in/README", "in/2019/b.png", "in/2020/c.png")
    touch("in/.DS_Store", "in/Thumbs.db", "in/.git/config")
    assert denoise("in", "-o", "out").stderr.splitlines()[-1] == (
        "left out 5 other files (2 .cr2, 1 with no extension, 1 .pgw, 1 .xmp), "
        "2 sub-folders (-r looks inside sub-folders)"
        "; --raw takes the 2 camera RAW files"
    )


def test_a_folder_of_raw_files_says_what_it_holds():
    touch("in/1.nef", "in/2.nef")
    assert "no images found in in: left out 2 other files (2 .nef)" in denoise("in", status=2).stderr


def test_our_own_results_logs_and_report_are_not_news():
    save("in/a.png", FLAT)
    for _ in range(2):
        messages = denoise("in", "--report", "in/report.csv").stderr
        assert "left out" not in messages
        assert "warning" not in messages


@pytest.mark.parametrize(
    "folder", ["@eaDir", "#recycle", "$RECYCLE.BIN", "$Recycle.Bin", "__MACOSX", "x.lrdata"]
)
def test_bins_and_thumbnail_caches_are_passed_over_unless_named(folder):
    touch("nas/a.jpg", f"nas/{folder}/a.jpg/thumb.jpg", f"nas/2019/{folder}/b.jpg")
    assert list(planned("nas", recursive=True)) == list(planned("nas/**/*.jpg")) == ["nas/a.jpg"]
    assert f"2 system folders ({folder})" in denoise("nas", "-r", "--dry-run").stderr
    assert len(planned(f"nas/{folder}", recursive=True)) == len(planned(f"nas/*/{folder}/*")) == 1


@pytest.mark.parametrize(("output", "status"), [("-o out", 0), ("-o in --overwrite", 1)])
def test_sidecars_named_like_our_logs_are_pointed_out(output, status):
    save("in/a.jpg", FLAT)
    Path("in/a.jpg.json").write_text('{"photoTakenTime": {}}')
    messages = denoise("in", *output.split(), status=status).stderr
    assert "left out 1 other file (1 .json)" in messages
    (warning,) = (line for line in messages.splitlines() if line.startswith("warning"))
    assert all(words in warning for words in ("in/a.jpg.json", "--log-dir"))
    assert "warning" not in denoise("in", *output.split(), "--log-dir", "logs", "--overwrite").stderr
    assert Path("in/a.jpg.json").read_text() == '{"photoTakenTime": {}}'


@pytest.mark.parametrize(
    ("patterns", "kept"),
    [
        (["*.jpg"], "a.png raw/c.png x/raw/d.png"),
        (["raw"], "B.JPG a.png"),
        (["raw/"], "B.JPG a.png"),
        (["x/**"], "B.JPG a.png raw/c.png"),
        (["in/raw", "a*"], "B.JPG x/raw/d.png"),
        (["**/raw/*.png"], "B.JPG a.png"),
        (["i*"], "B.JPG a.png raw/c.png x/raw/d.png"),
    ],
)
def test_exclude_matches_names_and_the_ends_of_paths(patterns, kept):
    touch("in/a.png", "in/B.JPG", "in/raw/c.png", "in/x/raw/d.png")
    assert list(planned("in", recursive=True, exclude=tuple(patterns))) == [
        f"in/{name}" for name in kept.split()
    ]


def test_exclude_thins_the_shells_list_and_is_counted():
    touch("a.png", "b.png", "raw/c.png")
    result = denoise("a.png", "b.png", "raw/c.png", "--exclude", "b*", "--exclude", "raw", "--dry-run")
    assert result.stdout == "denoise  a.png -> a.denoised.png\n"
    assert "left out 2 by --exclude" in result.stderr


@pytest.mark.parametrize("options", [[], ["--format", "tif"]])
def test_an_earlier_output_folder_is_input_only_when_it_is_named(options):
    save("photos/2019/a.png", FLAT)
    denoise("photos", "-r", "-o", "photos/clean", *options)
    os.rename("photos", "moved")
    save("moved/clean/new.png", FLAT)
    assert list(planned("moved", output="again", recursive=True)) == [
        "moved/2019/a.png",
        "moved/clean/new.png",
    ]
    assert "1 result of earlier runs" in denoise("moved", "-r", "-o", "again", "--dry-run").stderr
    assert len(planned("moved/clean", output="again", recursive=True)) == 2


def test_files_denoised_in_place_and_originals_under_a_stale_log_stay_inputs():
    save("top/in/a.png", FLAT)
    denoise("top/in", "-o", "top/in", "--overwrite")
    denoise("top/in", "-o", "top/out")
    save_noisy("top/out/a.png")
    assert list(planned("top", output="again", recursive=True)) == ["top/in/a.png", "top/out/a.png"]


def test_case_never_counts_in_an_extension_and_not_at_all_on_macos(monkeypatch):
    touch("in/A.PNG", "in/ab.png")
    monkeypatch.setattr(sys, "platform", "linux")
    assert (len(planned("in/*.png")), len(planned("in/*.PNG")), len(planned("in/a*"))) == (2, 2, 1)
    monkeypatch.setattr(sys, "platform", "darwin")
    assert len(planned("in/a*")) == 2


@pytest.fixture
def _no_file_numbers(monkeypatch):
    def stat(*arguments, real=os.stat, **options):
        kind, (fields, named) = real(*arguments, **options).__reduce__()
        return kind((fields[0], 0, *fields[2:]), named)

    monkeypatch.setattr(os, "stat", stat)


@pytest.mark.usefixtures("_no_file_numbers")
def test_a_drive_that_numbers_no_files_is_scanned_resumed_and_protected():
    save_noisy("in/x/y/a.png")
    assert "1 done" in denoise("in", "-r", "-o", "in/out").stderr
    save_noisy("in/x/y/a.png", seed=1)
    assert "1 done" in denoise("in", "-r", "-o", "in/out").stderr
    before = contents()
    assert "--overwrite" in denoise("in/x/y/a.png", "-o", "in/x/../x/y/a.png", status=2).stderr
    assert contents() == before
