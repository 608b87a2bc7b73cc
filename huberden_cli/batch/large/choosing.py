"""Which inputs go by blocks. It loads none of the code for that, so a photo does not wait for it."""

import os
from contextlib import suppress

from huberden_cli.batch.task import RunOptions, Task, is_stream, writes_zarr
from huberden_cli.errors import HuberdenError, ImageError
from huberden_cli.files.catalogue import TIFF, is_instrument_file, is_zarr
from huberden_cli.files.stores.images import Store
from huberden_cli.files.stores.opening import open_store

# In a batch, a smaller file is one worker's job.
_SHARED_OUT_BYTES = 2**30


def store_for(task: Task, options: RunOptions) -> Store | None:
    """The input, opened; None if it is to be read whole."""
    to_zarr = writes_zarr(task, options)
    has_no_choice = to_zarr or is_zarr(task.source) or is_instrument_file(task.source)
    obstacles = {
        "cannot come from or go to a stream": is_stream(task.source) or is_stream(task.output),
        "can be written only as .zarr or .tif": not to_zarr
        and not (options.extension or task.output).lower().endswith(TIFF.extensions),
        "takes no --reference": task.reference is not None,
        "takes no --preview or --maps": options.inspect is not None,
        "takes no --quality": options.quality is not None and not has_no_choice,
    }
    if obstacle := next((text for text, applies in obstacles.items() if applies), None):
        if has_no_choice:
            raise ImageError(f"an image that is denoised in blocks {obstacle}")
        return None
    store = open_store(task.source, options.max_pixels, any_size=to_zarr)
    if store is None and to_zarr:
        raise ImageError(
            "only a Zarr store, an instrument's file or a TIFF of plain samples can become a Zarr store"
        )
    return store


def is_shared_out(task: Task, options: RunOptions, is_alone: bool) -> bool:
    """Whether all the workers are to take its blocks, instead of one taking the file."""
    if task.problem:
        return False
    if os.path.isdir(task.source):
        return True
    with suppress(HuberdenError, OSError):  # The job will say what is wrong.
        return (is_alone or os.path.getsize(task.source) > _SHARED_OUT_BYTES) and bool(
            store_for(task, options)
        )
    return False
