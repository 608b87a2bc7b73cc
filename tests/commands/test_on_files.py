"""add-noise, score and config, and whole files through the real solver."""

import json

import numpy as np
import pytest
import tifffile
import yaml
from click.testing import CliRunner
from files.made import ICC, by_pillow, opened, scene, shown

from huberden_cli.cli import cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def save(folder):
    def save(name, samples, format="PNG", **settings):
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(by_pillow(samples, format, **settings))

    return save


def run(line, status=0, **options):
    result = CliRunner().invoke(cli, line.split(), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def test_add_noise_is_seeded_and_keeps_the_rest(folder, save):
    clean = scene(4, 100, 100)
    save("clean.png", clean, icc_profile=ICC)
    for name, seed in (("a", 1), ("b", 1), ("new/c", 2)):
        run(f"add-noise clean.png -o {name}.png --sigma 10 --seed {seed}")
    first, second, third = ((folder / f"{name}.png").read_bytes() for name in ("a", "b", "new/c"))
    assert first == second != third and opened(first).info["icc_profile"] == ICC
    noise = shown(first).astype(int) - clean
    assert noise[..., :3].std() == pytest.approx(10, rel=0.03) and not noise[..., 3].any()
    piped = run(
        "add-noise - -o - --format png --sigma 10 --seed 1", input=(folder / "clean.png").read_bytes()
    )
    assert piped.stdout_bytes == first


def test_each_plane_gets_its_own_noise():
    np.save("stack.npy", np.zeros((2, 50, 50)))
    run("add-noise stack.npy -o noisy.npy --sigma 0.5")
    assert abs(np.corrcoef(np.load("noisy.npy").reshape(2, -1))[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o ./clean.png --sigma 5", "--overwrite"),
        ("-o a.png --sigma nan", "--sigma"),
        ("-o a.png --sigma -1", "--sigma"),
        ("-o a.xyz --sigma 5", "extension"),
        ("-o a.png --format tif --sigma 5", "contradicts"),
        ("-o - --sigma 5", "--format"),
    ],
)
def test_add_noise_refuses_and_writes_nothing(folder, save, options, cause):
    save("clean.png", scene())
    assert cause in run(f"add-noise clean.png {options}", 2).stderr
    assert [shown(path.read_bytes()).tolist() for path in folder.iterdir()] == [scene().tolist()]


def test_add_noise_warns_that_jpeg_alters_it(save):
    save("clean.png", scene())
    assert "alters the noise" in run("add-noise clean.png -o a.jpg --sigma 5").stderr


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("in", ["a"]),
        ("in -r", ["a", "b", "c"]),
        ("in -r --exclude c.png", ["a", "b"]),
        ("in/*/*.png", ["b", "c"]),
    ],
)
def test_noise_takes_what_denoise_takes(folder, save, line, names):
    for name in ("a", "a.denoised", "deep/b", "deep/c"):
        save(f"in/{name}.png", scene())
    rows = json.loads(run(f"noise {line} --json").stdout)
    assert [(folder / row["input"]).stem for row in rows if row["channels"]] == names


def test_noise_says_what_it_left_out(save):
    save("in/deep/b.png", scene())
    assert "no images found in in: left out 1 sub-folder" in run("noise in", 2).stderr


def test_score_of_two_files(save):
    save("out.png", scene() + 5)
    save("clean.png", scene())
    save("small.png", scene(3, 4, 4))
    assert run("score out.png clean.png").stdout == "PSNR 34.15 dB  ME 5.000\n"
    assert json.loads(run("score out.png out.png --json").stdout) == {
        "image": "out.png",
        "reference": "out.png",
        "psnr": None,
        "me": 0,
    }
    assert "out.png: the reference is 4x4" in run("score out.png small.png", 1).stderr


def test_score_of_folders_goes_on_past_a_failure(save):
    save("out/a.denoised.png", scene() + 5)
    save("out/deep/b.png", scene() + 1)
    save("out/c.png", scene())
    save("out/.hidden.png", scene())
    save("clean/a.png", scene())
    save("clean/deep/b.TIF", scene(), "TIFF")
    result = run("score out clean --json", 1)
    report = json.loads(result.stdout)
    assert [row.get("me") for row in report["files"]] == [5, None, 1]
    assert (report["psnr"], report["me"]) == pytest.approx((41.14, 3), abs=0.01)
    assert "c.png: there is no reference" in result.stderr
    assert run("score out clean", 1).stdout.splitlines()[-1] == "PSNR 41.14 dB  ME 3.000  mean of 2"


def test_config_prints_what_c_reads_back(folder):
    text = run("config -c paper --strength 0.7").stdout
    assert (yaml.safe_load(text)["rho"], yaml.safe_load(text)["strength"]) == (2, 0.7)
    (folder / "my.yaml").write_text(text)
    assert run("config -c my.yaml").stdout == text


def blocks(shape, low, high):
    y, x = np.indices(shape[-2:])
    return np.broadcast_to(np.where((y // 32 + x // 32) % 2, float(high), float(low)), shape)


def rms(image, clean):
    return np.sqrt(np.nanmean((image - clean) ** 2))


def test_a_12_bit_imagej_stack_is_denoised_in_every_plane():
    clean = blocks((3, 2, 64, 64), 600, 3000)
    noisy = np.random.default_rng(0).normal(clean, 150).round().clip(0, 4095).astype(np.uint16)
    tifffile.imwrite(
        "in.tif", noisy, imagej=True, resolution=(4, 4), metadata={"axes": "ZCYX", "spacing": 2.5}
    )
    run("denoise in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        result = file.asarray()
        assert (file.series[0].axes, file.pages[0].resolution, file.imagej_metadata["spacing"]) == (
            "ZCYX",
            (4, 4),
            2.5,
        )
    assert result.dtype == np.uint16
    assert all(rms(result[at], clean[at]) < 0.6 * 150 for at in np.ndindex(3, 2))


def test_a_float_tiff_keeps_its_range_and_its_nan():
    clean = blocks((64, 64), -40, 90)
    noisy = np.random.default_rng(0).normal(clean, 8).astype(np.float32)
    noisy[30, 31] = np.nan
    tifffile.imwrite("in.tif", noisy)
    run("denoise in.tif -o out.tif")
    result = tifffile.imread("out.tif")
    assert result.dtype == np.float32 and np.argwhere(np.isnan(result)).tolist() == [[30, 31]]
    assert rms(result, clean) < 0.6 * 8


def test_colour_under_zero_alpha_does_not_bleed_in(folder, save):
    samples = np.random.default_rng(0).normal(60, 10, (48, 48, 4)).round().astype(np.uint8)
    samples[..., 3] = 255
    samples[:, 24:] = (80, 80, 80, 0)
    save("in.png", samples)
    run("denoise in.png -o out.png")
    result = shown((folder / "out.png").read_bytes())
    assert np.array_equal(result[:, 24:], samples[:, 24:]) and (result[:, :24, 3] == 255).all()
    assert abs(result[:, 23, :3].mean() - 60) < 2 and result[:, :24, :3].std() < 5


@pytest.mark.parametrize(("shape", "value"), [((1, 1), 9), ((1, 17, 3), 200), ((20, 20), 0), ((9, 9, 3), 77)])
@pytest.mark.parametrize("format", ["png", "jpeg", "tiff"])
def test_tiny_and_constant_images_come_back_unchanged(folder, save, shape, value, format):
    save(f"in.{format}", np.full(shape, value, np.uint8), format)
    run(f"denoise in.{format} -o out.{format}")
    assert np.array_equal(*(shown((folder / f"{name}.{format}").read_bytes()) for name in ("in", "out")))
