"""From a noise level to k, λ and the edge gain K:

    k = κσ/h        K = (h/τσ)²        λ = c/(α·strength·σ·0.2²)

where c is the slope that φ's linear part gives a difference of one pixel. λ is calibrated at h = 0.2 on
purpose, so that a smaller h smooths more.
"""

from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.model.penalties import ConvexPenalty, make_penalty
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params

CALIBRATED_STEP = 0.2
# ε of the adaptive weight, in σ/h, and how many times the problem is solved.
ADAPTIVE_EPSILON = 0.5
ADAPTIVE_PASSES = 3


@dataclass(frozen=True)
class Recipe:
    kappa: float
    tau: float
    alpha: float


_UNIFORM = Recipe(0.08, 0.55, 1.4)
_FOLLOWING = Recipe(0.085, 0.7, 1.1)
_CHROMA_TAU, _CHROMA_ALPHA = 0.702 / 0.904, 2.2 / 1.31
# Factors on τ for a camera's noise. The network gives its true σ, and the rule a larger, equivalent one.
_CAMERA_TAU, _FOLLOWING_CAMERA_TAU = 0.705, 1.2
# σ in grey levels, and the factor on α there: the fainter the noise, the more of the picture rivals it.
_WHITE_ALPHA, _CAMERA_ALPHA = ([5, 20], [0.7, 1.0]), ([4, 12], [1.5, 4.5])
_PAPER = Recipe(1.06, 0.4, 1.64)
# Factors on α, each at the peak of PSNR against strength on the fitting images at σ 15 and 25.
_ADAPTIVE_ALPHA = 2.1
_UNWEIGHTED_ALPHA, _PAPER_UNWEIGHTED_ALPHA = 0.27, 0.55
_INSIDE_ALPHA = 1.35
_REGULARIZER_ALPHA = {"huber": 1.5, "tv": 1.45, "tikhonov": 1.5, "tukey": 2.2}
_PAPER_REGULARIZER_ALPHA = {"huber": 1.35, "tv": 0.6, "tikhonov": 0.8}
# With less blur than the paper's, noise itself lowers the edge weight: ρ, and the factor that offsets it.
_PAPER_ALPHA_BY_RHO = ([0.8, 2.0], [4.5, 1.0])
# Tukey's k is where smoothing stops altogether, so it must lie beyond the noise's own gradients.
_TUKEY = Recipe(4.0, 0.55, 1.4)


@dataclass(frozen=True)
class EnergySettings:
    """The model's three numbers, for a channel on the model's scale."""

    k: float
    lam: float
    edge_gain: float


def recipe_for(
    params: Params, noise: Noise, guide: Noise, is_chroma: bool, follows_noise: bool, grey_level: float
) -> Recipe:
    """κ, τ and α for a channel whose edges are found in `guide`."""
    if params.regularizer == "tukey":
        recipe = _TUKEY
    elif params.k == "mad":
        offset = 1.0 if params.edge_gain == 0 else float(np.interp(params.rho, *_PAPER_ALPHA_BY_RHO))
        recipe = replace(_PAPER, alpha=_PAPER.alpha * offset)
    elif follows_noise:
        level = noise.sigma / grey_level
        # A quieter guide protects faint detail itself, so less caution is needed.
        white = np.interp(level * (noise.sigma / (guide.sigma or 1)) ** 2, *_WHITE_ALPHA)
        factors = float(white), float(np.interp(level, *_CAMERA_ALPHA))
        recipe = replace(_FOLLOWING, alpha=_FOLLOWING.alpha * guide.blend(*factors))
    else:
        recipe = _UNIFORM
    tau, alpha = recipe.tau, recipe.alpha
    if is_chroma:
        tau, alpha = tau * _CHROMA_TAU, alpha * _CHROMA_ALPHA
    # A guide with less noise than the channel finds edges more surely, and so allows more smoothing.
    quietness = min(max(guide.sigma / noise.sigma, 0.3), 1.0) if noise.sigma else 1.0
    alpha *= quietness**-0.5
    tau *= guide.blend(1, _FOLLOWING_CAMERA_TAU if follows_noise else _CAMERA_TAU)
    alpha *= _ADAPTIVE_ALPHA if params.adaptive else 1
    alpha *= (_PAPER_REGULARIZER_ALPHA if params.k == "mad" else _REGULARIZER_ALPHA).get(
        params.regularizer, 1
    )
    if params.edge_gain == 0:
        alpha *= _PAPER_UNWEIGHTED_ALPHA if params.k == "mad" else _UNWEIGHTED_ALPHA
    elif params.weighting == "inside":
        alpha *= _INSIDE_ALPHA
    return replace(recipe, tau=tau, alpha=alpha)


def calibrate(
    params: Params, recipe: Recipe, sigma: float, guide_sigma: float, mad: float | None
) -> EnergySettings:
    """Fill in whatever `params` leaves automatic. `mad` is the paper's threshold on undivided differences."""
    h = params.h
    k = params.k if isinstance(params.k, float) else (mad or recipe.kappa * sigma) / h
    edge_gain = params.edge_gain
    if not isinstance(edge_gain, float):
        edge_gain = (h / (recipe.tau * guide_sigma)) ** 2
    lam = params.lam
    if not isinstance(lam, float):
        lam = _slope(params, k, sigma, recipe) / (recipe.alpha * params.strength * sigma * CALIBRATED_STEP**2)
    return EnergySettings(k, lam, edge_gain)


def lambda_for(conductance: float, params: Params) -> float:
    """The λ under which a difference with S = 1 has this conductance, over the data term's."""
    return 2 * params.a / (conductance * params.strength * CALIBRATED_STEP**2)


def _slope(params: Params, k: float, sigma: float, recipe: Recipe) -> float:
    penalty = make_penalty(params.regularizer, params.a, params.b, k, params.h)
    if isinstance(penalty, ConvexPenalty) and penalty.c:
        # Gradients never reach a k far above the noise, so its slope must not count in full.
        return penalty.c * min(1.0, 2 * sigma / penalty.k) if penalty.k else penalty.c
    # Without a linear part, take the slope at the size of difference that smoothing leaves behind.
    return 2 * penalty.a * sigma * (0.75 if isinstance(penalty, ConvexPenalty) else 0.6)
