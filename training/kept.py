"""Examples that are slow to make are kept on disk, so that a run can resume."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import torch

Chunk = TypeVar("Chunk")
_SIZE = 500


def in_chunks(make: Callable[[range], Chunk], count: int, stem: Path) -> Iterator[Chunk]:
    for start in range(0, count, _SIZE):
        numbers = range(start, min(start + _SIZE, count))
        path = stem.with_name(f"{stem.name}-{start}-{numbers.stop}.pt")
        if not path.exists():
            torch.save(make(numbers), path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
        yield torch.load(path, weights_only=True)
