"""Write images from another kind of store as a new OME-TIFF."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import tifffile

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.tiff.segments import Coding, segments
from huberden_cli.files.formats.tiff.writing import DEFLATE_LEVEL, LARGEST_CLASSIC_TIFF
from huberden_cli.files.stores.images import Samples, StoredImage

_TYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")
_KEYS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
# A plane with a longer side is cut into tiles, so that a viewer need not read it whole.
_LONGEST_IN_STRIPS, _TILE = 4096, (512, 512)


def check_type(dtype: np.dtype) -> None:
    if dtype.name not in _TYPES:
        raise ImageError(f"OME-TIFF cannot hold {dtype.name} samples: write a Zarr store, or use --dtype")


def write(stream: BinaryIO, images: Sequence[StoredImage], results: Sequence[Samples], threads: int) -> None:
    size = sum(math.prod(result.shape) * result.dtype.itemsize for result in results)
    with tifffile.TiffWriter(stream, bigtiff=size > LARGEST_CLASSIC_TIFF, ome=True) as writer:
        for image, result in zip(images, results, strict=True):
            page = (image.length("Y"), image.length("X"), image.length("S"))
            tile = _TILE if max(page[:2]) > _LONGEST_IN_STRIPS else None
            coding = Coding(
                page,
                result.dtype,
                tifffile.COMPRESSION.ADOBE_DEFLATE,
                DEFLATE_LEVEL,
                result.dtype.kind != "f",
                tile,
            )
            steps = image.steps
            writer.write(
                _pages(result, image.axes.index("Y"), coding, threads),
                shape=result.shape,
                photometric="rgb" if page[2] == 3 and image.photo_colors else "minisblack",
                planarconfig="contig" if page[2] > 1 else None,
                resolution=(1e4 / steps["X"], 1e4 / steps["Y"]) if {"X", "Y"} <= steps.keys() else None,
                resolutionunit="centimeter" if {"X", "Y"} <= steps.keys() else None,
                metadata=_metadata(image),
                **coding.arguments,
            )


def _pages(result: Samples, stack_axes: int, coding: Coding, threads: int) -> Iterator[bytes]:
    for place in np.ndindex(*result.shape[:stack_axes]):
        start = tuple(slice(index, index + 1) for index in place)
        yield from segments(
            lambda window: result[(*start, *window)[: len(result.shape)]],  # noqa: B023
            coding,
            threads,
        )


def _metadata(image: StoredImage) -> dict[str, Any]:
    """OME's default units are ours: micrometres and seconds."""
    metadata: dict[str, Any] = {"axes": image.ome_axes}
    metadata |= {key: image.steps[axis] for axis, key in _KEYS.items() if axis in image.steps}
    if image.name:
        metadata["Name"] = image.name
    if len(image.channels) == image.length("C"):
        metadata["Channel"] = {"Name": list(image.channels)}
    return metadata
