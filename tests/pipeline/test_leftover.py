from dataclasses import replace

import numpy as np
import pytest
from scenes import sample
from scipy.ndimage import gaussian_filter

from huberden_cli import denoise, noise_profile
from huberden_cli.pipeline import plan as planning
from huberden_cli.pipeline import survey
from huberden_cli.pipeline.leftover import WARNING

pytestmark = pytest.mark.filterwarnings("ignore:plain areas")


def phantom(blur=0.0, seed=0):
    rows, columns = np.indices((256, 256))
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=rows.shape), blur)
    disc = np.hypot(rows - 100, columns - 120) < 50
    return (1000 + 400 * disc + 30 * noise / noise.std()).astype(np.uint16)


@pytest.fixture
def blind(monkeypatch):
    """The estimate finds no noise at all."""
    measure = survey.measure_noise
    monkeypatch.setattr(survey, "measure_noise", lambda images, *rest: measure([], *rest))


@pytest.mark.parametrize("blur", [0, (0.6, 1.2)], ids=["white", "coarse"])
@pytest.mark.parametrize("dtype", ["same", "float32"])
def test_noise_that_was_not_found_earns_the_warning(blind, blur, dtype):
    with pytest.warns(UserWarning, match="--region"):
        result = denoise(phantom(blur), dtype=dtype)
    assert result.warnings == [WARNING] and result.channels[0].stop == "unchanged"


def test_a_noisy_rim_earns_it_when_the_middle_is_denoised(monkeypatch):
    image, measure = phantom().astype(np.float32), survey.measure_noise
    image[:, :40] += np.random.default_rng(1).normal(0, 300, (256, 40))
    monkeypatch.setattr(
        survey,
        "measure_noise",
        lambda images, params, *rest: measure(images, replace(params, sigma=30.0), *rest),
    )
    assert denoise(image, "fast").warnings == [WARNING]


def test_it_comes_once_for_a_stack_in_tiles_of_another_scale(blind, monkeypatch):
    monkeypatch.setattr(planning, "_tile_side", lambda *_: 80)
    stack = np.array([phantom(seed=seed) // 8 for seed in range(9)], np.uint8)
    assert denoise(stack, channel_axis=None, dtype="uint16").warnings == [WARNING]


@pytest.mark.parametrize(
    "settings", [{"strength": 0.3}, {"strength": 0}, {"grain": 0.8}, {"sigma": 3}, {"lam": 500}], ids=str
)
def test_noise_that_was_asked_for_earns_none(blind, settings):
    assert denoise(phantom(), **settings).warnings == []


def test_a_profile_earns_none(blind):
    assert denoise(phantom(), noise=noise_profile(phantom(), region=(0, 180, 64, 64))).warnings == []


def test_hidden_noise_earns_none(blind):
    image = np.ma.MaskedArray(phantom(), np.indices((256, 256))[0] < 200)
    image.data[200:] = 1000 + np.arange(256)
    assert denoise(image).warnings == []


@pytest.mark.parametrize("name", ["camera", "cat", "astronaut"])
def test_a_clean_photo_earns_none(blind, name):
    assert denoise(sample(f"{name}_clean")).warnings == []


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_a_denoised_picture_earns_none(preset):
    assert denoise(phantom(), preset).warnings == denoise(sample("camera_noisy"), preset).warnings == []
