"""The edge-map network on one core: its rate beside BLAS's, its share of the default, and ONNX Runtime.

    python benchmarks/network.py

ONNX Runtime is compared if it is installed, with `onnx` and the `training` extra.
"""

import io
import sys
import time
import timeit
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.params import Params
from huberden_cli.pipeline.in_memory import restore_image
from huberden_cli.weights.network import WEIGHTS_FILE, EdgeNetwork
from huberden_cli.weights.network_inputs import spectrum_code

SIDE = 512
# Pixels for each output position of a layer.
_PIXELS = {
    "stem1": 4,
    "after1": 4,
    "last1": 4,
    "head": 4,
    "down3": 64,
    "before3": 64,
    "after3": 64,
    "up2": 64,
}


def seconds(action: Callable[[], object]) -> float:
    return min(timeit.repeat(action, number=1, repeat=6))


def onnx_runtime(*inputs: np.ndarray) -> tuple[float, float]:
    """Seconds to start, and seconds a tile."""
    import torch

    sys.path.append(".")
    from training import edge_map

    def compress(x: torch.Tensor) -> torch.Tensor:
        signed, sized = (x * (1 + x.abs() / 2).rsqrt()).chunk(2, 1)
        return torch.cat([signed, sized.abs()], 1)

    edge_map._Compress.apply = compress  # its hand-written gradient cannot be exported
    network, model = edge_map.EdgeMap(), io.BytesIO()
    network.load_state_dict({name: torch.tensor(x) for name, x in np.load(WEIGHTS_FILE).items()})
    feed = dict(zip("abc", (x[None] for x in inputs), strict=True))
    torch.onnx.export(
        network, tuple(map(torch.tensor, feed.values())), model, input_names=[*feed], dynamo=False
    )
    started = time.perf_counter()
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.getvalue(), options)
    return time.perf_counter() - started, seconds(lambda: session.run(None, feed))


def main() -> None:
    generator, work = np.random.default_rng(0), Workspace()
    planes, matrix = generator.standard_normal((3, SIDE, SIDE), np.float32), np.ones((1024, 1024), np.float32)
    levels, white = np.zeros((2, SIDE // 4, SIDE // 4), np.float32), NoiseProfile.white(20, 3)
    spectrum = spectrum_code(white.bands, white.direction)
    image = np.moveaxis(20 * planes + 100 * (np.arange(SIDE) // 40 % 2), 0, 2).astype(np.float32)
    filters = {name.split(".")[0]: x for name, x in np.load(WEIGHTS_FILE).items() if x.ndim == 4}
    work_a_pixel = sum(x.size / _PIXELS.get(name, 16) for name, x in filters.items())
    blas = len(matrix) ** 3 / seconds(lambda: matrix @ matrix)
    print(f"{work_a_pixel:.0f} multiply-adds a pixel; BLAS does {blas / 1e9:.0f} G a second")
    print("| | ns a pixel | of BLAS's rate | of the default's time |\n|---|---|---|---|")

    def row(name: str, taken: float, note: str) -> None:
        print(
            f"| {name} | {1e9 * taken / SIDE**2:.0f} | {work_a_pixel * SIDE**2 / taken / blas:.0%} | {note} |"
        )

    for backend in ("numba", "numpy"):
        network, params = EdgeNetwork(spectrum, 3, backend), Params(backend=backend)
        taken = seconds(lambda network=network: network.shares(planes, levels, work))
        large = np.tile(image, (2, 2, 1))
        whole = seconds(lambda params=params, large=large: restore_image(large, params, threads=1)) / 4
        row(backend, taken, f"{taken / whole:.0%}")
    if find_spec("onnxruntime"):
        start, taken = onnx_runtime(planes, levels, spectrum)
        row("ONNX Runtime", taken, f"and {start:.2f} s to start")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
