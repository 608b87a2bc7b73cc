"""Which stages an image gets, and with what energies."""

from dataclasses import replace

from huberden_cli.arrays.colour import colour_layout
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.params import Params
from huberden_cli.pipeline.stages.base import Stage
from huberden_cli.pipeline.stages.colour import ColourStage
from huberden_cli.pipeline.stages.main import MainStage
from huberden_cli.pipeline.stages.texture import texture_after
from huberden_cli.pipeline.steps.compression import Compression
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
    """None if there is no noise to remove."""
    noise, scale, layout = found.noise, found.noise.scale, found.layout
    if scale is None or not params.strength:
        return []
    is_learned = params.learns_edges and bool(noise.profiles)
    if not params.learns_edges and any(isinstance(s, Compression) and s.is_speckle for s in found.steps):
        params = replace(params, strength=_SPECKLE_STRENGTH * params.strength)

    weigher: Weigher
    if params.volume:
        layout = colour_layout("independent", len(layout.names), found.traits.photo_colors)
        network = LearnedWeights(_grey_profiles(noise), params.rho) if is_learned else None
        weigher = VolumeWeights(params.rho, found.spacing, network)
        channels = plan_volume(params, scale, noise)
    elif is_learned:
        weigher = LearnedWeights(noise.profiles, params.rho, noise.likeness)
        channels = plan_learned(params, scale, layout, noise, MOST_CONDUCTANCE)
    else:
        weigher = FormulaWeights(layout, noise, params)
        channels = plan_formula(found.images[0].filled, params, scale, layout, noise)
    if not channels:
        return []

    # The learned map always has a colour step. Any other gets one for what `color_strength` adds.
    chromas, colour = channels[1:] if found.is_rgb and len(channels) == 3 else [], params.color_strength - 1
    if is_learned and layout.is_colour:
        chromas, colour = (
            plan_learned(params, scale, layout, noise, MOST_COLOUR_CONDUCTANCE)[1:],
            max(colour, 0) + 1,
        )
        channels = [
            replace(one, energy_left=_LEFT_BY_COLOUR_STEP) if layout.is_chroma(one.index) else one
            for one in channels
        ]
    stages: list[Stage] = [MainStage(params, scale, layout, channels, weigher.tile_size, weigher)]
    if chromas and colour > 0:
        chromas = [replace(one, fidelity=one.fidelity / colour) for one in chromas]
        stages.insert(0, ColourStage(params, scale, layout, chromas, weigher.tile_size, weigher))
    if params.texture and min(found.images[0].stored.shape[:2]) >= SMALLEST_SIDE:
        stages.append(texture_after(stages[-1]))
    return stages


def _grey_profiles(noise: NoiseEstimate) -> list[NoiseProfile]:
    """Each channel's noise, as that of a grey picture."""
    if len(noise.profiles) == len(noise.channels):
        return list(noise.profiles)
    return [
        replace(NoiseProfile.white(one.sigma, 1), curve=noise.profiles[0].curve) for one in noise.channels
    ]
