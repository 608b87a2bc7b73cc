import json
from dataclasses import replace
from pathlib import Path

import dask.array
import numpy as np
import pytest
from exposures import OFFSET, error, ramp, shot, speckled, steps, true_sigma, white
from scenes import sample
from scipy.ndimage import gaussian_filter

from huberden_cli import ImageError, SettingsError, denoise, denoise_lazy, noise_profile
from huberden_cli.noise import learned
from huberden_cli.noise.level import NoiseMap

BAYER = np.tile([[0.4, 1], [1, 0.6]], (48, 48))
PICTURES = {
    "photo": lambda: sample("cat_noisy")[:64, :80],
    "counts": lambda: shot(steps(20, 3000)),
    "speckle": lambda: speckled(ramp(10, 900)),
    "bands": lambda: white(steps(0, 1e-3, 48)[..., None], [1e-5, 8e-5]),
    "mosaic": lambda: shot(steps(50, 3000) * BAYER),
    "enlarged": lambda: shot(steps(20, 3000, 48)).repeat(2, 0).repeat(2, 1),
}
GROUND = (0, 0, 64, 64)


def solved(image, **settings):
    return denoise(image, backend="numpy", channel_axis=-1 if image.ndim == 3 else None, **settings)


def sigma_of(image, **settings):
    return solved(image, edge_map="formula", **settings).channels[0].sigma


def saved(profile):
    profile.save("profile.json")
    return json.loads(Path("profile.json").read_text())["channels"]


@pytest.mark.parametrize("kind", PICTURES)
def test_a_pictures_own_profile_gives_the_blind_result_without_the_network(kind, monkeypatch):
    image = PICTURES[kind]()
    blind = solved(image)
    noise_profile(image, channel_axis=-1 if image.ndim == 3 else None).save("profile.json")
    monkeypatch.setattr(learned, "find_profile", None)
    told = solved(image, noise="profile.json")
    assert error(told.image, blind.image) <= 1e-3 * blind.channels[0].sigma
    assert told.channels[0].sigma == pytest.approx(blind.channels[0].sigma)
    assert told.channels[0].steps == blind.channels[0].steps
    assert kind in ("photo", "counts", "bands") or told.channels[0].noise["read_as"]


@pytest.mark.parametrize(("low", "high"), [(100, 400), (2500, 3000), (6000, 12000)])
@pytest.mark.parametrize("settings", [{}, {"noise_model": "uniform"}])
def test_a_darker_or_brighter_picture_gets_the_cameras_level_there(low, high, settings):
    profile, light = noise_profile(shot(ramp(100, 3000, 192))), steps(low, high, 60)
    expected = np.sqrt(np.mean(true_sigma(light) ** 2))
    assert sigma_of(shot(light, 5), noise=profile, **settings) == pytest.approx(expected, rel=0.25)


def test_a_logarithm_is_kept_for_a_picture_that_could_not_show_it():
    profile, flat = noise_profile(speckled(ramp(10, 900))), speckled(np.full((48, 48), 5000.0), 3)
    (channel,) = solved(flat, noise=profile).channels
    assert channel.noise["read_as"] == ["logarithm"]
    assert channel.sigma == pytest.approx(5000 / 4, rel=0.2)
    assert sigma_of(flat, noise=profile, noise_model="uniform") == pytest.approx(5000 / 4, rel=0.2)


def test_a_sensors_law_holds_in_a_brighter_mosaic():
    profile, light = noise_profile(PICTURES["mosaic"]()), steps(4000, 9000) * BAYER
    assert sigma_of(shot(light, 2), noise=profile) == pytest.approx(true_sigma(np.median(light)), rel=0.2)
    with pytest.raises(ImageError, match="is for a sensor's mosaic"):
        solved(PICTURES["counts"](), noise=profile)


def test_the_map_by_position_serves_only_its_own_picture_and_direction_serves_all(monkeypatch):
    where = NoiseMap(np.array([[0.3, 1.4]], np.float32), np.array([0]), np.array([0, 47]))
    direction, find = np.array([[0.5, 0.4, 0.3], [0, 0, 0]]), learned.find_profile
    monkeypatch.setattr(
        learned, "find_profile", lambda *given: replace(find(*given), by_position=where, direction=direction)
    )
    own, other = (white(steps(0, 100, 48), 5, seed) for seed in (0, 1))
    (channel,) = content = saved(noise_profile(own))
    assert channel["direction"] == direction.tolist()
    assert error(solved(own, noise="profile.json").image, solved(own).image) < 1e-4
    whole = json.loads(Path("profile.json").read_text())
    Path("even.json").write_text(json.dumps(whole | {"channels": [content[0] | {"by_position": None}]}))
    moves = [error(*(solved(x, noise=n).image for n in ("profile.json", "even.json"))) for x in (own, other)]
    assert moves[0] > 0.1 and moves[1] == 0


