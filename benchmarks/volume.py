"""What `--volume` gains on generated blobs, or with --memory what a 512×512×200 stack costs (POSIX only)."""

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
    memory() if sys.argv[1:2] == ["--memory"] else quality()
