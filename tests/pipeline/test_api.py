import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from oracle import cvxpy_minimiser
from scenes import BACKENDS, levels_apart, psnr, sample
from scipy import ndimage

from huberden_cli import ImageError, SettingsError, denoise
from huberden_cli.arrays.metrics import add_noise
from huberden_cli.model.energy import Problem
from huberden_cli.model.penalties import make_penalty
from huberden_cli.params import REGULARIZERS, Params
from huberden_cli.pipeline.backend import choose_backend
from huberden_cli.pipeline.in_memory import restore_image

CLEAN, NOISY = (sample(f"camera_{kind}")[40:136, 70:166] for kind in ("clean", "noisy"))
COLOUR_CLEAN, COLOUR = (sample(f"astronaut_{kind}")[20:116, 60:156] for kind in ("clean", "noisy"))
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def roughness(image):
    return np.abs(np.diff(image.astype(float))).mean()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("regularizer", ["adaptive-huber", "tv"])
def test_given_numbers_solve_exactly_the_stated_energy(backend, regularizer):
    f, h = 3 * NOISY[:14, :17] / 255 - 1, 0.5
    smooth = np.pad(ndimage.gaussian_filter(f, 1.5), 1, mode="edge")
    q = (
        sum((np.roll(smooth, shift, axis) - smooth) ** 2 for shift in (1, -1) for axis in (0, 1))[1:-1, 1:-1]
        / 2
    )
    problem = Problem(f, 1 / (1 + 40 * q / h**2), make_penalty(regularizer, 2, 0.3, 0.2, h), 9 * h**2)
    minimiser, energy = cvxpy_minimiser(problem)
    numbers = {"a": 2, "b": 0.3, "k": 0.2, "lam": 9, "edge_gain": 40, "rho": 1.5, "h": h}
    result = denoise(f, regularizer=regularizer, tol=1e-10, max_iter=3000, backend=backend, **numbers)
    np.testing.assert_allclose(result.image, minimiser, atol=1e-5)
    channel = result.channels[0]
    assert (channel.k, channel.lam, channel.edge_gain) == (0.2, 9, 40)
    assert channel.energy == pytest.approx(energy, rel=1e-6)


def test_logged_numbers_reproduce_a_uniform_run():
    first = denoise(NOISY, noise_model="uniform")
    channel = first.channels[0]
    again = denoise(NOISY, k=channel.k, lam=channel.lam, edge_gain=channel.edge_gain)
    np.testing.assert_array_equal(again.image, first.image)


@pytest.mark.parametrize(("tol", "most"), [(1e-2, 5), (1e-4, 10), (1e-6, 18)])
def test_iterations_under_the_papers_numbers(tol, most):
    result = denoise(sample("camera_noisy"), k=0.415, lam=30.7, edge_gain=40.6, rho=2, tol=tol)
    assert result.converged and result.gap <= tol and result.channels[0].iterations <= most


@pytest.mark.parametrize(
    "line", ["b: 0.3", "rho: 3", "h: 0.1", "tol: 1e-6", "solver: fgp", "mu: 0.5", "relax: 1"]
)
def test_each_key_of_a_file_changes_the_run(line, tmp_path):
    (tmp_path / "my.yaml").write_text(line)
    image = NOISY / 255
    assert levels_apart(denoise(image, tmp_path / "my.yaml").image, denoise(image).image) > 1e-4


@pytest.mark.parametrize("config", ["default", "paper", "best"])
def test_more_strength_is_smoother_and_none_changes_nothing(config):
    results = [denoise(NOISY[:48, :48], config, strength=strength).image for strength in (0, 0.3, 1, 2)]
    np.testing.assert_array_equal(results[0], NOISY[:48, :48])
    assert np.all(np.diff([roughness(image) for image in results]) < 0)


def test_a_smaller_h_smooths_more():
    assert roughness(denoise(NOISY, h=0.1).image) < roughness(denoise(NOISY).image)


