"""`layers` on the numba kernels. Arrays are parts of `FeatureMaps`, whose rows have room for a vector."""

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.convolution_layout import BLOCK, WINOGRAD_FILTER
from huberden_cli.compiled.loader import run
from huberden_cli.weights import layers


def _steps(maps: np.ndarray) -> tuple[int, int]:
    """Samples from row to row, and from channel to channel."""
    return maps.strides[0] // maps.itemsize, maps.strides[1] // maps.itemsize


class CompiledLayer(layers.Layer):
    def _arranged(self, weight: np.ndarray) -> np.ndarray:
        """[Winograd's product, block of outputs, row of the filter, input, column, output in the block]."""
        products = weight[None]
        if self.size == 3:
            products = np.einsum("mr,oirc->moic", WINOGRAD_FILTER, weight)[..., None, :]
        return products.reshape(len(products), -1, BLOCK, *products.shape[2:]).transpose(0, 1, 4, 3, 5, 2)

    def apply(
        self, source: np.ndarray, out: np.ndarray, work: Workspace, other: np.ndarray | None = None
    ) -> None:
        (row_step, channel_step), inputs, products = _steps(source), source.shape[1], len(self.weight)
        rows = np.arange(self.weight.shape[2], dtype=np.int64) * row_step
        taps = (
            rows[:, None, None] + np.arange(inputs)[:, None] * channel_step + np.arange(self.size)
        ).ravel()
        transformed = work.array("layer.transformed", (products * row_step + LANES,), np.float32)
        sums = work.array("layer.sums", (products, out.shape[1], _steps(out)[1]), np.float32)
        arrays = (
            source,
            self.weight,
            self.bias,
            taps,
            transformed,
            sums,
            out if other is None else other,
            out,
        )
        form = (len(taps), products > 1, self.activation, other is not None)
        run("convolution.convolve", *arrays, *out.shape, *form, row_step, *_steps(arrays[6]), *_steps(out))


def fold(source: np.ndarray, out: np.ndarray) -> None:
    run(
        "convolution.refold",
        source,
        out,
        len(out),
        source.shape[1],
        out.shape[2],
        *_steps(source),
        *_steps(out),
        0,
    )


def add_unfolded(source: np.ndarray, out: np.ndarray) -> None:
    run(
        "convolution.refold",
        out,
        source,
        len(source),
        out.shape[1],
        source.shape[2],
        *_steps(out),
        *_steps(source),
        1,
    )


def spread(logits: np.ndarray, out: np.ndarray, work: Workspace) -> None:
    rows, _, columns = logits.shape
    if columns < LANES:
        return layers.spread(logits, out, work)
    run("convolution.spread", logits, out, rows, columns, *_steps(logits))
