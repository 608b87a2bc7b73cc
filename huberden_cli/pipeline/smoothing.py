"""The finite-difference stage: every channel solved tile by tile, and certified as a whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np

from huberden_cli.arrays.blur import blur_radius
from huberden_cli.arrays.colour import YCC
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import EVERYWHERE, Measure, Problem
from huberden_cli.model.penalties import ConvexPenalty
from huberden_cli.params import PDE_SOLVERS, Params
from huberden_cli.solvers.base import Solver, StepOptions
from huberden_cli.solvers.driver import Outcome, Stop, solve
from huberden_cli.solvers.registry import solver_class
from huberden_cli.tiles.certify import assembled, certify
from huberden_cli.tiles.cutting import Tile, cut, cut_for_threads
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.seams import Seams, own_box
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.calibration import ADAPTIVE_EPSILON, ADAPTIVE_PASSES
from huberden_cli.weights.formula import SMALLEST_WEIGHT, adaptive_factor
from huberden_cli.weights.network import CELL
from huberden_cli.weights.plan import Channel, Weigher

Observer = Callable[[int, int, np.ndarray, Measure], None]

# Images up to this size are solved whole, and their gap is logged at every iteration.
LARGEST_WHOLE = 512 * 512
# The opening of a learned map's solve is fitted to reach this gap one iteration early.
_OPENING_TOL = 1e-3
# Tiles aim this far below tol, which leaves room for the seams.
_TILE_SHARE = 0.9
# A tile with almost no energy of its own may leave tol times this share of a noisy tile's.
_QUIET_TILE_SHARE = 0.03
# About the share of a chroma's energy that remains for its second solve.
_LEFT_BY_COLOUR_STEP = 0.02


@dataclass
class Smoothing:
    image: TiledImage
    params: Params
    channels: list[Channel]
    weights: Weigher
    threads: TileThreads
    out: np.ndarray
    observe: Observer | None = None
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    # Iterations that these weights take beyond the usual.
    extra_iterations: int = 0

    def run(self) -> list[Outcome]:
        """Fill `out`."""
        return certify(self._tiles, self._solve_tiles, self._halo(), _TILE_SHARE, self.params.tol)

    def _tiles(self, halo: int) -> list[Tile]:
        shape = self.image.source.shape
        if self.observe or self.params.solver in PDE_SOLVERS or shape[0] * shape[1] <= LARGEST_WHOLE:
            return cut(shape, max(shape), 0)
        return cut_for_threads(shape, self.weights.tiling.sides[self.image.backend], halo)

    def _halo(self) -> int:
        """A border is felt for about √(2a/λh²) pixels for each factor of e."""
        reach = 0.0
        for channel in self.channels:
            curvature = channel.penalty.a
            if isinstance(channel.penalty, ConvexPenalty) and channel.penalty.c:
                # Smoothing leaves differences of a few hundredths of σ, which a smaller k does not see.
                curvature = min(curvature, channel.penalty.b + channel.penalty.c / (0.2 * channel.sigma))
            reach = max(reach, math.sqrt(2 * min(curvature, 1e3) / channel.fidelity))
        pixels = max(0.5 * reach * math.log(1 / self.params.tol), 2 * CELL) * self.weights.tiling.reach
        pixels = max(pixels, blur_radius(self.params.rho) + 2)
        return math.ceil(min(pixels, 1e9) / CELL) * CELL

    def _solve_tiles(self, tiles: list[Tile], share: float) -> list[Outcome]:
        if len(tiles) == 1:
            return next(iter(list(self.threads.map(partial(self._solve_tile, None, 1.0), tiles))))
        seams = [Seams(tiles, self.image.precision) for _ in self.channels]
        by_tile = list(self.threads.map(partial(self._solve_tile, seams, share), tiles))
        outcomes = []
        for channel, seam, parts in zip(self.channels, seams, zip(*by_tile, strict=True), strict=True):
            along_seams = seam.measure(self._problem(channel, np.empty(0), np.empty(0)))
            measure = reduce(Measure.plus, (part.measure for part in parts), along_seams)
            outcomes.append(assembled(measure, list(parts), self.params.tol))
        return outcomes

    def _problem(
        self, channel: Channel, f: np.ndarray, weight: np.ndarray, edges: np.ndarray | None = None
    ) -> Problem:
        return Problem(f, weight, channel.penalty, channel.fidelity, self.params.weighting == "inside", edges)

    def _solve_tile(
        self, seams: list[Seams] | None, share: float, tile: Tile, work: Workspace
    ) -> list[Outcome]:
        params = self.params
        planes = self.image.read_data(tile.window, work, "smoothing.planes")
        solved = work.like("smoothing.solved", planes[:, *tile.inner])
        if sum(not channel.is_colour_step for channel in self.channels) < len(planes):
            solved[:] = planes[:, *tile.inner]
        mu, dt = (value if isinstance(value, float) else None for value in (params.mu, params.dt))
        options = StepOptions(
            mu, params.relax, dt, params.follows_noise, own_box(tile) if seams else EVERYWHERE
        )
        outcomes: list[Outcome] = []
        for number, (weight, edges) in enumerate(self.weights.of(self.channels, planes, work)):
            channel = self.channels[number]
            data = planes[channel.index]
            if channel.is_colour_step:
                axis = (YCC if self.image.rotation is None else np.eye(3))[channel.index].astype(planes.dtype)
                data = np.einsum("c,chw->hw", axis, planes, out=work.like("smoothing.chroma", data))
            problem = self._problem(channel, data, weight, edges)
            solver = solver_class(params.solver, self.image.backend)(problem, options, work)
            stop = self._stop(channel, edges is not None, tile if seams else None, share)
            if seams and outcomes and params.follows_noise and not params.adaptive and self._is_alike(number):
                # A check that comes too early costs the compiled kernel its whole run.
                stop = replace(stop, first_check=max(stop.first_check or 1, outcomes[-1].iterations))
            outcomes.append(self._solve_passes(channel, solver, stop))
            if seams:
                seams[number].record(tile, solver.problem, solver.u, solver.dual_rim())
            if channel.is_colour_step:
                change = np.subtract(solver.u, data, out=data)
                for index in np.flatnonzero(axis):
                    planes[index] += axis[index] * change
                continue
            solved[channel.index] = solver.u[tile.inner]
            if self.maps:
                shown = weight if edges is None else edges.mean(axis=0)
                self.maps["weight"][*tile.owned, channel.index] = shown[tile.inner]
                for name, edge in zip(("across", "down"), () if edges is None else edges, strict=False):
                    self.maps[name][*tile.owned, channel.index] = edge[tile.inner]
                factor = solver.problem.weight / weight if params.adaptive else _factor(channel, solver.u)
                self.maps["lambda_map"][*tile.owned, channel.index] = factor[tile.inner]
        self.image.write(solved, self.out, tile.owned, work)
        return outcomes

    def _is_alike(self, number: int) -> bool:
        """Whether this channel's weights are those of the one before, so that it converges as fast."""
        before, channel = self.channels[number - 1 : number + 1]
        return (before.leader, before.is_colour_step) == (channel.leader, channel.is_colour_step)

    def usual_iterations(self, channel: Channel, is_learned: bool) -> int:
        # Iterations for each factor of e in tol, as measured. More conductance and coarser noise take more.
        pace, saved = 0.7, False
        if self.params.follows_noise:
            stiffness, is_coarse = (
                min(2 * channel.penalty.a / channel.fidelity, 1e3),
                channel.noise.correlated > 0,
            )
            pace = (0.3 if is_learned else 0.355) * stiffness**0.15 + 0.14 * is_coarse
            saved = is_learned and not is_coarse and self.params.tol >= _OPENING_TOL
        return max(math.ceil(pace * math.log(1 / self.params.tol)) - saved, 1) + self.extra_iterations

    def _stop(self, channel: Channel, is_learned: bool, tile: Tile | None, share: float) -> Stop:
        """`tile` is None for an image that is solved whole."""
        tol, max_iter = self.params.tol, self.params.max_iter
        usual = self.usual_iterations(channel, is_learned)
        if tile is None:
            # So few iterations suffice that one fewer than a tile's would show in the picture.
            return Stop(tol, max_iter, min_iter=usual if is_learned else 1)
        quiet = _QUIET_TILE_SHARE * 0.5 * channel.fidelity * channel.sigma**2 * tile.area
        if is_learned and self.image.rotation is not None and channel.index and not channel.is_colour_step:
            quiet *= _LEFT_BY_COLOUR_STEP
        return Stop(share * tol, max_iter, share**4 * tol * quiet, usual)

    def _solve_passes(self, channel: Channel, solver: Solver, stop: Stop) -> Outcome:
        """One solve, or with `adaptive` several, each with the first weight times m from the one before."""
        first, done, history = solver.problem, 0, []

        def watch(iteration: int, measure: Measure) -> None:
            self.threads.check()
            if self.observe and not channel.is_colour_step:
                self.observe(channel.index, done + iteration, solver.u, measure)

        for number in range(ADAPTIVE_PASSES if self.params.adaptive else 1):
            if number:
                weight = np.maximum(first.weight * _factor(channel, solver.u), SMALLEST_WEIGHT)
                solver.reweight(replace(first, weight=weight))
            outcome = solve(solver, stop, watch)
            history += [(done + iteration, measure) for iteration, measure in outcome.history]
            done += outcome.iterations
        return Outcome(outcome.measure, done, outcome.stop, history)


def _factor(channel: Channel, u: np.ndarray) -> np.ndarray:
    return adaptive_factor(u, ADAPTIVE_EPSILON * channel.sigma)
