"""The edge-map network: a U-Net at ½, ¼ and ⅛ size that says how strongly each pair of neighbours is joined.

`training/edge_map.py` is its twin in PyTorch.
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from huberden_cli.arrays.stored import load_arrays
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled.convolution_layout import COMPRESS, LINEAR, RECTIFY
from huberden_cli.weights import layers, layers_compiled
from huberden_cli.weights.layers import FeatureMaps, Layer
from huberden_cli.weights.network_inputs import halved

WEIGHTS_FILE = Path(__file__).with_name("edge_map.npz")
# Sides must be multiples of this, and tiles start on them.
CELL = 8


class EdgeNetwork:
    def __init__(self, spectrum: np.ndarray, colours: int, backend: str) -> None:
        """The noise's `spectrum` code is the same all over an image, so it is folded into the layers here."""
        stored = load_arrays(WEIGHTS_FILE)
        self._folding = layers_compiled if backend == "numba" else layers
        kind = layers_compiled.CompiledLayer if backend == "numba" else Layer
        self._widths = fine, _, _ = [len(stored[f"{name}.bias"]) for name in ("after1", "after2", "after3")]
        reading = np.hstack([stored["tuning.0.weight"], stored["direction"]])
        tuning = np.maximum(reading @ spectrum + stored["tuning.0.bias"], 0)
        tuning = stored["tuning.2.weight"] @ tuning + stored["tuning.2.bias"]
        gain1, gain2, bias1, bias2 = np.split(tuning, [fine, 2 * fine, 3 * fine])

        def stem(name: str, gain: np.ndarray) -> Layer:
            weight = stored[f"{name}.weight"][:, :colours]
            weight = (
                (weight - weight.mean(axis=(2, 3), keepdims=True)) * 2 * np.exp(gain)[:, None, None, None]
            )
            return kind(_folded(weight), np.zeros(fine), COMPRESS)

        def plain(name: str, activation: int, bias: np.ndarray | float = 0) -> Layer:
            return kind(stored[f"{name}.weight"], stored[f"{name}.bias"] + bias, activation)

        down2 = np.concatenate([_folded(stored["down2.weight"]), stored["side2.weight"]], axis=1)
        self._layers = {
            "stem1": stem("stem1", gain1),
            "stem2": stem("stem2", gain2),
            "down2": kind(down2, stored["down2.bias"] + bias2, RECTIFY),
            "down3": kind(_folded(stored["down3.weight"]), stored["down3.bias"], RECTIFY),
            "up1": plain("up1", LINEAR, np.tile(bias1, 4)),
            **{name: plain(name, RECTIFY) for name in ("before2", "before3", "after2", "after1", "last1")},
            **{name: plain(name, LINEAR) for name in ("after3", "up2", "head")},
        }

    def shares(self, planes: np.ndarray, levels: np.ndarray, work: Workspace) -> np.ndarray:
        """S as (4, H, W): across and down for the main solves, then for the colour step.

        `planes` are opponent colours over σ, and `levels` is what `level_maps` gives.
        """
        (fine, middle, coarse), folding, (_, height, width) = self._widths, self._folding, planes.shape

        def maps(name: str, channels: int, reduction: int) -> FeatureMaps:
            return FeatureMaps(name, height // reduction, channels, width // reduction, work)

        def apply(
            name: str, source: np.ndarray, out: np.ndarray, other: np.ndarray | None = None
        ) -> np.ndarray:
            self._layers[name].apply(source, out, work, other)
            return out

        def stem(name: str, source: np.ndarray, per_level: np.ndarray, out: np.ndarray) -> None:
            count, rows, columns = source.shape
            padded = FeatureMaps("spare", rows + 2, count, columns + 2, work).inner
            padded[1:-1, :, 1:-1] = source.swapaxes(0, 1)
            padded[0, :, 1:-1], padded[-1, :, 1:-1] = source[:, 0], source[:, -1]
            padded[..., 0], padded[..., -1] = padded[..., 1], padded[..., -2]
            blocks = FeatureMaps("blocks", rows // 2 + 1, 4 * count, columns // 2 + 1, work).inner
            folding.fold(padded, blocks)
            scale = FeatureMaps("scale", rows // 2, 1, columns // 2, work).inner
            scale[:, 0] = per_level
            apply(name, blocks, out, scale)

        one, two, three = maps("one", fine, 2), maps("two", middle, 4), maps("three", coarse, 8)
        per_level = np.exp(-levels[0])
        stem("stem1", planes, per_level.repeat(2, axis=0).repeat(2, axis=1), one.inner)
        joined = maps("wide", 5 * fine + len(levels), 4).inner
        stem("stem2", halved(planes), per_level, joined[:, 4 * fine : 5 * fine])
        joined[:, 5 * fine :] = levels.swapaxes(0, 1)
        folding.fold(one.inner, joined)

        spare = maps("spare", middle, 4)
        apply("down2", joined, spare.inner)
        apply("before2", spare.bordered(), two.inner, spare.inner)
        folded = maps("wide", 4 * middle, 8).inner
        folding.fold(two.inner, folded)
        apply("down3", folded, three.inner)
        spare = maps("spare", coarse, 8)
        apply("before3", three.bordered(), spare.inner)
        apply("after3", spare.bordered(), three.inner, three.inner)

        folding.add_unfolded(apply("up2", three.inner, folded), two.inner)
        upper = apply("after2", two.bordered(), maps("spare", middle, 4).inner, two.inner)
        folding.add_unfolded(apply("up1", upper, maps("wide", 4 * fine, 4).inner), one.inner)
        spare = maps("wide", fine, 2)
        apply("after1", one.bordered(), spare.inner)
        apply("last1", spare.bordered(), one.inner, one.inner)
        out = work.array("network.spare", (4, height, width), np.float32)
        folding.spread(apply("head", one.inner, maps("wide", 16, 2).inner), out, work)
        return out


@lru_cache(maxsize=256)
def edge_network(spectrum: tuple[float, ...], colours: int, backend: str) -> EdgeNetwork:
    return EdgeNetwork(np.array(spectrum, np.float32), colours, backend)


def _folded(weight: np.ndarray) -> np.ndarray:
    """A filter of stride 2, as it acts on what `fold` gives."""
    outputs, inputs, size, _ = weight.shape
    blocks = weight.reshape(outputs, inputs, size // 2, 2, size // 2, 2)
    return blocks.transpose(0, 3, 5, 1, 2, 4).reshape(outputs, 4 * inputs, size // 2, size // 2)
