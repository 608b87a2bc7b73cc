"""huberden: edge-weighted adaptive Huber denoising, certified by the duality gap."""

from typing import TYPE_CHECKING

from huberden_cli.errors import HuberdenError, ImageError, SettingsError

if TYPE_CHECKING:
    from huberden_cli.api import denoise, denoise_lazy, estimate_noise, noise_profile

__version__ = "0.4.0"
__all__ = [
    "HuberdenError",
    "ImageError",
    "SettingsError",
    "__version__",
    "denoise",
    "denoise_lazy",
    "estimate_noise",
    "noise_profile",
]


def __getattr__(name: str) -> object:
    # Late, so that `huberden --help` loads no numerical library.
    if name in ("denoise", "denoise_lazy", "estimate_noise", "noise_profile"):
        from huberden_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
