"""The terminal, the report and the dry run."""

import csv
import os
import struct
from contextlib import suppress
from pathlib import Path

import pytest
from driving import contents, denoise, log_of, report_rows, save, save_batch, save_noisy, scene, started
from systems import posix_only, slashed

from huberden_cli import terminal
from huberden_cli.batch.record import progress

AWKWARD = ["=SUM(1,2).png", "two\nlines.png", "\x1b[2Jwipe.png", 'a,"b".png']


@posix_only("file names with control characters")
def test_awkward_names_stay_text_everywhere():
    names = [*AWKWARD, os.fsdecode(b"caf\xe9.png")]
    for name in names:
        save_noisy(name)
    Path("@bad\x1b]0;x\a.png").touch()
    names.append("@bad\x1b]0;x\a.png")

    messages = denoise(*names, "-o", "out", "-j", "1", "--report", "report.csv", status=1).stderr
    listing = denoise(*names, "-o", "out", "--dry-run").stdout
    assert len(listing.splitlines()) == len(names)
    for text in (messages, listing, Path("report.csv").read_text()):
        assert text.replace("\n", "").isprintable()
        assert r"two\nlines.png" in text
    with open("report.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["done"] * 5 + ["failed"]
    assert (rows[0]["input"], rows[3]["input"]) == ("'" + names[0], names[3])
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in row.values())
    assert float(rows[0]["psnr"]) == log_of(f"out/{names[0]}")["psnr"]

    denoise(*names, "-o", "out", "-j", "1", "--report", "report.jsonl", status=1)
    assert [row["input"] for row in report_rows("report.jsonl")] == names


def test_a_reference_folder_scores_each_file_and_a_missing_one_fails_only_its_own():
    save_batch("in", 3)
    save("truth/00.png", scene())
    save("truth/01.bmp", 255 - scene())
    denoise("in", "-o", "out", "--reference", "truth", "--min-psnr", "25", "--report", "r.jsonl", status=1)
    good, poor, lonely = report_rows("r.jsonl")
    assert (good["status"], good["against"]) == ("done", "reference")
    assert good["psnr"] > good["input_psnr"]
    assert (poor["status"], poor["psnr"]) == ("failed", log_of("out/01.png")["psnr"])
    assert "no reference truth/02.png" in slashed(lonely["cause"])


def test_a_dry_run_tells_what_would_happen_and_writes_nothing():
    save_batch("in", 3)
    denoise("in/00.png", "-o", "out/")
    Path("out/01.png").write_text("theirs")
    before = contents()
    result = denoise("in", "-o", "out", "--dry-run", "--report", "new/report.csv", status=1)
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["skip", "fail", "denoise"]
    assert "1 to do, 1 skipped, 1 failed" in result.stderr
    assert contents() == before
    assert not os.path.exists("new")


@posix_only("pty module")
def test_a_terminal_gets_a_bar_with_an_eta():
    import fcntl
    import pty
    import termios

    save_batch("in", 2)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    screen = b""
    with started("in", "-o", "out", "-j", "1", stderr=theirs) as process:
        os.close(theirs)
        with suppress(OSError):  # how Linux signals the end
            while chunk := os.read(ours, 4096):
                screen += chunk
        assert process.wait() == 0
    os.close(ours)
    assert b"| 1/2 [00:" in screen
    assert b"2 done, 0 skipped, 0 failed" in screen


@pytest.mark.parametrize(
    ("is_terminal", "words"), [(True, "slow.png  25%|"), (False, "slow.png: 25%, about")]
)
def test_only_a_slow_image_shows_progress(monkeypatch, capsys, is_terminal, words):
    terminal.set_verbosity(terminal.NORMAL)
    monkeypatch.setattr(terminal, "is_interactive", lambda: is_terminal)
    for wait, is_shown in ((1e6, False), (0, True)):
        monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", wait)
        monkeypatch.setattr(progress, "_LINE_EVERY_SECONDS", wait)
        display = progress.ImageProgress("slow.png")
        display(0.25)
        display.close()
        assert (words in capsys.readouterr().err) is is_shown
