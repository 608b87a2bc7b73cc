"""Microscopes' own formats, read through bioio and whichever of its plug-ins are installed."""

import logging
import threading
import warnings
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from huberden_cli.errors import ImageError, install_hint
from huberden_cli.files.stores.images import Store, StoredImage, depth_over_width
from huberden_cli.files.stores.regions import Region

_NOT_CARRIED = (
    "the instrument's other metadata, such as objective, exposures, stage positions and time stamps"
)
# A reader keeps a current scene and a position in its file.
_ONE_AT_A_TIME = threading.Lock()

logging.getLogger("bioio").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class _Scene:
    path: Path
    changed: int  # so that a worker that lives on does not use a reader of the file as it once was
    index: int
    kept: tuple[bool, ...]  # for each of bioio's axes; it makes up those that the file lacks
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, region: Region) -> np.ndarray:
        parts = iter(region)
        place = tuple(next(parts) if is_kept else 0 for is_kept in self.kept)
        with _ONE_AT_A_TIME:
            file = _opened(self.path, self.changed)
            file.set_scene(self.index)
            return np.asarray(file.dask_data[place].compute(scheduler="synchronous"))


def read(path: Path) -> Store:
    kind = path.suffix[1:].lower()
    if find_spec("bioio") is None:
        raise ImageError(install_hint("bio", kind.upper()))
    if find_spec(f"bioio_{kind}") is None:
        raise ImageError(f"{kind.upper()} needs its plug-in for bioio: pip install bioio-{kind}")
    from bioio_base.exceptions import UnsupportedFileFormatError

    path, changed = path.absolute(), path.stat().st_mtime_ns
    images, notes = [], []
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        try:
            file = _opened(path, changed)
        except UnsupportedFileFormatError:
            raise ImageError(f"not a readable {kind.upper()} file") from None
        scenes = file.scenes
        for index, name in enumerate(scenes):
            file.set_scene(index)
            images.append(_image(file, path, changed, str(name) if len(scenes) > 1 else ""))
            notes += [
                f"only the first of {length} places along the file's {axis} axis is read"
                for axis, length in file.reader.dims.items()
                if length > 1 and axis not in file.dims.order + "M"
            ]
    return Store(kind.upper(), images, list(dict.fromkeys(notes)), (_NOT_CARRIED,))


@lru_cache(maxsize=1)
def _opened(path: Path, changed: int) -> Any:
    from bioio import BioImage

    return BioImage(path)


def _image(file: Any, path: Path, changed: int, name: str) -> StoredImage:
    array, order = file.dask_data, file.dims.order
    if array.dtype.kind not in "iuf":
        raise ImageError(f"samples of type {array.dtype} cannot be denoised: only integers and floats can")
    kept = tuple(length > 1 or axis in "YX" for axis, length in zip(order, array.shape, strict=True))

    def own(values: Any) -> Any:
        return tuple(value for value, is_kept in zip(values, kept, strict=True) if is_kept)

    axes = "".join(axis if axis in "TCZYXS" else "Q" for axis in own(order))
    steps = {axis: abs(float(step)) for axis in axes if (step := getattr(file.scale, axis, None))}
    scene = _Scene(path, changed, file.current_scene_index, kept, own(array.shape), array.dtype)
    names = tuple(map(str, file.channel_names or ()))
    return StoredImage(name, axes, scene, own(array.chunksize), steps, depth_over_width(steps), names)
