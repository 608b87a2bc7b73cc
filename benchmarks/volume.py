"""What `--volume` gains on generated blobs, and what brief events lose.

--memory says what a 512×512×200 stack costs (POSIX only), and --picture FILE draws the manual's figure.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

from huberden_cli import denoise


def blobs(blur: float, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(100)
    clean = gaussian_filter((rng.random((32, 96, 96)) < 6e-4).astype(float), blur)
    clean = 300 + 150 * clean / np.quantile(clean, 0.999)
    return clean, rng.normal(clean, sigma).astype(np.float32)


def quality() -> None:
    print("| Blob σ, voxels | Noise σ | Gain, dB | Peaks kept: planes | volume |\n|---|---|---|---|---|")
    for blur, sigma in ((1.5, 20), (2.5, 20), (3.5, 40), (2, 8)):
        clean, noisy = blobs(blur, sigma)
        planes = denoise(noisy, channel_axis=None, edge_map="learned").image
        whole = denoise(noisy, channel_axis=None, volume=True).image
        gain = 10 * np.log10(np.mean((planes - clean) ** 2) / np.mean((whole - clean) ** 2))
        peaks = clean > np.quantile(clean, 0.999)
        kept = [(image[peaks] - 300).sum() / (clean[peaks] - 300).sum() for image in (planes, whole)]
        print(f"| {blur} | {sigma} | {gain:.1f} | {kept[0]:.0%} | {kept[1]:.0%} |")


def events() -> None:
    rng, distance = np.random.default_rng(0), np.hypot(*(np.indices((96, 96)) - 48))
    still = 12 + 1200 * gaussian_filter((rng.random((96, 96)) < 0.004).astype(float), 2.5)
    print("\n| Radius | One frame, volume | Three frames, volume | One frame, planes |\n|---|---|---|---|")
    for radius in (6, 20):
        kept = []
        for frames, volume in ((1, True), (3, True), (1, False)):
            event = np.zeros((20, 96, 96), bool)
            event[9 : 9 + frames] = distance <= radius
            noisy = rng.poisson(still * (1 + 0.5 * event)).astype(np.float32)
            image = denoise(noisy, channel_axis=None, volume=volume).image
            kept.append(f"{(image - still)[event].sum() / (noisy - still)[event].sum():.0%}")
        print(f"| {radius} | {' | '.join(kept)} |")


def picture(path: str) -> None:
    from PIL import Image, ImageDraw

    rng = np.random.default_rng(1)
    field = gaussian_filter(rng.normal(size=(24, 128, 128)), 5)
    field /= field.std()
    beads = gaussian_filter((rng.random(field.shape) < 4e-4).astype(float), 1.8)
    clean = np.minimum(2 + 5 * (field > 0.6) + 10 * np.exp(-(((field - 0.6) / 0.2) ** 2)) + 1200 * beads, 25)
    noisy = rng.poisson(clean).astype(np.float32)
    panels = {"noisy": noisy}
    for name, volume in (("plane by plane", False), ("--volume", True)):
        panels[name] = denoise(noisy, channel_axis=None, volume=volume).image
    sheet = Image.new("L", (4 * 260 - 4, 276), 255)
    for number, (name, stack) in enumerate((panels | {"truth": clean}).items()):
        plane = (stack[12] * (255 / 22)).clip(0, 255).astype(np.uint8)
        sheet.paste(Image.fromarray(plane.repeat(2, axis=0).repeat(2, axis=1)), (260 * number, 20))
        ImageDraw.Draw(sheet).text((260 * number + 2, 2), name, fill=0, font_size=14)
    sheet.save(path, optimize=True)


def memory() -> None:
    import resource

    stack = np.tile(blobs(2.5, 20)[1].astype(np.uint16), (7, 6, 6))[:200, :512, :512]
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.tif"), Path(folder, "out.tif")
        tifffile.imwrite(source, stack, imagej=True, metadata={"axes": "ZYX"})
        started = time.perf_counter()
        command = [sys.executable, "-m", "huberden_cli", "denoise", str(source), "-o", str(output)]
        subprocess.run([*command, "--volume", *sys.argv[2:]], check=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        beyond = (peak - source.stat().st_size) / 1e6
        print(f"{time.perf_counter() - started:.0f} s, {beyond:.0f} MB beyond the file")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--memory"]:
        memory()
    elif sys.argv[1:2] == ["--picture"]:
        picture(sys.argv[2])
    else:
        quality()
        events()