def test_a_region_measures_coarse_noise_that_runs_one_way_on_tilted_ground(monkeypatch):
    monkeypatch.setattr(learned, "find_profile", None)
    noise = gaussian_filter(white(np.zeros((96, 96)), 20), (0.5, 1.5))
    level, tilted = (
        saved(noise_profile(500 + noise + tilt * np.arange(96), region=(0, 0, 96, 96)))[0] for tilt in (0, 2)
    )
    assert tilted["sigma"] == pytest.approx(noise.std(), rel=0.1)
    assert np.allclose(tilted["bands"], level["bands"])
    assert not tilted["white"] and tilted["direction"][0][0] < -0.5
    assert tilted["bands"][0][3] > 3 * tilted["bands"][0][0]


def test_a_region_of_white_colour_noise_gives_each_channels_level():
    (channel,) = saved(noise_profile(white(np.full((64, 64, 3), 100.0), [3, 6, 9]), region=GROUND))
    assert channel["white"]
    assert channel["sigma"] * np.array(channel["colors"]) == pytest.approx([3, 6, 9], rel=0.06)


def test_a_region_of_grey_stored_as_rgb_has_no_colour_noise():
    (channel,) = saved(noise_profile(np.dstack([white(np.zeros((64, 64)), 5)] * 3), region=GROUND))
    assert channel["bands"][1] == [0] * 5


@pytest.mark.parametrize(
    "settings",
    [{"config": "fast"}, {"config": "best"}, {"config": "paper", "tol": 0.01}, {"color": "independent"}],
)
def test_every_preset_takes_a_profile(settings):
    clean = steps(40, 200, 36)[..., None].repeat(3, axis=2)
    profile = noise_profile(white(np.full((64, 64, 3), 100.0), 8), region=GROUND)
    result = solved(white(clean, 8, 1), noise=profile, **settings)
    assert [one.sigma for one in result.channels] == pytest.approx([8] * 3, rel=0.06)
    assert error(result.image, clean) < 6


def test_volumes_signals_and_lazy_arrays_take_a_profile():
    profile = noise_profile(white(np.full((64, 64), 100.0), 8), region=GROUND)
    stack = white(np.stack([steps(40, 200, 24)] * 5), 8)
    settings = {"noise": profile, "channel_axis": None, "backend": "numpy", "edge_map": "formula"}
    for image, volume in ((stack, True), (stack.ravel(), False)):
        assert denoise(image, volume=volume, **settings).channels[0].sigma == pytest.approx(8, rel=0.06)
    lazy = denoise_lazy(dask.array.from_array(stack), **settings)
    assert np.array_equal(lazy.compute(), denoise(stack, **settings).image)


def test_what_a_profile_does_not_suit_is_refused():
    counts = shot(steps(100, 3000))
    profile = noise_profile(counts)
    for image, cause in (
        (np.dstack([counts] * 3), "is for one grey channel: this has RGB"),
        ((counts // 16).astype(np.uint8), "another scale, that of uint16"),
        (counts / 65535, "another scale.*weaker"),
        (counts * 1000.0, "another scale.*stronger"),
    ):
        with pytest.raises(ImageError, match=cause):
            solved(image, noise=profile)
    assert error(solved(counts.astype(np.float32), noise=profile).image, OFFSET + steps(100, 3000)) < 20
    with pytest.warns(UserWarning, match="stronger than the noise profile says"):
        sigma_of(white(steps(100, 3000), 300), noise=profile)
    for settings in ({"noise": profile, "sigma": 3}, {"noise": profile, "sigma": [3]}, {"noise": 3}):
        with pytest.raises(SettingsError, match="sigma"):
            solved(counts, **settings)


@pytest.mark.parametrize(
    ("region", "cause"),
    [
        ((0, 0, 8, 64), "at least 16"),
        ((40, 0, 32, 32), "outside"),
        ("0,0,9", "four whole"),
        (GROUND, "nothing varies"),
    ],
)
def test_a_useless_region_is_refused(region, cause):
    with pytest.raises(ValueError, match=cause):
        noise_profile(np.ones((64, 64)), region=region)
