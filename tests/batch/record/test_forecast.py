"""The time left, by a clock that the test moves."""

from types import SimpleNamespace

import pytest
from driving import denoise, log_of, save_noisy

from huberden_cli import terminal
from huberden_cli.batch.plan.pairing import Plan
from huberden_cli.batch.record import progress
from huberden_cli.batch.task import RunOptions, Task, TaskOutcome
from huberden_cli.compiled import loader
from huberden_cli.params import Params


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in (progress, loader):
        monkeypatch.setattr(module, "time", clock)
    terminal.set_verbosity(terminal.NORMAL)
    return clock


def test_a_batch_leaves_the_first_wait_out_of_its_forecast(clock, capsys):
    denoise(save_noisy("a.png"), "-o", "b.png")
    tasks = [Task("a.png", "b.png", "b.png")] * 10
    display = progress.BatchProgress(Plan(tasks, True, False), RunOptions(Params(), 100))
    for seconds in (45, 5, 5):
        clock.now += seconds
        display.add(TaskOutcome(tasks[0], "done", log=log_of("b.png")))
    first, _, third = capsys.readouterr().err.splitlines()
    assert "left" not in first and third.endswith("about 35.0 s left")


def test_one_image_leaves_compiling_out_of_its_forecast(clock, capsys, monkeypatch):
    def slowly(*_):
        clock.now += 40

    monkeypatch.setattr(loader, "_built", slowly)
    monkeypatch.setattr(loader, "processor", lambda: ("any", ""))
    display = progress.ImageProgress("slow.png")
    loader._callable("never.kept", loader._Variant((), None))
    clock.now += 2
    display(0.25)
    assert capsys.readouterr().err == "slow.png: 25%, about 6.0 s left\n"
