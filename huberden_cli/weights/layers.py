"""The network's convolutions. Feature maps are float32, indexed [row, channel, column]."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import whole_vectors
from huberden_cli.compiled.convolution_layout import COMPRESS, LINEAR, MOST_LOGIT, SPARE_ROWS

# Rows worked on at once, few enough to stay in cache.
_ROWS_AT_ONCE = 12


class FeatureMaps:
    """`inner` holds the features, and `bordered` adds the ring of zeros that a 3×3 filter reads."""

    def __init__(self, name: str, rows: int, channels: int, columns: int, work: Workspace) -> None:
        # An odd number of vectors, so that the channels of a row do not compete for one cache set.
        stride = whole_vectors(columns + 2) + whole_vectors(1) | whole_vectors(1)
        self._whole = work.array(f"network.{name}", (rows + 2 + SPARE_ROWS, channels, stride), np.float32)
        self.inner = self._whole[1 : rows + 1, :, 1 : columns + 1]

    def bordered(self) -> np.ndarray:
        rows, _, columns = self.inner.shape
        whole = self._whole
        whole[0] = whole[rows + 1 :] = whole[:, :, 0] = whole[:, :, columns + 1] = 0
        return whole[: rows + 2, :, : columns + 2]


class Layer:
    """A convolution with no padding, and its activation. `weight` is (out, in, size, size)."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray, activation: int) -> None:
        self.size, self.activation = weight.shape[2], activation
        self.bias = bias.astype(np.float32)
        self.weight = self._arranged(weight).astype(np.float32, order="C")

    def _arranged(self, weight: np.ndarray) -> np.ndarray:
        return weight.transpose(3, 0, 2, 1).reshape(self.size * len(weight), -1)

    def apply(
        self, source: np.ndarray, out: np.ndarray, work: Workspace, other: np.ndarray | None = None
    ) -> None:
        """`other` is added last, and may be `out`. To COMPRESS, it is one channel that scales the sums."""
        (rows, count, columns), size = out.shape, self.size
        # `size` rows of the source lie together in memory, so one product covers a column of the filter.
        stacked = as_strided(source, (rows, size * source.shape[1], source.shape[2]), source.strides)
        for top in range(0, rows, _ROWS_AT_ONCE):
            chosen = slice(top, top + _ROWS_AT_ONCE)
            shape = (len(stacked[chosen]), size, count, source.shape[2])
            parts = work.array("layer.parts", shape, np.float32)
            np.matmul(self.weight, stacked[chosen], out=parts.reshape(len(parts), size * count, -1))
            sums = np.add(
                parts[:, 0, :, :columns], self.bias[:, None], out=work.like("layer.sums", out[chosen])
            )
            for shift in range(1, size):
                sums += parts[:, shift, :, shift : shift + columns]
            if self.activation == COMPRESS and other is not None:
                sums *= other[chosen]
                _compress(sums, out[chosen], work)
                continue
            if self.activation != LINEAR:
                sums.clip(0, np.inf, out=sums)
            if other is None:
                out[chosen] = sums
            else:
                np.add(sums, other[chosen], out=out[chosen])


def _compress(sums: np.ndarray, out: np.ndarray, work: Workspace) -> None:
    """x/√(1 + |x|/2), without its sign in the second half of the channels."""
    size, half = np.abs(sums, out=work.like("layer.sizes", sums)), sums.shape[1] // 2
    sums[:, half:] = size[:, half:]
    size *= 0.5
    size += 1
    np.divide(sums, np.sqrt(size, out=size), out=out)


def fold(source: np.ndarray, out: np.ndarray) -> None:
    """Turn each 2×2 block into channels, ordered [down, across, channel]."""
    count = source.shape[1]
    for number, (down, across) in enumerate(np.ndindex(2, 2)):
        out[:, number * count : (number + 1) * count] = source[down::2, :, across::2]


def add_unfolded(source: np.ndarray, out: np.ndarray) -> None:
    """The reverse of `fold`, added to `out`."""
    count = out.shape[1]
    for number, (down, across) in enumerate(np.ndindex(2, 2)):
        out[down::2, :, across::2] += source[:, number * count : (number + 1) * count]


def spread(logits: np.ndarray, out: np.ndarray, work: Workspace) -> None:
    """The logistic function of channels ordered [map, down, across], each put in its own pixel of `out`."""
    rows, _, columns = logits.shape
    blocks = out.reshape(4, rows, 2, columns, 2)
    for top in range(0, rows, _ROWS_AT_ONCE):
        chosen = slice(top, top + _ROWS_AT_ONCE)
        odds = np.clip(logits[chosen], -MOST_LOGIT, MOST_LOGIT, out=work.like("layer.sums", logits[chosen]))
        np.exp(odds, out=odds)
        odds /= np.add(odds, 1, out=work.like("layer.sizes", odds))
        for across in (0, 1):
            blocks[:, chosen, :, :, across] = odds[:, across::2].reshape(-1, 4, 2, columns).swapaxes(0, 1)
