"""A RAW file as the DNG that it will become, and the plane of it that is denoised."""

from dataclasses import dataclass, field

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata import cfa
from huberden_cli.files.metadata.tag_directories import LONG, RATIONAL, SIGNED_RATIONAL
from huberden_cli.files.picture import Plane
from huberden_cli.files.samples import bands

_FULL_SCALE = 65535


@dataclass
class Image:
    """A directory, and the strips or tiles that it describes."""

    tags: Directory
    segments: list[bytes]


@dataclass
class Negative:
    """No directory says here how the sensor's samples are packed: the writer adds that."""

    first: Directory  # about the photo
    sensor: Directory  # about the samples; in some DNGs it is `first` itself
    samples: np.ndarray  # uint16, margins included
    others: list[Image] = field(default_factory=list)  # masks and depth maps
    profiles: list[bytes] = field(default_factory=list)  # the further camera profiles
    maker_note_at: int | None = None  # where it must stay, since it holds offsets into the file
    bad_value: int | None = None  # marks the sites that a converter is to repair
    lost: list[str] = field(default_factory=list)

    @property
    def active(self) -> tuple[slice, slice]:
        """The rows and columns that saw light."""
        height, width = self.samples.shape[:2]
        top, left, bottom, right = self.sensor.integers(t.ACTIVE_AREA, 0, 0, height, width)
        if not (0 <= top < bottom <= height and 0 <= left < right <= width):
            raise ImageError("damaged camera RAW file (its active area lies outside the sensor)")
        return slice(top, bottom), slice(left, right)

    @property
    def orientation(self) -> int:
        value = self.first.integer(t.ORIENTATION, 1)
        return value if value in range(1, 9) else 1

    @property
    def brightness(self) -> float:
        """The factor by which a DNG asks to be brightened. Phones expose far to the left, and rely on it."""
        return float(2 ** self.first.values(t.BASELINE_EXPOSURE, 0)[0].clip(-10, 10))

    def cropped(self, picture: np.ndarray) -> np.ndarray:
        """The default crop of a rendering of the active area, whatever its scale."""
        size = np.array(self.samples[self.active].shape[1::-1])
        origin, extent = self.sensor.values(t.CROP_ORIGIN, 0, 0), self.sensor.values(t.CROP_SIZE, *size)
        scale = picture.shape[1::-1] / size
        (left, top), (width, height) = (np.rint(each * scale).astype(int) for each in (origin, extent))
        crop = picture[top : top + height, left : left + width]
        return crop if crop.size else picture

    def widen(self) -> None:
        """Scale samples and levels up to 16 bits: denoised shadows need finer steps than the sensor's."""
        white = self.sensor.values(t.WHITE)
        factor = _FULL_SCALE // max(int(white.max()), int(self.samples[self.active].max()))
        if factor <= 1:
            return
        for rows in bands(self.samples):
            self.samples[rows] = np.minimum(self.samples[rows] * np.uint32(factor), _FULL_SCALE)
        self.sensor.put(t.WHITE, LONG, white * factor)
        for code in (t.BLACK, t.BLACK_BY_COLUMN, t.BLACK_BY_ROW):
            if code in self.sensor:
                kind = RATIONAL if code == t.BLACK else SIGNED_RATIONAL
                self.sensor.put(code, kind, self.sensor.values(code) * factor)

    def plane(self) -> Plane:
        pixels = self.samples[self.active]
        pattern = self._pattern() if self.sensor.integer(t.PHOTOMETRIC) == t.CFA else None
        black, white = self._black(pixels.shape), min(*self.sensor.integers(t.WHITE), _FULL_SCALE)
        if not black.max() < white:
            raise ImageError("damaged camera RAW file (its black level is not below its white level)")
        return Plane(
            pixels,
            "grey" if pixels.ndim == 2 else "rgb",
            no_data=self.bad_value,
            maximum=white,
            mosaic=pattern is not None,
            pattern=pattern,
            black=black,
        )

    def _pattern(self) -> np.ndarray:
        if self.sensor.integer(t.LAYOUT, 1) != 1:
            raise ImageError(
                "its sensor's sites are not in straight rows and columns, which is not supported"
            )
        pattern = cfa.pattern_in_tags(self.sensor.all(), self.sensor.order)
        if pattern is None or self.samples.ndim != 2:
            raise ImageError("damaged camera RAW file (its colour filter pattern is unreadable)")
        return pattern

    def _black(self, shape: tuple[int, ...]) -> np.ndarray:
        """A level for each row or column makes the tile as high or as wide as the picture."""
        size = (*self.sensor.integers(t.BLACK_SIZE, 1, 1), *shape[2:])
        levels = self.sensor.values(t.BLACK, 0).astype(np.float32)
        tile = levels.reshape(size) if levels.size > 1 else np.full((1, 1, *shape[2:]), levels[0])
        for axis, code in enumerate((t.BLACK_BY_ROW, t.BLACK_BY_COLUMN)):
            if (steps := self.sensor.values(code).astype(np.float32)).any():
                along = [shape[axis] if each == axis else 1 for each in range(len(shape))]
                tile = tile.take(range(shape[axis]), axis, mode="wrap") + steps.reshape(along)
        return cfa.smallest_tile(tile) if tile.size == levels.size else tile
