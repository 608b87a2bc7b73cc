"""Read a sample once, and say what the samples stand for and what their noise is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout, colour_layout
from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.metrics import peak_of
from huberden_cli.arrays.samples import find_scale
from huberden_cli.errors import ImageError
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.fine import are_alike
from huberden_cli.noise.given import typical
from huberden_cli.noise.growth import Growth
from huberden_cli.noise.measure import measure_noise
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import sensor_noise
from huberden_cli.noise.slips import sigma_slip
from huberden_cli.params import Params
from huberden_cli.pipeline import sample
from huberden_cli.pipeline.patterns import find_pattern
from huberden_cli.pipeline.profiled import Profiled, is_by_page, profiled
from huberden_cli.pipeline.source import ArraySource, Source, Traits
from huberden_cli.pipeline.steps.base import Step
from huberden_cli.pipeline.steps.compression import Compression, find_compression
from huberden_cli.pipeline.steps.enlarged import Enlarged
from huberden_cli.pipeline.steps.fill import find_fill
from huberden_cli.pipeline.steps.hot_pixels import find_hot_pixels
from huberden_cli.pipeline.steps.hot_sites import find_hot_sites
from huberden_cli.pipeline.steps.interpolation import find_interpolation
from huberden_cli.pipeline.steps.mosaic import Mosaic, plan_mosaic
from huberden_cli.pipeline.steps.noiseless import Noiseless
from huberden_cli.pipeline.steps.repetition import find_repetition
from huberden_cli.pipeline.steps.rounding import Rounding, choose_rounding

# Pages share an estimate if their rough noise levels are within this ratio. A few may be channels.
_ALIKE_PAGES, _ALIKE_CHANNELS = 2.0, 1.2
FEW_PAGES = 4
# A large plane whose middle looks enlarged is read whole, up to this many pixels, to find its first grid.
_MIDDLE, _LARGEST_ENLARGED = 768, 1 << 27
# Planes much closer than pixels would make a volume stiff, and gain nothing.
_CLOSEST = 0.5
# A mosaic's noise is simple, and needs a smaller sample.
_MOSAIC_PIECE = 96


@dataclass
class Survey:
    """What was found of some planes that share their noise."""

    shape: tuple[int, ...]  # the source's
    traits: Traits
    planes: range
    rounding: Rounding
    warnings: list[str]
    # The sample, as it is stored and as the steps so far leave it, and whether it is all of a lone plane.
    as_stored: Sequence[Frame] = ()
    frames: Sequence[Frame] = ()
    is_whole: bool = False
    steps: list[Step] = field(default_factory=list)
    # The names of the steps that changed the sample, and each channel's least stored value.
    read_as: list[str] = field(default_factory=list)
    is_mosaic: bool = False
    mosaic: Mosaic | None = None  # None if it is one that cannot be denoised
    darkest: np.ndarray = field(init=False)
    images: list[Filled] = field(init=False)
    layout: ColourLayout = field(init=False)
    noise: NoiseEstimate = field(init=False)

    @property
    def is_rgb(self) -> bool:
        return self.shape[3] == 3 and self.traits.photo_colors

    @property
    def spacing(self) -> float:
        return max(self.traits.spacing, _CLOSEST)

    @property
    def growth(self) -> Growth | None:
        return next((step.growth for step in self.steps if isinstance(step, Compression)), None)

    @property
    def grid(self) -> tuple[np.ndarray, ...] | None:
        return next((step.grid for step in self.steps if isinstance(step, Enlarged)), None)

    @property
    def enlarged(self) -> float:
        """How many times its first size the picture is."""
        return float(np.mean([starts[-1] / (len(starts) - 1) for starts in self.grid])) if self.grid else 1.0

    def take(self, step: Step | None) -> None:
        if step:
            seen = [step.forward(frame) for frame in self.frames]
            self.frames = [new or old for new, old in zip(seen, self.frames, strict=True)]
            self.steps.append(step)
            self.read_as += [step.name] if any(seen) and step.name != "fill" else []


def survey(
    source: Source, params: Params, as_stored: bool = False, with_noise: bool = True
) -> Iterator[Survey]:
    """One for all the planes, or one for each. `as_stored` takes the samples for just what they are.

    Without `with_noise`, it finds only what the samples stand for.
    """
    planes, traits = range(source.shape[0]), source.traits
    if params.volume and len(planes) < 2:
        raise ImageError("volume needs a stack of two or more planes, and this has a lone one")
    is_automatic = params.follows_noise and params.strength > 0 and not as_stored
    in_pieces = sample.is_large(source) and not (is_automatic and _looks_enlarged(source, params))
    piece = sample.PIECE if in_pieces else None
    frames = sample.read_sample(source, planes, piece)
    slip = isinstance(params.sigma, float) and sigma_slip(params.sigma, frames[len(frames) // 2])
    rounding = choose_rounding(frames, params.dtype, traits.white)

    ratio = _ALIKE_CHANNELS if len(planes) <= FEW_PAGES else _ALIKE_PAGES
    are_unlike = traits.axis == "pages" and not params.volume and not are_alike(frames, ratio)
    known = params.noise if params.strength else None
    by_page = known is not None and not params.volume and is_by_page(known, source)
    are_unlike |= by_page or (params.levels is not None and len(params.levels) > 1)
    # The paper's method and a plain energy judge each plane alone, and by all its pixels.
    is_plain = not (params.follows_noise or params.volume or params.strength == 0)
    piece = None if is_plain else piece
    for own in [range(n, n + 1) for n in planes] if are_unlike or is_plain else [planes]:
        found = Survey(source.shape, traits, own, rounding, [slip] if slip else [])
        found.frames = sample.read_sample(source, own, piece) if are_unlike or is_plain else frames
        found.as_stored, found.is_whole = found.frames, len(own) == 1 and not piece
        given = _of_plane(params, own.start)
        profile = profiled(known, source, own.start if by_page else None, found.frames) if known else None
        found.layout = colour_layout(params.color, source.shape[3], traits.photo_colors)
        found.take(find_fill(found.frames) if is_automatic else None)
        found.darkest = np.min([_darkest(frame) for frame in found.frames], axis=0)
        if params.strength and not as_stored and _take_as_mosaic(found, given, profile):
            yield found
            continue
        if profile:
            profile.check_mosaic(False)
        if is_automatic and not piece and (not profile or profile.is_enlarged):
            found.take(_enlargement(found.frames, params))
        if is_automatic and profile:
            profile.check_size(found.enlarged)
        if is_automatic or (params.hot_pixels and not as_stored):
            peers = frames if is_plain and not are_unlike else found.frames
            found.take(find_hot_pixels(peers, params.hot_pixels))
        if is_automatic and profile:
            growth = profile.growth(found.frames)
            found.take(growth and Compression(growth))
        elif is_automatic and params.sigma == "auto":
            found.take(find_compression(found.frames))
        found.images = [Filled.of(frame.pixels, frame.visible) for frame in found.frames]
        _take_noise(found, given, profile, with_noise and params.strength > 0)
        yield found


def _of_plane(params: Params, plane: int) -> Params:
    """With this plane's own levels, if each has its own."""
    if params.levels is None or len(params.levels) == 1:
        return params
    levels = params.levels[plane : plane + 1]
    return replace(params, sigma=typical(levels), levels=levels)


