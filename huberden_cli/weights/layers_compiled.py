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
        """[block of outputs, row of the filter, input, column of the filter, output in the block]."""
        if self.size == 3:
            weight = np.einsum("mr,oirc->oimc", WINOGRAD_FILTER, weight)
        return weight.reshape(-1, BLOCK, *weight.shape[1:]).transpose(0, 3, 2, 4, 1)

    def apply(
        self, source: np.ndarray, out: np.ndarray, work: Workspace, other: np.ndarray | None = None
    ) -> None:
        (row_step, channel_step), inputs, is_winograd = _steps(source), source.shape[1], self.size == 3
        rows = np.arange(1 if is_winograd else self.size, dtype=np.int64) * row_step
        taps = (
            rows[:, None, None] + np.arange(inputs)[:, None] * channel_step + np.arange(self.size)
        ).reshape(-1)
        scratch = work.array(
            "layer.transformed", (len(WINOGRAD_FILTER) * (row_step + BLOCK * LANES),), np.float32
        )
        arrays = (source, self.weight, self.bias, taps, scratch, out if other is None else other, out)
        steps = (row_step, *_steps(arrays[5]), *_steps(out))
        run(
            "convolution.convolve",
            *arrays,
            *out.shape,
            len(taps),
            is_winograd,
            self.activation,
            other is not None,
            *steps,
        )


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
