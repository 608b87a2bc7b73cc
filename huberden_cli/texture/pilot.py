"""The texture stage's pilot: the first result, refined over groups of similar patches."""

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.cosine import SIZE
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.level import Noise
from huberden_cli.texture import patches, patches_compiled
from huberden_cli.texture.settings import settings_for
from huberden_cli.tiles.cutting import Span, Tile, cut_for_threads
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.plan import Channel

TILE_SIZE, _HALO = 512, 24
# Patches in a group, and pixels between groups. Chroma has less detail to find.
GROUPS, CHROMA_GROUPS = (48, 6), (32, 8)
# The Gaussians, in pixels, that pool brightness and the first result's detail.
_BRIGHTNESS_RHO, _EMPTY_RHO = 2.0, 4.0


def noise_levels(noise: Noise, brightness: np.ndarray, work: Workspace) -> np.ndarray:
    """The noise around each pixel, as a multiple of σ."""
    if noise.curve is None:
        return np.ones_like(brightness)
    return noise.curve.at(blur(brightness, _BRIGHTNESS_RHO, np.empty_like(brightness), work))


def at_windows(plane: np.ndarray) -> np.ndarray:
    """The value at the middle of each 8×8 window."""
    return plane[SIZE // 2 : 1 - SIZE // 2, SIZE // 2 : 1 - SIZE // 2]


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
        guides, searched = layout.guides(first), None
        for channel in channels:
            threads.check()
            settings, own = settings_for(channel.noise.correlated), first[channel.index]
            size, step = CHROMA_GROUPS if layout.is_chroma(channel.index) else GROUPS
            rows, columns = (_corners(span, step) for span in (tile.rows, tile.columns))
            if searched != (channel.leader, size, step):
                searched = (channel.leader, size, step)
                groups = method.find_groups(guides[channel.leader], rows, columns, size)
                levels = noise_levels(channel.noise, guides[channel.leader], work)
            spread = levels * (strength * (channel.noise.sigma or channel.sigma))
            ridges = settings.ridge * (SIZE * at_windows(spread)[np.ix_(rows, columns)]) ** 2
            # Some noise is let back in, for the sake of the texture that was smoothed away with it.
            guide = own + settings.residue * (noisy[channel.index] - own)
            change = method.mix_groups(noisy[channel.index], guide, groups, np.maximum(ridges, 1e-30).ravel())
            change -= own
            change *= min(settings.patch_share, 1) * _busyness(own, settings.flat * spread, work)
            pilot[channel.index][tile.owned] += change[tile.inner]

    list(threads.map(refine, cut_for_threads(smoothed.shape, TILE_SIZE, _HALO)))
    return pilot


def _busyness(smoothed: np.ndarray, spread: np.ndarray, work: Workspace) -> np.ndarray:
    """0 in empty areas, where patches are too small to average coarse noise away, and else near 1."""
    detail = smoothed - blur(smoothed, _BRIGHTNESS_RHO, np.empty_like(smoothed), work)
    found = np.square(np.clip(detail / spread, -100, 100))
    blur(found, _EMPTY_RHO, found, work)
    return found / (1 + found)


def _corners(span: Span, step: int) -> np.ndarray:
    """Every `step`th position of the whole image, so that tiles agree, and the window's first and last."""
    last = span.last - span.first - SIZE
    return np.unique(np.r_[0, -span.first % step : last : step, last])