def _take_noise(found: Survey, params: Params, profile: Profiled | None, is_wanted: bool) -> None:
    known, levels = profile.profiles(found.frames, found.growth) if profile else [], params.levels
    found.warnings += profile.doubts(found.frames, known) if profile else []
    if levels is not None:
        for axis, starts in enumerate(found.grid or (), 1):
            levels = levels.take(starts[:-1], axis) if levels.shape[axis] > 1 else levels
        found.steps += [] if levels.all() else [Noiseless(levels[0] == 0)]
    params = replace(params, levels=levels)
    down, across = np.divide(found.shape[1:3], found.as_stored[0].pixels.shape[:2]).tolist()
    found.noise = measure_noise(
        found.images if is_wanted else [], params, found.layout, known, (down, across)
    )


def _take_as_mosaic(found: Survey, params: Params, profile: Profiled | None) -> bool:
    """Finish the survey of a mosaic, or say that it is none. A plain energy goes by the file's word alone."""
    traits, stored = found.traits, found.frames[0].pixels
    pattern, is_mosaic = traits.pattern, traits.is_mosaic or traits.pattern is not None
    if found.shape[3] > 1 or not (is_mosaic or params.follows_noise):
        return False
    # A RAW file, which gives its black, knows its pattern. Programs disagree on where other tags start.
    if traits.black is None:
        seen, shows_one = find_pattern(found.frames)
        if pattern is None or (seen is not None and seen.shape == pattern.shape):
            pattern = seen
        # Repeated pixels, as in a bar code, have peaks in their spectrum too.
        is_mosaic = is_mosaic or (shows_one and not find_repetition(found.frames, is_noisy=True))
    if not is_mosaic:
        return False
    found.is_mosaic = True
    if profile:
        profile.check_mosaic(True)
    if params.levels is not None and params.levels.size > 1:
        raise ImageError("it is a sensor's mosaic, which takes one sigma or a noise profile, not one a pixel")
    thinned = ArraySource(found.frames)
    found.frames, found.is_whole = sample.read_sample(thinned, range(len(found.frames)), _MOSAIC_PIECE), False
    if pattern is None or min(stored.shape[:2]) < 2 * max(pattern.shape):
        cause = "has an unknown pattern" if pattern is None else "is too small"
        found.warnings.append(f"it is a mosaic that {cause}, so it was left as it is")
        found.images = [Filled.of(found.frames[0].pixels)]
        found.noise = measure_noise([], params, found.layout)
        return True
    found.take(find_hot_sites(found.frames, pattern) if params.hot_pixels else None)
    found.mosaic = plan_mosaic(found.frames, pattern, traits, params, profile.sensor if profile else None)
    found.take(found.mosaic)
    if profile:
        found.warnings += profile.doubts(found.frames, [NoiseProfile.white(found.mosaic.sensor.read, 1)])
    found.images = [Filled.of(frame.pixels) for frame in found.frames]
    scale = find_scale(found.images[0].stored, None)
    if stored.dtype.kind in "iu":  # given numbers are on the scale of the stored type
        scale = replace(scale, unit=scale.gain * peak_of(stored))
    sigma = found.mosaic.sensor.read * any(not image.is_blank for image in found.images)
    found.noise = sensor_noise(sigma, scale, params.follows_noise)
    return True


def _enlargement(frames: Sequence[Frame], params: Params) -> Step | None:
    return find_repetition(frames, params.sigma != "auto") or find_interpolation(frames)


def _looks_enlarged(source: Source, params: Params) -> bool:
    is_readable = source.shape[1] * source.shape[2] <= _LARGEST_ENLARGED
    return is_readable and _enlargement([sample.read_middle(source, _MIDDLE)], params) is not None


def _darkest(frame: Frame) -> np.ndarray:
    rows = frame.part(slice(None, None, 1 + frame.pixels.size // (1 << 18))).floats()
    return np.fmin.reduce(np.fmin.reduce(rows, axis=0), axis=0, initial=np.inf)
