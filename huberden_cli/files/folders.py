"""The files of a store that is a folder."""

import os
from collections.abc import Container, Iterator


def files_below(
    root: str | os.PathLike[str], skip: Container[str] = ()
) -> Iterator[tuple[str, os.stat_result]]:
    """Each file's relative name and status, in sorted order, except in the folders named in `skip`."""

    def walk(folder: str, above: tuple[str, ...]) -> Iterator[tuple[str, os.stat_result]]:
        path = os.path.join(root, folder)
        if os.path.normpath(folder) in skip or (real := os.path.realpath(path)) in above:  # a link that loops
            return
        with os.scandir(path) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
        for entry in entries:
            if entry.is_dir():
                yield from walk(os.path.join(folder, entry.name), (*above, real))
            elif entry.is_file():
                yield os.path.join(folder, entry.name), entry.stat()

    return walk("", ())
