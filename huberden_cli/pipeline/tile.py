"""One tile, from the source's samples to the result's. It depends on the plan and its window alone."""

from dataclasses import dataclass, field

import numpy as np

from huberden_cli.arrays.frame import Frame, float_type
from huberden_cli.arrays.rim import Rim
from huberden_cli.arrays.tiles import Box, Tile
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.errors import KernelError
from huberden_cli.pipeline.backend import after_failure, still_usable
from huberden_cli.pipeline.plan import Plan
from huberden_cli.pipeline.source import Source
from huberden_cli.pipeline.stages.base import Canvas, Observer
from huberden_cli.pipeline.steps.base import Step, Tally
from huberden_cli.pipeline.steps.enlarged import Enlarged
from huberden_cli.solvers.driver import Outcome

# A step that acted, with the frame before and after it.
Passage = tuple[Step, Frame, Frame]


@dataclass
class Report:
    """What the log needs of a tile."""

    tile: Tile
    backend: str
    outcomes: list[Outcome] = field(default_factory=list)  # for each solve of each stage
    rim: Rim = field(default_factory=list)
    # For each plane that it owns: the steps that acted, by name, with their tallies.
    steps: list[dict[str, Tally]] = field(default_factory=list)
    # For each watched plane: some blocks, before and after.
    blocks: dict[int, np.ndarray] = field(default_factory=dict)


@dataclass
class Solved:
    box: Box  # of the source
    pixels: np.ndarray  # (planes, h, w, C)
    maps: dict[str, np.ndarray]  # like the pixels
    report: Report


def solve_tile(
    plan: Plan, source: Source, tile: Tile, work: Workspace | None = None, observe: Observer | None = None
) -> Solved:
    work = work or Workspace()
    work.backend = still_usable(plan.backend, plan.params)
    try:
        return _solve(plan, source, tile, work, observe)
    except KernelError as error:
        work.backend = after_failure(error, plan.params)
    return _solve(plan, source, tile, work, observe)


def _solve(plan: Plan, source: Source, tile: Tile, work: Workspace, observe: Observer | None) -> Solved:
    outer, report = plan.in_source(tile), Report(tile, work.backend)
    passages = [_forward(plan.steps, frame) for frame in source.frames(outer.window)]
    frames = [own[-1][2] for own in passages]
    solved, maps = _through_stages(plan, tile, frames, report, work, observe)
    pixels, own_maps = [], []
    for n in range(len(frames))[tile.inner[0]]:
        image, tallies = _back(passages[n], solved[n], outer.owned[1:], work)
        pixels.append(image)
        report.steps.append(tallies)
        if plan.watch and (plane := tile.spans[0].first + n) in plan.watch.planes:
            stored = next(before for step, before, _ in passages[n] if step.name == "rounding")
            report.blocks[plane] = plan.watch.blocks(stored, image, outer.owned[1:], plan.rounding)
        own_maps.append({name: _map_back(passages[n], own[n])[outer.inner[1:]] for name, own in maps.items()})
    maps = {name: np.stack([own[name] for own in own_maps]) for name in maps}
    return Solved(outer.owned, pixels[0][None] if len(pixels) == 1 else np.stack(pixels), maps, report)


def _forward(steps: list[Step], frame: Frame) -> list[Passage]:
    passages = []
    for step in steps:
        if after := step.forward(frame):
            passages.append((step, frame, after))
            frame = after
    return passages


def _through_stages(
    plan: Plan, tile: Tile, frames: list[Frame], report: Report, work: Workspace, observe: Observer | None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The window's unrounded result and its maps, each (planes, h, w, C)."""
    shape, units = (len(frames), *frames[0].pixels.shape), plan.units
    maps = {name: np.ones(shape, np.float32) for name in ("weight", "lambda_map") if plan.keep_maps}
    if units is None:
        return np.array([frame.pixels for frame in frames], float_type(frames[0].pixels.dtype)), maps
    own = tile if plan.params.volume else Tile(tile.spans[1:])

    def read(name: str) -> np.ndarray:
        planes = units.to_planes(frames, work, name)
        return planes if plan.params.volume else planes[:, 0]

    def in_planes(values: np.ndarray) -> np.ndarray:
        return values.reshape(shape[3], *shape[:3])

    canvas = Canvas(own, plan.share, read, work, {} if maps else None, observe)
    canvas.begin(keeps_means=plan.params.follows_noise and not frames[0].is_photo)
    for stage in plan.stages:
        stage.run(canvas)
    if canvas.set_aside is not None:
        canvas.planes += canvas.set_aside
    report.outcomes = canvas.outcomes
    report.rim = [np.array(lines) for lines in zip(*canvas.rims, strict=True)]
    maps |= {name: np.moveaxis(in_planes(values), 0, 3) for name, values in (canvas.maps or {}).items()}
    return units.to_pixels(in_planes(canvas.planes), frames, work), maps


def _back(
    passages: list[Passage], image: np.ndarray, owned: Box, work: Workspace
) -> tuple[np.ndarray, dict[str, Tally]]:
    """One plane's owned pixels, and what each step says of them."""
    boxes, tallies = [owned], {}
    for step, _, _ in passages[:-1]:
        boxes.append(step.shrunk(boxes[-1]) if isinstance(step, Enlarged) else boxes[-1])
    for (step, before, after), box in zip(passages[::-1], boxes[::-1], strict=True):
        image, inner = step.back(image, before, after, work), before.local(box)
        tallies[step.name] = step.tally(image[inner], before.part(*inner), after.part(*inner))
    return image[inner], tallies


def _map_back(passages: list[Passage], values: np.ndarray) -> np.ndarray:
    for step, before, after in reversed(passages):
        values = step.map_back(values, before, after) if isinstance(step, Enlarged) else values
    return values
