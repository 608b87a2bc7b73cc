"""JPEG XL's fields, packed from the lowest bit of each byte."""

from huberden_cli.files.picture import truncated

# Two bits choose one of four (offset, width) pairs, and the value is the offset plus that many bits.
Choices = tuple[tuple[int, int], ...]
ENUM: Choices = ((0, 0), (1, 0), (2, 4), (18, 6))


class BitReader:
    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def bits(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > 8 * len(self._data):
            raise truncated()
        window = int.from_bytes(self._data[start // 8 : self.position // 8 + 1], "little")
        return window >> start % 8 & (1 << count) - 1

    def choice(self, choices: Choices) -> int:
        offset, width = choices[self.bits(2)]
        return offset + self.bits(width)

    def long_number(self) -> int:
        offset, width = ((0, 0), (1, 4), (17, 8), (0, 12))[self.bits(2)]
        value = offset + self.bits(width)
        while 12 <= width < 64 and self.bits(1):
            value, width = value | self.bits(min(8, 64 - width)) << width, width + 8
        return value


class BitWriter:
    def __init__(self) -> None:
        self._value = self._length = 0

    def bits(self, count: int, value: int) -> None:
        self._value |= value << self._length
        self._length += count

    def choice(self, choices: Choices, value: int) -> None:
        for index, (offset, width) in enumerate(choices):
            if 0 <= value - offset < 1 << width:
                self.bits(2 + width, index | value - offset << 2)
                return
        raise ValueError(f"{value} does not fit its field")

    def padded(self) -> bytes:
        return self._value.to_bytes(-(-self._length // 8), "little")
