"""What a second run makes of the first one's files."""

import json
import os
import shutil
from pathlib import Path

import pytest
from driving import contents, denoise, log_of, pixels, report_rows, save, save_noisy, scene

from huberden_cli import __version__
from huberden_cli.batch.record import publishing
from huberden_cli.files import atomic

OUTPUT = Path("out/a.png")
DATE = 1_500_000_000 * 10**9


@pytest.fixture(autouse=True)
def _input(_in_an_empty_folder):
    save_noisy("in/a.png")


def run(*options, status=0, output="out"):
    denoise("in", "-o", output, "--report", "report.jsonl", *options, status=status)
    (row,) = report_rows("report.jsonl")
    return row["cause"] or row["status"]


def test_a_finished_file_is_skipped_even_after_a_touch_or_a_move():
    assert run() == "done"
    before = contents("out")
    os.utime("in/a.png", (0, 0))
    os.rename("out", "moved")
    assert run(output="moved") == run("--overwrite", output="moved") == "skipped"
    assert contents("moved") == before


def test_a_changed_input_is_redone_even_with_the_same_size_and_date():
    save_noisy("in/a.bmp")
    os.remove("in/a.png")
    run()
    first, status = pixels("out/a.bmp"), os.stat("in/a.bmp")
    save_noisy("in/a.bmp", seed=1)
    os.utime("in/a.bmp", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert run() == "done"
    assert (pixels("out/a.bmp") != first).any()


@pytest.mark.parametrize(
    "change",
    [
        ["--strength", "2"],
        ["--quality", "50"],
        ["--reference", "clean.png"],
        ["--hot-pixels"],
        ["--dtype", "uint8"],
    ],
)
def test_changed_settings_are_redone_once(change):
    save("clean.png", scene())
    steps = [run("--format", "jpg", *options) for options in ([], change, change, [])]
    assert steps == ["done", "done", "skipped", "done"]


@pytest.mark.parametrize("kept", [None, 0, 100])
def test_an_output_that_is_not_whole_is_redone(kept):
    run()
    whole = OUTPUT.read_bytes()
    OUTPUT.unlink()
    if kept is not None:
        OUTPUT.write_bytes(whole[:kept])
    assert run() == "done"
    assert OUTPUT.read_bytes() == whole


@pytest.mark.parametrize(
    "tamper",
    [
        lambda: save(OUTPUT, scene()),
        lambda: os.remove("out/a.png.json"),
        lambda: Path("out/a.png.json").write_text('{"schema": 1, "ver'),
        lambda: Path("out/a.png.json").write_text("[" * 100_000),
        lambda: Path("out/a.png.json").write_text(json.dumps(log_of(OUTPUT) | {"psnr": "high"})),
        lambda: Path("out/a.png.json").write_text(json.dumps(log_of(OUTPUT) | {"schema": 2})),
    ],
    ids=["retouched", "no log", "cut log", "nested log", "wrong type", "later schema"],
)
def test_an_output_that_may_not_be_ours_is_left_alone(tamper):
    run()
    ours = OUTPUT.read_bytes()
    tamper()
    before = contents("out")
    assert "left alone" in run("--strength", "2", status=1)
    assert contents("out") == before
    assert run("--overwrite") == "done"
    assert OUTPUT.read_bytes() == ours


def test_logs_kept_elsewhere_still_resume():
    assert [run("--log-dir", "logs"), run("--log-dir", "logs")] == ["done", "skipped"]
    assert (list(contents("out")), list(contents("logs"))) == (["a.png"], ["a.png.json"])


@pytest.mark.parametrize("options", [["--overwrite"], ["--format", "jpg"]])
def test_a_folder_is_not_denoised_twice_in_place(options):
    assert run(*options, output="in") == "done"
    once = contents("in")
    assert run(*options, output="in") == "skipped"
    assert contents("in") == once


def test_a_file_denoised_in_place_is_not_taken_for_another_inputs_result():
    run("--overwrite", output="in")
    save_noisy("in/a.jpg", seed=1)
    before = contents("in")
    assert "both be written" in denoise("in", "-o", "in", "--format", "png", "--overwrite", status=2).stderr
    assert contents("in") == before


@pytest.mark.parametrize("is_redo", [False, True])
@pytest.mark.parametrize("renames", range(3))
def test_a_kill_between_any_two_renames_is_recovered_from(monkeypatch, renames, is_redo):
    """Copies the folder at the moment of each rename, which is what SIGKILL would leave there."""
    if is_redo:
        run("--strength", "2")
    real_replace, moments = os.replace, []

    def replace(source, target):
        moments.append(shutil.copytree("out", f"killed{len(moments)}"))
        real_replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        denoise("in", "-o", "out")
    killed = moments[renames]
    assert any(name.startswith(".") for name in contents(killed))
    assert run(output=killed) == ("skipped" if renames == 2 else "done")
    assert list(contents(killed)) == ["a.png", "a.png.json"]
    assert log_of(f"{killed}/a.png")["sha256"] == log_of(OUTPUT)["sha256"]
    assert Path(killed, "a.png").read_bytes() == OUTPUT.read_bytes()


def test_ctrl_c_between_the_log_and_the_output_leaves_the_old_pair(monkeypatch):
    run()
    before = contents("out")

    def write(path, data, **options):
        if path == OUTPUT:
            raise KeyboardInterrupt
        atomic.write_atomic(path, data, **options)

    monkeypatch.setattr(publishing, "write_atomic", write)
    assert run("--strength", "2", status=130) == "cancelled"
    assert contents("out") == before


@pytest.mark.parametrize("folder", ["schema_1", "schema_1_later_keys"])
def test_a_stored_schema_1_log_still_resumes(folder):
    """These are real runs of versions 0.1.0 and 0.4.0. Never regenerate them: users hold logs like them."""
    shutil.copytree(Path(__file__).parent / folder, "old")
    stored = log_of("old/out/ramp.png")
    Path("then.yaml").write_text(json.dumps(stored["params"]))
    before = contents("old")
    denoise("old/in", "-o", "old/out", "-c", "then.yaml", "--report", "report.jsonl")
    (row,) = report_rows("report.jsonl")
    assert (row["status"], row["psnr"], row["gap"]) == ("skipped", stored["psnr"], stored["gap"])
    assert contents("old") == before

    denoise("old/in", "-o", "new", "-c", "then.yaml")
    fresh = log_of("new/ramp.png")
    assert set(fresh) >= set(stored)
    assert set(fresh["channels"][0]) >= set(stored["channels"][0])


def test_a_setting_newer_than_the_log_counts_as_its_default():
    run()
    log = log_of(OUTPUT)
    del log["params"]["relax"]
    Path("out/a.png.json").write_text(json.dumps(log))
    assert [run(), run("--relax", "1.5")] == ["skipped", "done"]


def age(output):
    Path(f"{output}.json").write_text(json.dumps(log_of(output) | {"version": "0.1.0"}))


def test_outputs_of_an_earlier_version_are_counted_and_redo_makes_them_again():
    run()
    assert "--redo" not in denoise("in", "-o", "out").stderr
    age(OUTPUT)
    for source in ("in", "in/a.png"):
        assert (
            "1 skipped output came from an earlier version of huberden: --redo"
            in denoise(source, "-o", "out").stderr
        )
    assert run("--redo") == "done"
    assert log_of(OUTPUT)["version"] == __version__


@pytest.mark.parametrize("line", ["in -o in", "in -o in --strength 2", "in/a.png -o in/a.png"])
def test_redo_never_denoises_in_place_twice(line):
    run("--overwrite", output="in")
    age("in/a.png")
    once = contents("in")
    assert "denoised in place" in denoise(*line.split(), "--overwrite", "--redo").stderr
    assert contents("in") == once


def test_redo_spares_a_retouched_output():
    run()
    save(OUTPUT, scene())
    assert "left alone" in run("--redo", status=1)


@pytest.mark.parametrize(("output", "options"), [("out", []), ("out", ["--no-log"]), ("in", ["--overwrite"])])
def test_keep_dates_gives_the_output_its_inputs_date(output, options):
    os.utime("in/a.png", ns=(0, DATE))
    assert run("--keep-dates", *options, output=output) == "done"
    assert os.stat(f"{output}/a.png").st_mtime_ns == DATE


def test_keep_dates_mends_finished_outputs_without_redoing_them():
    os.utime("in/a.png", ns=(0, DATE))
    run()
    denoise("in", "-o", "out", "--keep-dates", "--dry-run")
    assert OUTPUT.stat().st_mtime_ns != DATE
    assert run("--keep-dates") == "skipped"
    assert OUTPUT.stat().st_mtime_ns == DATE


def test_a_date_that_cannot_be_kept_is_a_warning(monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(1, "Operation not permitted")

    os.utime("in/a.png", ns=(0, DATE))
    monkeypatch.setattr(os, "utime", refuse)
    assert "the date of out/a.png could not be set" in denoise("in", "-o", "out", "--keep-dates").stderr
    piped = denoise("-", "-o", "piped.png", "--keep-dates", stdin=OUTPUT.read_bytes())
    assert "has no date" in piped.stderr