@pytest.mark.parametrize(
    "settings",
    [{"regularizer": name, "solver": "aos" if name == "tukey" else "split-bregman"} for name in REGULARIZERS]
    + [
        {"weighting": "inside"},
        {"k": "mad"},
        {"adaptive": True},
        {"edge_gain": 0},
        {"sigma": 20},
        {"rho": 0},
    ],
    ids=str,
)
def test_every_variant_is_calibrated(settings):
    assert psnr(denoise(NOISY, **settings).image, CLEAN) > psnr(NOISY, CLEAN) + 2.5


def test_mad_is_the_papers_rule():
    f = NOISY / 255
    size = np.hypot(np.diff(f, axis=0, append=f[-1:]), np.diff(f, axis=1, append=f[:, -1:])) / 0.2
    assert denoise(NOISY, k="mad").channels[0].k == pytest.approx(
        1.4826 * np.median(abs(size - np.median(size)))
    )


def test_independent_channels_equal_each_denoised_alone():
    together = denoise(COLOUR, color="independent").image
    for channel in range(3):
        np.testing.assert_array_equal(together[..., channel], denoise(COLOUR[..., channel]).image)


@pytest.mark.parametrize(
    "ladder",
    [
        [{"config": "fast", "color": color} for color in ("independent", "rgb", "ycc")],
        [{"color": "independent"}, {}, {"config": "best"}],
    ],
    ids=["formula", "learned"],
)
def test_sharing_more_between_channels_is_cleaner(ladder):
    noisy, clean = (sample(f"cat_{kind}")[:96, :96] for kind in ("noisy", "clean"))
    assert np.all(np.diff([psnr(denoise(noisy, **step).image, clean) for step in ladder]) > 0.15)


def test_many_bands_gain_from_a_shared_edge_map():
    clean = np.dstack([CLEAN, 255 - CLEAN] * 3) * 0.7 + 40
    noisy = add_noise(clean, 20, 0)
    shared, alone = (psnr(denoise(noisy, color=color).image, clean) for color in ("rgb", "independent"))
    assert shared > alone + 0.1


def test_unrelated_bands_do_not_spoil_each_others_edge_maps():
    clean = np.dstack([CLEAN, CLEAN[::-1], COLOUR_CLEAN[..., 1], COLOUR_CLEAN[..., 1].T]) * 0.7 + 40
    noisy = add_noise(clean, 20, 0)
    shared, alone = (psnr(denoise(noisy, color=color).image, clean) for color in ("rgb", "independent"))
    assert shared > alone - 0.02


def test_a_signal():
    clean = np.repeat([0.0, 8, 3, -5], 100)
    result = denoise(add_noise(clean, 1, 0))
    assert result.image.shape == (400,) and np.std(result.image - clean) < 0.6


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        (np.uint16, 16, 0), (np.uint16, 257, 0), (np.uint16, 1, 60_000), (">u2", 16, 0),
        (np.int16, 20, -3000), (np.int32, 1, 10**9), (np.uint64, 3, 0), (np.float16, 1, 0),
        (np.float32, 1e-20, 0), (np.float32, 1e25, 0), (np.float32, 1, -1e5),
        (np.float64, 1e-100, 0), (np.float64, 1e100, 0),
    ],
)  # fmt: skip
def test_the_result_does_not_depend_on_type_or_range(dtype, gain, offset):
    image = (NOISY.astype(float) * gain + offset).astype(dtype)
    result = denoise(image)
    assert result.image.dtype == np.dtype(dtype) and result.converged
    assert result.channels[0].sigma / gain == pytest.approx(20, rel=0.1)
    assert levels_apart((result.image.astype(float) - offset) / gain, denoise(NOISY).image) <= 1.01


@pytest.mark.parametrize("config", ["default", "best"])
@pytest.mark.parametrize("marker", [np.nan, np.inf, np.finfo(np.float32).min])
def test_missing_samples_stay_and_do_not_spread(marker, config):
    image = NOISY.astype(np.float32)
    image[30:50, 30:50] = image[5, 5] = marker
    holes = image != NOISY
    result = denoise(image, config).image
    np.testing.assert_array_equal(result[holes], image[holes])
    assert (
        psnr(result[~holes], CLEAN[~holes]) > psnr(denoise(NOISY, config).image[~holes], CLEAN[~holes]) - 0.3
    )


