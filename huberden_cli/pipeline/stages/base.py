"""What a stage is, and how one channel of one tile is solved."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.rim import Rim
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.tiles import Tile
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import EVERYWHERE, Measure, Problem
from huberden_cli.model.penalties import ConvexPenalty
from huberden_cli.params import Params
from huberden_cli.pipeline.seams import rim_for_seams
from huberden_cli.solvers.base import Solver, StepOptions, Still
from huberden_cli.solvers.driver import Outcome, Stop, solve
from huberden_cli.solvers.registry import solver_class
from huberden_cli.weights.calibration import ADAPTIVE_EPSILON, ADAPTIVE_PASSES
from huberden_cli.weights.formula import SMALLEST_WEIGHT, adaptive_factor
from huberden_cli.weights.network import CELL
from huberden_cli.weights.plan import Channel, TileSize, Weights

# Called with the channel, the iteration, u and its measure.
Observer = Callable[[int, int, np.ndarray, Measure], None]

# The opening of a learned map's solve is fitted to reach this gap one iteration early.
_OPENING_TOL = 1e-3
# A tile with almost no energy of its own may leave tol times this share of a noisy tile's.
_QUIET_TILE_SHARE = 0.03
# The share of the signal by which a solve may move the mean of a measurement.
_DRIFT = 0.001
_FIRST_VOLUME_CHECK = 12


@dataclass
class Canvas:
    """One tile in the solver's channels and units, as the stages hand it on."""

    tile: Tile  # of a picture, or of a volume
    share: float  # of tol
    read: Callable[[str], np.ndarray]  # the noisy planes, into the work array of that name
    work: Workspace
    maps: dict[str, np.ndarray] | None = None
    observe: Observer | None = None
    # The picture so far, with channels first, and the S that the colour step found for the next stage.
    planes: np.ndarray = field(init=False)
    edges: np.ndarray | None = None
    # A mosaic's colour, which is added back after the last stage.
    set_aside: np.ndarray | None = None
    # Each channel's mean above its least sample, where the mean is a measurement.
    signals: list[float] | None = None
    is_blank: bool = False
    # For each solve so far.
    outcomes: list[Outcome] = field(default_factory=list)
    rims: list[Rim] = field(default_factory=list)

    def begin(self, keeps_means: bool) -> None:
        self.planes = self.read("canvas.planes")
        self.is_blank = all(map(_is_constant, self.planes))
        if keeps_means:
            self.signals = [float(plane.mean() - plane.min()) for plane in self.planes]


