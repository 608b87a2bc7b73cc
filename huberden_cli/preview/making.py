"""From a picture and some settings to the sheet."""

from collections.abc import Mapping, Sequence

import numpy as np

from huberden_cli.errors import SettingsError
from huberden_cli.files.picture import Picture
from huberden_cli.params import Params
from huberden_cli.preview.places import Place, around, telling_places
from huberden_cli.preview.sheet import draw_sheet
from huberden_cli.preview.solving import solved_windows
from huberden_cli.preview.viewing import View


def make_sheet(
    picture: Picture, settings: Mapping[str, Params], points: Sequence[tuple[int, int]], warnings: list[str]
) -> tuple[np.ndarray, list[str]]:
    """The sheet, and the heading of each row. `settings` go by their labels."""
    view = View(picture)
    places = [_chosen(*point, view.plane.pixels.shape) for point in points] or telling_places(view.plane)
    windows = [view.stored(place.window) for place in places]
    needed = [view.needed(window) for window in windows]
    solved = solved_windows(picture, view.index, needed, list(settings.values()), warnings)
    original = [picture.planes[view.index].pixels[window] for window in needed]
    rows = {
        _heading(place, view): view.rendered(window, versions)
        for place, window, versions in zip(places, windows, zip(original, *solved, strict=True), strict=True)
    }
    return draw_sheet(["original", *settings], rows), list(rows)


def _chosen(x: int, y: int, shape: tuple[int, ...]) -> Place:
    if x >= shape[1] or y >= shape[0]:
        raise SettingsError(
            f"--at {x},{y} lies outside the picture, which is {shape[1]} by {shape[0]} pixels"
        )
    return Place("chosen place", around(x, y, shape))


def _heading(place: Place, view: View) -> str:
    notes = [f"{place.name} (--at {','.join(map(str, place.centre))})"]
    if view.plane.name:
        notes.append(view.plane.name)
    if view.span:
        notes.append("shown from {:.4g} to {:.4g}".format(*view.span))
    return ", ".join(notes)
