"""A noise profile as the user holds it, and its file."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from huberden_cli import __version__
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.files.atomic import check_writable, write_atomic
from huberden_cli.noise.known import KnownChannels, KnownNoise, in_words, kinds_of
from huberden_cli.profiles.schema import from_json, to_json

KIND, SCHEMA = "huberden noise profile", 1
_MOST_BYTES = 32 << 20
_LIST_OF_NUMBERS = re.compile(r"\[\s+([-+\d.e,\s]+?)\s+\]")


@dataclass(frozen=True, eq=False, repr=False)
class Profile(KnownChannels):
    """All that is known of a camera's noise. Give it to `denoise` as `noise`, or `save` it."""

    data: bytes = field(kw_only=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `noise=` or `--noise`. Only an earlier profile is ever replaced."""
        check_replaceable(path := os.path.expanduser(path))
        write_atomic(Path(path), self.data)

    def __repr__(self) -> str:
        return f"<noise profile for {in_words(kinds_of(self.channels))}, {self.channels[0].samples}>"


def profile_of(channels: Sequence[KnownNoise]) -> Profile:
    """It is read back from its own JSON, so that saving it changes nothing."""
    content = {
        "kind": KIND,
        "schema": SCHEMA,
        "version": __version__,
        "channels": list(map(to_json, channels)),
    }
    text = _LIST_OF_NUMBERS.sub(
        lambda found: f"[{' '.join(found[1].split())}]", json.dumps(content, indent=2)
    )
    try:
        return _decoded(text.encode() + b"\n", None)
    except SettingsError as error:
        raise ImageError(f"this noise is beyond what a profile can hold ({error})") from None


def load_profile(path: str | os.PathLike[str]) -> Profile:
    try:
        return _decoded(_read(os.path.expanduser(path)), os.fspath(path))
    except SettingsError as error:
        raise SettingsError(f"{os.fspath(path)}: {error}") from None


def check_replaceable(path: str) -> None:
    if os.path.exists(os.path.realpath(path)):
        try:
            _content(_read(os.path.realpath(path)) if os.path.isfile(os.path.realpath(path)) else b"")
        except SettingsError:
            raise SettingsError(f"{path} exists and is not a noise profile, so it was left alone") from None
    check_writable(Path(path))


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot read the noise profile: {getattr(error, 'strerror', error)}") from None


def _content(data: bytes) -> dict[str, Any]:
    cause = f"its kind is not {KIND!r}"
    try:
        # As floats, so that a program which rewrites 1.0 as 1 leaves the digest as it was.
        content = json.loads(data, parse_int=float) if len(data) <= _MOST_BYTES else None
        if isinstance(content, dict) and content.get("kind") == KIND:
            return content
        cause = cause if len(data) <= _MOST_BYTES else f"it is over {_MOST_BYTES >> 20} MB"
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno} is not valid JSON"
    except ValueError:
        cause = "it is not text"
    except RecursionError:
        cause = "it is nested too deeply"
    raise SettingsError(f"not a noise profile, since {cause}: huberden noise FILE --save PROFILE writes one")


def _decoded(data: bytes, path: str | None) -> Profile:
    content = _content(data)
    schema, listed = content.get("schema"), content.get("channels")
    is_number = isinstance(schema, float) and schema.is_integer() and schema >= 1
    if is_number and schema != SCHEMA:
        raise SettingsError(
            f"the noise profile has schema {schema:g}, and this version reads {SCHEMA}: upgrade huberden"
        )
    try:
        if not is_number:
            raise SettingsError("schema must be a whole number of at least 1")
        if not (isinstance(listed, list) and listed):
            raise SettingsError("channels must be a list that is not empty")
        channels = [from_json(one, f"channels[{number}]") for number, one in enumerate(listed)]
    except SettingsError as error:
        raise SettingsError(f"damaged noise profile: {error}") from None
    digest = hashlib.sha256(json.dumps(listed, sort_keys=True).encode()).hexdigest()
    return Profile(channels, digest, path, data=data)
