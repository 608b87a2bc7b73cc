"""The order of the steps. A round solves some planes, certifies them, and writes their chunks."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.batch.large import steps
from huberden_cli.batch.large.account import Account
from huberden_cli.batch.large.blocks import Assembled, Block
from huberden_cli.batch.large.series import StoredSeries
from huberden_cli.batch.large.work_folder import load
from huberden_cli.files.stores.layout import Layout
from huberden_cli.files.stores.regions import Region, cut, grown, size_of, whole
from huberden_cli.params import Params
from huberden_cli.pipeline.plan import Plan

Step = Callable[[Workspace], Any]

# Samples in a block: a small image has small ones, so that it too can be shared out and resumed.
_SMALLEST_BLOCK, _LARGEST_BLOCK, _FEWEST_BLOCKS = 1 << 18, 1 << 23, 64
# The least that a block spans: about a tile of a plane or of a volume.
_SIDE, _SIDE_IN_A_VOLUME = 512, 128
_DEEPEST_CHUNK = 32
# For each worker in a round. Workers stand idle at the end of one, and its blocks take room on the disk.
_BLOCKS_A_ROUND = 32
_SHARE_OF_SOLVING = 0.9


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def run(self, steps: Sequence[Step]) -> Iterator[tuple[int, Any]]:
        """Each step's index and what it returned, in any order."""


class _Slab(NamedTuple):
    """Planes of one series that are certified together."""

    image: int
    series: int
    start: int
    stop: int


class _Chunks(NamedTuple):
    image: int
    region: Region
    marker: Path


