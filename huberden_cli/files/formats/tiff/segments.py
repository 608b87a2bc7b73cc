"""Read and write a page by its strips or tiles, so that it is never held whole."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import tifffile

from huberden_cli.files.picture import truncated
from huberden_cli.files.stores.regions import Region, cut, overlap, shape_of, whole, within

_STRIP_BYTES = 1 << 18
_BYTES_AT_ONCE = 1 << 24


@dataclass(frozen=True)
class Coding:
    shape: tuple[int, ...]  # rows, columns and samples
    dtype: np.dtype  # in the file's byte order
    compression: int
    level: int | None
    predictor: bool
    tile: tuple[int, ...] | None
    planar: bool = False

    @property
    def segment(self) -> tuple[int, ...]:
        samples = 1 if self.planar else self.shape[2]
        rows = max(1, _STRIP_BYTES // (self.shape[1] * samples * self.dtype.itemsize))
        return (*(self.tile or (min(rows, self.shape[0]), self.shape[1])), samples)

    @property
    def arguments(self) -> dict[str, Any]:
        """What tifffile must be told about the segments."""
        layout: dict[str, Any] = {"tile": self.tile}
        if self.compression != tifffile.COMPRESSION.NONE and not self.tile:  # or else a page is one strip
            layout["rowsperstrip"] = self.segment[0]
        return {"dtype": self.dtype, "compression": self.compression, "predictor": self.predictor, **layout}

    def encode(self, samples: np.ndarray) -> bytes:
        if self.tile:
            samples = np.pad(samples, [(0, a - b) for a, b in zip(self.segment, samples.shape, strict=True)])
        samples = np.ascontiguousarray(samples, self.dtype)
        if self.compression == tifffile.COMPRESSION.NONE:
            return samples.tobytes()
        if self.predictor:
            samples = tifffile.TIFF.PREDICTORS[3 if self.dtype.kind == "f" else 2](samples, axis=-2)
        level = {} if self.level is None else {"level": self.level}
        if self.compression == tifffile.COMPRESSION.PACKBITS:  # each row on its own
            level = {"axis": -2}
        return bytes(tifffile.TIFF.COMPRESSORS[self.compression](samples, **level))


def segments(read: Callable[[Region], np.ndarray], coding: Coding, threads: int) -> Iterator[bytes]:
    """The encoded strips or tiles of the page whose rows, columns and samples `read` gives."""
    rows, columns, samples = segment = coding.segment
    count = max(1, _BYTES_AT_ONCE // (math.prod(segment) * coding.dtype.itemsize))
    across = -(-coding.shape[1] // columns)
    batch = (rows * max(1, count // across), columns * min(count, across), samples)
    with ThreadPoolExecutor(threads) as pool:
        for layer in cut(whole(coding.shape), (*coding.shape[:2], samples)):
            for window in cut(layer, batch):
                pixels = np.reshape(read(window), shape_of(window))
                yield from pool.map(
                    coding.encode, [pixels[part] for part in cut(whole(pixels.shape), segment)]
                )


def is_raw(page: tifffile.TiffPage) -> bool:
    """Whether its rows lie in the file as they would in memory."""
    return bool(page.is_final and page.bitspersample == 8 * np.dtype(page.dtype).itemsize)


def segment_shape(page: tifffile.TiffPage) -> tuple[int, int]:
    """The rows and columns that must be decoded together."""
    if is_raw(page):
        return 1, page.imagewidth
    return (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)


def read_window(page: tifffile.TiffPage, frame: int, window: Region) -> np.ndarray:
    """Some rows and columns, with all their samples. `frame` counts images that lie behind one directory."""
    file, (layers, _, height, width, samples) = page.parent.filehandle, page.shaped
    out = np.full((*shape_of(window), layers, samples), page.nodata, page.dtype)
    if is_raw(page):
        dtype = np.dtype(page.dtype).newbyteorder(page.parent.byteorder)
        row_bytes = width * samples * dtype.itemsize
        bands = cut(window[:1], [max(1, _BYTES_AT_ONCE // row_bytes)])
        for layer, (rows,) in product(range(layers), bands):
            file.seek(page.dataoffsets[0] + ((frame * layers + layer) * height + rows.start) * row_bytes)
            data = file.read((rows.stop - rows.start) * row_bytes)
            if len(data) < (rows.stop - rows.start) * row_bytes:
                raise truncated()
            band = np.frombuffer(data, dtype).reshape(-1, width, samples)
            out[within((rows,), window[:1])[0], :, layer] = band[:, window[1]]
        return out.reshape(*out.shape[:2], -1)
    size = segment_shape(page)
    down, across = -(-height // size[0]), -(-width // size[1])
    spans = [
        range(part.start // step, -(-part.stop // step)) for part, step in zip(window, size, strict=True)
    ]
    for layer, row, column in product(range(layers), *spans):
        index = (layer * down + row) * across + column
        if page.dataoffsets[index] and page.databytecounts[index]:
            file.seek(page.dataoffsets[index])
            data = file.read(page.databytecounts[index])  # first, since finding the decoder may seek
            decoded = page.decode(data, index, jpegtables=page.jpegtables)[0]
            assert decoded is not None
            own = tuple(
                slice(at * step, (at + 1) * step) for at, step in zip((row, column), size, strict=True)
            )
            shared = overlap(own, window)
            out[:, :, layer][within(shared, window)] = decoded[0][within(shared, own)]
    return out.reshape(*out.shape[:2], -1)
