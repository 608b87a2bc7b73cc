import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.workspace import Workspace


@pytest.mark.parametrize("shape", [(3000, 1), (2, 1500)])
def test_a_strip_thinner_than_the_radius_is_not_padded_to_it(shape):
    image = np.random.default_rng(0).random(shape)
    tracemalloc.start()
    try:
        result = blur(image, 100, np.empty(shape), Workspace())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(result, gaussian_filter(image, 100), atol=1e-12)
    assert peak < 20 * image.nbytes
