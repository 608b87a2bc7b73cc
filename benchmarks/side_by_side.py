"""Draw the pictures of the README and of the photographers' page, from the bundled samples.

python benchmarks/side_by_side.py docs/images
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from datasets import psnr, to_bytes
from peers import best_level, tv_chambolle
from PIL import Image, ImageDraw, ImageFont

from huberden_cli import denoise
from huberden_cli.bundled import bundled_folder

sys.path.insert(0, str(Path(__file__).parents[1]))
from training.noises import sensor

ZOOM, CAPTION, GUTTER = 2, 28, 4
# The simulator draws its exposure at random. This seed gives noise of about 13 levels in 255.
SEED = 1


def sample(name: str) -> np.ndarray:
    return np.asarray(Image.open(bundled_folder("sample_images") / f"{name}.png"))


def through_a_camera(clean: np.ndarray) -> np.ndarray:
    return to_bytes(255 * sensor(np.random.default_rng(SEED), clean / 255))


def row(name: str, noisy: np.ndarray, clean: np.ndarray, crop: tuple[slice, slice]) -> np.ndarray:
    level = best_level(lambda level: psnr(tv_chambolle(noisy, level), clean), 20, 1.05)
    panels = {
        name: noisy,
        "tuned TV": to_bytes(tv_chambolle(noisy, level)),
        "huberden": denoise(noisy).image,
        "-c best": denoise(noisy, "best").image,
        "clean": clean,
    }
    height, width = (ZOOM * length for length in clean[crop].shape[:2])
    sheet = Image.new("RGB", (len(panels) * (width + GUTTER) - GUTTER, height + CAPTION), "white")
    for number, (title, image) in enumerate(panels.items()):
        left = number * (width + GUTTER)
        sheet.paste(Image.fromarray(image[crop].repeat(ZOOM, 0).repeat(ZOOM, 1)), (left, 0))
        caption = title if image is clean else f"{title}, {psnr(image, clean):.1f} dB"
        middle = (left + width / 2, height + CAPTION / 2)
        ImageDraw.Draw(sheet).text(middle, caption, "black", ImageFont.load_default(16), anchor="mm")
    return np.asarray(sheet)


def main(folder: Path) -> None:
    cat = sample("cat_clean")
    rows = [
        row("Gaussian noise", sample("astronaut_noisy"), sample("astronaut_clean"), np.s_[18:128, 62:172]),
        row("simulated camera", through_a_camera(cat), cat, np.s_[25:135, 15:125]),
    ]
    Image.fromarray(np.vstack(rows)).save(folder / "side-by-side.png", optimize=True)
    with tempfile.TemporaryDirectory() as scratch:
        Image.fromarray(through_a_camera(cat)).save(photo := Path(scratch, "photo.png"))
        grains = [f"--grain={grain}" for grain in (0, 0.3, 1)]
        command = [sys.executable, "-m", "huberden_cli", "preview", photo, "-o", folder / "preview.png"]
        subprocess.run([*command, *grains], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
