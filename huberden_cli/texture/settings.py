"""The texture stage's constants, the same for every image. `training/texture.py` searches them."""

from dataclasses import dataclass


@dataclass
class TextureSettings:
    # Similar patches: the ridge, the share of noise let back into the guide, and their share in the pilot.
    ridge: float = 1.1
    residue: float = 0.03
    patch_share: float = 0.7
    # The first result's detail, in σ, below which an area counts as empty.
    flat: float = 0.1
    # Cosine filters: κ, α and τ, and how far each filter is free of the pilot.
    kappa: float = 0.18
    alpha: float = 25.0
    tau: float = 0.135
    freedom: float = 0.14


# A camera's noise takes a blend of the two, by how correlated it is.
WHITE = TextureSettings()
CAMERA = TextureSettings(ridge=2.0, patch_share=0.5, flat=0.4)


def settings_for(correlated: float) -> TextureSettings:
    pairs = zip(vars(WHITE).values(), vars(CAMERA).values(), strict=True)
    return TextureSettings(*(white ** (1 - correlated) * camera**correlated for white, camera in pairs))
