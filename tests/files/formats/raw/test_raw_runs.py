"""The command on RAW files: naming, developing, resuming and failing."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from driving import contents, denoise, log_of, save
from files.cameras import (
    BAYER,
    BLACK,
    QUAD,
    WHITE,
    XTRANS,
    by_libraw,
    counts,
    dng,
    light,
    nef,
    ratios,
    rendered,
    sensor_page,
    sites,
)
from files.made import XMP, opened, rewrite

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.raw import libraw
from huberden_cli.files.reading import read_picture

CLEAN, NOISY = counts(light()), counts(light(), photons=300)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(name, data):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(data)
    return data


def error(samples, clean):
    return np.std(samples / 4 - clean)


@pytest.mark.parametrize("kind", ["bayer", "xtrans", "quad", "linear", "monochrome"])
def test_the_result_is_a_cleaner_dng(kind):
    pattern = {"bayer": BAYER, "xtrans": XTRANS, "quad": QUAD}.get(kind)
    clean, noisy = (counts(light(), pattern, photons) for photons in (None, 300))
    if kind == "monochrome":
        clean, noisy = clean[..., 1], noisy[..., 1]
    put("a.dng", dng(noisy, pattern))
    denoise("a.dng")
    result = sensor_page(Path("a.denoised.dng").read_bytes()).asarray()
    assert error(result, clean) < 0.4 * error(noisy * 4, clean)


@pytest.mark.parametrize("pattern", [BAYER, XTRANS, None], ids=["bayer", "xtrans", "linear"])
def test_shadows_take_no_cast_and_clipped_sites_stay_clipped(pattern):
    scene = np.ones((120, 192, 3)) * np.r_[np.full(96, 0.002), np.linspace(0.002, 2.5, 96)][:, None]
    noisy = counts(scene, pattern, 200)
    put("a.dng", dng(noisy, pattern))
    denoise("a.dng")
    result = sensor_page(Path("a.denoised.dng").read_bytes()).asarray() / 4
    assert (result[noisy == WHITE] == WHITE).all()
    colours = np.indices(noisy.shape)[2] if pattern is None else sites(pattern, noisy.shape)
    for colour in range(3):
        before, after = (each[:, :84][colours[:, :84] == colour] for each in (noisy, result))
        assert abs(after.mean() - before.mean()) < before.std() / 20 and after.std() < before.std() / 3


def test_a_folder_resumes_and_its_results_may_be_replaced():
    put("in/a.NEF", nef(NOISY))
    put("in/b.dng", dng(NOISY))
    assert "2 done" in denoise("in", "--raw", "-o", "out", "--jobs", 2).stderr
    first = contents("out", "*.dng")
    assert "2 skipped" in denoise("in", "--raw", "-o", "out").stderr
    assert "2 done" in denoise("in", "--raw", "-o", "out", "--redo", "--jobs", 1).stderr
    assert contents("out", "*.dng") == first and list(first) == ["a.dng", "b.dng"]
    assert "never replaced" in denoise("out/a.dng", "-o", "out/a.dng", "--overwrite", status=2).stderr


def test_a_stream_is_known_by_its_content():
    written = denoise("-", "--format", "dng", stdin=dng(NOISY)).stdout_bytes
    assert error(by_libraw(written).raw_image, CLEAN) < 0.4 * error(NOISY * 4, CLEAN)


@pytest.mark.parametrize(("name", "dtype"), [("a.tif", "uint16"), ("a.png", "uint16"), ("a.jpg", "uint8")])
def test_other_formats_get_an_upright_cropped_srgb_picture(name, dtype):
    settings = b'<r xmlns:crs="http://ns.adobe.com/camera-raw-settings/1.0/" crs:Exposure="1"/>'
    tags = [(274, "H", 1, 6), (50719, "H", 2, (6, 4)), (50720, "H", 2, (96, 60))]
    put("a.dng", dng(NOISY, tags=[*tags, (700, "B", len(XMP + settings), XMP + settings)]))
    assert "maker note" in denoise("a.dng", "-o", name).stderr
    picture = read_picture(Path(name))
    (plane,) = picture.planes
    wanted = np.rot90(1.055 * light()[4:64, 6:102] ** (1 / 2.4) - 0.055, -1)
    assert plane.pixels.dtype == dtype and np.median(np.abs(plane.pixels / plane.white - wanted)) < 0.01
    assert "sRGB".encode("utf-16-be") in picture.metadata.icc and picture.metadata.xmp == XMP + b"<r/>"
    exif = opened(Path(name).read_bytes()).getexif()
    assert (exif.get(274, 1), exif.get_ifd(34665)[42036], exif.get_ifd(34853)[1]) == (1, "Lens 50", "N")


def test_a_monochrome_dng_develops_to_grey_and_its_baseline_exposure_is_applied():
    put(
        "a.dng",
        dng(np.full((40, 40), BLACK + (WHITE - BLACK) // 8, np.uint16), None, [ratios(50730, 2, "2i")]),
    )
    denoise("a.dng", "-o", "a.tif")
    assert tifffile.imread("a.tif") / 65535 == pytest.approx(np.full((40, 40), 0.735), abs=0.005)


@pytest.mark.parametrize("output", ["out.dng", "out.png"])
@pytest.mark.parametrize("reference", ["clean.dng", "clean.png"])
def test_it_is_scored_against_raw_or_a_finished_picture(output, reference):
    put("a.dng", dng(NOISY))
    save("clean.png", rendered(put("clean.dng", dng(CLEAN))).astype(np.uint8))
    denoise("a.dng", "-o", output, "--reference", reference)
    assert log_of(output)["psnr"] > log_of(output)["input_psnr"] + 3


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.dng", dng(NOISY)[:5000], "truncated"),
        ("a.NEF", nef(NOISY)[:5000], "damaged"),
        ("a.CR3", b"\0\0\0\x18ftypcrx " + bytes(4000), "damaged or unsupported"),
        ("a.dng", dng(NOISY, np.array([[3, 5], [1, 4]])), "filters are GCMY"),
        ("a.dng", dng(NOISY, tags=[(50710, "B", 3, b"\3\4\5")]), "filters are CMY"),
        ("a.dng", dng(NOISY, tags=[(50711, "H", 1, 2)]), "straight rows"),
        ("a.dng", dng(NOISY.astype(np.float32)), "floating-point"),
        ("a.dng", dng(NOISY, tags=[(50829, "I", 4, (0, 0, 99, 99))]), "damaged"),
        ("a.dng", dng(NOISY, tags=[(50717, "H", 1, 100)]), "black level"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line_and_no_output(name, data, cause, capfd):
    put(name, data)
    (line,) = denoise(name, status=1).stderr.splitlines()
    assert name in line and cause in line
    assert list(contents()) == [name] and capfd.readouterr().err == ""


def test_random_damage_gives_a_dng_that_libraw_opens_or_one_line():
    source, generator, outcomes = dng(NOISY[:24, :24]), np.random.default_rng(0), set()
    for _ in range(40):
        damaged = np.frombuffer(source, np.uint8).copy()
        damaged[generator.integers(8, 600, 2)] = generator.integers(0, 256, 2)
        try:
            outcomes.add(read_picture(rewrite(damaged.tobytes())[0]).planes[0].pixels.dtype.name)
        except ImageError as error:
            outcomes.add(str(error).count("\n"))
    assert outcomes == {"uint16", 0}


_DIES_ON_POISON = b"""
import os, rawpy
imread = rawpy.imread
rawpy.imread = lambda file, **more: os._exit(139) if b"poison" in file.getvalue() else imread(file, **more)
"""


def test_a_crash_in_libraw_fails_that_file_alone(monkeypatch):
    put("site/sitecustomize.py", _DIES_ON_POISON)
    monkeypatch.syspath_prepend(Path("site").resolve())
    monkeypatch.setattr(libraw, "_idle", [])
    for name in "abc":
        put(f"in/{name}.NEF", nef(NOISY, tags=[(270, "s", 0, "poison" if name == "b" else "fine")]))
    assert "b.NEF: LibRaw crashed" in denoise("in/b.NEF", status=1).stderr
    messages = denoise("in", "--raw", "-o", "out", "--jobs", 1, status=1).stderr
    libraw._stop_all()
    assert "b.NEF: LibRaw crashed" in messages and list(contents("out", "*.dng")) == ["a.dng", "c.dng"]


def test_a_small_xtrans_picture_is_developed():
    written, _ = rewrite(dng(counts(light(), XTRANS), XTRANS), "png")
    wanted = 1.055 * light() ** (1 / 2.4) - 0.055
    assert np.median(np.abs(read_picture(written).planes[0].pixels / 65535 - wanted)) < 0.01


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    put("a.dng", dng(NOISY))
    monkeypatch.setitem(sys.modules, "rawpy", None)
    assert "'raw' extra" in denoise("a.dng", status=1).stderr
