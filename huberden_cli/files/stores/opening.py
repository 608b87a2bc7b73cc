"""Open whatever is read a region at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from huberden_cli.errors import ImageError, install_hint
from huberden_cli.files.catalogue import TIFF, is_instrument_file, is_zarr
from huberden_cli.files.formats.raw.recognising import format_of
from huberden_cli.files.reading import codec_failures, probe
from huberden_cli.files.stores.images import Store

# A TIFF that decodes to no more than this is read whole.
LARGE_BYTES = 100_000_000


def open_store(path: str, max_pixels: int, *, any_size: bool = False) -> Store | None:
    """None for a file that is to be read whole. `any_size` asks for a small TIFF too. Raises ImageError."""
    if is_zarr(path):
        with _naming(path, "Zarr store"):
            require_zarr()
            from huberden_cli.files.stores import zarr_reading

            return zarr_reading.read(Path(path))
    if is_instrument_file(path):
        with _naming(path, f"{Path(path).suffix[1:].upper()} file"):
            from huberden_cli.files.stores import instruments

            return instruments.read(Path(path))
    if not _is_tiff(path):
        return None
    header = probe(Path(path))
    is_large = any_size or header.bytes_decoded > LARGE_BYTES
    if not is_large and header.pixels <= max_pixels:
        return None
    with _naming(path, "TIFF file"):
        from huberden_cli.files.formats.tiff import streaming

        store = streaming.read(Path(path))
    is_stack = store and all(image.length("Y") * image.length("X") <= max_pixels for image in store.images)
    return store if is_large or is_stack else None


def require_zarr() -> None:
    if not all(find_spec(module) for module in ("zarr", "yaozarrs")):
        raise ImageError(install_hint("zarr", "Zarr"))


def _is_tiff(path: str) -> bool:
    try:
        with open(path, "rb") as stream:
            return format_of(stream, path) == TIFF
    except (ImageError, OSError):  # Reading it whole will say what is wrong.
        return False


@contextmanager
def _naming(path: str, kind: str) -> Iterator[None]:
    try:
        with codec_failures(f"damaged or unsupported {kind}"):
            yield
    except ImageError as error:
        raise ImageError(f"{path}: {error}") from error
