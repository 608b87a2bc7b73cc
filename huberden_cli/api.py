"""The Python entry points."""

import operator
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from huberden_cli.config import load_params
from huberden_cli.errors import SettingsError
from huberden_cli.files.stores.layout import Layout
from huberden_cli.given_arrays import as_dask, in_memory, is_lazy, layout_of, planes_of, sources_of
from huberden_cli.given_levels import for_each_series, is_array
from huberden_cli.params import SPECS, Auto, Params, parse_settings
from huberden_cli.pipeline.in_memory import result_type
from huberden_cli.pipeline.plan import make_plans
from huberden_cli.pipeline.restore import part_of, restore
from huberden_cli.pipeline.result import Result, joined
from huberden_cli.pipeline.source import ArraySink
from huberden_cli.profiles.file import Profile, load_profile, profile_of
from huberden_cli.profiles.measuring import Region, measure
from huberden_cli.profiles.pooling import Pool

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
    channel_axis: int | str | None = "auto",
    spacing: float | None = None,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
    strength: float | None = None,
    color_strength: float | None = None,
    grain: float | None = None,
    sigma: ArrayLike | Auto | None = None,
    noise: Profile | str | os.PathLike[str] | None = None,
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
    rows and columns. Left out, the axes are read from an xarray's names, or else from the shape, with a
    warning if that takes a guess. With `volume`, planes are coupled along z, or the last axis before the
    rows; `spacing` is then a voxel's depth over its width.
    Masked samples and NaN neither affect the rest nor change.

    `jobs` is the number of cores to use, all by default. `progress` is called with the fraction done.

    `config` is a preset's name or a YAML file. The other keywords are its keys, with `lam` for `lambda`, and
    beat it; None leaves a key as it is. Higher `strength` is smoother.

    `sigma` is in the image's own units: a number, one level a channel as `estimate_noise` gives, or one a
    pixel. `noise` is a profile from `noise_profile`, or the path of a saved one, to use instead of measuring.

    The result's `image` has the input's shape and mask, and its type unless `dtype` is given. `gap`,
    `converged` and `channels` say how it went. Each of its `warnings` is also issued as a `UserWarning`.

    Raises `SettingsError` for an unknown key or a bad value, and `ImageError` for an unusable array.
    """
    given = locals()
    settings = {spec.keyword: given.get(spec.keyword) for spec in SPECS} | other_spellings
    params = _params(config, settings, noise)
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
        raise SettingsError(f"jobs must be a whole number of cores, at least 1, not {jobs!r}")
    if progress is not None and not callable(progress):
        raise SettingsError(f"progress must be a function that takes the fraction done, not {progress!r}")
    array = in_memory(image)
    layout, guess = layout_of(image, array, channel_axis, params.volume, spacing)
    own = for_each_series(replace(params, workload=array.size), sigma, layout)

    results: dict[tuple[int, ...], Result] = {}
    out = np.empty(array.shape, result_type(array.dtype, params))
    for series, (source, planes) in enumerate(zip(sources_of(layout), planes_of(layout, out), strict=True)):
        part = part_of(progress, series, 1, layout.shape[0])
        for plane, result in enumerate(
            restore(source, own[series], ArraySink(planes), threads=jobs, progress=part)
        ):
            results[tuple(index for _, index in sorted(layout.place(series, plane).items()))] = result
    if isinstance(array, np.ma.MaskedArray):
        fill_value = array.fill_value if out.dtype == array.dtype else None
        out = np.ma.MaskedArray(out, np.ma.getmask(array).copy(), fill_value=fill_value)
    places = sorted(results)
    whole = joined([results[at] for at in places], [str(list(at)) if at else "" for at in places], out)
    whole.warnings[:0] = [guess] if guess else []
    _warn(*whole.warnings)
    return whole


def denoise_lazy(
    array: Any,
    config: str | os.PathLike[str] | None = None,
    *,
    channel_axis: int | str | None = "auto",
    spacing: float | None = None,
    noise: Profile | str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Any:
    """Denoise a Dask, Zarr or xarray array on demand. Returns a Dask array, or a `DataArray` for one.

    The arguments are those of `denoise`, but Dask decides on cores and shows progress. A sample is read now,
    to measure the noise, and the rest when a part of the result is computed. Each tile is solved to `tol`,
    but the gap of the whole is not added up.
    """
    for name in settings.keys() & {"jobs", "progress"}:
        raise SettingsError(f"denoise_lazy takes no {name}: Dask's scheduler runs the result's compute()")
    params, samples = _params(config, settings, noise), as_dask(array)
    from huberden_cli.lazy import lazy_result

    layout, guess = layout_of(array, samples, channel_axis, params.volume, spacing)
    each = for_each_series(replace(params, workload=samples.size), settings.get("sigma"), layout)
    plans = [list(make_plans(*pair)) for pair in zip(sources_of(layout), each, strict=True)]
    _warn(guess, *dict.fromkeys(line for own in plans for plan in own for line in plan.warnings))
    result = lazy_result(layout, plans)
    return array.copy(deep=False, data=result) if hasattr(array, "coords") else result


def estimate_noise(image: ArrayLike, *, channel_axis: int | str | None = "auto") -> np.ndarray:
    """The noise level σ of each channel, in the image's own units, with no solve.

    Axes and masks are read as `denoise` reads them. The planes of a stack are measured together.
    Of a Dask or Zarr array, only a sample is read.
    """
    layout, guess = _sampled(image, channel_axis)
    _warn(guess)
    plans = [plan for source in sources_of(layout) for plan in make_plans(source, Params())]
    return np.array([entry.sigma for plan in plans for entry in plan.entries])


def noise_profile(
    array: ArrayLike, *, region: Sequence[int] | None = None, channel_axis: int | str | None = "auto"
) -> Profile:
    """All that can be found of the array's noise, for `noise=`. Its `save(path)` writes it as JSON.

    `region` is (x, y, width, height) of plain ground, whose variation is then all taken for noise. x counts
    columns, and y rows. The array is read as `estimate_noise` reads it.
    """
    layout, guess = _sampled(array, channel_axis)
    boxes, pool = [] if region is None else [_region(region).within(layout.shape[2:])], Pool()
    for source in sources_of(layout):
        for measurement in measure(source, boxes):
            pool.add(measurement)
    channels, doubts = pool.result()
    _warn(guess, *doubts)
    return profile_of(channels)


def _sampled(image: ArrayLike, channel_axis: int | str | None) -> tuple[Layout, str | None]:
    is_sampled = is_lazy(image) and find_spec("dask") is not None
    return layout_of(image, as_dask(image) if is_sampled else in_memory(image), channel_axis)


def _region(region: Any) -> Region:
    try:
        numbers = Region(*map(operator.index, region))
    except TypeError:
        raise SettingsError(f"region is four whole numbers, (x, y, width, height), not {region!r}") from None
    return numbers.checked()


def _profile(noise: object) -> Profile | None:
    if isinstance(noise, str | os.PathLike):
        return load_profile(noise)
    if noise is None or isinstance(noise, Profile):
        return noise
    raise SettingsError(
        f"noise is a profile from noise_profile or its path, not {type(noise).__name__}: give levels as sigma"
    )


def _warn(*lines: str | None) -> None:
    for line in filter(None, lines):
        warnings.warn(line, stacklevel=3)


def _params(config: object, settings: dict[str, Any], noise: object) -> Params:
    if not isinstance(config, str | os.PathLike | None):
        advice = "pass settings as keywords" if isinstance(config, dict) else _USE_STRENGTH
        raise SettingsError(f"config is a preset's name or a YAML file, not {config!r}: {advice}")
    for guess, hint in _GUESSES.items():
        if guess in settings:
            raise SettingsError(f"there is no {guess}: {hint}")
    keywords = {spec.keyword for spec in SPECS}
    named = {key: value for key, value in settings.items() if value is not None or key not in keywords}
    if "dtype" in named and not isinstance(named["dtype"], str):
        with suppress(TypeError):
            named["dtype"] = np.dtype(named["dtype"]).name
    if is_array(named.get("sigma")):  # It is checked once the image's axes are known.
        named["sigma"] = 1.0
    return load_params(config, dict(parse_settings(named))).with_profile(_profile(noise))
