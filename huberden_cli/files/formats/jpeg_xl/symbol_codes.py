"""The two ways in which JPEG XL codes a token: Brotli's prefix codes, and asymmetric numeral systems."""

from collections.abc import Iterable

from huberden_cli.files.formats.jpeg_xl.bits import BitReader

# A symbol for each code word, written as a binary number with a 1 put in front.
Words = dict[int, int]

_TOTAL_BITS, _TOTAL, _LAST_STATE = 12, 1 << 12, 0x130000
_LONGEST_WORD = 15
_LENGTH_ORDER = (1, 2, 3, 4, 0, 5, 17, 6, 16, *range(7, 16))
_REPEAT_LENGTH, _REPEAT_FREQUENCY = 16, 13


def _fixed(words: str) -> Words:
    return {int("1" + word, 2): symbol for symbol, word in enumerate(words.split())}


_LENGTH_WORDS = _fixed("00 1110 110 01 10 1111")
_MAGNITUDE_WORDS = _fixed("10001 1101 1111 1100 1001 1110 001 010 101 011 000 100001 1000000 1000001")


class PrefixCodes:
    is_at_end = True

    def __init__(self, fields: BitReader, count: int) -> None:
        sizes = [1 + _small_number(fields, 4) for _ in range(count)]
        self._fields, self._words = fields, [_prefix_code(fields, size) for size in sizes]

    def read(self, cluster: int) -> int:
        return _symbol(self._fields, self._words[cluster])


class AnsCodes:
    def __init__(self, fields: BitReader, count: int, token_bits: int) -> None:
        self._slots = [_slots(_frequencies(fields), token_bits) for _ in range(count)]
        self._fields, self._state = fields, fields.bits(32)

    def read(self, cluster: int) -> int:
        symbol, frequency, offset = self._slots[cluster][self._state % _TOTAL]
        self._state = frequency * (self._state >> _TOTAL_BITS) + offset
        if self._state < 1 << 16:
            self._state = self._state << 16 | self._fields.bits(16)
        return symbol

    @property
    def is_at_end(self) -> bool:
        return self._state == _LAST_STATE


def _small_number(fields: BitReader, width_bits: int = 3) -> int:
    if not fields.bits(1):
        return 0
    width = fields.bits(width_bits)
    return (1 << width) + fields.bits(width)


def _symbol(fields: BitReader, words: Words) -> int:
    word = 1
    while word not in words:
        word = word << 1 | fields.bits(1)
        if word >> _LONGEST_WORD > 1:
            raise ValueError("no such code word")
    return words[word]


def _canonical(lengths: Iterable[tuple[int, int]]) -> Words:
    """From (length, symbol) pairs. A lone symbol takes no bits."""
    used = sorted(pair for pair in lengths if pair[0])
    if len(used) == 1:
        return {1: used[0][1]}
    words, word, before = {}, 1, 0
    for length, symbol in used:
        word <<= length - before
        words[word], word, before = symbol, word + 1, length
    return words


def _prefix_code(fields: BitReader, size: int) -> Words:
    """RFC 7932, sections 3.4 and 3.5."""
    if size == 1:
        return {1: 0}
    skipped = fields.bits(2)
    if skipped == 1:
        symbols = [fields.bits((size - 1).bit_length()) for _ in range(1 + fields.bits(2))]
        is_deep = len(symbols) == 4 and fields.bits(1)
        shape = (1, 2, 3, 3) if is_deep else ((1,), (1, 1), (1, 2, 2), (2, 2, 2, 2))[len(symbols) - 1]
        return _canonical(zip(shape, symbols, strict=True))
    pairs, room = [], 32
    for symbol in _LENGTH_ORDER[skipped:]:
        if room > 0 and (length := _symbol(fields, _LENGTH_WORDS)):
            pairs.append((length, symbol))
            room -= 32 >> length
    words = _canonical(pairs)
    lengths: list[int] = []
    room, last_length, last_code, run = 1 << _LONGEST_WORD, 8, 0, 0
    while room > 0 and len(lengths) < size:
        code = _symbol(fields, words)
        length, count = code, 1
        if code >= _REPEAT_LENGTH:  # a repeat that follows its like makes that run longer
            length, width = (last_length, 2) if code == _REPEAT_LENGTH else (0, 3)
            before = run if code == last_code else 0
            run = (max(before - 2, 0) << width) + 3 + fields.bits(width)
            count = run - before
        lengths += [length] * count
        room -= count * (1 << _LONGEST_WORD - length if length else 0)
        last_length, last_code = length or last_length, code
    return _canonical((length, symbol) for symbol, length in enumerate(lengths))


def _frequencies(fields: BitReader) -> list[int]:
    if fields.bits(1):
        symbols = [_small_number(fields) for _ in range(1 + fields.bits(1))]
        first = fields.bits(_TOTAL_BITS) if len(symbols) == 2 else _TOTAL
        shares = dict(zip(symbols, (first, _TOTAL - first), strict=False))
        return [shares.get(symbol, 0) for symbol in range(max(symbols) + 1)]
    if fields.bits(1):
        size = 1 + _small_number(fields)
        return [_TOTAL // size + (symbol < _TOTAL % size) for symbol in range(size)]
    width = next((count for count in range(3) if not fields.bits(1)), 3)
    precision, size = (1 << width) - 1 + fields.bits(width), 3 + _small_number(fields)
    magnitudes: list[int] = []  # -1 repeats the frequency before
    while len(magnitudes) < size:
        magnitude = _symbol(fields, _MAGNITUDE_WORDS)
        magnitudes += [-1] * (4 + _small_number(fields)) if magnitude == _REPEAT_FREQUENCY else [magnitude]
    implied = magnitudes.index(max(magnitudes))
    frequencies: list[int] = []
    for symbol, magnitude in enumerate(magnitudes[:size]):
        if magnitude < 0 and frequencies:
            frequencies.append(frequencies[-1])
        elif magnitude <= 0 or symbol == implied:
            frequencies.append(0)
        else:
            power = magnitude - 1
            stated = min(max(precision - (_TOTAL_BITS - power) // 2, 0), power)
            frequencies.append((1 << power) + (fields.bits(stated) << power - stated))
    frequencies[implied] = _TOTAL - sum(frequencies)
    return frequencies


def _slots(frequencies: list[int], token_bits: int) -> list[tuple[int, int, int]]:
    """Each slot's symbol, that one's frequency, and its place among that one's slots, by the alias method."""
    if _TOTAL in frequencies:
        return [(frequencies.index(_TOTAL), _TOTAL, place) for place in range(_TOTAL)]
    bucket, frequencies = _TOTAL >> token_bits, frequencies + [0] * ((1 << token_bits) - len(frequencies))
    own = [[(symbol, count, place) for place in range(count)] for symbol, count in enumerate(frequencies)]
    over = [symbol for symbol, count in enumerate(frequencies) if count > bucket]
    under = [symbol for symbol, count in enumerate(frequencies) if count < bucket]
    while over:
        giver, taker = over.pop(), under.pop()
        kept = len(own[giver]) - (bucket - len(own[taker]))
        own[taker] += own[giver][kept:]
        del own[giver][kept:]
        if kept != bucket:
            (under if kept < bucket else over).append(giver)
    return [slot for slots in own for slot in slots]
