"""The texture stage's pilot: the first result, refined over groups of similar patches."""

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.tiles import Span, Tile
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled.patch_layout import GROUP, SIZE
from huberden_cli.noise.level import Noise
from huberden_cli.texture import patches, patches_compiled
from huberden_cli.texture.settings import settings_for
from huberden_cli.texture.spectra import Spectra
from huberden_cli.texture.trust import Proposal, trust
from huberden_cli.weights.formula_compiled import blurred
from huberden_cli.weights.plan import Channel

# With less, neighbouring tiles find pilots so unlike that their seam spoils the gap.
HALO = 32
# A smaller image cannot fill a group of similar patches.
SMALLEST_SIDE = 2 * SIZE
# Pixels between groups.
_STEP, _LONE_STEP, _COARSE_STEP = 7, 5, 6
# The Gaussians, in pixels, that pool brightness and the first result's detail.
_BRIGHTNESS_RHO, _EMPTY_RHO = 2.0, 4.0
# Groups in emptier areas would count for too little to be worth their time.
_LEAST_BUSY = 0.35


def make_pilot(
    noisy: np.ndarray,
    first: np.ndarray,
    tile: Tile,
    layout: ColourLayout,
    channels: list[Channel],
    strengths: list[float],
    work: Workspace,
) -> np.ndarray:
    """For a tile's (C, h, w) planes, in the solver's channels and units. `noisy` is used up."""
    count, pilot = len(first), first.copy()
    method = patches_compiled if work.backend == "numba" else patches
    rests = np.subtract(noisy, first, out=noisy)
    guides, searched = layout.guides(first), None
    # A lone channel can afford more groups.
    grids = [_grid(tile, 1, _STEP if count > 1 else _LONE_STEP)]
    if min(first.shape[1:]) >= 2 * SMALLEST_SIDE:
        grids.append(_grid(tile, 2, _COARSE_STEP))
    for channel, strength in zip(channels, strengths, strict=True):
        work.check()
        settings = settings_for(channel.noise)
        spectra = Spectra(channel.noise, first[0], settings.coarse * (len(grids) > 1))
        if searched != channel.leader:
            searched, guide = channel.leader, guides[channel.leader]
            # A little of the noise is let back in, for the sake of the texture smoothed away with it.
            likeness = guide + settings.searched * layout.guides(rests)[channel.leader]
            searches = zip(spectra.whitened(likeness), grids, strict=False)
            groups = [method.find_groups(plane, *grid) for plane, grid in searches]
            levels = _noise_levels(channel.noise, guide, tile, work)
        spread = levels * (strength * (channel.noise.sigma or channel.sigma))
        owns, noises = (spectra.whitened(planes[channel.index]) for planes in (first, rests))
        busy, changes = _busyness(owns[0], settings.flat * spread, work), []
        for scale, (own, rest) in enumerate(zip(owns, noises, strict=True)):
            ridge, filtered = settings.filters[scale]
            middles = np.ix_(*((corners + SIZE // 2) << scale for corners in grids[scale]))
            chosen = busy[middles].ravel() > _LEAST_BUSY
            ridges = np.maximum(ridge * GROUP * spread[middles].ravel()[chosen] ** 2, 1e-30)
            mixed = method.mix_groups(own + filtered * rest, own, groups[scale][chosen], ridges)
            changes.append(np.subtract(mixed, own, out=mixed))
        change = spectra.joined(changes)
        role = (channel.noise, layout.is_chroma(channel.index), count == 1)
        change *= trust(Proposal(first[channel.index], rests[channel.index], change, spread, *role), work)
        pilot[channel.index] += change
    return pilot


def _noise_levels(noise: Noise, brightness: np.ndarray, tile: Tile, work: Workspace) -> np.ndarray:
    """The noise around each pixel, as a multiple of σ."""
    if noise.curve:
        brightness = blurred(brightness, _BRIGHTNESS_RHO, work.like("pilot.smooth", brightness), work)
    return noise.levels(brightness, tile.window)


def _busyness(smoothed: np.ndarray, spread: np.ndarray, work: Workspace) -> np.ndarray:
    """0 in empty areas, where the first result is better than patches, and else near 1."""
    detail = smoothed - blurred(smoothed, _BRIGHTNESS_RHO, work.like("pilot.smooth", smoothed), work)
    found = np.square(np.clip(detail / spread, -100, 100, out=detail), out=detail)
    found = blurred(found, _EMPTY_RHO, work.like("pilot.smooth", found), work)
    return found / (1 + found)


def _grid(tile: Tile, reduction: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced rows and columns of the whole image, so that tiles agree, and the window's outermost."""

    def corners(span: Span) -> np.ndarray:
        last = (span.last - span.first) // reduction - SIZE
        return np.unique(np.r_[0, -(span.first // reduction) % step : last : step, last])

    return corners(tile.spans[0]), corners(tile.spans[1])