class Rounds:
    def __init__(
        self,
        layouts: list[Layout],
        params: Params,
        max_pixels: int,
        folder: Path,
        workers: Workers,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._layouts, self._params, self._max_pixels = layouts, params, max_pixels
        self._folder, self._workers, self._progress = folder, workers, progress
        self._samples = sum(layout.image.size for layout in layouts)
        self._block = min(max(self._samples // _FEWEST_BLOCKS, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        self._cells = [_cell(layout, self._block) for layout in layouts]
        self._plans: dict[tuple[int, int], list[Plan]] = {}
        self._blocks: dict[_Slab, list[Block]] = {}
        self._done = 0.0
        self.account = Account(layouts)

    def solve_all(self, dtypes: list[np.dtype]) -> list[Assembled]:
        """For a file that must be written from start to end."""
        slabs = [
            slab
            for image, layout in enumerate(self._layouts)
            for slab in self._slabs(image, whole(layout.image.samples.shape))
        ]
        self._say_if_resumed()
        for some in self._rounds(slabs, lambda slab: [slab]):
            self._certify(some)
        return [self._assembled(image, dtype) for image, dtype in enumerate(dtypes)]

    def fill(self, pyramids: list[Any]) -> None:
        """Write a Zarr store's arrays, and delete each block as soon as its chunks are written."""
        arrays = [pyramid.array(0) for pyramid in pyramids]
        wanted = {
            chunks.marker: chunks
            for image, array in enumerate(arrays)
            for chunks in self._chunks(image, 0, array)
        }
        needs = {marker: self._slabs(chunks.image, chunks.region) for marker, chunks in wanted.items()}
        users = Counter(slab for slabs in needs.values() for slab in slabs)
        self._say_if_resumed()
        for markers in self._rounds(list(wanted), needs.__getitem__):
            self._certify([slab for marker in markers for slab in needs[marker]])
            own = [wanted[marker] for marker in markers]
            results = {
                image: self._assembled(image, arrays[image].dtype)
                for image in {chunks.image for chunks in own}
            }
            self._write(own, lambda chunks: results[chunks.image].around(chunks.region), arrays)  # noqa: B023
            self._advance((1 - _SHARE_OF_SOLVING) / 2 * sum(size_of(chunks.region) for chunks in own))
            for slab in (slab for marker in markers for slab in needs[marker]):
                users[slab] -= 1
                if not users[slab]:
                    self._release(slab)
        for level in range(1, max(len(pyramid.levels) for pyramid in pyramids)):
            deep = {image: pyramid for image, pyramid in enumerate(pyramids) if level < len(pyramid.levels)}
            targets = {image: pyramid.array(level) for image, pyramid in deep.items()}
            sources = {image: pyramid.reduced(level) for image, pyramid in deep.items()}
            own = [chunks for image in deep for chunks in self._chunks(image, level, targets[image])]
            self._write(own, lambda chunks: sources[chunks.image], targets)  # noqa: B023

    def _rounds(self, items: list[Any], needs: Callable[[Any], list[_Slab]]) -> Iterator[list[Any]]:
        """Runs of items that each bring enough new work, with those that then need no more."""
        taken: list[Any] = []
        slabs: set[_Slab] = set()
        samples = 0
        for item in items:
            new = [slab for slab in needs(item) if slab not in slabs and slab not in self._blocks]
            if new and samples >= _BLOCKS_A_ROUND * self._block * self._workers.count:
                yield taken
                taken, slabs, samples = [], set(), 0
            taken.append(item)
            slabs.update(new)
            samples += sum(map(self._size, new))
        yield taken

    def _certify(self, slabs: list[_Slab]) -> None:
        slabs = [slab for slab in dict.fromkeys(slabs) if slab not in self._blocks]
        left = [slab for slab in slabs if not self._record(slab).exists()]
        self._advance(_SHARE_OF_SOLVING * (sum(map(self._size, slabs)) - sum(map(self._size, left))))
        self._survey({slab[:2] for slab in left})
        plans = {slab: self._plans_of(slab) for slab in left}
        unsolved = plans
        while unsolved:
            self._solve(unsolved)
            left = list(unsolved)
            accounts = [
                partial(steps.account, self._record(slab), slab.series, plans[slab], self._cells[slab.image])
                for slab in left
            ]
            unsolved = {left[index]: stricter for index, stricter in self._workers.run(accounts) if stricter}
        for slab in slabs:
            with open(self._record(slab), "rb") as stream:
                certified: steps.Certified = load(stream)
            self._blocks[slab] = certified.blocks
            self.account.add(slab.image, slab.series, certified.results, certified.change)

    def _survey(self, series: set[tuple[int, int]]) -> None:
        new = sorted(series - self._plans.keys())
        surveys = [partial(steps.survey, self._source(*key), self._params_of(key[0])) for key in new]
        self._plans = {key: plans for key, plans in self._plans.items() if key in series}
        self._plans |= {new[index]: plans for index, plans in self._workers.run(surveys)}

    def _params_of(self, image: int) -> Params:
        layout = self._layouts[image]
        # A reduced copy has other noise than the camera's.
        noise = None if layout.image.is_preview else self._params.noise
        return replace(self._params, volume=layout.as_volumes, noise=noise)

    def _plans_of(self, slab: _Slab) -> list[Plan]:
        shared = (
            (plan, range(max(plan.planes.start, slab.start), min(plan.planes.stop, slab.stop)))
            for plan in self._plans[slab[:2]]
        )
        return [replace(plan, planes=planes) for plan, planes in shared if planes]

    def _solve(self, plans: dict[_Slab, list[Plan]]) -> None:
        solves, shares = [], []
        for slab, own in plans.items():
            source, folder = self._source(*slab[:2]), self._record(slab).parent
            for plan in own:
                for block, tiles in steps.blocks_of(plan, slab.series, self._cells[slab.image]):
                    share = 0 if plan.attempt else _SHARE_OF_SOLVING * size_of(block.box) * source.shape[3]
                    if block.path(folder).exists():
                        self._advance(share)
                    else:
                        solves.append(partial(steps.solve, folder, block, source, plan, tiles))
                        shares.append(share)
        for index, _ in self._workers.run(solves):
            self._advance(shares[index])

    def _write(self, chunks: Iterable[_Chunks], source_of: Callable[[_Chunks], Any], arrays: Any) -> None:
        writes = [
            partial(steps.write, source_of(each), arrays[each.image], each.region, each.marker)
            for each in chunks
            if not each.marker.exists()
        ]
        for _ in self._workers.run(writes):
            pass

    def _chunks(self, image: int, level: int, array: Any) -> Iterator[_Chunks]:
        shape = grown(array.shards or array.chunks, array.shape, self._block >> min(level, 2))
        for number, region in enumerate(cut(whole(array.shape), shape)):
            yield _Chunks(image, region, self._folder / str(image) / f"{level}-{number}.written")

    def _slabs(self, image: int, region: Region) -> list[_Slab]:
        layout = self._layouts[image]
        planes = layout.shape[1]
        depth = planes if layout.as_volumes else self._cells[image][0]
        slabs = (
            _Slab(image, series.start, start, min(start + depth, planes))
            for (series, own, *_), _ in layout.boxes(region)
            for start in range(own.start - own.start % depth, own.stop, depth)
        )
        return list(dict.fromkeys(slabs))

    def _assembled(self, image: int, dtype: np.dtype) -> Assembled:
        blocks = (block for slab, own in self._blocks.items() if slab.image == image for block in own)
        return Assembled(self._layouts[image], dtype, self._folder / str(image), blocks)

    def _release(self, slab: _Slab) -> None:
        for block in self._blocks.pop(slab):
            with suppress(OSError):
                block.path(self._record(slab).parent).unlink()

    def _source(self, image: int, series: int) -> StoredSeries:
        return StoredSeries(self._layouts[image], series, self._max_pixels)

    def _record(self, slab: _Slab) -> Path:
        return self._folder / str(slab.image) / f"{slab.series}_{slab.start}-{slab.stop}.done"

    def _size(self, slab: _Slab) -> int:
        return (slab.stop - slab.start) * math.prod(self._layouts[slab.image].shape[2:])

    def _say_if_resumed(self) -> None:
        if any(self._folder.glob("*/*.block")) or any(self._folder.glob("*/*.done")):
            logging.getLogger("huberden").info("going on from the blocks that an earlier run finished")

    def _advance(self, samples: float) -> None:
        self._done += samples
        if self._progress:
            self._progress(self._done / self._samples)


def _cell(layout: Layout, samples: int) -> tuple[int, ...]:
    """The planes, rows and columns of a block. It is as deep as a chunk, so that few are decoded twice."""
    if layout.as_volumes:  # One such tile is work enough.
        return (_SIDE_IN_A_VOLUME,) * 3
    *size, channels = layout.shape[1:]
    depth = min(layout.image.chunks[layout.along[-1]], _DEEPEST_CHUNK) if layout.along else 1
    return grown((depth, _SIDE, _SIDE), size, samples // channels)
