"""Hot and dead pixels, salt and pepper, and a renderer's fireflies: the step that replaces specks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.frame import Frame, as_floats, sample_blocks
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.fine import usual_spike
from huberden_cli.pipeline.steps.base import Step, Tally
from huberden_cli.pipeline.steps.speck_census import MARGIN, has_many_specks, learn_rule
from huberden_cli.pipeline.steps.specks import LIMIT, Rule, find_specks

HINT = "many single pixels stand far from their neighbours, and were not removed: --hot-pixels replaces them"
# Unasked, only far plainer specks are set aside.
_UNASKED = 3 * LIMIT
# When asked, a group is followed this far, and specks that hid behind others get another pass.
_REACH, _PASSES = 5, 3
_BAND_SAMPLES = 1 << 18
_NO_SPECKS = Rule(1e30, 1e30)


@dataclass(frozen=True)
class HotPixels(Step):
    """Specks are replaced before the noise is measured. Unless `remove`, they come back as they were."""

    rules: tuple[Rule, ...]  # for each channel; none if the step only carries a warning
    remove: bool
    warnings: tuple[str, ...] = ()
    name = "hot pixels"

    def forward(self, frame: Frame) -> Frame | None:
        after = frame
        likely: np.ndarray | None = None
        for _ in range(_PASSES if self.remove else 1):
            if (pixels := self._repaired(after, likely)) is after.pixels:
                break
            after = replace(frame, pixels=pixels)
            if self.remove and len(self.rules) > 1:
                # A firefly is in every colour, though it may be plain in only one.
                likely = np.logical_or.reduce(_replaced(frame, after), axis=2)
        return None if after is frame else after

    def _repaired(self, frame: Frame, likely: np.ndarray | None) -> np.ndarray:
        pixels, margin = frame.pixels, _REACH if self.remove else MARGIN
        height, width, _ = pixels.shape
        band = max(16, _BAND_SAMPLES // width)
        for channel, rule in enumerate(self.rules):
            for top in range(0, height, band):
                rows = _reflected(top - margin, min(top + band, height) + margin, height)
                at = (rows[:, None], _reflected(-margin, width + margin, width), np.array(channel))
                values = as_floats(frame.pixels[at], None if frame.visible is None else frame.visible[at])
                found = find_specks(values, margin, rule, None if likely is None else likely[at[:2]])
                if len(found.at):
                    down, right = np.divmod(found.at, values.shape[1])
                    pixels = pixels.copy() if pixels is frame.pixels else pixels
                    pixels[top + down - margin, right - margin, channel] = found.repaired
        return pixels

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        if not self.remove:
            np.copyto(solved, before.pixels, where=_replaced(before, after))
        return solved

    def tally(self, result: np.ndarray, before: Frame, after: Frame) -> Tally:
        """How many are gone, and how far that moves the sum."""
        at, count = np.nonzero(_replaced(before, after) & self.remove), result.shape[2]
        moves = after.pixels[at].astype(float) - before.pixels[at]
        return {"hot": np.bincount(at[2], minlength=count), "intended": np.bincount(at[2], moves, count)}


def _replaced(before: Frame, after: Frame) -> np.ndarray:
    return (before.pixels < after.pixels) | (before.pixels > after.pixels)


def find_hot_pixels(frames: Sequence[Frame], remove: bool) -> HotPixels | None:
    """None if there is no call to search the frames, and nothing to say of them."""
    height, width, channels = frames[0].pixels.shape
    dtype = frames[0].pixels.dtype
    if min(height, width) < (5 if remove else 16):
        return None

    def blocks_of(channel: int, side: int, most: int) -> np.ndarray:
        return sample_blocks([frame.channel(channel) for frame in frames], min(side, height, width), most)

    if remove:
        samples = (blocks_of(n, 24, 256) for n in range(channels))
        return HotPixels(tuple(learn_rule(one, dtype) if len(one) else _NO_SPECKS for one in samples), True)
    rules, is_seen = [], False
    for n in range(0 if frames[0].is_photo else channels):
        blocks = blocks_of(n, 16, 256)
        spike = usual_spike(blocks, dtype) if len(blocks) else None
        rules.append(_NO_SPECKS if spike is None else Rule(spike, spike, _UNASKED))
        # At 8 bits a few strays cannot steer the estimate, so the search is saved.
        is_seen = is_seen or dtype != np.uint8 or len(find_specks(blocks, MARGIN, rules[-1]).at) >= 4
    blocks = blocks_of(channels // 2, 16, 80)
    warnings = (HINT,) if len(blocks) and has_many_specks(blocks, dtype) else ()
    return HotPixels(tuple(rules) if is_seen else (), False, warnings) if is_seen or warnings else None


def _reflected(start: int, stop: int, length: int) -> np.ndarray:
    """start..stop, mirrored without repeating the border, lest that hide a speck."""
    positions = np.arange(start, stop) % max(2 * (length - 1), 1)
    return np.minimum(positions, 2 * (length - 1) - positions)
