"""Solvers and regularisers side by side on one image."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from huberden_cli.arrays.metrics import peak_of
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.experiments import curves, loading, plotting, tables
from huberden_cli.experiments.lineup import edge_map_of, name_of
from huberden_cli.experiments.presets import PRESETS, preset_table, run_preset
from huberden_cli.experiments.progress import counted
from huberden_cli.experiments.sheet import draw_sheet
from huberden_cli.experiments.trials import TOLERANCES, Subject, Trial, iterations_to, run_trial
from huberden_cli.files.atomic import write_atomic
from huberden_cli.files.picture import Metadata, Picture, Plane
from huberden_cli.files.writing import encode_picture, format_for
from huberden_cli.params import Params

_SUMMARIES = ("results.csv", "history.csv", "gap.png", "me.png", "side-by-side.png")
_log = logging.getLogger("huberden")

Counts = list[int | None]


def compare(
    source: Path,
    reference: Path | None,
    runs: Sequence[Params],
    folder: Path,
    crop: int,
    *,
    with_presets: bool = False,
) -> str:
    """Run each of `runs`, write the files into `folder`, and return the table for the terminal."""
    plane, picture = loading.first_plane(source)
    wanted = loading.matching_reference(reference, plane) if reference else plane
    if crop and max(plane.pixels.shape[:2]) > crop:
        plane, wanted = loading.cropped(plane, crop), loading.cropped(wanted, crop)
        _log.info("%s: using the middle %dx%d pixels; --crop 0 uses all", source, *plane.pixels.shape[1::-1])
    subject = Subject(
        plane.pixels, wanted.pixels, plane.white or peak_of(wanted.pixels), plane.visible, plane.photo_colors
    )
    names = PRESETS if with_presets else ()
    stems = [*map(_stem, runs), *(f"preset_{name}" for name in names)]
    outputs = [*(folder / name for name in _SUMMARIES), *(_image_path(folder, plane, stem) for stem in stems)]
    loading.check_outputs(outputs, [source, reference] if reference else [source])

    tolerances = [*(tol for tol in TOLERANCES if tol > runs[0].tol), runs[0].tol]
    try:
        trials, counts = _run_all(subject, runs, tolerances)
        presets = [run_preset(subject, name, runs[0]) for name in counted(names, str)]
    except ImageError as error:
        raise ImageError(f"{source}: {error}") from error

    against = "reference" if reference else "input"
    images = [(f"preset_{run.name}", f"preset {run.name}", run.image) for run in presets]
    images += [(_stem(trial.params), name_of(trial.params), trial.result.image) for trial in trials]
    for stem, _, image in images:
        path = _image_path(folder, plane, stem)
        result = Picture(format_for(path), [plane.with_pixels(image)], Metadata(picture.metadata.icc))
        write_atomic(path, encode_picture(result, result.format).data)
    write_atomic(folder / "results.csv", _results_csv(trials, counts, tolerances, against))
    write_atomic(folder / "history.csv", _history_csv(trials))
    plotting.save(curves.gap_figure(_grouped(trials)), folder / "gap.png")
    plotting.save(curves.error_figure(_grouped(trials), against), folder / "me.png")
    views = {title: image for _, title, image in images}
    draw_sheet(folder / "side-by-side.png", subject, views, scored=reference is not None)

    scoring = (
        f"PSNR and ME are against the reference; the input scores {subject.psnr(subject.noisy):.2f} dB."
        if reference
        else "With no --reference, PSNR and ME measure the change from the input, not the quality."
    )
    legend = 'Under each gap are the iterations to reach it, or "-" if it was not reached.'
    blocks = [_table(trials, counts, tolerances), *([preset_table(presets)] if presets else [])]
    return "\n\n".join([*blocks, f"{legend}\n{scoring}"])


def _run_all(
    subject: Subject, runs: Sequence[Params], tolerances: Sequence[float]
) -> tuple[list[Trial], list[Counts]]:
    trials: list[Trial] = []
    counts = []
    for params in counted(runs, name_of):
        try:
            run_trial(subject, params.updated({"max_iter": 1}))  # pays for first use, off the clock
            trial = run_trial(subject, params)
        except SettingsError as refusal:  # whether dt is stable depends on the image
            if params is runs[-1] and not trials:
                raise
            _log.warning("left out: %s", refusal)
            continue
        trials.append(trial)
        counts.append(iterations_to(subject, trial, tolerances))
    return trials, counts


def _stem(params: Params) -> str:
    return f"{params.solver}_{params.regularizer}"


def _image_path(folder: Path, plane: Plane, stem: str) -> Path:
    extension = "png" if plane.white and plane.photo_colors else "tif"
    return folder / f"{stem}.{extension}"


def _table(trials: list[Trial], counts: list[Counts], tolerances: Sequence[float]) -> str:
    header = ["solver", "regularizer", *map(tables.power_of_ten, tolerances)]
    header += ["iterations", "last gap", "stop", "seconds", "PSNR", "ME"]
    rows = [
        [
            trial.params.solver,
            trial.params.regularizer,
            *("-" if count is None else count for count in reached),
            trial.iterations,
            "none" if trial.result.gap is None else f"{trial.result.gap:.1e}",
            trial.stop,
            f"{trial.seconds:.2f}",
            f"{trial.psnr:.2f}",
            f"{trial.me:#.4g}",
        ]
        for trial, reached in zip(trials, counts, strict=True)
    ]
    return tables.as_text(header, rows, names=2)


def _results_csv(
    trials: list[Trial], counts: list[Counts], tolerances: Sequence[float], against: str
) -> bytes:
    header = ["solver", "regularizer", *(f"iterations_to_{tables.power_of_ten(tol)}" for tol in tolerances)]
    header += ["iterations", "gap", "stop", "seconds", "psnr", "me", "against", "edge_map"]
    rows = [
        [
            *(trial.params.solver, trial.params.regularizer, *reached),
            *(trial.iterations, trial.result.gap, trial.stop, round(trial.seconds, 4)),
            *(_finite(trial.psnr), trial.me, against, edge_map_of(trial.params)),
        ]
        for trial, reached in zip(trials, counts, strict=True)
    ]
    return tables.as_csv(header, rows)


def _history_csv(trials: list[Trial]) -> bytes:
    rows = [
        [trial.params.solver, trial.params.regularizer, iteration, _finite(gap), error]
        for trial in trials
        for iteration, (gap, error) in enumerate(zip(trial.gaps, trial.errors, strict=True), 1)
    ]
    return tables.as_csv(["solver", "regularizer", "iteration", "gap", "me"], rows)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _by_regularizer(trials: list[Trial]) -> dict[str, list[Trial]]:
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(trial.params.regularizer, []).append(trial)
    return groups


def _grouped(trials: list[Trial]) -> curves.Groups:
    """A panel for each regulariser that several solvers ran, and one for the regularisers themselves."""
    by_regularizer = _by_regularizer(trials)
    groups = {
        f"Solvers on {name}": {trial.params.solver: trial for trial in group}
        for name, group in by_regularizer.items()
        if len(group) > 1 or len(trials) == 1
    }
    if len(by_regularizer) > 1:
        # One solver for all, but for a regulariser that it cannot take.
        runs = Counter(trial.params.solver for trial in trials)
        chosen = [
            max(group, key=lambda trial: runs[trial.params.solver]) for group in by_regularizer.values()
        ]
        groups["Regularisers"] = {f"{each.params.regularizer}, {each.params.solver}": each for each in chosen}
    return groups
