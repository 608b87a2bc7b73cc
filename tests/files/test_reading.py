import io
import re
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tifffile
from files.made import (
    ICC,
    XMP,
    by_numpy,
    by_pillow,
    by_tifffile,
    camera_exif,
    nudged,
    png_chunk,
    random_samples,
    rewrite,
    scene,
    with_second_picture,
)
from PIL import Image

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import PNG
from huberden_cli.files.formats.jpeg_xl import header as jxl_header
from huberden_cli.files.reading import probe, read_picture

NOISE = random_samples((16, 16, 3))
TAGGED = {"exif": camera_exif(6), "icc_profile": ICC[:140], "xmp": XMP}
VALID = {
    "png": lambda: by_pillow(NOISE, "PNG", **TAGGED, dpi=(72, 72)),
    "palette png": lambda: by_pillow(Image.fromarray(NOISE).quantize(4), "PNG", transparency=1),
    "jpeg": lambda: by_pillow(NOISE, "JPEG", **TAGGED),
    "progressive jpeg": lambda: by_pillow(NOISE, "JPEG", progressive=True),
    "tiff": lambda: rewrite(by_pillow(NOISE[:8, :8], "JPEG", **TAGGED), "tif")[0],
    "imagej": lambda: by_tifffile(random_samples((2, 2, 6, 6), "uint16"), imagej=True),
    "ome": lambda: by_tifffile(random_samples((2, 6, 6)), ome=True, compression="lzw"),
    "tiled bigtiff": lambda: by_tifffile(scene(), tile=(16, 16), compression="zlib", bigtiff=True),
    "webp": lambda: by_pillow(NOISE, "WEBP", **TAGGED),
    "bmp": lambda: rewrite(by_pillow(random_samples((6, 6, 4)), "PNG", **TAGGED), "bmp")[0],
    "gif": lambda: by_pillow(Image.fromarray(NOISE).quantize(4), "GIF", comment=b"hi"),
    "pnm": lambda: b"P6 # note\n4 4 255\n" + NOISE[:4, :4].tobytes(),
    "npy": lambda: by_numpy(NOISE[:4]),
    "heic": lambda: rewrite(by_pillow(NOISE, "PNG", **TAGGED), "heic")[0],
    "avif": lambda: rewrite(by_pillow(random_samples((8, 8, 4)), "PNG", **TAGGED), "avif")[0],
    "jxl": lambda: rewrite(by_pillow(NOISE, "PNG", **TAGGED), "jxl")[0],
    "bare lossy jxl": lambda: rewrite(by_pillow(NOISE, "JPEG"), "jxl")[0],
    "mpo": lambda: with_second_picture(),
    "fits": lambda: rewrite(by_numpy(random_samples((40, 36), "uint16")), "fits")[0],
}


def refusal(data, name="photo.png", **options):
    with pytest.raises(ImageError) as caught:
        read_picture(data, name=name, **options)
    message = str(caught.value)
    assert message.startswith(f"{name}: ") and "\n" not in message
    return message


def pixels_of(picture):
    return [plane.samples().tolist() for plane in picture.planes]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("kind", VALID)
