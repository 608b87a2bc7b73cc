"""What a name says about a file, and whether it matches a pattern."""

import os
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from huberden_cli.files.catalogue import (
    IMAGE_EXTENSIONS,
    INSTRUMENT_EXTENSIONS,
    OME_TIFF,
    RAW_EXTENSIONS,
    ZARR,
)

RESULT_MARK = ".denoised"
WILDCARD = re.compile(r"[*?[]")
# A pattern, one part for each level of a path.
Pattern = tuple[str, ...]

# Bins, snapshots and thumbnail caches, which hold copies of the real pictures.
_HOUSEKEEPING = re.compile(
    r"@eaDir|@sharebin|@tmp|@Recycle|@Recently-Snapshot|@__thumb|#recycle|[#~]snapshot"  # NAS boxes
    r"|\$RECYCLE\.BIN|RECYCLER|System Volume Information|Thumbs\.db|desktop\.ini"  # Windows
    r"|__MACOSX|Network Trash Folder|Temporary Items|lost\+found"
    r"|.+\.(lrdata|photoslibrary)",  # Lightroom's previews, and the inside of Apple Photos
    re.IGNORECASE,
)


def has_image_extension(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in IMAGE_EXTENSIONS


def has_raw_extension(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in RAW_EXTENSIONS


def has_zarr_extension(name: str) -> bool:
    return Path(name).suffix.lower() == ZARR


def has_store_extension(name: str) -> bool:
    return has_zarr_extension(name) or name.lower().endswith(INSTRUMENT_EXTENSIONS)


def split_extension(name: str) -> tuple[str, str]:
    """`.ome.zarr` is one extension."""
    stem, extension = os.path.splitext(name)
    is_double = extension.lower() == ZARR and stem.lower().endswith(".ome")
    return (stem[:-4], stem[-4:] + extension) if is_double else (stem, extension)


def is_result(name: str) -> bool:
    return split_extension(name)[0].lower().endswith(RESULT_MARK) or name.lower().endswith(
        RESULT_MARK + OME_TIFF
    )


def is_housekeeping(name: str) -> bool:
    return bool(_HOUSEKEEPING.fullmatch(name))


def is_pattern(argument: str) -> bool:
    """A name that exists is taken literally, brackets and all."""
    return bool(WILDCARD.search(argument)) and not os.path.lexists(argument)


def after(pattern: Pattern, name: str) -> Iterator[Pattern]:
    """What can remain of `pattern` once `name` has matched its start. Wildcards never match hidden names."""
    if not pattern:
        return
    if pattern[0] == "**":
        if not name.startswith("."):
            yield pattern
        yield from after(pattern[1:], name)
    elif name == pattern[0] or (
        _matches(name, pattern[0]) and (pattern[0].startswith(".") or not name.startswith("."))
    ):
        yield pattern[1:]


def singles_out(pattern: Pattern, name: str) -> bool:
    """Whether `pattern` matches a file for its extension, as `*.CR3` does and `IMG_*` does not."""
    return () in after(pattern, name) and () not in after(pattern, os.path.splitext(name)[0] + ".jpg")


def ends_with(path: str, pattern: str) -> bool:
    """Whether `pattern` matches the file's name or, if it has several parts, the end of its full path."""
    whole = Path(os.path.abspath(pattern) if os.pardir in Path(pattern).parts else pattern).parts
    remaining: set[Pattern] = set()
    for name in Path(os.path.abspath(path)).parts:
        remaining = {rest for candidate in (whole, *remaining) for rest in after(candidate, name)}
    return bool(remaining & {(), ("**",)})


def _matches(name: str, pattern: str) -> bool:
    """Cameras write .JPG, so an extension's case never counts. Windows and macOS ignore the rest's too."""
    if sys.platform in ("win32", "darwin"):
        return fnmatchcase(name.casefold(), pattern.casefold())
    stem, extension = os.path.splitext(name)
    return any(fnmatchcase(stem + end, pattern) for end in {extension, extension.lower(), extension.upper()})
