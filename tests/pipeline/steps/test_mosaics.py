from dataclasses import replace

import numpy as np
import pytest
from scenes import BACKENDS, sample
from scipy.ndimage import gaussian_filter

from huberden_cli import denoise
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.config import load_params
from huberden_cli.pipeline import plan as planning
from huberden_cli.pipeline.patterns import find_pattern
from huberden_cli.pipeline.restore import restore
from huberden_cli.pipeline.source import ArraySink, ArraySource, Traits

BAYER = np.array([[0, 1], [1, 2]], np.uint8)
PATTERNS = {
    "bayer": BAYER,
    "quad": np.kron(BAYER, np.ones((2, 2), np.uint8)),
    "x-trans": np.array(
        [list(map(int, row)) for row in ["110112", "112110", "201021", "112110", "110112", "021201"]],
        np.uint8,
    ),
}
BLACK, WHITE, GAIN, READ = 2048, 60000, 200, 400
SCENE = gaussian_filter((sample("astronaut_clean")[:143, 40:191] / 255) ** 2.2, (0.6, 0.6, 0)) * [
    100,
    200,
    120,
]
each_pattern = pytest.mark.parametrize("pattern", PATTERNS.values(), ids=PATTERNS)
pytestmark = pytest.mark.filterwarnings("error")


def shoot(electrons, pattern, seed=0):
    """Each site's colour, its true value and its stored one."""
    height, width, _ = electrons.shape
    sites = np.tile(pattern, (height, width))[:height, :width]
    light, rng = np.take_along_axis(electrons, sites[..., None], 2)[..., 0], np.random.default_rng(seed)
    stored = rng.normal(BLACK + GAIN * rng.poisson(light), READ)
    return sites, BLACK + GAIN * light, np.rint(stored).clip(0, WHITE).astype(np.uint16)


def solved(stored, pattern, preset=None, **settings):
    traits = Traits(white=WHITE, is_mosaic=True, pattern=pattern, black=np.array([[BLACK]]))
    out = np.empty((1, *stored.shape, 1), stored.dtype)
    (result,) = restore(
        ArraySource([Frame(stored[..., None])], traits), load_params(preset, settings), ArraySink(out)
    )
    assert result.converged
    return out[0, ..., 0].astype(float), result


@each_pattern
@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (3, 5)])
def test_a_pattern_is_found_in_the_samples_and_keeps_its_colours(pattern, shift):
    pattern = np.roll(pattern, shift, (0, 1))
    sites, clean, stored = shoot(SCENE, pattern)
    found, _ = find_pattern([Frame(stored[..., None])])
    assert np.array_equal(found, pattern) or np.array_equal(found, 2 - pattern)
    image = denoise(stored).image
    assert (image - clean).std() < 0.6 * (stored - clean).std()
    for colour in range(3):
        assert image[sites == colour].mean() == pytest.approx(stored[sites == colour].mean(), rel=1e-3)


@pytest.mark.parametrize("period", [2, 3, 4, 6])
@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_are_no_mosaic(period, axis):
    grey = sample("camera_clean") + 30.0 * (np.indices((256, 256))[axis] % period == 0)
    assert find_pattern([Frame(add_noise(grey, 3, 0)[..., None])]) == (None, False)


def test_an_unknown_pattern_is_left_alone():
    filters = np.tile([[1, 0.8], [0.45, 0.2]], (64, 64))
    stored = add_noise((500 + 20.0 * sample("camera_clean")[:128, :128]) * filters, 30, 0)
    with pytest.warns(UserWarning, match="unknown pattern"):
        assert np.array_equal(denoise(stored).image, stored)


@each_pattern
@pytest.mark.parametrize("seed", [0, 10, 11])
def test_gain_and_read_noise_are_found_blind(pattern, seed):
    noise = solved(shoot(SCENE, pattern, seed)[2], pattern, "fast")[1].channels[0].noise
    assert (noise["gain"], noise["read_noise"]) == pytest.approx((GAIN, READ), rel=0.2)


