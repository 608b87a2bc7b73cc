"""JPEG XL's entropy-coded streams of integers (ISO/IEC 18181-1, annex C)."""

from collections.abc import Callable

from huberden_cli.files.formats.jpeg_xl.bits import BitReader
from huberden_cli.files.formats.jpeg_xl.symbol_codes import AnsCodes, PrefixCodes

_WINDOW = 1 << 20


class IntegerStream:
    """Each context belongs to a cluster, whose code gives a token. A token is a number, or starts a copy."""

    def __init__(self, fields: BitReader, contexts: int) -> None:
        self._first_copy_token = None
        if fields.bits(1):
            self._first_copy_token = fields.choice(((224, 0), (512, 0), (4096, 0), (8, 15)))
            self._shortest_copy = fields.choice(((3, 0), (4, 0), (5, 2), (9, 8)))
            self._copy_length = _number_reader(fields, 8)
            contexts += 1  # for distances
        self._clusters = _clusters(fields, contexts)
        count, by_prefix = max(self._clusters) + 1, fields.bits(1)
        token_bits = 15 if by_prefix else 5 + fields.bits(2)
        self._numbers = [_number_reader(fields, token_bits) for _ in range(count)]
        self._codes = PrefixCodes(fields, count) if by_prefix else AnsCodes(fields, count, token_bits)
        self._past: list[int] = []
        self._to_copy = self._distance = 0

    def read(self, context: int) -> int:
        if not self._to_copy:
            cluster = self._clusters[context]
            token = self._codes.read(cluster)
            if self._first_copy_token is None or token < self._first_copy_token:
                self._past.append(self._numbers[cluster](token))
                return self._past[-1]
            self._to_copy = self._shortest_copy + self._copy_length(token - self._first_copy_token)
            cluster = self._clusters[-1]
            distance = 1 + self._numbers[cluster](self._codes.read(cluster))
            self._distance = min(distance, len(self._past), _WINDOW)
        self._to_copy -= 1
        self._past.append(self._past[-self._distance] if self._distance else 0)
        return self._past[-1]

    def finish(self) -> None:
        if not self._codes.is_at_end:
            raise ValueError("an entropy-coded stream ends wrongly")


def _number_reader(fields: BitReader, token_bits: int) -> Callable[[int], int]:
    """A small token is its own value. A larger one holds a length and some bits, and the rest follow."""
    direct, high, low = fields.bits(token_bits.bit_length()), 0, 0
    if direct != token_bits:
        high = fields.bits(direct.bit_length())
        low = fields.bits((direct - high).bit_length())

    def number(token: int) -> int:
        if token < 1 << direct:
            return token
        following = direct - high - low + (token - (1 << direct) >> high + low)
        top = 1 << high | token >> low & (1 << high) - 1
        return (top << following | fields.bits(following)) << low | token & (1 << low) - 1

    return number


def _clusters(fields: BitReader, contexts: int) -> list[int]:
    if contexts == 1:
        return [0]
    if fields.bits(1):
        width = fields.bits(2)
        return [fields.bits(width) for _ in range(contexts)]
    moves_to_front, stream = fields.bits(1), IntegerStream(fields, 1)
    clusters = [stream.read(0) for _ in range(contexts)]
    stream.finish()
    if moves_to_front:
        recent = list(range(256))
        for index, place in enumerate(clusters):
            recent.insert(0, recent.pop(place))
            clusters[index] = recent[0]
    if max(clusters) >= contexts:
        raise ValueError("more clusters than contexts")
    return clusters
