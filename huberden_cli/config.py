"""Read settings from a preset or a YAML file, and write them back as YAML."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from huberden_cli.bundled import bundled_folder
from huberden_cli.errors import SettingsError
from huberden_cli.params import SPECS, Params, Spec, Value, find_spec

Source = str | os.PathLike[str]
MAX_BYTES = 128 * 1024
_EXTENDS = "extends"

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors, word processors and web pages leave in text. No setting needs any of it.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\t\u00a0\u2009\u202f\u3000\f", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u2010\u2011\u2013\u2212", "-")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
# Around settings pasted from Markdown.
_CODE_FENCE = re.compile(r"^ *```\w* *(?=\r?$)", re.MULTILINE)
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool"))}
_LAYOUT = "write one 'key: value' a line, with a space after the colon"


def preset_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder("configs").glob("*.yaml"))


def load_params(config: Source | Sequence[Source] | None, overrides: Mapping[Any, object]) -> Params:
    """The defaults, under each preset or file of `config` in turn, under `overrides`."""
    sources = [config] if isinstance(config, str | os.PathLike) else list(config or ())
    layers = [_settings_of(source) for source in sources]
    try:
        return Params().updated(*layers, overrides)
    except SettingsError as error:
        if _complaint(overrides) == str(error):
            raise
        raise SettingsError(f"{' with '.join(map(str, sources))}: {error}") from None


def _settings_of(source: Source) -> dict[str, Value]:
    try:
        settings = _parse(_decode(_read(_locate(source))))
    except SettingsError as error:
        raise SettingsError(f"{os.fspath(source)}: {error}") from None
    if not settings:
        logging.getLogger("huberden").warning(
            "%s is empty of settings, so it changes nothing: huberden config prints a file to start from",
            os.fspath(source),
        )
    preset = settings.pop(_EXTENDS, None)
    return settings if preset is None else _settings_of(str(preset)) | settings


def as_yaml(params: Params) -> str:
    """Every setting with its meaning, in a form that `load_params` reads back exactly."""
    import yaml

    lines = yaml.safe_dump(params.as_dict(), sort_keys=False).splitlines()
    width = max(map(len, lines))
    return "".join(f"{line:{width}}  # {spec.help}\n" for line, spec in zip(lines, SPECS, strict=True))


def _complaint(settings: Mapping[Any, object]) -> str | None:
    """What is wrong with these settings on their own."""
    try:
        Params().updated(settings)
    except SettingsError as error:
        return str(error)
    return None


def _locate(config: Source) -> Path:
    # A bare name is the preset even beside a folder called paper; ./paper is the path.
    if isinstance(config, str) and config.lower() in preset_names():
        return bundled_folder("configs") / f"{config.lower()}.yaml"
    return Path(os.path.expanduser(config))


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except (FileNotFoundError, IsADirectoryError):
        raise SettingsError(f"no such file or preset; the presets are {', '.join(preset_names())}") from None
    except OSError as error:
        raise SettingsError(f"cannot read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise SettingsError(f"too large for a settings file (over {MAX_BYTES // 1024} KB)")
    return data


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # A legacy code page matters only in comments: in a key or value, the stand-in character is refused.
    return _CODE_FENCE.sub("", data.decode(encoding, errors="replace").translate(_TYPOGRAPHY))


def _parse(text: str) -> dict[str, Value]:
    import yaml

    settings: dict[str, Value] = {}
    first_lines: dict[str, int] = {}
    try:
        for line, key, value in _entries(text):
            try:
                spec = _spec_of(key)
                if spec.key in settings:
                    raise SettingsError(f"{spec.key} is set twice (first on line {first_lines[spec.key]})")
                settings[spec.key], first_lines[spec.key] = spec.parse(value), line
            except SettingsError as error:
                raise SettingsError(f"line {line}: {error}{_advice(key, value)}") from None
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        where = f"line {mark.line + 1}: " if mark else ""
        raise SettingsError(f"{where}not valid YAML ({error.problem}): {_LAYOUT}") from None
    except yaml.YAMLError:
        raise SettingsError("not a text file: settings are written in YAML") from None
    return settings


def _spec_of(key: str) -> Spec:
    if key.strip().lower() == _EXTENDS:
        return Spec(_EXTENDS, "The preset to start from.", "choice", tuple(preset_names()))
    return find_spec(key)


def _advice(key: str, value: object) -> str:
    if key.strip().lower() == _EXTENDS:
        return " (to build on another file, give -c twice)"
    if key.strip().lower() in ("extend", "preset", "config", "base", "include"):
        return " (to start from a preset, write extends: best)"
    if "\ufffd" in f"{key}{value}":
        return " (save the file as UTF-8)"
    if isinstance(value, str) and "," in value and value.replace(",", "", 1).isdigit():
        return " (write numbers with a decimal point and no comma)"
    return ""


def _entries(text: str) -> Iterator[tuple[int, str, object]]:
    """(line, key, value) of a flat mapping, with scalars left as text for the parameter to judge.

    Only YAML's event stream is read. No object is built, so tags run nothing and aliases cannot
    multiply; nesting is met at its first bracket; and `010` stays ten.
    """
    import yaml

    anchors: dict[str | None, str] = {}
    key: str | None = None
    inside = False
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.MappingStartEvent) and not inside:
            inside = True
        elif isinstance(event, yaml.MappingEndEvent):
            inside = False
        elif isinstance(event, yaml.CollectionStartEvent):
            if key is not None:
                yield line, key, [] if isinstance(event, yaml.SequenceStartEvent) else {}
            raise SettingsError(f"line {line}: settings are not a list: {_LAYOUT}")
        elif isinstance(event, yaml.ScalarEvent | yaml.AliasEvent):
            if isinstance(event, yaml.ScalarEvent):
                if event.tag not in _PLAIN_TAGS:
                    raise SettingsError(f"line {line}: YAML tags are not allowed: {_LAYOUT}")
                anchors[event.anchor] = event.value
            elif event.anchor not in anchors:
                raise SettingsError(f"line {line}: *{event.anchor} names no earlier value")
            scalar = anchors[event.anchor]
            if not inside:
                if scalar:
                    raise SettingsError(f"line {line}: not a setting: {_LAYOUT}")
            elif key is None:
                key = scalar
            else:
                yield line, key, scalar or None
                key = None
