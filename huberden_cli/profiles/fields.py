"""Checked reading of a JSON object that a user may have edited or damaged."""

from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np

from huberden_cli.errors import SettingsError

# Its square and the square of its inverse still fit a float.
LARGEST = 1e100
_LONGEST = 4096


class Fields:
    """Numbers must have been parsed as floats."""

    def __init__(self, content: Any, keys: Collection[str], where: str) -> None:
        self._content, self._where = content, where
        if not isinstance(content, dict):
            raise SettingsError(f"{where} must be an object")
        for key in keys:
            if key not in content:
                self.refuse(key, "is missing")
        for key in content:
            if key not in keys:
                raise SettingsError(f"{where} has the unknown key {key[:40]!r}")

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise SettingsError(f"{self._where}.{key} {cause}")

    def part(self, key: str, *keys: str) -> "Fields | None":
        """The object under `key`, which may be null."""
        content = self._content[key]
        return None if content is None else Fields(content, keys, f"{self._where}.{key}")

    def get(self, key: str) -> Any:
        return self._content[key]

    def switch(self, key: str) -> bool:
        if not isinstance(value := self._content[key], bool):
            self.refuse(key, "must be true or false")
        return value

    def word(self, key: str, words: Collection[str]) -> str:
        if not (isinstance(value := self._content[key], str) and value in words):
            self.refuse(key, f"must be one of {', '.join(words)}")
        return value

    def number(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        return float(self.numbers(key, (), low, high))

    def numbers(
        self, key: str, shape: tuple[int | None, ...], low: float = -LARGEST, high: float = LARGEST
    ) -> np.ndarray:
        """A list of the first axis may have any length if that is None."""
        if not _fits(value := self._content[key], shape, low, high):
            lengths = " lists of ".join(str(length or f"1 to {_LONGEST}") for length in shape)
            what = f"{lengths} numbers" if shape else "a number"
            self.refuse(key, f"must be {what} from {low:g} to {high:g}")
        return np.array(value, float)

    def rising(self, key: str) -> np.ndarray:
        values = self.numbers(key, (None,))
        if np.any(np.diff(values) < 0):
            self.refuse(key, "must be in rising order")
        return values


def _fits(value: Any, shape: tuple[int | None, ...], low: float, high: float) -> bool:
    if not shape:
        return isinstance(value, float) and low <= value <= high
    is_list = isinstance(value, list) and (len(value) == shape[0] if shape[0] else 0 < len(value) <= _LONGEST)
    return is_list and all(_fits(item, shape[1:], low, high) for item in value)
