"""What a scan met and did not take, so that the summary can say so."""

import os
from collections import Counter
from dataclasses import dataclass, field

from huberden_cli.files.catalogue import INSTRUMENT_EXTENSIONS, RAW_EXTENSIONS, ZARR
from huberden_cli.terminal import counted

_MOST_NAMED = 8


@dataclass
class LeftOut:
    extensions: Counter[str] = field(default_factory=Counter)
    sub_folders: int = 0
    earlier_results: int = 0
    excluded: int = 0
    system_folders: Counter[str] = field(default_factory=Counter)

    def add_other_file(self, name: str) -> None:
        self.extensions[os.path.splitext(name)[1].lower() or "with no extension"] += 1

    def __str__(self) -> str:
        """Empty if nothing was left out."""
        parts = []
        if self.extensions:
            kinds = [f"{count} {extension}" for extension, count in self.extensions.most_common()]
            parts.append(f"{counted(self.extensions.total(), 'other file')} ({_first_few(kinds)})")
        if self.sub_folders:
            parts.append(f"{counted(self.sub_folders, 'sub-folder')} (-r looks inside sub-folders)")
        if self.earlier_results:
            parts.append(f"{counted(self.earlier_results, 'result')} of earlier runs")
        if self.system_folders:
            names = _first_few(sorted(self.system_folders))
            parts.append(f"{counted(self.system_folders.total(), 'system folder')} ({names})")
        if self.excluded:
            parts.append(f"{self.excluded} by --exclude")
        raw_files = sum(self.extensions[extension] for extension in RAW_EXTENSIONS)
        hint = f"; --raw takes the {counted(raw_files, 'camera RAW file')}" if raw_files else ""
        if kinds := [f"'*{kind}'" for kind in (ZARR, *INSTRUMENT_EXTENSIONS) if self.extensions[kind]]:
            hint += f"; a name or a pattern such as {kinds[0]} takes stores and instruments' files"
        return "left out " + ", ".join(parts) + hint if parts else ""


def _first_few(items: list[str]) -> str:
    return ", ".join(items[:_MOST_NAMED] + ["..."] * (len(items) > _MOST_NAMED))
