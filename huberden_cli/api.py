"""The Python entry points."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from huberden_cli.arrays.axes import Axes, read_axes
from huberden_cli.arrays.frame import Frame
from huberden_cli.config import load_params
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.params import SPECS, Auto, Params, parse_settings
from huberden_cli.pipeline.backend import choose_backend
from huberden_cli.pipeline.in_memory import result_type
from huberden_cli.pipeline.plan import make_plans
from huberden_cli.pipeline.restore import restore
from huberden_cli.pipeline.result import Result, joined
from huberden_cli.pipeline.source import ArraySink, ArraySource

Place = tuple[int, ...]

_USE_STRENGTH = (
    "the noise is measured, so leave it out, or use strength=2 for smoother and strength=0.5 for sharper"
)
# Keywords that other denoisers have.
_GUESSES = {
    "weight": _USE_STRENGTH,
    "preset": 'use config, such as config="best"',
    "multichannel": "use channel_axis=-1 for colour, or channel_axis=None for no channels",
}


def denoise(
    image: ArrayLike,
    config: str | os.PathLike[str] | None = None,
    *,
    channel_axis: int | Auto | None = "auto",
    strength: float | None = None,
    color_strength: float | None = None,
    grain: float | None = None,
    sigma: float | Auto | None = None,
    dtype: DTypeLike | None = None,
    volume: bool | None = None,
    hot_pixels: bool | None = None,
    noise_model: Literal["auto", "uniform"] | None = None,
    color: Literal["rgb", "independent", "ycc"] | None = None,
    edge_map: Literal["auto", "learned", "formula"] | None = None,
    texture: bool | None = None,
    regularizer: str | None = None,
    a: float | None = None,
    b: float | None = None,
    k: float | Literal["auto", "mad"] | None = None,
    lam: float | Auto | None = None,
    edge_gain: float | Auto | None = None,
    rho: float | None = None,
    h: float | None = None,
    weighting: Literal["outside", "inside"] | None = None,
    adaptive: bool | None = None,
    solver: str | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    mu: float | Auto | None = None,
    relax: float | None = None,
    dt: float | Auto | None = None,
    backend: Literal["auto", "numpy", "numba"] | None = None,
    **other_spellings: float | bool | str,
) -> Result:
    """Denoise a signal, an image or a stack. Every channel is denoised, so leave alpha out.

    `channel_axis` is the axis of the channels, or None if there is none. Of the other axes, the last two are
    rows and columns. Left out, it is read from the shape, with a warning if that takes a guess.
    With `volume`, planes are coupled along the last axis before those.
    Masked samples and NaN neither affect the rest nor change.

    `config` is a preset's name or a YAML file. The other keywords are its keys, with `lam` for `lambda`, and
    beat it; None leaves a key as it is. `sigma` is in the image's own units. Higher `strength` is smoother.

    The result's `image` has the input's shape and mask, and its type unless `dtype` is given. `gap`,
    `converged` and `channels` say how it went. Each of its `warnings` is also issued as a `UserWarning`.

    Raises `SettingsError` for an unknown key or a bad value, and `ImageError` for an unusable array.
    """
    given = locals()
    if not isinstance(config, str | os.PathLike | None):
        advice = "pass settings as keywords" if isinstance(config, dict) else _USE_STRENGTH
        raise SettingsError(f"config is a preset's name or a YAML file, not {config!r}: {advice}")
    named = {spec.keyword: given[spec.keyword] for spec in SPECS if given.get(spec.keyword) is not None}
    params = load_params(config, _settings(named, other_spellings))
    array = _as_array(image)
    axes = read_axes(array.shape, channel_axis)
    planes = axes.arrange(array)
    if params.volume:
        axes = axes.as_volumes(array.shape)
    if planes.ndim > 3:
        params = replace(params, backend=choose_backend(params, array.size))

    results: dict[Place, Result] = {}
    out = np.empty(array.shape, result_type(array.dtype, params))
    for places, source in _series_of(array, axes):
        sink = ArraySink([axes.arrange(out)[place] for place in places])
        results.update(zip(places, restore(source, params, sink), strict=True))
    if isinstance(array, np.ma.MaskedArray):
        fill_value = array.fill_value if out.dtype == array.dtype else None
        out = np.ma.MaskedArray(out, np.ma.getmask(array).copy(), fill_value=fill_value)
    places = sorted(results)
    whole = joined([results[at] for at in places], [str(list(at)) if at else "" for at in places], out)
    whole.warnings[:0] = [axes.guess] if axes.guess else []
    for line in whole.warnings:
        warnings.warn(line, stacklevel=2)
    return whole


def estimate_noise(image: ArrayLike, *, channel_axis: int | Auto | None = "auto") -> np.ndarray:
    """The noise level σ of each channel, in the image's own units, with no solve.

    Axes and masks are read as `denoise` reads them. The planes of a stack are measured together.
    """
    array = _as_array(image)
    axes = read_axes(array.shape, channel_axis)
    if axes.guess:
        warnings.warn(axes.guess, stacklevel=2)
    plans = [plan for _, source in _series_of(array, axes) for plan in make_plans(source, Params())]
    return np.array([entry.sigma for plan in plans for entry in plan.entries])


def _settings(named: dict[str, object], other_spellings: dict[str, float | bool | str]) -> dict[str, object]:
    for guess, hint in _GUESSES.items():
        if guess in other_spellings:
            raise SettingsError(f"there is no {guess}: {hint}")
    if "dtype" in named and not isinstance(named["dtype"], str):
        with suppress(TypeError):
            named["dtype"] = np.dtype(named["dtype"]).name  # type: ignore[call-overload]
    return dict(parse_settings(named | other_spellings))


def _as_array(image: ArrayLike) -> np.ndarray:
    if isinstance(image, str | bytes | os.PathLike):
        raise ImageError(
            "expected an array, not a path: read the file first, as with imageio.v3.imread(path), "
            "or run the command: huberden denoise FILE"
        )
    array = image if isinstance(image, np.ma.MaskedArray) else np.asarray(image)
    if array.dtype.kind not in "iuf" or array.itemsize > 8:
        raise ImageError(f"samples must be integers or floats of up to 64 bits, not {array.dtype}")
    if array.ndim == 0 or array.size == 0:
        raise ImageError(f"expected a signal, an image or a stack, not an array of shape {array.shape}")
    return array


def _series_of(array: np.ndarray, axes: Axes) -> list[tuple[list[Place], ArraySource]]:
    """The planes that share their noise, with the place of each along the leading axes."""
    planes = axes.arrange(np.asarray(array))
    mask = np.ma.getmask(array)
    hidden = None if mask is np.ma.nomask else axes.arrange(np.asarray(mask))
    leading = planes.shape[:-3]
    groups: dict[Place, list[Place]] = {}
    for place in np.ndindex(*leading):
        groups.setdefault(tuple(place[axis] for axis in axes.apart), []).append(place)

    def frame(place: Place) -> Frame:
        return Frame(planes[place]).hiding(None if hidden is None else hidden[place])

    return [(places, ArraySource([frame(at) for at in places])) for places in groups.values()]
