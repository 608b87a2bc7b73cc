"""The path of one volume: weigh each difference, minimise, and hand back the planes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import colour_layout
from huberden_cli.arrays.source import SourceImage
from huberden_cli.arrays.stored import fingerprint
from huberden_cli.machine import usable_cores
from huberden_cli.model.penalties import ConvexPenalty, make_penalty
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.params import Params
from huberden_cli.pipeline.backend import choose_backend, falls_back
from huberden_cli.pipeline.result import ChannelResult, Result
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.tiles.blas import single_threaded_blas
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.volume.descent import Descent
from huberden_cli.volume.energy import VolumeProblem
from huberden_cli.volume.weights import FULL, formula_edges, refine_edges
from huberden_cli.weights.calibration import lambda_for
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.network import WEIGHTS_FILE

# The most conductance, over the data term's, and in σ where φ turns linear.
_CONDUCTANCE, _THRESHOLD = 24.0, 0.5
# Planes much closer than pixels would make the problem stiff, and gain nothing.
_CLOSEST = 0.5
_FIRST_CHECK = 12


def restore_volume(
    sources: Sequence[SourceImage],
    params: Params,
    noise: NoiseEstimate,
    spacing: float,
    photo_colors: bool,
    dtype: np.dtype | None,
    keep_maps: bool,
    threads: int | None,
) -> Iterator[Result]:
    """Each plane's result. Channels are solved apart, and every plane reports its whole volume's solve."""
    names = colour_layout("independent", len(noise.sigmas), photo_colors).names
    shape, backend = sources[0].stored.shape, "numpy"
    # Each is copied when it is first written, by which time the solver has let go of its memory.
    images = [source.stored for source in sources]
    maps = [
        {key: np.ones(shape, np.float32) for key in ("weight", "lambda_map") if keep_maps} for _ in images
    ]
    channels = [ChannelResult(name, sigma) for name, sigma in zip(names, noise.sigmas, strict=True)]
    for n, channel in enumerate(channels):
        if not (channel.sigma and params.strength):
            continue
        planes = [source.filled[..., n] for source in sources]
        low, high = min(one.ranges[0][n] for one in sources), max(one.ranges[1][n] for one in sources)
        centre = float(planes[len(planes) // 2].mean(dtype=float))
        profile = _profile(noise, n, centre) if params.learns_edges and noise.profiles else None
        u, edges, backend = _solve_channel(
            planes, params, channel, profile, centre, max(spacing, _CLOSEST), threads
        )
        if keep_maps:
            for z, own in enumerate(maps):
                own["weight"][..., n] = edges[:, z].mean(axis=0) / FULL
        del edges
        for z, source in enumerate(sources):
            image = images[z] = images[z].astype(dtype or source.stored.dtype)
            values = np.clip(u[z].astype(float) * channel.sigma + centre, low, high)
            values = values if image.dtype.kind == "f" else np.rint(values)
            shown = True if source.valid is None else source.valid[..., n]
            np.copyto(image[..., n], values, casting="unsafe", where=shown)
        del u
    while images:
        image = images.pop(0).astype(dtype or sources[0].stored.dtype)
        yield Result(image, [ChannelResult(**vars(one)) for one in channels], backend, maps.pop(0))


def _profile(noise: NoiseEstimate, channel: int, centre: float) -> NoiseProfile:
    """The channel's noise, as that of a grey picture in σ from `centre`."""
    is_own = len(noise.profiles) == len(noise.channels)
    profile, scale = noise.profiles[channel if is_own else 0], noise.scale
    assert scale is not None
    curve = profile.curve and NoiseCurve(
        (profile.curve.brightness - (centre - scale.offset) * scale.gain) / noise.channels[channel].sigma,
        profile.curve.level,
    )
    return replace(profile if is_own else NoiseProfile.white(1.0, 1), sigma=1.0, curve=curve)


@falls_back
@single_threaded_blas()
def _solve_channel(
    planes: list[np.ndarray],
    params: Params,
    channel: ChannelResult,
    profile: NoiseProfile | None,
    centre: float,
    spacing: float,
    threads: int | None,
) -> tuple[np.ndarray, np.ndarray, str]:
    """u in σ from `centre`, the edges, and the backend. The solve is recorded in `channel`.

    Without a `profile`, the edges are the formula's alone.
    """
    shape = (len(planes), *planes[0].shape)
    backend = choose_backend(params, math.prod(shape))
    reach = max(max(abs(float(end) - centre) for end in (plane.min(), plane.max())) for plane in planes)
    is_enough = params.tol >= 1e-5 and reach < 1e4 * channel.sigma
    precision = np.result_type(planes[0].dtype, np.float32 if is_enough else float)

    def read(window: slice, *within: slice) -> np.ndarray:
        f = np.array([plane[within] for plane in planes[window]], precision)
        f -= centre
        f /= channel.sigma
        return f

    # Each step has its own threads, whose work arrays go with them.
    count = threads or usable_cores()
    edges, channel.edge_map = formula_edges(read, shape, params.rho, spacing, TileThreads(count)), "formula"
    if profile:
        grey = colour_layout("independent", 1, False)
        network = LearnedWeights(grey, [profile], params.rho, backend)
        refine_edges(edges, read, network, spacing, TileThreads(count))
        channel.edge_map, channel.weights_file = "learned", fingerprint(WEIGHTS_FILE)
    penalty = make_penalty(params.regularizer, params.a, params.b, _THRESHOLD)
    assert isinstance(penalty, ConvexPenalty)
    channel.lam = lambda_for(_CONDUCTANCE, params)
    gains = (1 / (FULL * spacing), 1 / FULL, 1 / FULL)
    problem = VolumeProblem(read, edges, gains, penalty, channel.lam * params.h**2)
    method = Descent(problem, precision, backend, TileThreads(count))
    outcome = solve(method, Stop(params.tol, params.max_iter, first_check=_FIRST_CHECK))
    channel.iterations, channel.stop = outcome.iterations, outcome.stop
    channel.energy, channel.gap = outcome.measure.energy, outcome.measure.gap
    channel.history = [{"iteration": n, "energy": one.energy, "gap": one.gap} for n, one in outcome.history]
    channel.volume = {"planes": len(planes), "spacing": spacing}
    return method.u, edges, backend
