"""What a file's log holds."""

from collections.abc import Mapping, Sequence

from huberden_cli import __version__
from huberden_cli.batch.record import logs
from huberden_cli.batch.task import RunOptions, Task
from huberden_cli.params import Params
from huberden_cli.pipeline.result import Result


def log_entry(
    task: Task,
    options: RunOptions,
    result: Result,
    digests: Mapping[str, str | None],
    *,
    seconds: float,
    scores: tuple[float, float],
    on_reading: Sequence[str],
    on_writing: Sequence[str],
    input_psnr: float | None = None,
    copied: Sequence[str] = (),
) -> logs.Log:
    """`scores` are PSNR and mean error. `on_reading` and `on_writing` are warnings."""
    on_solving = result.warnings + _convergence_warnings(result, options.params)
    noise = options.params.noise
    return logs.strict(
        {
            "schema": logs.SCHEMA,
            "version": __version__,
            "input": task.source,
            "output": task.output,
            "reference": task.reference,
            "sha256": digests,
            "params": options.params.as_dict(),
            "noise_profile": noise and {"path": noise.path, "sha256": noise.digest},
            "quality": options.quality,
            "backend": result.backend,
            "seconds": round(seconds, 4),
            "psnr": scores[0],
            "me": scores[1],
            "against": "input" if task.reference is None else "reference",
            "input_psnr": input_psnr,
            "gap": result.gap,
            "converged": result.converged,
            "warnings": [*on_reading, *on_solving, *on_writing],
            "copied": copied,
            "channels": [channel.as_dict() for channel in result.channels],
        }
    )


def _convergence_warnings(result: Result, params: Params) -> list[str]:
    if result.converged:
        return []
    stops = {channel.stop for channel in result.channels}
    stops |= {solve["stop"] for channel in result.channels for solve in channel.other_solves}
    why = f"ran out of iterations (max_iter {params.max_iter})" if "max_iter" in stops else "stalled"
    gap = "" if result.gap is None else f": the gap is {result.gap:.1e}, and tol {params.tol:g}"
    return [f"the solver {why} before converging{gap}"]
