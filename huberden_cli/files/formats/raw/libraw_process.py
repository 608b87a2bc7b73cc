"""The program that `libraw.py` starts: it answers pickled calls on its standard input with rawpy."""

import io
import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import Any

import numpy as np
import rawpy

_SRGB_CURVE = (2.4, 12.92)
# LibRaw's X-Trans demosaicing refuses a picture that is smaller than its tile.
_XTRANS_TILE = 512


def size(data: bytes) -> tuple[int, int]:
    """Height and width, from the header."""
    with rawpy.imread(io.BytesIO(data)) as raw:
        return raw.sizes.raw_height, raw.sizes.raw_width


def samples(data: bytes) -> np.ndarray:
    """The whole sensor, margins included, after any linearisation table. It keeps LibRaw's memory alive."""
    return rawpy.imread(io.BytesIO(data)).raw_image


def shot(data: bytes) -> dict[str, Any]:
    """The samples, and all that LibRaw knows about them."""
    raw = rawpy.imread(io.BytesIO(data))
    if _ends_in_a_repeat(raw.raw_image_visible) and _wants_more(data, raw.raw_image):
        raise ValueError("the file ends before the picture does")
    found: dict[str, Any] = {
        "samples": raw.raw_image,
        "sizes": raw.sizes._asdict(),
        "pattern": _pattern(raw),
        "filters": raw.color_desc.decode("latin-1"),
        "colours": raw.num_colors,
        "black": raw.black_level_per_channel,
        "white": raw.white_level,
        "linear_limits": raw.camera_white_level_per_channel,
        "from_xyz": raw.rgb_xyz_matrix[:3],
        "daylight": raw.daylight_whitebalance[:3],
        "gains": raw.camera_whitebalance[:3],
        "lens": raw.lens._asdict(),
        "has_more_frames": _has_more_frames(data),
        "exposure": {},
        "preview": b"",
    }
    with suppress(OSError, OverflowError, ValueError):  # a date that the system cannot express
        found["exposure"] = raw.other._asdict()
    if raw.raw_image.ndim == 3 or min(found["gains"]) <= 0:
        # Some cameras record no white balance, and some apply it to their small RAWs. LibRaw knows which.
        raw.dcraw_process(use_camera_wb=True, half_size=True)
        found["gains"] = (raw.auto_whitebalance or found["daylight"])[:3]
    if raw.num_colors == 3 and not found["from_xyz"].any():
        found["samples"] = raw.raw_image.copy()
        found["to_srgb"] = _matrix_in_use(raw)
    with suppress(rawpy.LibRawError, NotImplementedError, OSError):
        if (preview := raw.extract_thumb()).format == rawpy.ThumbFormat.JPEG:
            found["preview"] = preview.data
    return found


def _pattern(raw: Any) -> np.ndarray | None:
    """From the corner of the active area, as DNG counts. rawpy's own starts in the margins."""
    if raw.raw_pattern is None:
        return None
    top, left, steps = raw.sizes.top_margin, raw.sizes.left_margin, range(len(raw.raw_pattern))
    return np.array([[raw.raw_color(top + row, left + column) for column in steps] for row in steps])


def _has_more_frames(data: bytes) -> bool:
    with suppress(rawpy.LibRawError), rawpy.imread(io.BytesIO(data), shot_select=1) as raw:
        raw.unpack()
        return True
    return False


def _ends_in_a_repeat(samples: np.ndarray) -> bool:
    """At a file's end, some decoders go on with the last block that they read, or with zeros."""
    middle = samples.shape[1] // 2
    return samples[-1, middle : middle + 64].tobytes() in samples[-64:-1].tobytes()


def _wants_more(data: bytes, samples: np.ndarray) -> bool:
    """Bytes added to a whole file do not change its picture."""
    try:
        longer = rawpy.imread(io.BytesIO(data + np.random.default_rng(0).bytes(1 << 16)))
    except rawpy.LibRawError:  # a format that is known by its length, or read from its end
        return False
    return longer.raw_image.shape == samples.shape and not np.array_equal(longer.raw_image, samples)


def _matrix_in_use(raw: Any) -> np.ndarray:
    """For some cameras rawpy does not show it, so pale test colours are developed with it and without."""
    black = max(raw.black_level_per_channel)
    levels = np.random.default_rng(0).uniform(0.2, 0.3, (61, 59)) * (raw.white_level - black) + black
    raw.raw_image[...] = np.resize(levels.astype(np.uint16), raw.raw_image.shape)
    plain = {"half_size": True, "no_auto_bright": True, "gamma": (1, 1), "user_wb": [1] * 4, "output_bps": 16}
    before, after = (
        raw.postprocess(output_color=space, **plain)[::8, ::8].reshape(-1, 3).astype(float)
        for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
    )
    return np.linalg.lstsq(before, after)[0].T


def developed(data: bytes, bits: int, brightness: float) -> np.ndarray:
    """As sRGB, not turned upright. No setting depends on what the picture shows."""
    with rawpy.imread(io.BytesIO(data)) as raw:
        is_small = min(raw.sizes.height, raw.sizes.width) < _XTRANS_TILE
        is_xtrans = raw.raw_pattern is not None and len(raw.raw_pattern) == 6
        return raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.VNG if is_small and is_xtrans else None,
            use_camera_wb=True,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            bright=brightness,
            gamma=_SRGB_CURVE,
            output_bps=bits,
            user_flip=0,
        )


def _answer(name: str, arguments: tuple[Any, ...]) -> tuple[Any, str | None]:
    try:
        return globals()[name](*arguments), None
    except Exception as error:
        detail = error.args[0] if error.args else type(error).__name__
        return None, detail.decode("latin-1") if isinstance(detail, bytes) else str(detail)


def _listen(calls: "queue.SimpleQueue[Any]") -> None:
    """Ends the process when its caller goes, even while LibRaw is busy."""
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # LibRaw prints remarks of its own
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        pickle.dump(_answer(*calls.get()), answers, protocol=5)
        answers.flush()


if __name__ == "__main__":
    main()
