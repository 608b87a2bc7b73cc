"""What Windows lacks, or spells otherwise."""

import os
from pathlib import Path

import pytest

WINDOWS = os.name == "nt"


def posix_only(lacking):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {lacking}")


def symlink(target, link):
    """Skips the test where Windows does not let this user make links."""
    try:
        os.symlink(Path(target), link, target_is_directory=Path(link).parent.joinpath(target).is_dir())
    except OSError:
        if not WINDOWS:
            raise
    if not os.path.islink(link):
        pytest.skip("this Windows makes no symbolic links")


def slashed(text):
    """With the paths in it as POSIX spells them."""
    return text.replace(os.sep, "/")
