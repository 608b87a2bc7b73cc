"""Encode a picture in a chosen format, saying what that format could not keep."""

import io
import os
from dataclasses import dataclass, replace

from huberden_cli.errors import SettingsError
from huberden_cli.files.catalogue import BY_EXTENSION, DNG, FORMATS, RAW, RAW_EXTENSIONS, Format
from huberden_cli.files.conversion import check_fits, comparable, convert
from huberden_cli.files.formats import codec_of, library_of
from huberden_cli.files.picture import EncodeOptions, Picture
from huberden_cli.files.reading import codec_failures
from huberden_cli.machine import usable_cores

__all__ = ["Encoded", "check_fits", "encode_picture", "format_for"]


@dataclass(frozen=True)
class Encoded:
    data: bytes
    warnings: list[str]  # about this encoding; those about reading stay on the Picture
    lossy: bool  # whether the compression itself discards detail
    _given: Picture
    _exact: bool
    _undeveloped: Picture | None = None

    def to_compare(self, baseline: Picture) -> Picture:
        """What to score against `baseline`. Sensor data meets sensor data, whatever was written."""
        if self._undeveloped and baseline.format == RAW:
            return self._undeveloped
        return comparable(self.as_written(), baseline)

    def as_written(self) -> Picture:
        """The picture that a reader of `data` gets. Decodes only after a lossy encoding."""
        if self._exact:
            return self._given
        format = self._given.format
        with codec_failures(f"cannot read back the {format.name} data"):
            decoded = codec_of(format).read(io.BytesIO(self.data))
        return replace(
            decoded, stretched_from=self._given.stretched_from, recolouring=self._given.recolouring
        )


def format_for(path_or_extension: str | os.PathLike[str], *, raw: bool = False) -> Format:
    """The format that `out.PNG`, `.png` or `png` asks for. Raises SettingsError.

    `raw` allows a DNG, for a caller that has made sure not to replace an original with it.
    """
    text = os.fspath(path_or_extension)
    extension = "." + os.path.basename(text).rpartition(".")[2].lower()
    if raw and extension in RAW_EXTENSIONS and extension != DNG:
        raise SettingsError(f"{text}: a camera's own format is never written: use {DNG}")
    format = RAW if raw and extension == DNG else BY_EXTENSION.get(extension)
    if format is None:
        known = ", ".join(format.extensions[0] for format in FORMATS)
        raise SettingsError(f"{text}: unknown image extension: use one of {known}")
    if format.extra:  # a missing one should stop the job before the solve
        library_of(format)
    return format


def encode_picture(
    picture: Picture, format: Format, *, quality: int | None = None, threads: int | None = None
) -> Encoded:
    """`quality` (1 to 100) applies where there is lossy coding. The bytes do not depend on `threads`.

    Raises ImageError, without a file name.
    """
    if format == picture.format and picture.original is not None and quality is None:
        return Encoded(picture.original, [], False, picture, True)
    options = EncodeOptions(quality, threads or usable_cores())
    with codec_failures(f"cannot encode as {format.name}"):
        fitted = convert(picture, format, options.warnings)
        data = codec_of(format).encode(fitted, options)
    return Encoded(
        data,
        list(dict.fromkeys(options.warnings)),
        options.lossy,
        fitted,
        options.exact and not options.lossy,
        picture if picture.format == RAW else None,
    )
