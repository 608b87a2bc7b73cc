import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import difference_matrices
from scipy import ndimage, stats

from huberden_cli.arrays import cosine
from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.clipping import unbias
from huberden_cli.arrays.metrics import add_noise, peak_of, score
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.differences import adjoint, gradient
from huberden_cli.solvers.red_black import RedBlack
from huberden_cli.weights.formula import edge_energy

quick = settings(max_examples=40, derandomize=True, deadline=None)
shapes = st.tuples(st.integers(1, 12), st.integers(1, 12))
SHAPES = [(1, 1), (1, 9), (9, 1), (2, 2), (7, 12)]


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("shape", SHAPES)
def test_gradient_matches_sparse_matrices(shape):
    u = normal(shape)
    expected = [
        [(matrix @ u.ravel()).reshape(shape) for matrix in pair] for pair in difference_matrices(*shape)
    ]
    np.testing.assert_allclose(gradient(u), expected, atol=1e-14)


@quick
@given(shapes, st.integers(0, 99))
def test_adjoint(shape, seed):
    u, p = normal(shape, seed), normal((2, 2, *shape), seed + 1)
    assert np.vdot(gradient(u), p) == pytest.approx(np.vdot(u, adjoint(p)), abs=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_normal_operator_is_twice_the_neumann_laplacian(shape):
    u = normal(shape)
    laplacian = -ndimage.laplace(u, mode="nearest")
    np.testing.assert_allclose(adjoint(gradient(u)), 2 * laplacian, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sweep_is_red_black_gauss_seidel(shape):
    u, target, mu = normal(shape), normal(shape, 1), np.exp(normal(shape, 2))
    matrices = [matrix.toarray() for pair in difference_matrices(*shape) for matrix in pair]
    system = 0.3 * np.eye(u.size) + sum(matrix.T @ np.diag(mu.ravel()) @ matrix for matrix in matrices)
    expected = u.flatten()
    for pixel in np.argsort(np.indices(shape).sum(axis=0).ravel() % 2, kind="stable"):
        expected[pixel] += 1.2 * (target.ravel()[pixel] - system[pixel] @ expected) / system[pixel, pixel]
    RedBlack(u, mu, 0.3, 1.2, Workspace()).sweep(target, (1, 1), u)
    np.testing.assert_allclose(u.ravel(), expected, atol=1e-12)


@quick
@given(shapes, st.sampled_from([0, 0.1, 0.8, 2, 5.3]))
def test_blur_and_edge_energy_match_scipy(shape, rho):
    image, work = normal(shape), Workspace()
    smooth = blur(image, rho, np.empty(shape), work)
    np.testing.assert_allclose(smooth, ndimage.gaussian_filter(image, rho), atol=1e-12)
    q = edge_energy(smooth, np.empty(shape), work)
    np.testing.assert_allclose(q, (gradient(smooth) ** 2).sum(axis=(0, 1)) / 2, atol=1e-12)


def test_the_block_transform_is_the_dct():
    block = normal((8, 8))
    np.testing.assert_allclose(
        cosine.block_transform(block.ravel()), scipy.fft.dctn(block, norm="ortho").ravel()
    )


def test_unbias_inverts_the_mean_of_clipped_noise():
    true = np.linspace(0, 80, 50)
    mean = true * stats.norm.cdf(true / 20) + 20 * stats.norm.pdf(true / 20)
    for limit, sigma, sign in ((0, 20, 1), (255, -20, -1)):
        values = limit + sign * mean
        unbias(values, limit, sigma, np.empty(50))
        np.testing.assert_allclose(values, limit + sign * true, atol=0.25)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("shape", [(300, 400, 3), (2, 70_000)])
def test_scores_match_scikit_image(dtype, shape):
    metrics = pytest.importorskip("skimage.metrics")
    clean = np.random.default_rng(0).integers(0, 256, shape).astype(dtype)
    other = (255 - clean).astype(dtype)
    psnr, me = score(other, clean, 255)
    assert psnr == pytest.approx(metrics.peak_signal_noise_ratio(clean, other, data_range=255))
    assert me == pytest.approx(np.abs(other.astype(float) - clean).mean())


def test_added_noise_is_numpys_rounded_and_clipped():
    clean = np.tile(np.arange(256, dtype=np.uint8), (600, 1))
    expected = np.clip(np.rint(clean + np.random.default_rng(7).normal(0, 20, clean.shape)), 0, 255)
    np.testing.assert_array_equal(add_noise(clean, 20, 7), expected)
    assert (peak_of(clean), peak_of(np.array([0.2, 0.5])), peak_of(np.array([-3, np.nan, 5]))) == (255, 1, 8)