@pytest.mark.parametrize("preset", ["default", "fast", "best", "paper"])
def test_shadows_get_no_cast_and_clipped_sites_stay(preset):
    scene = SCENE.copy()
    scene[:, :75], scene[:40, 110:] = [0.2, 1, 0.5], [200, 400, 240]
    sites, clean, stored = shoot(scene, BAYER)
    image, _ = solved(stored, BAYER, preset)
    assert (stored == WHITE).any() and (image[stored == WHITE] == WHITE).all()
    for colour in range(3):
        assert abs((image - stored)[:, :60][sites[:, :60] == colour].mean()) < READ / 20
    assert (image - clean)[:, :60].std() < 0.4 * READ


@each_pattern
def test_hot_sites_go_on_request(pattern):
    _, clean, stored = shoot(SCENE / 2, pattern)
    hot = np.zeros(stored.shape, bool)
    hot[5::19, 4::23] = True
    stored[hot] = WHITE
    assert (solved(stored, pattern, "fast")[0][hot] == WHITE).all()
    image, result = solved(stored, pattern, "fast", hot_pixels=True)
    gone = np.abs(image - clean)[hot] < 0.1 * WHITE
    assert gone.mean() > 0.85 and result.channels[0].hot_pixels == gone.sum()


def test_grain_returns_brightness_noise_and_not_colour():
    _, clean, stored = shoot(np.broadcast_to([30.0, 60, 40], (96, 96, 3)), BAYER)
    errors = [image - clean for image in (stored, solved(stored, BAYER, grain=1)[0])]
    fine = [error.std() for error in errors]
    colour = [gaussian_filter(error[::2, ::2] - error[1::2, 1::2], 1).std() for error in errors]
    assert fine[1] > 0.7 * fine[0] and colour[1] < 0.4 * colour[0]


def test_holes_stay_and_do_not_tint_their_neighbours():
    _, clean, stored = shoot(np.broadcast_to([10.0, 90, 30], (96, 96, 3)), BAYER)
    stored = stored.astype(np.float32)
    stored[30:60, 20:70] = np.nan
    image, _ = solved(stored, BAYER)
    assert np.array_equal(np.isnan(image), np.isnan(stored))
    assert np.nanstd((image - clean)[27:63, 17:73]) < 0.5 * np.nanstd(stored - clean)


@pytest.mark.parametrize("backend", BACKENDS)
def test_tiles_keep_the_patterns_phase(backend, monkeypatch):
    _, clean, stored = shoot(np.tile(SCENE, (2, 2, 1)), PATTERNS["x-trans"])
    whole, make = solved(stored, PATTERNS["x-trans"], backend="numpy")[0], planning.make_plan
    monkeypatch.setattr(planning, "make_plan", lambda *given: replace(make(*given), side=80))
    tiled, result = solved(stored, PATTERNS["x-trans"], backend=backend)
    assert 0 < (tiled - whole).std() < 0.02 * (stored - clean).std() and len(result.channels[0].history) == 1


def test_a_stack_of_mosaics_may_be_a_volume():
    _, clean, _ = shoot(SCENE[:60, :72], BAYER)
    frames = np.random.default_rng(0).normal(clean, 1500, (6, *clean.shape))
    apart, together = (denoise(frames, channel_axis=None, volume=on).image - clean for on in (False, True))
    assert together.std() < apart.std() < 0.6 * 1500


@each_pattern
def test_small_coloured_things_are_not_hot_sites(pattern):
    scene = np.full((120, 120, 3), 8.0)
    for number, (row, column) in enumerate(np.ndindex(6, 6)):
        scene[5 + 19 * row :, 5 + 19 * column :][:5, :9, number % 3] = 200
    stored = shoot(scene, pattern)[2]
    assert solved(stored, pattern, "fast", hot_pixels=True)[1].channels[0].hot_pixels <= 2


def test_the_samples_beat_a_tag_that_is_a_row_off():
    stored = shoot(SCENE, BAYER)[2][..., None]
    source = ArraySource([Frame(stored)], Traits(is_mosaic=True, pattern=BAYER[::-1]))
    (plan,) = planning.make_plans(source, load_params(None, {}))
    assert np.array_equal(plan.stages[0].pattern == 1, BAYER == 1)
