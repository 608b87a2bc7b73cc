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
    axes: str  # bioio's letters, without those that it makes up
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, region: Region) -> np.ndarray:
        parts = dict(zip(self.axes, region, strict=True))
        colours = parts.pop("S", None)
        with _ONE_AT_A_TIME:
            file = _opened(self.path, self.changed)
            file.set_scene(self.index)
            if _reads_regions(file):
                samples = np.asarray(file.get_image_data(self.axes, **parts))
            else:
                samples = np.asarray(
                    file.get_image_dask_data(self.axes, **parts).compute(scheduler="synchronous")
                )
        if colours and self.path.suffix.lower() == ".czi":  # Zeiss stores blue first.
            samples = samples[..., [2, 1, 0, 3][: self.shape[-1]]]
        return samples[..., colours or slice(None)]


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


def _reads_regions(file: Any) -> bool:
    """Whether `get_image_data` reads only what is asked for, and not the whole scene.

    Dask is the second choice, since the CZI plug-in's Dask array repeats one colour three times.
    """
    return "_read_indexed" in vars(type(file.reader)) and set(file.reader.dims.order) <= set(file.dims.order)


def _image(file: Any, path: Path, changed: int, name: str) -> StoredImage:
    if file.dtype.kind not in "iuf":
        raise ImageError(f"samples of type {file.dtype} cannot be denoised: only integers and floats can")
    lengths = {axis: length for axis, length in file.dims.items() if length > 1 or axis in "YX"}
    decoded = (
        {} if _reads_regions(file) else dict(zip(file.dims.order, file.dask_data.chunksize, strict=True))
    )
    scene = _Scene(
        path, changed, file.current_scene_index, "".join(lengths), tuple(lengths.values()), file.dtype
    )
    axes = "".join(axis if axis in "TCZYXS" else "Q" for axis in lengths)
    steps = {axis: abs(float(step)) for axis in axes if (step := getattr(file.scale, axis, None))}
    chunks, names = tuple(decoded.get(axis, 1) for axis in lengths), tuple(map(str, file.channel_names or ()))
    return StoredImage(name, axes, scene, chunks, steps, depth_over_width(steps), names)