@dataclass(frozen=True, eq=False)
class Stage(ABC):
    """One energy for each of `channels`."""

    key: ClassVar[str]  # in the log
    extra_iterations: ClassVar[int] = 0
    # The part of the usual share of tol that a tile may leave.
    strictness: ClassVar[float] = 1.0
    params: Params
    scale: Scale
    layout: ColourLayout
    channels: list[Channel]
    tile_size: TileSize

    @abstractmethod
    def run(self, canvas: Canvas) -> None:
        """Solve each channel in turn, and leave the result in `canvas.planes`."""

    @property
    def halo(self) -> float:
        """A border is felt for about √(2a/λh²) pixels for each factor of e."""
        reach = 0.0
        for channel in self.channels:
            curvature = channel.penalty.a
            if isinstance(channel.penalty, ConvexPenalty) and channel.penalty.c:
                # Smoothing leaves differences of a few hundredths of σ, which a smaller k does not see.
                curvature = min(curvature, channel.penalty.b + channel.penalty.c / (0.2 * channel.sigma))
            reach = max(reach, math.sqrt(2 * min(curvature, 1e3) / channel.fidelity))
        felt = max(0.5 * reach * math.log(1 / self.params.tol), 2 * CELL) * self.tile_size.reach
        return max(felt, self.tile_size.least_halo)

    def problem(self, channel: Channel, f: np.ndarray, weights: Weights) -> Problem:
        is_inside = self.params.weighting == "inside"
        return Problem(f, weights.weight, channel.penalty, channel.fidelity, is_inside, weights.edges)

    def solve(self, channel: Channel, f: np.ndarray, weights: Weights, canvas: Canvas) -> Solver:
        params, tile, work = self.params, canvas.tile, canvas.work
        mu, dt = (value if isinstance(value, float) else None for value in (params.mu, params.dt))
        box = tile.interior if tile.has_seams else EVERYWHERE
        is_still = canvas.is_blank or _is_constant(f)
        kind = Still if is_still else solver_class("descent" if f.ndim == 3 else params.solver, work.backend)
        options = StepOptions(mu, params.relax, dt, params.follows_noise, box)
        solver = kind(self.problem(channel, f, weights), options, work)
        if is_still:
            canvas.outcomes.append(Outcome(Measure(0.0, 0.0), 0, "unchanged"))
        else:
            stop = self._stop(channel, weights.edges is not None, canvas)
            canvas.outcomes.append(self._solve_passes(channel, solver, stop, canvas))
        if tile.has_seams:
            canvas.rims.append(rim_for_seams(tile, solver.problem, solver.u, solver.dual_rim()))
        return solver

    def usual_iterations(self, channel: Channel, is_directed: bool) -> int:
        # Iterations for each factor of e in tol, as measured. More conductance and coarser noise take more.
        pace, saved = 0.7, False
        if self.params.follows_noise:
            stiffness = min(2 * channel.penalty.a / channel.fidelity, 1e3)
            is_coarse = channel.noise.correlated > 0
            pace = (0.3 if is_directed else 0.355) * stiffness**0.15 + 0.14 * is_coarse
            saved = is_directed and not is_coarse and self.params.tol >= _OPENING_TOL
        return max(math.ceil(pace * math.log(1 / self.params.tol)) - saved, 1) + self.extra_iterations

    def _stop(self, channel: Channel, is_directed: bool, canvas: Canvas) -> Stop:
        params, share, usual = self.params, canvas.share, self.usual_iterations(channel, is_directed)
        stop = Stop(params.tol, params.max_iter)
        if canvas.signals:
            stop = replace(stop, drift=_DRIFT * canvas.signals[channel.index])
        if len(canvas.tile.spans) == 3:
            stop, usual = replace(stop, first_check=_FIRST_VOLUME_CHECK), _FIRST_VOLUME_CHECK
        if not canvas.tile.has_seams:
            # So few iterations suffice that one fewer than a tile's would show in the picture.
            return replace(stop, min_iter=usual if is_directed else 1)
        number = [one.index for one in self.channels].index(channel.index)
        is_alike = number and self.channels[number - 1].leader == channel.leader
        if is_alike and params.follows_noise and not params.adaptive:
            # It converges as fast as the one before, and a check that comes too early costs a whole run.
            usual = max(usual, canvas.outcomes[-1].iterations)
        quiet = _QUIET_TILE_SHARE * 0.5 * channel.fidelity * channel.sigma**2 * canvas.tile.size
        allowance = share**4 * params.tol * (quiet * channel.energy_left)
        return replace(stop, tol=self.strictness * share * params.tol, allowance=allowance, first_check=usual)

    def _solve_passes(self, channel: Channel, solver: Solver, stop: Stop, canvas: Canvas) -> Outcome:
        """One solve, or with `adaptive` several, each with the first weight times m from the one before."""
        first, done, history = solver.problem, 0, []

        def watch(iteration: int, measure: Measure) -> None:
            canvas.work.check()
            if canvas.observe and self.key == "main":
                u = self.scale.to_stored(solver.u.copy())
                canvas.observe(channel.index, done + iteration, u, measure.over(self.scale.unit))

        for number in range(ADAPTIVE_PASSES if self.params.adaptive else 1):
            if number:
                weight = np.maximum(first.weight * adaptive_weight(channel, solver.u), SMALLEST_WEIGHT)
                solver.reweight(replace(first, weight=weight))
            outcome = solve(solver, stop, watch)
            history += [(done + iteration, measure) for iteration, measure in outcome.history]
            done += outcome.iterations
        return Outcome(outcome.measure, done, outcome.stop, history)


def adaptive_weight(channel: Channel, u: np.ndarray) -> np.ndarray:
    return adaptive_factor(u, ADAPTIVE_EPSILON * channel.sigma)


def _is_constant(plane: np.ndarray) -> bool:
    return bool(plane.flat[0] == plane.flat[-1] == plane.flat[plane.size // 3] and not np.ptp(plane))
