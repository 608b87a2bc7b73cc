"""What images larger than memory cost: peak memory as they grow, and time against the path in memory.

\b
    python benchmarks/large.py                      # every row
    python benchmarks/large.py plane --growth 0.1  # against a tenth of the size, which is quicker
    python benchmarks/large.py time workers --scale 0.5

The rows are plane, stack and volume for memory, and time, workers and cluster for speed. The data are
generated 16-bit blobs with photon noise. Every figure is of the whole command, start-up included. It needs
the extras fast, zarr and cluster, two cores, Linux or macOS, and room for five times the largest input.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import tifffile
import zarr
from scipy.ndimage import gaussian_filter

_SIDE, _DEPTH, _CHUNK = 2048, 32, 512
# Megapixels at --scale 1. The stack is a gigabyte.
_SIZES = {"plane": 400, "stack": 500, "volume": 50, "time": 250}


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


@cache
def pattern(depth: int, side: int) -> np.ndarray:
    """It wraps round, so copies side by side have no seams."""
    random = np.random.default_rng(0)
    spots = (random.random((depth, side, side), np.float32) < (2e-3 if depth == 1 else 4e-4)).astype(
        np.float32
    )
    blobs = gaussian_filter(spots, 3, mode="wrap")
    return (100 + random.poisson(40 + 400 * blobs / np.quantile(blobs, 0.999))).astype(np.uint16)


def save_store(path: Path, shape: tuple[int, ...], unit: np.ndarray, chunk_depth: int = 1) -> Path:
    chunks = (chunk_depth, _CHUNK, _CHUNK) if chunk_depth == 1 else (chunk_depth, 128, 128)
    array = zarr.create_array(path, shape=shape, dtype="uint16", chunks=chunks, dimension_names=list("zyx"))
    for corner in product(*(range(0, length, step) for length, step in zip(shape, unit.shape, strict=True))):
        size = np.minimum(unit.shape, np.subtract(shape, corner))
        array[tuple(map(slice, corner, corner + size))] = unit[tuple(map(slice, size))]
    return path


def save_stack(path: Path, planes: int) -> Path:
    frames = (pattern(1, _SIDE)[0] for _ in range(planes))
    tifffile.imwrite(path, frames, shape=(planes, _SIDE, _SIDE), dtype="uint16", bigtiff=True, ome=True)
    return path


def make(row: str, megapixels: float, folder: Path) -> tuple[Path, int]:
    """The input, and its pixels."""
    if row == "stack":
        planes = max(2, round(megapixels * 1e6 / _SIDE**2))
        return save_stack(folder / "stack.tif", planes), planes * _SIDE**2
    if row == "plane":
        shape = (1, *[round(math.sqrt(megapixels * 1e6))] * 2)
        return save_store(folder / "plane.zarr", shape, pattern(1, _SIDE)), math.prod(shape)
    shape = (round((megapixels * 1e6) ** (1 / 3)),) * 3
    return save_store(folder / "volume.zarr", shape, pattern(_DEPTH, 256), _DEPTH), math.prod(shape)


def measure(source: Path, *options: str) -> Cost:
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        line = ["denoise", str(source), "-o", folder, "-q", "--backend", "numba", *options]
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "huberden_cli", *line])
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise click.ClickException(f"huberden {' '.join(line)} failed")
        return Cost(
            time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        )


def memory(row: str, megapixels: float, growth: float, folder: Path) -> None:
    # A limit of one plane streams a stack of any size.
    options = {"volume": ["--volume"], "stack": ["--max-pixels", str(_SIDE**2)]}.get(row, [])
    runs = [(1.0, ("default", "fast"))] + [(growth, ("fast",))] * (growth != 1)
    first = None
    for factor, presets in runs:
        source, pixels = make(row, megapixels * factor, folder)
        for preset in presets:
            cost = measure(source, "-c", preset, *options)
            ratio = f"{cost.peak_mb / first:.2f}x" if first else ""
            first = cost.peak_mb if preset == "fast" else None
            rate = pixels / 1e6 / cost.seconds
            print(
                f"| {row} | {pixels / 1e6:,.0f} | {preset} | {cost.peak_mb:.0f} | {ratio} | {rate:.1f} |",
                flush=True,
            )
        shutil.rmtree(source) if source.is_dir() else source.unlink()


def on_a_cluster(source: Path, workers: int) -> Cost:
    from distributed import LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster:
        address = ["--scheduler", cluster.scheduler_address]
        # Workers outlive many images, so their own start-up is left out.
        measure(
            save_store(source.with_name(f"warm-{workers}.zarr"), (2, _SIDE, _SIDE), pattern(1, _SIDE)),
            *address,
        )
        return measure(source, *address)


def speed(rows: list[str], megapixels: float, folder: Path) -> None:
    shape = (max(2, round(megapixels * 1e6 / _SIDE**2)), _SIDE, _SIDE)
    store, size = save_store(folder / "time.zarr", shape, pattern(1, _SIDE)), math.prod(shape) / 1e6
    print(f"\n| {size:,.0f} megapixels | seconds | megapixels a second | ratio |\n|---|---|---|---|")

    def show(name: str, cost: Cost, ratio: str = "") -> None:
        print(f"| {name} | {cost.seconds:.1f} | {size / cost.seconds:.1f} | {ratio} |", flush=True)

    two = measure(store, "-j", "2") if {"time", "workers"} & set(rows) else None
    if two and "time" in rows:
        held = np.lib.format.open_memmap(folder / "time.npy", "w+", np.uint16, shape)
        held[:] = pattern(1, _SIDE)
        del held
        show(
            "in memory (.npy), 2 cores",
            peer := measure(folder / "time.npy", "-j", "2", "--max-pixels", str(10**12)),
        )
        show("Zarr, 2 cores", two, f"{two.seconds / peer.seconds:.2f}x the time in memory")
        stack = measure(save_stack(folder / "time.tif", shape[0]), "-j", "2", "--max-pixels", str(_SIDE**2))
        show("streamed TIFF, 2 cores", stack, f"{stack.seconds / peer.seconds:.2f}x the time in memory")
    if two and "workers" in rows:
        one = measure(store, "-j", "1")
        show("Zarr, 1 core", one, f"2 cores are {one.seconds / two.seconds:.2f}x as fast")
    if "cluster" in rows:
        show("Zarr, 1 Dask worker", one := on_a_cluster(store, 1))
        show(
            "Zarr, 2 Dask workers",
            two := on_a_cluster(store, 2),
            f"{one.seconds / two.seconds:.2f}x as fast as 1",
        )


@click.command(help=__doc__)
@click.argument("rows", nargs=-1, type=click.Choice([*_SIZES, "workers", "cluster"]))
@click.option("--scale", default=1.0, show_default=True, help=f"Multiplies the megapixels: {_SIZES}.")
@click.option("--growth", default=10.0, show_default=True, help="The second size over the first; 1 skips it.")
@click.option(
    "--scratch", type=click.Path(exists=True, file_okay=False), help="Where the data go; a disk, not RAM."
)
def main(rows: tuple[str, ...], scale: float, growth: float, scratch: str | None) -> None:
    rows = rows or (*_SIZES, "workers", "cluster")
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        warm = save_store(folder / "warm.zarr", (8, 256, 256), pattern(_DEPTH, 256))
        for options in ([], ["-c", "fast"], *[["--volume"]] * ("volume" in rows)):  # compiles the kernels
            measure(warm, *options)
        if sized := [row for row in rows if row in ("plane", "stack", "volume")]:
            print("| image | megapixels | preset | peak MB | against the first size | megapixels a second |")
            print("|---|---|---|---|---|---|")
        for row in sized:
            memory(row, _SIZES[row] * scale, growth, folder)
        if timed := [row for row in rows if row not in sized]:
            speed(timed, _SIZES["time"] * scale, folder)


if __name__ == "__main__":
    main()
