"""`sigma` as an array, arranged as the image is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from huberden_cli.errors import SettingsError
from huberden_cli.files.stores.layout import Layout
from huberden_cli.noise.given import typical
from huberden_cli.params import Params


def is_array(sigma: Any) -> bool:
    return isinstance(sigma, list | tuple) or bool(getattr(sigma, "shape", ()))


def for_each_series(params: Params, sigma: Any, layout: Layout) -> list[Params]:
    if not is_array(sigma):
        return [params] * layout.shape[0]
    return [_with_levels(params, levels) for levels in _arranged(_checked(sigma), layout)]


def _checked(sigma: Any) -> np.ndarray:
    try:
        levels = np.asarray(np.ma.filled(sigma, 0))
    except ValueError:
        levels = np.array(None)
    if levels.dtype.kind not in "iuf" or not np.all(np.isfinite(levels) & (levels >= 0)):
        raise SettingsError("sigma must be an array of finite numbers of at least 0")
    return levels.astype(float)


def _arranged(levels: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """For each series, its levels by plane, row, column and channel. An axis that they share has length 1."""
    shape, letters = tuple(layout.image.samples.shape), layout.image.axes
    picture, channels = ([n for n, letter in enumerate(letters) if letter in own] for own in ("YX", "CS"))
    count = math.prod(shape[axis] for axis in channels)

    def along(axes: list[int]) -> np.ndarray:
        return levels.reshape([length if axis in axes else 1 for axis, length in enumerate(shape)])

    if levels.shape == (count,):
        levels = along(channels)
    elif levels.shape == tuple(shape[axis] for axis in picture):
        levels = along(picture)
    elif levels.ndim != len(shape) or any(n not in (1, m) for n, m in zip(levels.shape, shape, strict=True)):
        raise SettingsError(
            f"sigma has the shape {levels.shape}: give one level a channel, with the shape {(count,)}, "
            f"or one a pixel, with the shape {tuple(shape[axis] for axis in picture)} or the image's own"
        )
    series, planes, *_, colours = layout.shape
    own = zip(letters, levels.shape, shape, strict=True)
    arranged = layout.arrange(np.broadcast_to(levels, [n if letter in "YX" else m for letter, n, m in own]))
    is_shared = all(levels.shape[axis] == 1 for axis in layout.along)
    each = arranged.reshape(series, planes, *arranged.shape[-3:-1], colours)
    return [one[:1] if is_shared or np.all(one == one[:1]) else one for one in each]


def _with_levels(params: Params, levels: np.ndarray) -> Params:
    if np.all(levels == levels[:, :1, :1]):
        levels = levels[:, :1, :1]
    if levels.shape[1:3] != (1, 1) and not params.follows_noise:
        raise SettingsError(
            "one sigma a pixel does not go with noise_model uniform, a given lambda or a given edge_gain, "
            "which take one level a channel"
        )
    if len(levels) > 1 and params.volume:
        raise SettingsError("under volume, sigma must be the same in every plane")
    return replace(params, sigma=typical(levels), levels=levels)