def test_a_truncated_file_is_refused_or_whole(kind, capfd):
    data = VALID[kind]()
    whole, refused = pixels_of(read_picture(data)), 0
    lengths = sorted({*range(40), *range(0, len(data), len(data) // 60), *range(len(data) - 20, len(data))})
    for length in lengths:
        try:
            assert pixels_of(read_picture(data[:length])) == whole
        except ImageError as error:
            assert str(error).startswith("standard input: ") and "\n" not in str(error)
            refused += 1
    assert refused > len(lengths) / 2 and capfd.readouterr().err == ""


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("kind", VALID)
def test_a_damaged_file_gives_a_picture_or_a_clean_error(kind, capfd):
    data, generator = VALID[kind](), np.random.default_rng(0)
    refused = 0
    for attempt in range(20 if kind in ("heic", "avif", "fits") else 120):
        damaged = np.frombuffer(data, np.uint8).copy()
        places = generator.integers(0, len(data) if attempt % 2 else min(len(data), 200), 1 + attempt % 4)
        damaged[places] = generator.choice([0, 1, 127, 128, 255, generator.integers(256)], len(places))
        try:
            picture = read_picture(damaged.tobytes(), max_pixels=100_000)
            written, _ = rewrite(damaged.tobytes(), (None, "tif", "jpg")[attempt % 3], change=nudged)
        except ImageError as error:
            assert "\n" not in str(error)
            refused += 1
        else:
            assert len(read_picture(written).main_planes) == len(picture.main_planes)
    assert refused and capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (b"", "a.png", "empty"),
        (b"<html>404</html>", "a.jpg", "not an image"),
        (b"II*\0\x10\0\0\0CR\2\0" + bytes(40), "a.tif", "camera RAW"),
        (b"FUJIFILMCCD-RAW " + bytes(40), "a.jpg", "camera RAW"),
        (by_tifffile(scene()), "a.NEF", "camera RAW"),
        (by_tifffile(scene(), extratags=[(50706, 1, 4, b"\1\4\0\0")]), "a.tif", "camera RAW"),
        (by_tifffile(scene(1), photometric="cfa", compression="jpeg"), "a.tif", "camera RAW"),
        (b"8BPS" + bytes(40), "a.png", "Photoshop"),
        (by_tifffile(np.zeros((4, 4), np.complex64)), "a.tif", "real numbers"),
        (by_numpy(np.array([{}], object)), "a.npy", "object"),
        (by_numpy(np.zeros((0, 4))), "a.npy", "no pixels"),
        (b"P5 1 1 255 aP5 1 1 255 b", "a.pgm", "several images"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(data, name, cause):
    assert cause in refusal(data, name)


@pytest.mark.parametrize("format", ["PNG", "GIF", "WEBP"])
def test_an_animation_is_never_cut_to_its_first_frame(format):
    data = by_pillow(scene(), format, save_all=True, append_images=[Image.fromarray(255 - scene())])
    assert "animated" in refusal(data)


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "gone.png", tmp_path):
        with pytest.raises(ImageError, match=f"{path.name}: cannot read"):
            read_picture(path)


def test_content_beats_the_extension(tmp_path):
    path = tmp_path / "really a png.JPG"
    path.write_bytes(by_pillow(scene(), "PNG"))
    assert read_picture(path).format == PNG


def test_the_limit_counts_all_pages(tmp_path):
    data = by_tifffile(np.zeros((5, 10, 10, 3), np.uint16), photometric="rgb")
    (tmp_path / "a.tif").write_bytes(data)
    header = probe(tmp_path / "a.tif")
    assert (header.pixels, header.samples, header.bytes_decoded) == (500, 1500, 3000)
    assert len(read_picture(data, max_pixels=500).planes) == 5
    assert "--max-pixels" in refusal(data, max_pixels=499)


@pytest.mark.parametrize("format", ["JPEG", "BMP"])
def test_pillows_own_limit_does_not_apply(format, monkeypatch):
    data = by_pillow(scene(), format)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert read_picture(data).planes[0].pixels.shape == scene().shape


def claiming(side):
    """Small files whose headers claim a square of this side."""
    jpeg = by_pillow(NOISE, "JPEG")
    frame = jpeg.index(b"\xff\xc0") + 5
    tiff = io.BytesIO(by_tifffile(NOISE, compression="zlib", metadata=None))
    with tifffile.TiffFile(tiff) as file:
        for code in (256, 257, 278):
            file.pages[0].tags[code].overwrite(side)
    npy = io.BytesIO()
    np.lib.format.write_array_header_1_0(npy, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
    bmp, gif, webp = (
        by_pillow(NOISE, "BMP"),
        by_pillow(NOISE, "GIF", disposal=2),
        by_pillow(NOISE, "WEBP", xmp=XMP),
    )
    avif = by_pillow(NOISE, "AVIF")
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    return {
        "png": b"\x89PNG\r\n\x1a\n"
        + header
        + png_chunk(b"IDAT", zlib.compress(bytes(99)))
        + png_chunk(b"IEND", b""),
        "jpg": jpeg[:frame] + struct.pack(">HH", side, side) + jpeg[frame + 4 :],
        "tif": tiff.getvalue(),
        "npy": npy.getvalue(),
        "bmp": bmp[:18] + struct.pack("<ii", side, side) + bmp[26:],
        "gif": gif.replace(b",\0\0\0\0\x10\0\x10\0", b",\0\0\0\0" + struct.pack("<HH", side, side)),
        "webp": webp[:24] + (side - 1).to_bytes(3, "little") * 2 + webp[30:],
        "avif": avif.replace(
            b"ispe" + struct.pack(">4xII", 16, 16), b"ispe" + struct.pack(">4xII", side, side)
        ),
        "jxl": jxl_header.packed(jxl_header.CodestreamHeader(side, side)) + bytes(40),
        "fits": re.sub(
            rb"(NAXIS[12]  =) +16", rb"\1%21d" % side, rewrite(by_numpy(NOISE[..., 0]), "fits")[0]
        ),
        "ppm": b"P6 %d %d 255 abc" % (side, side),
    }


READ_UNDER_A_CAP = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from huberden_cli.files.reading import ImageError, read_picture
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        read_picture(path)
    except ImageError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced address-space limit")
def test_huge_claims_are_refused_under_a_memory_cap(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    for side in (20_000, 60_000):
        for extension, data in claiming(side).items():
            (tmp_path / f"{side}.{extension}").write_bytes(data)
    run = subprocess.run([sys.executable, "-c", READ_UNDER_A_CAP, tmp_path], capture_output=True, text=True)
    lines = run.stdout.splitlines()
    assert (len(lines), run.stderr) == (22, "")
    assert all(re.search("truncated|damaged|not enough memory", line) for line in lines[:11]), lines
    assert all("3,600,000,000 pixels is over the limit" in line for line in lines[11:]), lines
