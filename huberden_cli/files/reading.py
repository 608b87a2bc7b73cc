"""Open a file by its content, refuse it from its header if need be, and decode it."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from huberden_cli.errors import HuberdenError, ImageError
from huberden_cli.files.catalogue import DEFAULT_MAX_PIXELS, ONLY_IN_BLOCKS, Format, is_zarr
from huberden_cli.files.formats import codec_of
from huberden_cli.files.formats.raw.recognising import format_of
from huberden_cli.files.picture import Header, Picture

# A pixel limit means little if a header may claim thousands of bands for each pixel.
SAMPLES_A_PIXEL = 4

# The codecs' own remarks would reach the terminal raw and without a file name. Ours replace them.
for _library in ("imagecodecs", "tifffile", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", category=UserWarning, module=r"(PIL|tifffile|imageio)\.")


def read_picture(
    source: Path | bytes, *, max_pixels: int = DEFAULT_MAX_PIXELS, name: str | None = None
) -> Picture:
    """Decode a file, or its bytes. Every failure is an ImageError that starts with the file's name."""
    with _opened(source, name) as (stream, format):
        header = codec_of(format).read_header(stream)
        if header.pixels <= 0 or header.samples <= 0:
            raise ImageError("the picture has no pixels")
        if header.pixels > max_pixels:
            raise ImageError(f"{header.pixels:,} pixels is over the limit of {max_pixels:,} (--max-pixels)")
        if header.samples > SAMPLES_A_PIXEL * max(max_pixels, DEFAULT_MAX_PIXELS):
            raise ImageError(f"{header.samples:,} samples is more than --max-pixels {max_pixels:,} allows")
        stream.seek(0)
        return codec_of(format).read(stream)


def probe(path: Path) -> Header:
    """The picture's size, from the header alone."""
    with _opened(path, None) as (stream, format):
        return codec_of(format).read_header(stream)


@contextmanager
def _opened(source: Path | bytes, name: str | None) -> Iterator[tuple[BinaryIO, Format]]:
    name = name or ("standard input" if isinstance(source, bytes) else os.fspath(source))
    try:
        if not isinstance(source, bytes) and is_zarr(os.fspath(source)):
            raise ImageError(ONLY_IN_BLOCKS)
        with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as opened:
            stream = opened if opened.seekable() else io.BytesIO(opened.read())
            format = format_of(stream, name)
            stream.seek(0)
            with codec_failures(f"damaged or unsupported {format.name} file"):
                yield stream, format
    except ImageError as error:
        raise ImageError(f"{name}: {error}") from error
    except OSError as error:
        raise ImageError(f"{name}: cannot read: {error.strerror or error}") from error


@contextmanager
def codec_failures(summary: str) -> Iterator[None]:
    """Turn whatever a codec raises into a one-line ImageError: on bad data, they raise every kind."""
    try:
        yield
    except HuberdenError:
        raise
    except MemoryError as error:
        raise ImageError("not enough memory for a picture of this size") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise ImageError(f"{summary} ({detail})") from error
