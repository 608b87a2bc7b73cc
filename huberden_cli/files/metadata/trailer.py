"""What follows the main picture in a phone's file: further pictures, a video, the maker's own data."""

import re
import struct
from dataclasses import dataclass

# Samsung's pointer to its video counts from the start of the file.
_VIDEO_POINTER = re.compile(rb"(?s)(?<=MotionPhoto_Datampv2).{4}")


@dataclass(frozen=True)
class Trailer:
    data: bytes = b""
    start: int = 0  # in the file that it was read from

    def moved_to(self, start: int) -> bytes:
        """Google's lengths and Samsung's directory count from the end of the file, and so stay true."""

        def moved(pointer: re.Match[bytes]) -> bytes:
            return struct.pack(">I", (int.from_bytes(pointer[0]) + start - self.start) % 2**32)

        return _VIDEO_POINTER.sub(moved, self.data) if b"Datampv2" in self.data else self.data

    @property
    def has_video(self) -> bool:
        return re.search(rb"(?s)\0\0\0.ftyp", self.data) is not None

    @property
    def contents(self) -> tuple[str, ...]:
        """For the warning of a format that has no place for it."""
        named = ("gain maps or other attached pictures",) * (b"\xff\xd8\xff" in self.data[:4096])
        named += ("motion-photo video",) * self.has_video
        return named or ("data after the picture",) * bool(self.data)


NO_TRAILER = Trailer()
