"""A TIFF as a store: its tags and stacks are read as ever, and its pixels only when a region is asked for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile

from huberden_cli.files.formats.tiff import codec, segments, writing
from huberden_cli.files.formats.tiff import stacks as tiff_stacks
from huberden_cli.files.formats.tiff import tags as tiff_tags
from huberden_cli.files.formats.tiff.pages import is_plain
from huberden_cli.files.formats.tiff.updating import brought_up_to_date
from huberden_cli.files.picture import EncodeOptions, Picture, Plane
from huberden_cli.files.stores.images import Samples, Store, StoredImage
from huberden_cli.files.stores.regions import Region, shape_of

_ONLY_IN_TIFF = {"icc": "colour profile", "exif": "EXIF", "xmp": "XMP"}


class _NotPlain(Exception):
    pass


@dataclass(frozen=True, eq=False)
class _Pages:
    path: Path
    places: np.ndarray  # for each plane of the stack: its directory's offset, and its frame behind that
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, region: Region) -> np.ndarray:
        depth = self.places.ndim - 1
        places, window = self.places[region[:depth]], region[depth : depth + 2]
        out = np.empty(shape_of(region), self.dtype)
        with open(self.path, "rb") as stream, codec.opened(stream) as file:
            page = None
            for at in np.ndindex(*places.shape[:-1]):
                offset, frame = map(int, places[at])
                if page is None or page.offset != offset:
                    file.filehandle.seek(offset)
                    page = tifffile.TiffPage(file, 0)
                pixels = segments.read_window(page, frame, window)
                out[at] = pixels[..., region[-1]] if len(region) > depth + 2 else pixels[..., 0]
        return out


def read(path: Path) -> Store | None:
    """None if a page has more to it than samples, such as alpha, a palette of colours or a no-data value."""
    places: list[tuple[int, int]] = []
    chunks: list[tuple[int, int]] = []

    def stand_ins(directory: codec.Directory, style: bytes) -> np.ndarray:
        page = directory.source
        if not is_plain(page, style):
            raise _NotPlain
        codec.check_complete(page)
        places.extend((page.offset, frame) for frame in range(directory.frames))
        chunks.extend([segments.segment_shape(page)] * directory.frames)
        return np.broadcast_to(np.zeros((), page.dtype), (directory.frames, *page.shaped))

    try:
        with open(path, "rb") as stream:
            outline = codec.read(stream, stand_ins)
    except _NotPlain:
        return None
    images, has_main_planes = [], not all(plane.preview for plane in outline.planes)
    for members in _stacks(outline):
        index = int(members.flat[0])
        plane, tags = outline.planes[index], outline.native.pages[index].tags
        shape = (*members.shape, *plane.pixels.shape)
        own = np.array([places[each] for each in members.flat]).reshape(*members.shape, 2)
        image = StoredImage(
            f"reduced {plane.series}" if plane.preview else f"series {plane.series + 1}",
            "".join(plane.position) + "YXS"[: plane.pixels.ndim],
            _Pages(path.absolute(), own, shape, plane.pixels.dtype),
            (*[1] * members.ndim, *chunks[index], *plane.pixels.shape[2:]),
            z_spacing=plane.z_spacing,
            photo_colors=plane.photo_colors,
            has_pages=True,
            is_preview=plane.preview and has_main_planes,
        )
        first = outline.native.pages[0].tags
        parts = tiff_stacks.series_descriptions(tiff_tags.raw(first, tiff_tags.DESCRIPTION))
        scale = tiff_tags.resolution(tags, outline.native.dialect.order)
        steps, names = tiff_stacks.calibration(b"".join(parts[plane.series : plane.series + 1]), scale)
        images.append(replace(image, steps=steps, channels=names))
    if sum(not image.is_preview for image in images) == 1:
        images = [image if image.is_preview else replace(image, name="") for image in images]
    metadata = outline.metadata
    lost = [label for key, label in _ONLY_IN_TIFF.items() if getattr(metadata, key)]
    lost += ["orientation"] * (metadata.orientation != 1)
    lost += [label for label in metadata.native_only if label != "pixel size" or not images[0].steps]
    return Store("TIFF", images, outline.warnings, tuple(lost), outline)


def write(stream: BinaryIO, outline: Picture, results: Sequence[Samples], threads: int) -> list[str]:
    """The file that `outline` was read from, with new pixels. Returns warnings."""
    planes = list(outline.planes)
    sources: dict[Plane, tuple[Samples, Region]] = {}
    for members, result in zip(_stacks(outline), results, strict=True):
        for at, index in np.ndenumerate(members):
            stand_in = np.broadcast_to(np.zeros((), result.dtype), planes[index].pixels.shape)
            planes[index] = replace(planes[index], pixels=stand_in)
            sources[planes[index]] = result, tuple(slice(each, each + 1) for each in at)

    def window_of(plane: Plane, window: Region) -> np.ndarray:
        result, place = sources[plane]
        return np.asarray(result[(*place, *window)[: len(result.shape)]])

    retyped = any(
        old.pixels.dtype != new.pixels.dtype for old, new in zip(outline.planes, planes, strict=True)
    )
    options = EncodeOptions(threads=threads)
    pages = brought_up_to_date(
        outline.native.pages, replace(outline, planes=planes, retyped=retyped), options
    )
    writing.write(stream, pages, planes, outline.native.dialect, options, window_of)
    return list(dict.fromkeys(options.warnings))


def _stacks(outline: Picture) -> list[np.ndarray]:
    """For each series, the indices of its planes, laid out along its axes."""
    series: dict[int, list[int]] = defaultdict(list)
    for index, plane in enumerate(outline.planes):
        series[plane.series].append(index)
    return [
        np.reshape(indices, [last + 1 for last in outline.planes[indices[-1]].position.values()])
        for _, indices in sorted(series.items())
    ]
