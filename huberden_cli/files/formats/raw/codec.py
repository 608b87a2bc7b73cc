"""Camera RAW files."""

from typing import BinaryIO

from huberden_cli.errors import ImageError
from huberden_cli.files.picture import Header


def read_header(stream: BinaryIO) -> Header:
    raise ImageError("camera RAW is not supported: develop it to a 16-bit TIFF first")
