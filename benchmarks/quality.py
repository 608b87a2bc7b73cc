"""The quality table for one folder: huberden, told nothing, beside peers at their best setting.

    python benchmarks/quality.py DATA/set12 --noise 5 15 25 50 poisson
    python benchmarks/quality.py DATA/polyu --noise real

datasets.py names the public sets. Each peer's one setting is tuned on the references, for the whole folder.
BM3D is slow, so on Gaussian noise it is simply told σ.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from datasets import Pair, load, psnr
from peers import PEERS, best_level

from huberden_cli import denoise

DEFAULT_PEERS = [name for name in PEERS if "Bregman" not in name]


def run(method: Callable[[np.ndarray], np.ndarray], pairs: list[Pair]) -> tuple[np.ndarray, float]:
    """Each image's PSNR, and the seconds spent denoising."""
    scores, seconds = [], 0.0
    for pair in pairs:
        started = time.perf_counter()
        result = method(pair.noisy)
        seconds += time.perf_counter() - started
        scores.append(psnr(result, pair.clean))
    return np.array(scores), seconds


def huberden(config: str, image: np.ndarray) -> np.ndarray:
    return denoise(image, config, backend="numba").image


def report(pairs: list[Pair], noise: str, presets: list[str], peers: list[str]) -> None:
    def row(name: str, scores: np.ndarray, seconds: float) -> None:
        print(f"| {name} | {scores.mean():.2f} | {scores.min():.2f} | {seconds:.2f} |", flush=True)

    print(f"\n| noise {noise}, {len(pairs)} images | dB | worst | seconds |")
    print("|---" * 4 + "|")
    row("noisy", *run(lambda image: image, pairs))
    for config in presets:
        huberden(config, pairs[0].noisy)  # loads the kernels
        row(f"huberden {config}", *run(partial(huberden, config), pairs))
    if noise == "0":
        return
    typical = float(np.mean([np.std(pair.noisy - pair.clean.astype(float)) for pair in pairs]))
    for name in peers:
        tried = {}

        def quality(level: float, name: str = name, tried: dict = tried) -> float:
            tried[level] = run(lambda image: PEERS[name](image, level), pairs)
            return tried[level][0].mean()

        if name == "BM3D" and noise.isdigit():
            quality(level := float(noise))
        else:
            level = best_level(quality, 2 * typical if noise == "real" else typical)
        row(f"{name}, at {level:.1f}", *tried[level])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--noise", nargs="+", default=["25"], help="σ (0 for none), poisson, camera, correlated or real"
    )
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=DEFAULT_PEERS)
    parser.add_argument("--presets", nargs="*", default=["fast", "default", "best"])
    parser.add_argument("--files", nargs="+", default=["*"], help="patterns that choose among the files")
    arguments = parser.parse_args()
    for noise in arguments.noise:
        pairs = [pair for pattern in arguments.files for pair in load(arguments.folder, noise, pattern)]
        report(pairs, noise, arguments.presets, arguments.peers)


if __name__ == "__main__":
    main()