def test_hidden_colour_has_no_effect():
    visible = np.ones(COLOUR.shape[:2], bool)
    visible[:, 60:] = False
    black, white = (np.where(visible[..., None], COLOUR, fill).astype(np.uint8) for fill in (0, 255))
    first, second = (restore_image(image, Params(), visible=visible).image for image in (black, white))
    np.testing.assert_array_equal(first[visible], second[visible])
    assert not first[~visible].any()


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    arrays.arrays(
        st.sampled_from(
            [np.uint8, np.int8, np.uint16, np.int64, np.uint64, np.float16, np.float32, np.float64]
        ),
        st.one_of(
            st.tuples(st.integers(1, 40)),
            st.tuples(st.integers(1, 24), st.integers(1, 24)),
            st.tuples(st.integers(1, 20), st.integers(1, 20), st.integers(1, 4)),
        ),
    ),
    st.sampled_from([{}, {"sigma": 3}, {"color": "ycc"}, {"lam": 5}, {"config": "best", "sigma": 2}]),
)
def test_any_array_keeps_its_shape_type_and_range(image, extra):
    before = image.copy()
    image.flags.writeable = False
    result = denoise(image, max_iter=30, **extra).image
    np.testing.assert_array_equal(image, before)
    assert result.shape == image.shape and result.dtype == image.dtype
    finite = np.isfinite(image)
    np.testing.assert_array_equal(result[~finite], image[~finite])
    if finite.any():
        assert image[finite].min() <= result[finite].min() <= result[finite].max() <= image[finite].max()


@pytest.mark.parametrize("top", [1.4e-45, 6.9e-40, 3e34])
def test_the_ends_of_float32_do_not_overflow(top):
    for image in (np.array([0, top], np.float32), (NOISY[:24, :24] / 255 * top).astype(np.float32)):
        result = denoise(image).image
        assert 0 <= result.min() <= result.max() <= image.max()


def test_running_out_of_iterations_is_reported():
    result = denoise(NOISY, max_iter=2)
    assert not result.converged and result.gap > 1e-3
    assert (result.channels[0].stop, len(result.channels[0].history)) == ("max_iter", 2)


def test_a_tol_beyond_float32_is_reached():
    assert denoise(NOISY.astype(np.float32), tol=1e-12).converged


@pytest.mark.parametrize(
    "image", [np.zeros((0, 4)), np.zeros((2, 0, 2, 2)), np.zeros(4, complex), 3.0, ["a"]]
)
def test_an_unusable_array_is_refused(image):
    with pytest.raises(ImageError):
        denoise(image)


def test_a_mistyped_keyword_is_refused():
    with pytest.raises(SettingsError, match="did you mean strength"):
        denoise(NOISY, strenght=2)


def test_without_numba_auto_falls_back_and_asking_for_it_names_the_extra(monkeypatch):
    monkeypatch.setattr("huberden_cli.pipeline.backend.find_spec", lambda name: None)
    assert choose_backend(Params(), 10**9) == "numpy"
    with pytest.raises(SettingsError, match=r"\[fast\]"):
        denoise(NOISY, backend="numba")


@pytest.mark.filterwarnings("ignore:sigma")
@pytest.mark.parametrize("size", [1e-300, 1e160, 1e300])
@pytest.mark.parametrize("shape", [(50,), (20, 20)])
@pytest.mark.parametrize("settings", [{}, {"sigma": 1.0}, {"lam": 3.0}, {"config": "paper"}], ids=str)
def test_doubles_near_the_ends_of_their_range_stay_inside_their_own(size, shape, settings):
    image = np.random.default_rng(0).normal(size=shape) * size
    result = denoise(image, **settings).image
    assert image.min() <= result.min() <= result.max() <= image.max()
