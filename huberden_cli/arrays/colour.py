"""Which planes go to the solver, and in which planes each one's edges are found."""

from dataclasses import dataclass

import numpy as np

YCC = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The same, scaled so that the first row is the mean of the channels.
OPPONENT = YCC / np.sqrt(3)
_LUMA_IN_CHROMA_EDGES = 0.1


@dataclass(frozen=True)
class ColourLayout:
    """The guides are the channels themselves, or with `mean_guide` their mean alone."""

    names: tuple[str, ...]
    # For each channel: the guide that tells its brightness and texture, and each guide's share in its edges.
    leaders: tuple[int, ...]
    edge_shares: np.ndarray
    mean_guide: bool = False
    rotation: np.ndarray | None = None

    def guides(self, planes: np.ndarray) -> np.ndarray:
        return planes.mean(axis=0, keepdims=True) if self.mean_guide else planes

    @property
    def grey_gain(self) -> float:
        """How far a leading guide moves when every stored channel moves by 1."""
        return 1.0 if self.rotation is None else float(self.rotation[0].sum())

    @property
    def is_colour(self) -> bool:
        """Whether the channels are R, G and B, taken together."""
        return self.mean_guide or self.rotation is not None

    @property
    def pools_edges(self) -> bool:
        """Whether bands that are not RGB have a say in each other's edges."""
        return not self.is_colour and bool(self.edge_shares[0, 1:].any())

    def is_chroma(self, channel: int) -> bool:
        return self.rotation is not None and channel > 0


def colour_layout(color: str, count: int, photo_colors: bool) -> ColourLayout:
    is_rgb = count == 3 and photo_colors
    names = ("grey",) if count == 1 else tuple("RGB") if is_rgb else tuple(f"band{n}" for n in range(count))
    own = tuple(range(count))
    if count == 1 or color == "independent":
        return ColourLayout(names, own, np.eye(count))
    if not is_rgb:
        # Unrelated bands could cancel in a mean, so their edge energies are pooled instead.
        return ColourLayout(names, own, np.full((count, count), 1 / count))
    if color == "rgb":
        return ColourLayout(names, (0, 0, 0), np.ones((3, 1)), mean_guide=True)
    chroma = [_LUMA_IN_CHROMA_EDGES, 1, 1]
    return ColourLayout(("Y", "C1", "C2"), (0, 0, 0), np.array([[1, 0, 0], chroma, chroma]), rotation=YCC)
