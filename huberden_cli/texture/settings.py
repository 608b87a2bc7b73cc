"""The texture stage's constants, the same for every image. `training/texture.py` searches them."""

from dataclasses import dataclass


@dataclass
class TextureSettings:
    # The noise's variance that each group is filtered for, over the true one.
    ridge: float = 1.25
    # The shares of the noise taken out by the first solve that the search sees, and that the filter does.
    searched: float = 0.22
    filtered: float = 1.0
    # The patches' share in the pilot, and the first result's detail, in σ, below which an area is empty.
    share: float = 0.95
    flat: float = 0.1


# A camera's noise takes a blend of the two, by how correlated it is. Patches are too small to average its
# blotches away, so there they only refine the first result.
WHITE = TextureSettings()
CAMERA = TextureSettings(ridge=8.0, filtered=0.2, share=1.0)


def settings_for(correlated: float) -> TextureSettings:
    pairs = zip(vars(WHITE).values(), vars(CAMERA).values(), strict=True)
    return TextureSettings(*(white + correlated * (camera - white) for white, camera in pairs))
