"""Fit the texture stage's constants, one at a time, and print them for `huberden_cli/texture/settings.py`.

python -m training.texture PHOTOS white
"""

import argparse
from pathlib import Path

import numpy as np

from huberden_cli.config import load_params
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.texture import settings
from training.description import Example
from training.examples import Examples

_MIXTURES = {
    "white": {"white": 0.75, "shot": 0.25},
    "camera": {"defocused": 0.5, "reduced": 0.2, "grain": 0.15, "sensor": 0.15},
}
_SCENES, _SIDE = 14, 128
_FACTORS = (1.6, 1.25)


def quality(scenes: list[Example]) -> float:
    """The mean PSNR under `best`."""
    params = load_params("best", {"tol": 0.01, "backend": "numba"})
    results = [restore_image(np.moveaxis(scene.noisy, 0, 2), params, threads=1).image for scene in scenes]
    errors = [np.mean((np.moveaxis(u, 2, 0) - x.clean) ** 2) for u, x in zip(results, scenes, strict=True)]
    return float(-10 * np.log10(errors).mean())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.texture", description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of clean JPEG photos")
    parser.add_argument("kind", choices=_MIXTURES)
    arguments = parser.parse_args()
    examples = Examples(sorted(arguments.photos.glob("*.jpg")), [], 1)
    scenes = [examples.make(number, _SIDE, _MIXTURES[arguments.kind]) for number in range(_SCENES)]
    fitted = vars(settings.WHITE if arguments.kind == "white" else settings.CAMERA)
    best = quality(scenes)
    for factor in _FACTORS:
        for name in fitted:
            for step in (factor, 1 / factor):
                start = fitted[name]
                fitted[name] *= step
                while (score := quality(scenes)) > best + 0.002:
                    best, fitted[name] = score, fitted[name] * step
                fitted[name] /= step
                if not np.isclose(fitted[name], start):
                    break
        print(
            f"{best:.3f} dB:", ", ".join(f"{name}={value:.3g}" for name, value in fitted.items()), flush=True
        )


if __name__ == "__main__":
    main()
