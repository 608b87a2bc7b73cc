"""Writing and reading the per-file log."""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from huberden_cli.errors import ImageError
from huberden_cli.files.folders import files_below

SCHEMA = 1
Log = dict[str, Any]

# Above these, reading all the bytes would make skipping slow.
_LARGEST_FILE_READ, _LARGEST_STORE_READ = 2**32, 2**28
_LISTED = "listing:"
# What merely looking into a folder leaves there.
_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
_NUMBER = (int, float, type(None))
# What resuming and reporting rely on. A log that lacks any of it vouches for nothing.
_FIELD_TYPES: dict[str, type | tuple[type, ...]] = {
    "input": str,
    "output": str,
    "sha256": dict,
    "params": dict,
    "warnings": list,
    "backend": str,
    "against": str,
    "converged": bool,
    **dict.fromkeys(("seconds", "psnr", "me", "input_psnr", "gap", "quality"), _NUMBER),
}


def digest(content: str | bytes) -> str:
    """The SHA-256 of bytes, or of the file at a path."""
    if not isinstance(content, str):
        return hashlib.sha256(content).hexdigest()
    with open(content, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def store_digest(path: str, by_listing: bool | None = None) -> str:
    """A digest of a store's content or, if that is large, of its files' names, sizes and times."""
    is_folder = os.path.isdir(path)

    def files() -> Iterator[tuple[str, os.stat_result]]:
        found = files_below(path) if is_folder else [("", os.stat(path))]
        return (file for file in found if os.path.basename(file[0]) not in _FILE_BROWSERS)

    if by_listing is None:
        limit = _LARGEST_STORE_READ if is_folder else _LARGEST_FILE_READ
        by_listing = any(size > limit for size in accumulate(each.st_size for _, each in files()))
    if not by_listing and not is_folder:
        return digest(path)
    whole = hashlib.sha256()
    for name, status in files():
        # Whole seconds, which every disk and copying tool can keep.
        mark = [status.st_size, int(status.st_mtime)] if by_listing else digest(os.path.join(path, name))
        whole.update(json.dumps([name.replace(os.sep, "/"), mark]).encode())
    return _LISTED * by_listing + whole.hexdigest()


def is_by_listing(recorded: object) -> bool:
    return str(recorded).startswith(_LISTED)


def matches(recorded: object, path: str | None) -> bool:
    """Whether a log's digest is that of what is now at `path`."""
    if path is None or not isinstance(recorded, str):
        return recorded is path
    return (os.path.isfile(path) or os.path.isdir(path)) and recorded == store_digest(
        path, is_by_listing(recorded)
    )


def strict(value: Any) -> Any:
    """`value` with only what strict JSON has: plain numbers, and null for infinity and NaN."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def encode_log(log: Log) -> bytes:
    return json.dumps(log, indent=2, allow_nan=False).encode() + b"\n"


def read_log(path: str | Path) -> Log | None:
    """The log at `path`; None if it is missing, damaged, or not a log that this version knows."""
    log = _read_json(path)
    if not _is_ours(log) or log["schema"] != SCHEMA:
        return None
    if not all(key in log and isinstance(log[key], kind) for key, kind in _FIELD_TYPES.items()):
        return None
    return strict(log) if all(isinstance(warning, str) for warning in log["warnings"]) else None


def log_of(output: str, path: str | Path) -> Log | None:
    """The log at `path`, if it describes `output` as that is now."""
    log = read_log(path)
    return log if log and matches(log["sha256"].get("output"), output) else None


def is_log(path: str) -> bool:
    return _is_ours(_read_json(path))


def check_replaceable(path: str) -> None:
    """Other programs keep `photo.jpg.json` sidecars too, Google Takeout among them."""
    content = _read_json(path)
    if content is not None and not _is_ours(content):
        raise ImageError(f"{path} is not a huberden log, and was left alone: use --log-dir or --no-log")


def _read_json(path: str | Path) -> Any:
    try:
        return json.loads(Path(path).read_bytes()) if os.path.isfile(path) else None
    except (OSError, ValueError, RecursionError):
        return None


def _is_ours(content: Any) -> bool:
    return isinstance(content, dict) and {"schema", "version", "params"} <= content.keys()
