"""Solved blocks on the disk, and the array that they add up to.

Tiles are cut for the solver, and chunks for the store, so the two never line up. Solving writes blocks of
tiles to files of their own, and writing gathers each chunk from them. No file has two writers.
"""

import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from huberden_cli.batch.large.work_folder import load
from huberden_cli.files.atomic import replacing
from huberden_cli.files.stores.layout import Layout
from huberden_cli.files.stores.regions import Region, overlap, shape_of, within


class Block(NamedTuple):
    """A file of pixels, followed by notes on them."""

    attempt: int  # a later one replaces an earlier one's pixels
    box: Region  # series, planes, rows and columns

    def path(self, folder: Path) -> Path:
        return folder / (
            "_".join([str(self.attempt), *(f"{part.start}-{part.stop}" for part in self.box)]) + ".block"
        )

    def save(self, folder: Path, pixels: np.ndarray, notes: object) -> None:
        with replacing(self.path(folder)) as stream:
            np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(pixels))
            stream.write(pixels.data)  # np.save would not say that the disk is full
            pickle.dump(notes, stream)

    def pixels(self, folder: Path) -> np.memmap:
        return np.lib.format.open_memmap(self.path(folder), "r")

    def notes(self, folder: Path) -> Any:
        pixels = self.pixels(folder)
        with open(self.path(folder), "rb") as stream:
            stream.seek(pixels.offset + pixels.nbytes)
            return load(stream)


class Assembled:
    """An image's result, as far as these blocks hold it, along the image's own axes."""

    def __init__(self, layout: Layout, dtype: np.dtype, folder: Path, blocks: Iterable[Block]) -> None:
        self._layout, self._folder = layout, folder
        self.shape, self.dtype = layout.image.samples.shape, dtype
        self._blocks = sorted(blocks, key=lambda block: block.attempt)
        self._starts, self._stops = (
            np.array([[getattr(part, end) for part in block.box] for block in self._blocks])
            for end in ("start", "stop")
        )

    def around(self, region: Region) -> "Assembled":
        """With only the blocks that `region` needs, to be sent to a worker."""
        met = {index for box, _ in self._layout.boxes(region) for index in self._meeting(box)}
        return Assembled(self._layout, self.dtype, self._folder, [self._blocks[index] for index in met])

    def __getitem__(self, region: Region) -> np.ndarray:
        out = np.empty(shape_of(region), self.dtype)
        letters = self._layout.image.axes
        channels = region[letters.index("S")] if "S" in letters else slice(0, 1)
        for box, part in self._layout.boxes(region):
            pixels = np.empty(shape_of((*box, channels)), self.dtype)
            for block in (self._blocks[index] for index in self._meeting(box)):
                shared = overlap(block.box, box)
                pixels[within(shared, box)] = block.pixels(self._folder)[None][
                    (*within(shared, block.box), channels)
                ]
            target = self._layout.arrange(out[within(part, region)])
            target[...] = pixels.reshape(target.shape)
        return out

    def _meeting(self, box: Region) -> list[int]:
        starts, stops = [part.start for part in box], [part.stop for part in box]
        return list(np.flatnonzero(((self._starts < stops) & (self._stops > starts)).all(axis=1)))
