"""The texture stage: each channel solved on the cosine filters tile by tile, and certified as a whole.

Tiles add their own positions' part of Fᵀp into one array, which gives the dual value of the assembled p. A
second pass then sums the energy of the assembled image.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.cosine import SIZE, coverage_along
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import Box, Measure
from huberden_cli.params import Params
from huberden_cli.solvers.driver import Outcome, Stop, solve
from huberden_cli.texture.bregman import FilterBregman
from huberden_cli.texture.bregman_compiled import CompiledFilterBregman
from huberden_cli.texture.energy import FilterProblem, FilterTerms, data_terms
from huberden_cli.texture.pilot import at_windows, make_pilot, noise_levels
from huberden_cli.texture.settings import settings_for
from huberden_cli.tiles.certify import assembled, certify
from huberden_cli.tiles.cutting import Tile, cut, cut_for_threads
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.plan import Channel

# A smaller image cannot fill a group of similar patches.
SMALLEST_SIDE = 2 * SIZE
TILE_SIZES, HALO = {"numpy": 160, "numba": 256}, 16
_TILE_SHARE = 0.8
# A tile with almost no energy of its own may leave tol times this share of σ² a pixel.
_QUIET_TILE_SHARE = 0.001
_FIRST_CHECK = 9
# A quarter of the rows gives the same picture as all of them.
_ROW_STEP = 4
# The pilot's detail is what a Gaussian this wide removes. Its reach of 8 pixels fits inside the halo.
_DETAIL_RHO = 2.0
_PILOT_PROGRESS = 0.4
_WRITE_SIZE = 512


@dataclass
class Texture:
    tiled: TiledImage
    params: Params
    layout: ColourLayout
    channels: list[Channel]
    threads: TileThreads
    out: np.ndarray  # holds the first stage's result, and is overwritten

    def run(self, progress: float) -> list[Outcome]:
        threads = self.threads
        threads.begin_stage(progress, _PILOT_PROGRESS)
        pilot = make_pilot(self.tiled, self.out, self.layout, self.channels, self.params.strength, threads)
        marks = np.linspace(_PILOT_PROGRESS, 1, len(self.channels) + 1).tolist()
        outcomes = []
        # Luma goes last, because the others read their brightness from its pilot.
        for number, channel in enumerate(reversed(self.channels)):
            threads.begin_stage(marks[number], marks[number + 1])
            outcomes.append(self._solve_channel(channel, pilot))

        def write(tile: Tile, work: Workspace) -> None:
            self.tiled.write(pilot[:, *tile.owned].copy(), self.out, tile.owned, work)

        list(threads.map(write, cut(self.out.shape, _WRITE_SIZE, 0)))
        return outcomes[::-1]

    def _solve_channel(self, channel: Channel, pilot: np.ndarray) -> Outcome:
        """Replace the channel's pilot by its result."""
        image, adjoint = np.empty_like(pilot[0]), np.empty_like(pilot[0])

        def solve_tiles(tiles: list[Tile], share: float) -> list[Outcome]:
            adjoint[:] = 0
            conjugate, outcomes = 0.0, []
            solved = self.threads.map(partial(self._solve_tile, channel, pilot, image, share), tiles)
            # Added here and not on the threads, so that the rounding never depends on their order.
            for tile, (outcome, terms) in zip(tiles, solved, strict=True):
                adjoint[tile.window] += terms.adjoint
                conjugate += terms.conjugate
                outcomes.append(outcome)
            parts = self.threads.map(partial(self._measure_tile, channel, pilot, image, adjoint), tiles)
            energy, dual = np.sum(list(parts), axis=0).tolist()
            return [assembled(Measure(energy, energy - (dual - conjugate)), outcomes, self.params.tol)]

        tiles = partial(cut_for_threads, self.out.shape, TILE_SIZES[self.tiled.backend])
        (outcome,) = certify(tiles, solve_tiles, HALO, _TILE_SHARE, self.params.tol)
        pilot[channel.index] = image
        return outcome

    def _pose(
        self, channel: Channel, pilot: np.ndarray, tile: Tile, work: Workspace
    ) -> tuple[FilterProblem, np.ndarray]:
        """The tile's problem, and the centre that its unknown is measured from."""
        f = self.tiled.read_channel(channel.index, tile.window, work)
        noise, guess = channel.noise, pilot[channel.index][tile.window]
        settings, sigma = (
            settings_for(noise.correlated),
            (noise.sigma or channel.sigma) * self.params.strength,
        )
        detail = guess - blur(guess, _DETAIL_RHO, np.empty_like(f), work)
        centre = guess - settings.freedom * detail
        brightness = pilot[channel.index if self.layout.mean_guide else channel.leader][tile.window]
        level = at_windows(noise_levels(noise, brightness, work))
        # Each filter's noise over σ. Its full weight is (α/κ) times that, and its half point τσ times that.
        relative = np.sqrt((noise.spectrum + 1e-30) / (noise.spectrum.mean() + 1e-30) + 0.01).astype(f.dtype)
        full_weight, half_point = settings.alpha / settings.kappa * relative, settings.tau * sigma * relative
        return FilterProblem(
            f - centre, detail, level, full_weight, half_point, settings.kappa * sigma, _ROW_STEP
        ), centre

    def _solver(self, problem: FilterProblem, guess: np.ndarray, work: Workspace) -> FilterBregman:
        return (CompiledFilterBregman if self.tiled.backend == "numba" else FilterBregman)(
            problem, guess, work
        )

    def _solve_tile(
        self,
        channel: Channel,
        pilot: np.ndarray,
        image: np.ndarray,
        share: float,
        tile: Tile,
        work: Workspace,
    ) -> tuple[Outcome, FilterTerms]:
        problem, centre = self._pose(channel, pilot, tile, work)
        solver = self._solver(problem, pilot[channel.index][tile.window] - centre, work)
        tol = share * self.params.tol
        allowance = share**3 * tol * _QUIET_TILE_SHARE * channel.sigma**2 * tile.area / _ROW_STEP
        outcome = solve(
            solver,
            Stop(tol, self.params.max_iter, allowance=allowance, first_check=_FIRST_CHECK),
            self.threads.check,
        )
        image[tile.owned] = (centre + solver.u)[tile.inner]
        return outcome, solver.terms(_own_positions(tile))

    def _measure_tile(
        self,
        channel: Channel,
        pilot: np.ndarray,
        image: np.ndarray,
        adjoint: np.ndarray,
        tile: Tile,
        work: Workspace,
    ) -> tuple[float, float]:
        """The tile's part of the assembled energy, and of the dual value's data term."""
        problem, centre = self._pose(channel, pilot, tile, work)
        v = image[tile.window] - centre
        penalty = self._solver(problem, v, work).terms(_own_positions(tile)).penalty
        (height, width), (rows, columns) = image.shape, tile.owned
        coverage = np.outer(coverage_along(height, _ROW_STEP)[rows], coverage_along(width)[columns])
        fit, dual = data_terms(v[tile.inner], problem.g[tile.inner], adjoint[tile.owned], coverage)
        return fit + penalty, dual


def _own_positions(tile: Tile) -> Box:
    """The windows whose middle the tile owns."""
    rows, columns = (
        slice(max(span.inner.start - SIZE // 2, 0), span.inner.stop - SIZE // 2)
        for span in (tile.rows, tile.columns)
    )
    return rows, columns
