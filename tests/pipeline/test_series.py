import inspect
import json

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scenes import sample

from huberden_cli import ImageError, SettingsError, denoise, estimate_noise
from huberden_cli.cli import cli
from huberden_cli.params import SPECS

NOISY = sample("camera_noisy")[40:104, 70:134]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def noise(*shape):
    return np.random.default_rng(0).normal(100, 5, shape).astype(np.float32)


def test_rounding_away_counts_is_reported_and_floats_keep_them():
    rates = 0.05 + (sample("camera_clean")[:192, :192] / 255) ** 2
    counts = np.random.default_rng(0).poisson(rates).astype(np.uint16)
    with pytest.warns(UserWarning, match="--dtype float32"):
        rounded = denoise(counts, sigma=0.7)
    assert rounded.channels[0].mean_change == pytest.approx(rounded.image.mean() - counts.mean())
    assert denoise(counts, sigma=0.7, dtype=np.float32).image.mean() == pytest.approx(counts.mean(), rel=5e-3)


def test_another_type_is_rounded_once():
    exact = denoise(NOISY, dtype="float32").image
    np.testing.assert_array_equal(denoise(NOISY, dtype="uint16").image, np.rint(exact.astype(float) * 257))
    assert np.abs(denoise(NOISY).image - exact).max() <= 0.5


@pytest.mark.parametrize(("image", "sigma", "likely"), [(NOISY, 0.1, "25.5"), (NOISY / 255, 25, "0.098")])
def test_a_sigma_on_the_wrong_scale_is_questioned(image, sigma, likely):
    with pytest.warns(UserWarning, match=f"did you mean {likely}"):
        denoise(image, sigma=sigma)


def test_a_mask_comes_back_and_hides_its_samples():
    data = noise(48, 48, 3)
    mask = np.zeros(data.shape, bool)
    mask[10:20, 5:30, 1] = True
    first, second = (denoise(np.ma.array(np.where(mask, fill, data), mask=mask)).image for fill in (-9999, 7))
    np.testing.assert_array_equal(first.mask, mask)
    np.testing.assert_array_equal(first.compressed(), second.compressed())
    assert (first.data[mask] == -9999).all() and first.std() < 3


@pytest.mark.parametrize(("shape", "axis"), [((3, 32, 32), 0), ((9, 31, 27), None), ((24, 24, 40), -1)])
def test_a_doubtful_shape_is_guessed_with_a_warning(shape, axis):
    with pytest.warns(UserWarning, match="channel_axis"):
        guessed = denoise(noise(*shape)).image
    np.testing.assert_array_equal(guessed, denoise(noise(*shape), channel_axis=axis).image)


def test_planes_share_each_channels_estimate():
    stack = noise(2, 2, 3, 32, 32) * np.array([1, 4])[:, None, None, None]
    result = denoise(stack, channel_axis=1)
    assert result.image.shape == stack.shape and len({one.sigma for one in result.channels}) == 2
    np.testing.assert_allclose(estimate_noise(stack, channel_axis=1), [5, 20], rtol=0.15)


def test_keywords_are_named_and_slips_get_hints():
    assert {spec.keyword for spec in SPECS} <= set(inspect.signature(denoise).parameters)
    with pytest.raises(SettingsError, match="strength"):
        denoise(NOISY, weight=0.1)
    with pytest.raises(SettingsError, match="channel_axis"):
        denoise(NOISY, channel_axis=2)
    with pytest.raises(ImageError, match="not a path"):
        denoise("in.png")


def test_the_commands_measure_each_channel_of_a_stack(tmp_path):
    source, output = str(tmp_path / "in.tif"), str(tmp_path / "out.tif")
    stack = (noise(3, 2, 48, 48) * np.array([1, 4])[:, None, None]).astype(np.uint16)
    tifffile.imwrite(source, stack, imagej=True, metadata={"axes": "TCYX"})
    (row,) = json.loads(CliRunner().invoke(cli, ["noise", source, "--json"]).stdout)
    levels = [channel["sigma"] for channel in row["channels"]]
    np.testing.assert_allclose(levels, [5, 20], rtol=0.15)
    assert CliRunner().invoke(cli, ["denoise", source, "-o", output, "--dtype", "float32"]).exit_code == 0
    written = tifffile.imread(output)
    assert written.dtype == np.float32 and written.mean() == pytest.approx(stack.mean(), rel=1e-3)
    log = json.loads((tmp_path / "out.tif.json").read_text("utf-8"))
    assert [channel["sigma"] for channel in log["channels"]] == pytest.approx(levels * 3)
    assert CliRunner().invoke(cli, ["noise", str(tmp_path / "missing.tif")]).exit_code == 1
