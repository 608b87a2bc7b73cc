"""One module or package for each format, imported when a file needs it."""

import importlib
from types import ModuleType
from typing import BinaryIO, Protocol, cast

from huberden_cli.errors import ImageError, install_hint
from huberden_cli.files.catalogue import Format
from huberden_cli.files.picture import EncodeOptions, Header, Picture


class Codec(Protocol):
    """What a format's module provides. Its errors and warnings do not name the file."""

    def read_header(self, stream: BinaryIO) -> Header:
        """The size of the picture, found without allocating it."""

    def read(self, stream: BinaryIO) -> Picture: ...

    def encode(self, picture: Picture, options: EncodeOptions) -> bytes:
        """`picture` already fits the format; its `native` is None unless this module read it."""


def codec_of(format: Format) -> Codec:
    """The module named after the format, or the `codec` in the package of that name."""
    module = importlib.import_module(f"{__name__}.{format.name.lower().replace(' ', '_')}")
    if hasattr(module, "__path__"):
        module = importlib.import_module(f"{module.__name__}.codec")
    return cast(Codec, module)


def library_of(format: Format) -> ModuleType:
    """The optional library that a format needs."""
    assert format.extra is not None
    extra, module = format.extra
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImageError(install_hint(extra, format.name)) from None
