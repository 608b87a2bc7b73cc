"""Time and peak memory of a RAW file beside a JPEG of the same size and scene (POSIX only).

    python benchmarks/raw.py DATA/mcmaster

The folder's images (datasets.py names the public source) are laid side by side, and shot on a simulated
14-bit sensor. The JPEG is LibRaw's rendering of the noisy Bayer file.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import rawpy
import tifffile
from datasets import load
from PIL import Image
from speed import HUBERDEN, picture, quickest, table

from huberden_cli.files.light import srgb_to_xyz
from huberden_cli.files.reading import read_picture
from huberden_cli.files.writing import encode_picture

PATTERNS = {"Bayer": "RG GB", "X-Trans": "GGRGGB GGBGGR BRGRBG GGBGGR GGRGGB RBGBRG"}
GAINS = np.array([0.5, 1, 0.6])
BLACK, WHITE = 512, 16383
PHOTONS_AT_WHITE, READ_NOISE = 500, 2


def shoot(scene: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    height, width = scene.shape[:2]
    colours = pattern.take(range(height), 0, mode="wrap").take(range(width), 1, mode="wrap")
    light = (np.take_along_axis(scene, colours[..., None], 2)[..., 0] / 255) ** 2.2 * GAINS[colours]
    generator = np.random.default_rng(0)
    electrons = generator.poisson(light * PHOTONS_AT_WHITE) + generator.normal(0, READ_NOISE, light.shape)
    return np.rint(BLACK + electrons * (WHITE - BLACK) / PHOTONS_AT_WHITE).clip(0, WHITE).astype(np.uint16)


def write_dng(path: Path, scene: np.ndarray, rows: str) -> None:
    def ratios(values: np.ndarray) -> list[int]:
        return [part for value in values.flat for part in (round(value * 10000), 10000)]

    pattern = np.array([["RGB".index(letter) for letter in row] for row in rows.split()], np.uint8)
    tags = [
        (271, "s", 0, "Simulated"),
        (272, "s", 0, "Sensor"),
        (33421, "H", 2, pattern.shape),
        (33422, "B", pattern.size, pattern.tobytes()),
        (50706, "B", 4, b"\1\4\0\0"),
        (50708, "s", 0, "Simulated Sensor"),
        (50714, "H", 1, BLACK),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, ratios(GAINS[:, None] * np.linalg.inv(srgb_to_xyz()))),
        (50728, "2I", 3, ratios(GAINS)),
        (50778, "H", 1, 21),
    ]
    tifffile.imwrite(path, shoot(scene, pattern), photometric="cfa", metadata=None, extratags=tags)
    # Cameras compress their files, and decoding is part of the cost.
    plain = read_picture(path)
    path.write_bytes(encode_picture(plain, plain.format).data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--size", type=int, nargs=2, default=(6000, 4000), metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    width, height = arguments.size
    scene = picture([pair.clean for pair in load(arguments.folder, "0")], height, width)
    with tempfile.TemporaryDirectory() as folder:
        files = {"JPEG": Path(folder, "photo.jpg")}
        for name, rows in PATTERNS.items():
            files[f"{name} DNG"] = Path(folder, f"{name}.dng")
            write_dng(files[f"{name} DNG"], scene, rows)
        with rawpy.imread(str(files["Bayer DNG"])) as raw:
            rendering = raw.postprocess(use_camera_wb=True, no_auto_bright=True)
        Image.fromarray(rendering).save(files["JPEG"], quality=95, subsampling="4:2:2")
        commands = {name: [HUBERDEN, "denoise", path, "--redo", "-q"] for name, path in files.items()}
        results = quickest(commands, arguments.repeats)
    table(f"{width * height / 1e6:.0f} MP", "seconds", "times the JPEG's", "peak MB")
    for name, (seconds, peak, _) in results.items():
        print(f"| {name} | {seconds:.1f} | {seconds / results['JPEG'][0]:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
