"""The texture stage's constants, the same for every image. `training/texture.py` searches them."""

from dataclasses import dataclass

from huberden_cli.noise.level import Noise


@dataclass
class TextureSettings:
    # The noise's variance that each group is filtered for, over the true one.
    ridge: float = 1.25
    # The shares of the noise taken out by the first solve that the search sees, and that the filter does.
    searched: float = 0.22
    filtered: float = 1.0
    # The patches' share in the pilot under the formula, and the detail, in σ, below which an area is empty.
    share: float = 0.95
    flat: float = 0.1
    # The share of a second pass at half size, whose patches span a camera's blotches, and its ridge.
    coarse: float = 0.0
    coarse_ridge: float = 2.5

    @property
    def filters(self) -> list[tuple[float, float]]:
        """The ridge and the share filtered, at full and at half size."""
        return [(self.ridge, min(self.filtered, 1)), (self.coarse_ridge, 1.0)]


# A camera's noise takes a blend with the first, by how correlated it is. Overlapping patches share its
# blotches, so a group averages less of it away, and a camera leaves more of it near detail than is measured.
WHITE = TextureSettings()
CAMERA = TextureSettings(ridge=6.5, filtered=0.7, share=1.0, coarse=0.6, coarse_ridge=5.0)
# `noise_model: uniform` finds no spectrum to whiten by, so there the patches only refine the first result.
_UNWHITENED = TextureSettings(ridge=8.0, filtered=0.2, share=1.0)


def settings_for(noise: Noise) -> TextureSettings:
    camera = _UNWHITENED if noise.bands is None else CAMERA
    return TextureSettings(*map(noise.blend, vars(WHITE).values(), vars(camera).values()))
