"""Command lines that are valid, and probably not what was meant."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import click

from huberden_cli import terminal
from huberden_cli.batch.plan.names import has_image_extension, is_pattern
from huberden_cli.batch.plan.pairing import Plan
from huberden_cli.batch.record.logs import log_of
from huberden_cli.batch.task import Task
from huberden_cli.errors import SettingsError
from huberden_cli.files.atomic import same_file


def with_hint_of_output_flag(plan: Plan, inputs: tuple[str, ...]) -> Plan:
    """`denoise in.png out.png`, as cp and convert are typed. The hint goes where the failure is told."""
    *sources, last = inputs
    if not sources or is_pattern(last) or not all(map(_is_there, sources)):
        return plan
    given = terminal.quoted(sources[0]) if len(sources) == 1 else "..."
    hint = f"An output goes after -o: huberden denoise {given} -o {terminal.quoted(last)}"
    if os.path.isdir(last) and not any(Path(task.source).is_relative_to(last) for task in plan.tasks):
        return replace(plan, warnings=(*plan.warnings, f"{last} was taken for an input. {hint}"))
    if os.path.lexists(last):
        return plan
    tasks = [
        replace(task, problem=f"{task.problem}. {hint}") if task.source == last else task
        for task in plan.tasks
    ]
    return replace(plan, tasks=tasks)


def _is_there(argument: str) -> bool:
    return os.path.exists(argument) or is_pattern(argument)


def confirm_replacing_a_neighbour(task: Task, typed: list[str], *, may_ask: bool) -> None:
    """In a folder of two pictures, the shell turns `-o *.png` into `-o a.png b.png`."""
    if not _looks_expanded(task, typed):
        return
    danger = f"{task.output} is an existing picture that huberden did not write"
    if not (may_ask and terminal.is_interactive() and sys.stdin is not None and sys.stdin.isatty()):
        cause = "as -o *.png does in a folder of two"
        terminal.warn(f"{danger}, and -o replaces it with the denoised {task.source}, {cause}")
        return
    try:
        question = terminal.printable(f"{danger}. Replace it with the denoised {task.source}?")
        is_wanted = click.confirm(question, default=False, err=True)
    except click.Abort as abort:
        if isinstance(abort.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        is_wanted = False
    if not is_wanted:
        raise SettingsError(f"{task.output} was left alone. For several inputs, give -o a folder: -o clean/")


def _looks_expanded(task: Task, typed: list[str]) -> bool:
    source, output = task.source, task.output
    return (
        source in typed
        and output in typed[: typed.index(source)]
        and has_image_extension(output)
        and all(map(os.path.isfile, (source, output)))
        and same_file(Path(source).parent, Path(output).parent)
        and not any(log_of(output, log) for log in {task.log, output + ".json"} if log)
    )
