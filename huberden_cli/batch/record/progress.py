"""What the terminal shows while files are being denoised, and when they are done."""

import re
import sys
import time
from collections import Counter
from typing import Any

from huberden_cli import __version__, terminal
from huberden_cli.batch.plan.pairing import Plan
from huberden_cli.batch.record import lines
from huberden_cli.batch.task import RunOptions, TaskOutcome, shown
from huberden_cli.compiled.loader import seconds_compiling

# An image that takes less than this gets no bar, and start-up does not pay for importing tqdm.
_BAR_AFTER_SECONDS = 0.5
_LINE_EVERY_SECONDS = 10.0
_PACE_SECONDS = 2.0


def _wants_bar() -> bool:
    return terminal.is_interactive() and terminal.verbosity() > terminal.QUIET


def _open_bar(**options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(file=sys.stderr, leave=False, dynamic_ncols=True, **options)


class ImageProgress:
    """A bar for one slow image, or an occasional plain line where there is no terminal."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._started = self._last_line = time.monotonic()
        self._compiled_before = seconds_compiling()
        self._bar: Any = None

    def __call__(self, fraction: float) -> None:
        now = time.monotonic()
        worked = now - self._started - (seconds_compiling() - self._compiled_before)
        left = _time_left(worked, fraction) if 0 < fraction < 1 else ""
        if self._bar is not None:
            self._bar.set_postfix_str(left, refresh=False)
            self._bar.update(min(fraction, 1.0) - self._bar.n)
        elif _wants_bar():
            if now - self._started >= _BAR_AFTER_SECONDS and fraction < 1:
                layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
                name = terminal.printable(self._name)
                self._bar = _open_bar(
                    total=1.0, initial=fraction, desc=name, bar_format=layout, postfix=left, miniters=0
                )
        elif now - self._last_line >= _LINE_EVERY_SECONDS and left:
            self._last_line = now
            terminal.say(f"{self._name}: {fraction:.0%}, {left}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class BatchProgress:
    """Shows each outcome as it arrives, and counts them for the closing summary."""

    def __init__(self, plan: Plan, options: RunOptions) -> None:
        self._plan, self._total = plan, len(plan.tasks)
        self._dry_run, self._redo = options.dry_run, options.redo
        # Skipped outputs that deserve a word: made by an earlier version, and made in place.
        self._outdated = self._in_place = 0
        self._counts: Counter[str] = Counter()
        self._started = time.monotonic()
        has_bar = self._total > 1 and _wants_bar() and not self._dry_run
        layout = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}{postfix}]"
        self._bar = _open_bar(total=self._total, bar_format=layout) if has_bar else None
        self._first_done: float | None = None
        self.failures: list[str] = []

    def add(self, outcome: TaskOutcome) -> None:
        self._counts[outcome.status] += 1
        if outcome.status == "done" and self._first_done is None:
            self._first_done = time.monotonic()
        if outcome.cause:
            self.failures.append(outcome.cause)
        if outcome.status == "skipped" and (self._redo or _is_earlier(outcome.log["version"])):
            if outcome.task.is_in_place:
                self._in_place += 1
            else:
                self._outdated += 1
        if self._dry_run:
            print(terminal.printable(lines.plan_line(outcome)))
            return
        if self._bar is not None:
            self._bar.set_postfix_str(self._forecast(), refresh=False)
            self._bar.update()
        self._show(outcome)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._plan.is_batch:
            counts = [
                f"{self._counts['planned']} to do" if self._dry_run else f"{self._counts['done']} done",
                f"{self._counts['skipped']} skipped",
                f"{self._counts['failed']} failed",
            ]
            if unfinished := self._total - self._counts.total():
                counts.append(f"{unfinished} cancelled")
            ending = "(dry run)" if self._dry_run else f"in {_duration(time.monotonic() - self._started)}"
            terminal.say(f"{', '.join(counts)} {ending}")
        self._explain()
        for cause in sorted(self.failures):
            terminal.error(cause)

    def _explain(self) -> None:
        if self._plan.left_out:
            terminal.say(self._plan.left_out)
        if self._outdated:
            outputs = terminal.counted(self._outdated, "skipped output")
            terminal.say(
                f"{outputs} came from an earlier version of huberden: --redo does finished files again"
            )
        if self._in_place:
            files = terminal.counted(self._in_place, "skipped file")
            by = "" if self._redo else " by an earlier version"
            terminal.say(f"{files} had been denoised in place{by}: with no original, --redo cannot apply")
        for warning in self._plan.warnings:
            terminal.warn(warning)

    def _show(self, outcome: TaskOutcome) -> None:
        numbered = self._total > 1 and self._bar is None
        prefix = f"[{self._counts.total()}/{self._total}] " if numbered else ""
        if outcome.status == "skipped":
            show = terminal.detail if self._plan.is_batch else terminal.say
            show(f"{prefix}{lines.arrow(outcome)}: up to date, skipped")
            return
        if outcome.log:
            left = f", {forecast}" if numbered and (forecast := self._forecast()) else ""
            terminal.say(f"{prefix}{lines.arrow(outcome)}: {lines.figures(outcome)}{left}")
            for channel in outcome.log.get("channels", ()):
                terminal.detail(lines.channel_line(channel))
        for warning in outcome.warnings:
            terminal.warn(f"{shown(outcome.task.source, 'standard input')}: {warning}")
        if outcome.cause and self._total > 1:
            terminal.say(f"{prefix}failed: {outcome.cause}")
        for line in (outcome.trace or "").splitlines():
            terminal.detail(line)

    def _forecast(self) -> str:
        """From the pace since the first result, which had to wait for start-up and any compiling."""
        left = self._total - self._counts.total()
        if self._first_done is None or not left:
            return ""
        since, elapsed = self._counts["done"] - 1, time.monotonic() - self._first_done
        if not since or elapsed < (_PACE_SECONDS if self._bar is not None else _LINE_EVERY_SECONDS):
            return ""
        return _time_left(elapsed, since / (since + left))


def _is_earlier(version: object) -> bool:
    theirs, ours = (
        [int(part) for part in re.findall(r"\d{1,9}", str(each))] for each in (version, __version__)
    )
    return theirs < ours


def _time_left(elapsed: float, fraction: float) -> str:
    return f"about {_duration(elapsed * (1 - fraction) / fraction)} left"


def _duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
