"""The texture stage's pilot: the first result, refined over groups of similar patches."""

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled.patch_layout import SIZE
from huberden_cli.noise.level import Noise
from huberden_cli.texture import patches, patches_compiled
from huberden_cli.texture.settings import settings_for
from huberden_cli.tiles.cutting import Span, Tile, cut_for_threads
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.plan import Channel

TILE_SIZE, _HALO = 512, 24
# Patches in a group, and pixels between groups. A lone channel can afford more of them.
_GROUP, _STEP, _LONE_STEP = 32, 7, 5
# The Gaussians, in pixels, that pool brightness and the first result's detail.
_BRIGHTNESS_RHO, _EMPTY_RHO = 2.0, 4.0
# Groups in emptier areas would count for too little to be worth their time.
_LEAST_BUSY = 0.35


def make_pilot(
    tiled: TiledImage,
    smoothed: np.ndarray,
    layout: ColourLayout,
    channels: list[Channel],
    strength: float,
    threads: TileThreads,
) -> np.ndarray:
    """The whole pilot as (C, H, W), in the solver's channels and working units."""
    height, width, count = smoothed.shape
    pilot = np.empty((count, height, width), tiled.precision)
    method = patches_compiled if tiled.backend == "numba" else patches

    def refine(tile: Tile, work: Workspace) -> None:
        noisy = tiled.read_data(tile.window, work, "pilot.noisy")
        first = tiled.read(smoothed, tile.window, work, "pilot.first")
        pilot[:, *tile.owned] = first[:, *tile.inner]
        rests = np.subtract(noisy, first, out=noisy)
        guides, searched = layout.guides(first), None
        rows, columns = (
            _corners(span, _STEP if count > 1 else _LONE_STEP) for span in (tile.rows, tile.columns)
        )
        for channel in channels:
            threads.check()
            settings, own = settings_for(channel.noise.correlated), first[channel.index]
            if searched != channel.leader:
                searched, guide = channel.leader, guides[channel.leader]
                # A little of the noise is let back in, for the sake of the texture smoothed away with it.
                likeness = guide + settings.searched * layout.guides(rests)[channel.leader]
                groups = method.find_groups(likeness, rows, columns, _GROUP)
                levels = _noise_levels(channel.noise, guide, work)
            spread = levels * (strength * (channel.noise.sigma or channel.sigma))
            busy = _busyness(own, settings.flat * spread, work)
            middles = np.ix_(rows + SIZE // 2, columns + SIZE // 2)
            ridges = np.maximum(settings.ridge * _GROUP * spread[middles].ravel() ** 2, 1e-30)
            chosen = busy[middles].ravel() > _LEAST_BUSY
            data = own + min(settings.filtered, 1) * rests[channel.index]
            change = method.mix_groups(data, own, groups[chosen], ridges[chosen])
            change -= own
            change *= busy
            change *= min(settings.share, 1)
            pilot[channel.index][tile.owned] += change[tile.inner]

    list(threads.map(refine, cut_for_threads(smoothed.shape, TILE_SIZE, _HALO)))
    return pilot


def _noise_levels(noise: Noise, brightness: np.ndarray, work: Workspace) -> np.ndarray:
    """The noise around each pixel, as a multiple of σ."""
    if noise.curve is None:
        return np.ones_like(brightness)
    return noise.curve.at(blur(brightness, _BRIGHTNESS_RHO, np.empty_like(brightness), work))


def _busyness(smoothed: np.ndarray, spread: np.ndarray, work: Workspace) -> np.ndarray:
    """0 in empty areas, where the first result is better than patches, and else near 1."""
    detail = smoothed - blur(smoothed, _BRIGHTNESS_RHO, np.empty_like(smoothed), work)
    found = np.square(np.clip(detail / spread, -100, 100, out=detail), out=detail)
    blur(found, _EMPTY_RHO, found, work)
    return found / (1 + found)


def _corners(span: Span, step: int) -> np.ndarray:
    """Evenly spaced positions of the whole image, so that tiles agree, and the window's first and last."""
    last = span.last - span.first - SIZE
    return np.unique(np.r_[0, -span.first % step : last : step, last])
