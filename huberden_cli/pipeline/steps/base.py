"""What a step is, and the order in which they lie around the solves."""

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.result import ChannelResult

# From the stored samples inwards. A window passes `forward` in this order, and `back` in the reverse.
ORDER = (
    "fill",
    "rounding",
    "enlarged",
    "hot pixels",
    "mosaic",
    "logarithm",
    "square root",
    "holes",
    "graphics",
    "grain",
    "clipped noise",
    "range",
    "tone curve",
    "frame means",
)
# Numbers for each channel, which add up over tiles.
Tally = dict[str, np.ndarray]


class Step:
    """A change of view around the solves, on one window of one plane. The log names each that acts."""

    name: str
    # How far around a pixel it looks.
    overlap = 0
    # What the survey's sample gave it to tell the user.
    warnings: tuple[str, ...] = ()

    def forward(self, frame: Frame) -> Frame | None:
        """What the solver is to see, or None if there is nothing to do here."""
        return frame

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        """`solved` is the denoised pixels of `after`, as floats that may be overwritten."""
        return solved

    def tally(self, result: np.ndarray, before: Frame, after: Frame) -> Tally:
        """What the log needs to know of a tile's own pixels."""
        return {}

    def entries_back(self, entries: list[ChannelResult]) -> list[ChannelResult]:
        """The log's entries, in the units of `before`."""
        return entries
