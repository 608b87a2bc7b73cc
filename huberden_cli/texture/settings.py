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
    # The detail, in σ, below which an area is empty.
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
CAMERA = TextureSettings(ridge=6.5, filtered=0.7, coarse=0.6, coarse_ridge=5.0)


def settings_for(noise: Noise) -> TextureSettings:
    return TextureSettings(*map(noise.blend, vars(WHITE).values(), vars(CAMERA).values()))
