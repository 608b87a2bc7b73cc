"""Time, PSNR and peak memory of huberden beside its peers, all in one run on an otherwise idle machine.

    python benchmarks/speed.py DATA/mcmaster

The folder's images (datasets.py names the public source) are laid side by side to make each size, and given
Gaussian noise of σ 20. Every measurement runs in a process of its own, and the quickest of a few counts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from datasets import load, psnr
from peers import PEERS, best_level
from PIL import Image

from huberden_cli import denoise
from huberden_cli.arrays.metrics import add_noise

SIGMA, _ROUNDS = 20, 3
BASELINE = "scikit-image TV"
_KINDS = ("fast numba", "fast numpy", "default numba", "default numpy", "best numba")
HUBERDEN = str(Path(sys.executable).with_name("huberden"))
MINIMAL_SCRIPT = """
import sys
from skimage import img_as_float32, img_as_ubyte, io, restoration
image = img_as_float32(io.imread(sys.argv[1]))
axis = -1 if image.ndim == 3 else None
result = restoration.denoise_tv_chambolle(image, weight=float(sys.argv[3]), channel_axis=axis)
io.imsave(sys.argv[2], img_as_ubyte(result.clip(0, 1)))
"""
# A child starts with its parent's peak memory, so commands are started by this small one.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def picture(images: list[np.ndarray], height: int, width: int) -> np.ndarray:
    side = min(min(image.shape[:2]) for image in images)
    rows, columns = -(-height // side), -(-width // side)
    pieces = [images[n % len(images)][:side, :side] for n in range(rows * columns)]
    return np.vstack([np.hstack(pieces[row * columns :][:columns]) for row in range(rows)])[:height, :width]


def launch(*command: object) -> tuple[float, float, str]:
    """Seconds, peak megabytes, and what the command printed."""
    output = subprocess.check_output([sys.executable, "-c", LAUNCHER, *map(str, command)], text=True)
    *printed, last = output.splitlines()
    seconds, peak = map(float, last.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, "".join(printed)


def quickest(commands: dict[str, list[object]], repeats: int) -> dict[str, tuple[float, float, str]]:
    """The commands take turns, so that a slow spell hurts them alike."""
    rounds = [{name: launch(*command) for name, command in commands.items()} for _ in range(repeats)]
    return {name: min(results[name] for results in rounds) for name in commands}


def table(title: str, *columns: str) -> None:
    print(f"\n| {title} | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")


def time_one_method(name: str, level: float, folder: Path) -> None:
    """Runs in a child: array to array, after a small warm-up call."""
    noisy = np.load(folder / "noisy.npy")

    def method(image: np.ndarray) -> np.ndarray:
        if name in PEERS:
            return PEERS[name](image, level)
        _, config, backend = name.split()
        return denoise(image, config, backend=backend).image

    method(noisy[:96, :96])
    times = []
    while sum(times) < 8 and len(times) < 8:
        result = None
        started = time.perf_counter()
        result = method(noisy)
        times.append(time.perf_counter() - started)
    # Scoring takes memory too, so the parent does it.
    np.save(folder / "result.npy", result)
    print(min(times))


def arrays(title: str, clean: np.ndarray, folder: Path, levels: dict[str, float]) -> dict[str, list[float]]:
    """The first of `levels` is the one that the others are compared with. Returns seconds and dB."""
    np.save(folder / "noisy.npy", add_noise(clean, SIGMA, 0))
    table(title, "seconds", "times as fast", "dB", "peak MB")
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in levels}
    qualities = {}
    # The methods take turns, so that a slow spell hurts them alike.
    for name, level in [*levels.items()] * _ROUNDS:
        _, peak, printed = launch(sys.executable, __file__, folder, "--child", name, level)
        runs[name].append((float(printed), peak))
        qualities[name] = psnr(np.load(folder / "result.npy")[::5], clean[::5])
    points = {name: [min(runs[name])[0], qualities[name]] for name in levels}
    baseline = next(iter(points.values()))[0]
    for name, (seconds, quality) in points.items():
        peak = max(peak for _, peak in runs[name])
        print(f"| {name} | {seconds:.3f} | {baseline / seconds:.1f} | {quality:.2f} | {peak:.0f} |")
    return points


def plot(panels: dict[str, dict[str, list[float]]], target: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((5.5 * len(panels), 4), layout="constrained")
    for axes, (title, points) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for name, point in points.items():
            axes.plot(*point, "o", color="C0" if name.startswith("huberden") else "C1")
            label = name.removeprefix("huberden ").replace(" numba", "").replace(" numpy", ", NumPy")
            rise = -13 if "numpy" in name else 6
            axes.annotate(label, point, (0, rise), textcoords="offset points", ha="center", size=8)
        axes.set(title=f"{title} at σ {SIGMA}", xscale="log", xlabel="seconds", ylabel="dB")
        axes.margins(0.15)
        axes.tick_params("x", which="minor", labelbottom=False)
        axes.xaxis.set_major_formatter("{x:g}")
    figure.savefig(target, dpi=90)


def files(images: list[np.ndarray], folder: Path, level: float, cases: list[tuple[int, int, str]]) -> None:
    table("file to file", "script s", "huberden s", "times as fast", "script MB", "huberden MB")
    for height, width, suffix in cases:
        source, target = save(images, folder, height, width, suffix), folder / f"out{suffix}"
        commands = {
            "script": [sys.executable, "-c", MINIMAL_SCRIPT, source, folder / f"peer{suffix}", level / 255],
            "huberden": command_for(source, target),
        }
        (theirs, their_peak, _), (ours, peak, _) = quickest(commands, 9 if height < 1000 else 1).values()
        cells = f"{theirs:.3f} | {ours:.3f} | {theirs / ours:.2f} | {their_peak:.0f} | {peak:.0f}"
        print(f"| {width}×{height} {suffix} | {cells} |", flush=True)


def command_for(source: Path, target: Path, *options: str) -> list[object]:
    # Without a log there is nothing to resume from, so every run does the work.
    return [HUBERDEN, "denoise", source, "-o", target, "-q", "--no-log", *options]


def save(images: list[np.ndarray], folder: Path, height: int, width: int, suffix: str) -> Path:
    path = folder / f"in{suffix}"
    options = {"quality": 95, "subsampling": 0} if suffix == ".jpg" else {"compress_level": 1}
    Image.fromarray(add_noise(picture(images, height, width), SIGMA, 0)).save(path, **options)
    return path


def backends(images: list[np.ndarray], folder: Path) -> None:
    names = ("auto", "numpy", "numba")
    table("whole command, seconds", *names)
    for side in (64, 256, 512, 1024):
        source = save(images, folder, side, side, ".png")
        results = quickest(
            {name: command_for(source, folder / "out.png", "--backend", name) for name in names}, 3
        )
        print(
            f"| {side}×{side} | " + " | ".join(f"{results[name][0]:.3f}" for name in names) + " |", flush=True
        )


def first_run(images: list[np.ndarray], folder: Path) -> None:
    table("whole command, seconds", "first run", "later runs")
    source = save(images, folder, 1024, 1024, ".png")
    for preset in ("default", "fast", "best"):
        command = command_for(source, folder / "out.png", "--backend", "numba", "-c", preset)
        with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(folder / preset)):
            first, later = (launch(*command)[0] for _ in range(2))
        print(f"| 1024×1024, {preset} | {first:.1f} | {later:.2f} |", flush=True)


def scaling(images: list[np.ndarray], folder: Path) -> None:
    table("whole command", "seconds", "ns a pixel", "peak MB")
    for height, width in ((3000, 4000), (9487, 12649)):
        seconds, peak, _ = launch(
            *command_for(save(images, folder, height, width, ".jpg"), folder / "out.jpg")
        )
        cells = f"{seconds:.2f} | {1e9 * seconds / height / width:.0f} | {peak:.0f}"
        print(f"| {height * width / 1e6:.0f} MP JPEG | {cells} |", flush=True)


def main() -> None:
    parts = ["arrays", "best", "files", "backends", "first", "scaling"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="clean colour images")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--plot", type=Path, help="draw dB against seconds here")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        return time_one_method(arguments.child[0], float(arguments.child[1]), arguments.folder)

    images = [pair.clean for pair in load(arguments.folder, "0")]
    # Peers are tuned on a patchwork with a piece of every image.
    clean = np.hstack([image[100:300, 100:300] for image in images])
    noisy = add_noise(clean, SIGMA, 0)

    @cache
    def tuned(name: str) -> float:
        return best_level(lambda level: psnr(PEERS[name](noisy, level), clean), SIGMA)

    print(f"{os.cpu_count()} cores; {BASELINE} is best at weight {tuned(BASELINE) / 255:.3f}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        panels = {}
        if "arrays" in arguments.parts:
            levels = {name: tuned(name) for name in (BASELINE, "OpenCV NLM") if name in PEERS}
            levels |= {f"huberden {kind}": 0 for kind in _KINDS}
            title = "4000×3000 RGB"
            panels[title] = arrays(title, picture(images, 3000, 4000), folder, levels)
        if "best" in arguments.parts and "BM3D" in PEERS:
            levels = {"BM3D": SIGMA, "scikit-image NLM": SIGMA, BASELINE: tuned(BASELINE)}
            levels |= {f"huberden {kind}": 0 for kind in _KINDS if "numba" in kind}
            panels["500×500 grey"] = arrays("500×500 grey", images[0][..., 1], folder, levels)
        if arguments.plot and panels:
            plot(panels, arguments.plot)
        if "files" in arguments.parts:
            files(images, folder, tuned(BASELINE), [(256, 256, ".png"), (3000, 4000, ".jpg")])
        if "backends" in arguments.parts:
            backends(images, folder)
        if "first" in arguments.parts:
            first_run(images, folder)
        if "scaling" in arguments.parts:
            scaling(images, folder)


if __name__ == "__main__":
    main()
