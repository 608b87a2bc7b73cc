"""Whether an AV1 or HEVC picture was quantised.

No container field says so and no decoder reports it, so the headers are read as far as that one value.
"""

from collections.abc import Iterator
from typing import NamedTuple

from huberden_cli.files.picture import truncated

_HEADER_BYTES = 256
_SEQUENCE_HEADER, _FRAME_HEADER, _FRAME = 1, 3, 6
_PICTURE_PARAMETERS = 34


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def __call__(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise truncated()
        return self._value >> self._left & (1 << count) - 1

    def ones(self, most: int) -> int:
        return next((count for count in range(most) if not self(1)), max(most, 0))

    def skip_exp_golomb(self, count: int) -> None:
        for _ in range(count):
            zeros = 0
            while not self(1):
                zeros += 1
            self(zeros)


def hevc_is_quantised(configuration: bytes) -> bool:
    """From an `hvcC` box: whether transquant_bypass_enabled_flag is off (H.265, 7.3.2.3)."""
    record = _Bits(configuration[22:])
    for _ in range(record(8)):
        kind = record(8) & 63
        for _ in range(record(16)):
            length = record(16)
            unit = record(8 * length).to_bytes(length)
            if kind == _PICTURE_PARAMETERS:
                bits = _Bits(unit[2:].replace(b"\0\0\3", b"\0\0"))
                bits.skip_exp_golomb(2)
                bits(7)
                bits.skip_exp_golomb(3)
                bits(2)
                bits.skip_exp_golomb(2 + bits(1))
                return not bits(4) & 1
    return True


def av1_is_quantised(stream: bytes) -> bool:
    """Whether base_q_idx is above zero (AV1, 5.9.12). False for the rare headers that are not followed."""
    sequence = None
    for kind, bits in _units(stream):
        if kind == _SEQUENCE_HEADER:
            sequence = _sequence(bits)
        elif kind in (_FRAME_HEADER, _FRAME):
            return sequence is not None and _key_frame_is_quantised(bits, sequence)
    return False


class _Sequence(NamedTuple):
    reduced: bool  # the short headers of a still picture
    blocks: tuple[int, int]  # superblocks across and down
    block_side: int
    screen_tools: int | None  # None where each frame chooses
    chooses_whole_motion: bool
    id_bits: int
    order_bits: int
    superresolution: bool


def _units(stream: bytes) -> Iterator[tuple[int, _Bits]]:
    offset = 0
    while offset < len(stream):
        flags = stream[offset]
        offset += 2 if flags & 4 else 1
        length = len(stream)
        if flags & 2:  # seven bits a byte, lowest first
            length = 0
            for place, byte in enumerate(stream[offset : offset + 8]):
                length, offset = length | (byte & 127) << 7 * place, offset + 1
                if byte < 128:
                    break
        yield flags >> 3 & 15, _Bits(stream[offset : offset + min(length, _HEADER_BYTES)])
        offset += length


def _sequence(bits: _Bits) -> _Sequence | None:
    """AV1, 5.5.1. None for a stream with a video's timing."""
    reduced = bool(bits(5) & 1)
    if reduced:
        bits(5)
    elif bits(1):
        return None
    else:
        has_delays = bits(1)
        for _ in range(bits(5) + 1):  # operating points
            bits(12)
            bits(bits(5) > 7)
            bits(4 * (has_delays and bits(1)))
    width, height = (bits(count) + 1 for count in (bits(4) + 1, bits(4) + 1))
    id_bits = bits(4) + bits(3) + 3 if not reduced and bits(1) else 0
    side = 128 if bits(3) & 4 else 64
    screen_tools, chooses_whole_motion, order_bits = None, True, 0
    if not reduced:
        has_order = bits(5) & 1
        bits(2 * has_order)
        screen_tools = None if bits(1) else bits(1)
        if screen_tools != 0 and not bits(1):
            chooses_whole_motion = False
            bits(1)
        order_bits = bits(3) + 1 if has_order else 0
    blocks = (-(-width // side), -(-height // side))
    return _Sequence(
        reduced, blocks, side, screen_tools, chooses_whole_motion, id_bits, order_bits, bool(bits(1))
    )


def _key_frame_is_quantised(bits: _Bits, sequence: _Sequence) -> bool:
    """AV1, 5.9.2, for a shown key frame of the sequence's size with evenly spaced tiles."""
    if not sequence.reduced and bits(4) != 1:
        return False
    fixed_probabilities = bits(1)
    screen_tools = bits(1) if sequence.screen_tools is None else sequence.screen_tools
    bits((screen_tools and sequence.chooses_whole_motion) + sequence.id_bits)
    if not sequence.reduced and bits(1):
        return False
    bits(sequence.order_bits)
    if sequence.superresolution and bits(1):
        return True  # coded at a lower width
    bits(32 * bits(1))  # the size to show it at
    bits(screen_tools + (not sequence.reduced and not fixed_probabilities))
    if not bits(1):
        return False

    def halvings(blocks: int, longest: int) -> int:
        return (-(-blocks // longest) - 1).bit_length()

    (across, down), side = sequence.blocks, sequence.block_side
    columns = halvings(across, 4096 // side)
    columns += bits.ones(halvings(min(across, 64), 1) - columns)
    rows = max(halvings(across * down, 4096 * 2304 // side**2) - columns, 0)
    rows += bits.ones(halvings(min(down, 64), 1) - rows)
    bits(columns + rows + 2 if columns + rows else 0)
    return bits(8) > 0
