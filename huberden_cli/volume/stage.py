"""The path of one volume: weigh each difference, minimise, and hand back the planes."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from huberden_cli.arrays.blur import blur_radius
from huberden_cli.arrays.colour import colour_layout
from huberden_cli.arrays.source import SourceImage
from huberden_cli.model.penalties import ConvexPenalty, make_penalty
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.params import Params
from huberden_cli.pipeline.backend import choose_backend, falls_back
from huberden_cli.pipeline.result import ChannelResult, Result
from huberden_cli.solvers.driver import Stop, solve
from huberden_cli.volume.descent import Descent
from huberden_cli.volume.energy import VolumeProblem, slabs
from huberden_cli.weights.calibration import CALIBRATED_STEP

# The most conductance, over the data term's. In σ: where φ turns linear, and the blurred step that halves S².
_CONDUCTANCE, _THRESHOLD, _EDGE = 24.0, 0.5, 0.05
_BLUR_PER_RHO = 1.8
# Planes much closer than pixels would make the problem stiff, and gain nothing.
_CLOSEST = 0.5
_FULL, _FIRST_CHECK = 255, 12


def restore_volume(
    sources: Sequence[SourceImage],
    params: Params,
    noise: NoiseEstimate,
    spacing: float,
    photo_colors: bool,
    dtype: np.dtype | None,
    keep_maps: bool,
) -> Iterator[Result]:
    """Each plane's result. Channels are solved apart, and every plane reports its whole volume's solve."""
    names = colour_layout("independent", len(noise.sigmas), photo_colors).names
    shape, backend = sources[0].stored.shape, "numpy"
    images = [source.stored.astype(dtype or source.stored.dtype) for source in sources]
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
        u, edges, backend = _solve_channel(planes, params, channel, centre, max(spacing, _CLOSEST))
        for z, (image, source) in enumerate(zip(images, sources, strict=True)):
            values = np.clip(u[z].astype(float) * channel.sigma + centre, low, high)
            values = values if image.dtype.kind == "f" else np.rint(values)
            shown = True if source.valid is None else source.valid[..., n]
            np.copyto(image[..., n], values, casting="unsafe", where=shown)
            if keep_maps:
                maps[z]["weight"][..., n] = edges[:, z].mean(axis=0) / _FULL
        del u, edges
    while images:
        yield Result(images.pop(0), [ChannelResult(**vars(one)) for one in channels], backend, maps.pop(0))


@falls_back
def _solve_channel(
    planes: list[np.ndarray], params: Params, channel: ChannelResult, centre: float, spacing: float
) -> tuple[np.ndarray, np.ndarray, str]:
    """u in σ from `centre`, the edges, and the backend. The solve is recorded in `channel`."""
    shape = (len(planes), *planes[0].shape)
    backend = choose_backend(params, math.prod(shape))
    reach = max(max(abs(float(end) - centre) for end in (plane.min(), plane.max())) for plane in planes)
    is_enough = params.tol >= 1e-5 and reach < 1e4 * channel.sigma
    precision = np.result_type(planes[0].dtype, np.float32 if is_enough else float)

    def read(window: slice) -> np.ndarray:
        f = np.array(planes[window], precision)
        f -= centre
        f /= channel.sigma
        return f

    edges = _find_edges(read, shape, _BLUR_PER_RHO * params.rho, spacing)
    penalty = make_penalty(params.regularizer, params.a, params.b, _THRESHOLD)
    assert isinstance(penalty, ConvexPenalty)
    channel.lam = 2 * params.a / (_CONDUCTANCE * params.strength * CALIBRATED_STEP**2)
    gains = (1 / (_FULL * spacing), 1 / _FULL, 1 / _FULL)
    method = Descent(
        VolumeProblem(read, edges, gains, penalty, channel.lam * params.h**2), precision, backend
    )
    outcome = solve(method, Stop(params.tol, params.max_iter, first_check=_FIRST_CHECK))
    channel.iterations, channel.stop, channel.edge_map = outcome.iterations, outcome.stop, "formula"
    channel.energy, channel.gap = outcome.measure.energy, outcome.measure.gap
    channel.history = [{"iteration": n, "energy": one.energy, "gap": one.gap} for n, one in outcome.history]
    channel.volume = {"planes": len(planes), "spacing": spacing}
    return method.u, edges, backend


def _find_edges(
    read: Callable[[slice], np.ndarray], shape: tuple[int, ...], rho: float, spacing: float
) -> np.ndarray:
    """Like the paper's weight, along each axis apart, from the volume blurred in all three."""
    from scipy.ndimage import gaussian_filter

    edges = np.empty((3, *shape), np.uint8)
    for window, own, inner in slabs(shape, blur_radius(rho / spacing) + 1):
        smooth = gaussian_filter(read(window), (rho / spacing, rho, rho))
        for axis in range(3):
            step = np.diff(smooth, axis=axis, append=smooth.take([-1], axis))[inner]
            edges[axis, own] = np.rint(_FULL / np.hypot(1, step / _EDGE))
    edges[0, -1] = edges[1, :, -1] = edges[2, :, :, -1] = 0
    return edges
