"""Carry out a plan: in this process, in a pool of workers, or on a cluster."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace

from huberden_cli import machine
from huberden_cli.batch.job import run_task
from huberden_cli.batch.large.choosing import is_shared_out
from huberden_cli.batch.plan.pairing import Plan
from huberden_cli.batch.record.progress import BatchProgress, ImageProgress
from huberden_cli.batch.record.publishing import sweep
from huberden_cli.batch.record.report import Report
from huberden_cli.batch.run.budget import Budget, workload_of
from huberden_cli.batch.run.in_flight import InFlight
from huberden_cli.batch.task import RunOptions, Task, TaskOutcome, shown


def run_plan(
    plan: Plan, options: RunOptions, *, jobs: int | None, scheduler: str | None, report_path: str | None
) -> bool:
    """True if no file failed. The summary and the report are written however the run ends."""
    report = None if report_path is None else Report(report_path)
    in_flight = InFlight()
    outcomes = _start(plan.tasks, options, jobs, scheduler, in_flight.begin)
    display = BatchProgress(plan, options)

    def record(outcome: TaskOutcome) -> None:
        if report is not None:
            report.add(outcome)
        in_flight.end(outcome.task)
        display.add(outcome)

    try:
        with closing(outcomes):
            for outcome in outcomes:
                record(outcome)
    finally:
        for outcome in in_flight.written(options):
            record(outcome)
        display.close()
        if report is not None and not options.dry_run:
            report.write(plan.tasks)
    return not display.failures


def _start(
    tasks: list[Task],
    options: RunOptions,
    jobs: int | None,
    scheduler: str | None,
    on_start: Callable[[Task], None],
) -> Generator[TaskOutcome, None, None]:
    if options.dry_run:
        return (run_task(task, options) for task in tasks)
    sweep(tasks)
    if scheduler is None and len(tasks) == 1:
        return _run_here(tasks, options, jobs, on_start)
    options = replace(options, params=replace(options.params, workload=workload_of(tasks, options)))
    large = {task: None for task in tasks if is_shared_out(task, options, is_alone=len(tasks) == 1)}
    small = [task for task in tasks if task not in large]
    if scheduler is not None:
        from huberden_cli.batch.run import cluster

        return cluster.run_on_cluster(cluster.connect(scheduler), small, list(large), options, jobs, on_start)
    from huberden_cli.batch.run.pool import run_in_pool

    budget = Budget(machine.usable_cores(), machine.available_memory(), jobs)
    return _in_turn(
        run_in_pool(small, options, budget, on_start), _run_here(list(large), options, jobs, on_start)
    )


def _in_turn(*runs: Generator[TaskOutcome, None, None]) -> Generator[TaskOutcome, None, None]:
    for run in runs:
        yield from run


def _run_here(
    tasks: list[Task], options: RunOptions, jobs: int | None, on_start: Callable[[Task], None]
) -> Generator[TaskOutcome, None, None]:
    """One file at a time, on all the cores."""
    threads = jobs and min(jobs, machine.usable_cores())
    for task in tasks:
        on_start(task)
        with closing(ImageProgress(shown(task.source, "standard input"))) as progress:
            outcome = run_task(task, options, threads=threads, progress=progress, foreground=True)
        yield outcome
