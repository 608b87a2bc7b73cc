"""What every kind of store is opened as."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.stacks import UNNAMED
from huberden_cli.files.stores.regions import Region

_NAMES = {
    "T": ("t", "time", "frame"),
    "C": ("c", "ch", "channel", "band", "wavelength"),
    "Z": ("z", "depth", "plane", "pln", "slice"),
    "Y": ("y", "row", "height", "lat", "latitude"),
    "X": ("x", "col", "column", "width", "lon", "longitude"),
    "S": ("s", "rgb", "color", "colour"),
}


class Samples(Protocol):
    """An array that can be pickled without its content, and read from several threads."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, region: Region, /) -> Any: ...


@dataclass(frozen=True)
class StoredImage:
    """`axes` has a letter for each axis: T, Z, Y and X; C for channels that have nothing in common; S for a
    pixel's colours or bands, which are solved together; Q for an axis of unknown meaning.
    It is empty if the file names no axes."""

    name: str
    axes: str
    samples: Samples
    chunks: tuple[int, ...]  # what is decoded at once
    steps: dict[str, float] = field(default_factory=dict)  # from one sample to the next, in µm or seconds
    z_spacing: float | None = None  # a voxel's depth over its width
    channels: tuple[str, ...] = ()
    photo_colors: bool = True
    is_preview: bool = False
    has_pages: bool = False  # what lies along an unnamed axis may be unrelated

    @property
    def size(self) -> int:
        return math.prod(self.samples.shape)

    def length(self, letter: str) -> int:
        return self.samples.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def ome_axes(self) -> str:
        """OME has no unnamed axes, so they become depth, and then time."""
        spare = [letter for letter in "ZT" if letter not in self.axes]
        letters = [spare.pop(0) if axis == UNNAMED and spare else axis for axis in reversed(self.axes)]
        if UNNAMED in letters or len(set(letters)) < len(letters) or "Y" not in letters:
            raise ImageError(f"an array of shape {self.samples.shape} does not fit OME's axes")
        return "".join(reversed(letters))

    def in_order(self, order: str) -> "StoredImage":
        """The same image, with its axes sorted as OME's letters are in `order`."""
        letters = self.ome_axes
        sources = tuple(sorted(range(len(letters)), key=lambda axis: order.index(letters[axis])))
        return replace(
            self,
            axes="".join(self.axes[axis] for axis in sources),
            samples=_Transposed(self.samples, sources),
            chunks=tuple(self.chunks[axis] for axis in sources),
        )


@dataclass(frozen=True)
class Store:
    kind: str  # Zarr, TIFF, or an instrument's format
    images: list[StoredImage]
    warnings: list[str] = field(default_factory=list)
    native_only: tuple[str, ...] = ()  # what another kind of file cannot be given
    native: Any = None  # what it takes to write the same kind again


def letter_of(name: object) -> str:
    """What the name of an axis stands for."""
    forms = {word := str(name).lower(), word.removesuffix("s")}
    return next((letter for letter, names in _NAMES.items() if forms.intersection(names)), UNNAMED)


def named_axes(names: Sequence[object]) -> str:
    """The letters for these names; empty if they say nothing. Unless named, the picture's axes come last."""
    letters = [letter_of(name) for name in names]
    if set(letters) <= {UNNAMED}:
        return ""
    letters = [UNNAMED if letter in letters[axis + 1 :] else letter for axis, letter in enumerate(letters)]
    for missing in [letter for letter in "XY" if letter not in letters]:
        spare = [axis for wanted in "TZQ" for axis, letter in enumerate(letters) if letter == wanted]
        if spare:
            letters[spare[-1]] = missing
    if letters[-1] == "C":  # stored pixel by pixel, as colours are
        letters[-1] = "C" if "S" in letters else "S"
    return "".join(letters) if "X" in letters else ""


def depth_over_width(steps: dict[str, float]) -> float | None:
    ratio = abs(steps["Z"] / steps["X"]) if steps.get("Z") and steps.get("X") else math.nan
    return ratio if math.isfinite(ratio) else None


@dataclass(frozen=True)
class _Transposed:
    _samples: Samples
    _sources: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._samples.shape[axis] for axis in self._sources)

    @property
    def dtype(self) -> np.dtype:
        return self._samples.dtype

    def __getitem__(self, region: Region) -> np.ndarray:
        stored = tuple(region[self._sources.index(axis)] for axis in range(len(region)))
        return np.asarray(self._samples[stored]).transpose(self._sources)
