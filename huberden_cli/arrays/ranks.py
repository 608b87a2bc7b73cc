"""Order statistics."""

import numpy as np


def quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """The nearest ranks. NumPy's own `quantile` and `median` import its masked arrays, which takes 25 ms."""
    ranks = [round(share * (values.size - 1)) for share in shares]
    # NumPy vectorises the search for one rank, but not for several.
    return np.array([np.partition(values, rank, axis=None)[rank] for rank in ranks])


def middle(values: np.ndarray) -> float:
    return float(quantiles(values, 0.5)[0])
