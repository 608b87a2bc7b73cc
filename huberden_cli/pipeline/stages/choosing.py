"""Which stages an image gets, and with what energies."""

from dataclasses import replace
from functools import partial

import numpy as np

from huberden_cli.arrays.colour import ColourLayout, colour_layout
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import after_interpolation
from huberden_cli.params import Params
from huberden_cli.pipeline.stages.base import Stage
from huberden_cli.pipeline.stages.colour import ColourStage
from huberden_cli.pipeline.stages.main import MainStage
from huberden_cli.pipeline.stages.mosaic import MosaicStage, rough_picture
from huberden_cli.pipeline.stages.texture import texture_after
from huberden_cli.pipeline.steps.compression import Compression
from huberden_cli.pipeline.steps.mosaic import Mosaic
from huberden_cli.pipeline.survey import Survey
from huberden_cli.texture.pilot import SMALLEST_SIDE
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.network_inputs import MOST_COLOUR_CONDUCTANCE, MOST_CONDUCTANCE
from huberden_cli.weights.of_formula import FormulaWeights
from huberden_cli.weights.of_volume import VolumeWeights
from huberden_cli.weights.plan import Weigher, plan_formula, plan_learned, plan_volume

# The formula takes the long dark tail of speckle's logarithm for edges.
_SPECKLE_STRENGTH = 1.7
# About the share of a chroma's energy that remains for its second solve.
_LEFT_BY_COLOUR_STEP = 0.02


def choose_stages(found: Survey, params: Params) -> list[Stage]:
    """Empty if there is no noise to remove."""
    noise, layout, image = found.noise, found.layout, found.images[0].filled
    if noise.scale is None or not params.strength:
        return []
    if not params.learns_edges and any(isinstance(s, Compression) and s.is_speckle for s in found.steps):
        params = replace(params, strength=_SPECKLE_STRENGTH * params.strength)
    grey = image
    if found.mosaic and params.k == "mad":  # only the paper's threshold looks at the picture
        image = np.moveaxis(rough_picture(image[..., 0], found.mosaic.pattern, (0, 0), Workspace()), 0, 2)
        grey = image.mean(axis=2, keepdims=True)
    stages = _smoothing(params, noise, layout, grey, found.spacing, found.is_rgb)
    if stages and found.mosaic:
        stages.insert(0, _mosaic_stage(found, params, found.mosaic, image))
    if stages and params.texture and min(image.shape[:2]) >= SMALLEST_SIDE:
        stages.append(texture_after(stages[-1]))
    return stages


def _smoothing(
    params: Params,
    noise: NoiseEstimate,
    layout: ColourLayout,
    image: np.ndarray,
    spacing: float,
    is_rgb: bool,
) -> list[Stage]:
    """The main stage, after the colour step if there is one."""
    scale, is_learned = noise.scale, params.learns_edges and bool(noise.profiles)
    assert scale is not None
    weigher: Weigher
    if params.volume:
        layout = colour_layout("independent", len(layout.names), is_rgb)
        network = LearnedWeights(_grey_profiles(noise), params.rho) if is_learned else None
        weigher, channels = VolumeWeights(params.rho, spacing, network), plan_volume(params, scale, noise)
    elif is_learned:
        weigher = LearnedWeights(noise.profiles, params.rho, noise.likeness)
        channels = plan_learned(params, scale, layout, noise, MOST_CONDUCTANCE)
    else:
        weigher = FormulaWeights(layout, noise, params)
        channels = plan_formula(image, params, scale, layout, noise)

    # The learned map always has a colour step. Any other gets one for what `color_strength` adds.
    chromas = channels[1:] if is_rgb and len(channels) == 3 else []
    strength = max(params.color_strength - 1, 0)
    if is_learned and layout.is_colour:
        chromas = plan_learned(params, scale, layout, noise, MOST_COLOUR_CONDUCTANCE)[1:]
        strength += 1
        if layout.rotation is not None:
            channels[1:] = [replace(one, energy_left=_LEFT_BY_COLOUR_STEP) for one in channels[1:]]
    chromas = [replace(one, fidelity=one.fidelity / strength) for one in chromas if strength]
    kinds = ((ColourStage, chromas), (MainStage, channels))
    return [kind(params, scale, layout, own, weigher.tile_size, weigher) for kind, own in kinds if own]


def _mosaic_stage(found: Survey, params: Params, mosaic: Mosaic, image: np.ndarray) -> Stage:
    """The rough picture gets the stages of any colour picture, for its chromas alone."""
    layout = colour_layout("ycc", 3, True)
    interpolate = partial(rough_picture, pattern=mosaic.pattern, corner=(0, 0), work=Workspace())
    noise = after_interpolation(found.noise, interpolate, layout)
    inner = [
        replace(stage, channels=[one for one in stage.channels if one.index])
        for stage in _smoothing(params, noise, layout, image, found.spacing, not params.volume)
    ]
    channels = [one for stage in inner for one in stage.channels]
    scale, size = inner[0].scale, inner[0].tile_size
    dark = (mosaic.dark - scale.offset) * scale.gain
    return MosaicStage(params, scale, layout, channels, size, mosaic.pattern, dark, inner)


def _grey_profiles(noise: NoiseEstimate) -> list[NoiseProfile]:
    """Each channel's noise, as that of a grey picture."""
    if len(noise.profiles) == len(noise.channels):
        return list(noise.profiles)
    curve, by_position = noise.profiles[0].curve, noise.profiles[0].by_position
    return [
        replace(NoiseProfile.white(one.sigma, 1), curve=curve, by_position=by_position)
        for one in noise.channels
    ]
