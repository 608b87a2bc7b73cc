import dask.array
import numpy as np
import pytest
from exposures import error, steps, white

from huberden_cli import SettingsError, denoise, denoise_lazy, estimate_noise

CLEAN = steps(40, 200, 48)
UNEVEN = np.broadcast_to(np.repeat([0, 3, 15], 16), CLEAN.shape)


@pytest.mark.parametrize("settings", [{}, {"config": "fast"}, {"noise_model": "uniform"}])
@pytest.mark.parametrize("levels", [[4, 12], [4, 8, 12]])
def test_one_level_a_channel_is_taken_as_estimate_noise_gives_it(levels, settings):
    noisy, settings = white(CLEAN[..., None], levels), settings | {"channel_axis": -1, "backend": "numpy"}
    found = estimate_noise(noisy, channel_axis=-1)
    result = denoise(noisy, sigma=found, **settings)
    assert [one.sigma for one in result.channels] == pytest.approx(found, rel=0.02)
    alike = (denoise(noisy, sigma=sigma, **settings).image for sigma in (8, [8] * len(levels)))
    assert np.array_equal(*alike)


@pytest.mark.parametrize("config", [None, "fast", "best"])
def test_one_level_a_pixel_beats_one_for_all_and_leaves_clean_pixels_alone(config):
    noisy = white(CLEAN, UNEVEN)
    mapped, even = (denoise(noisy, config, sigma=one, backend="numpy").image for one in (UNEVEN, 9))
    assert np.array_equal(mapped[:, :16], noisy[:, :16])
    assert error(mapped, CLEAN) < error(even, CLEAN)


def test_the_planes_of_a_stack_share_a_map_or_have_their_own():
    noisy, own = white(np.stack([CLEAN] * 3), 8), np.array([8, 0, 4])[:, None, None] * (UNEVEN > 0)
    settings = {"config": "fast", "channel_axis": None, "backend": "numpy"}
    result = denoise(noisy, sigma=own, **settings)
    assert [one.sigma for one in result.channels] == pytest.approx([8, 0, 4])
    assert np.array_equal(result.image == noisy, own == 0)
    assert np.array_equal(
        denoise_lazy(dask.array.from_array(noisy), sigma=own, **settings).compute(), result.image
    )
    volume = denoise(noisy, sigma=UNEVEN, volume=True, **settings).image
    assert np.array_equal(volume[..., :16], noisy[..., :16]) and error(volume[..., 32:], CLEAN[:, 32:]) < 4
    with pytest.raises(SettingsError, match="same in every plane"):
        denoise(noisy, sigma=own, volume=True, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sigma": [1, 2]}, r"shape \(2,\).*\(1,\).*\(48, 48\)"),
        ({"sigma": -UNEVEN}, "at least 0"),
        ({"sigma": [np.nan]}, "finite"),
        ({"sigma": [[1], [2, 3]]}, "numbers"),
        ({"sigma": UNEVEN, "config": "paper"}, "one level a channel"),
    ],
)
def test_unusable_levels_are_refused(settings, cause):
    with pytest.raises(SettingsError, match=cause):
        denoise(CLEAN, **settings)
