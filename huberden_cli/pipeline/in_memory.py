"""The path, for arrays that are held whole."""

from typing import Any

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.params import Params
from huberden_cli.pipeline.restore import restore
from huberden_cli.pipeline.result import Result
from huberden_cli.pipeline.source import ArraySink, ArraySource, Traits


def result_type(dtype: np.dtype, params: Params) -> np.dtype:
    return dtype if params.dtype == "same" else np.dtype(params.dtype)


def restore_image(
    image: np.ndarray,
    params: Params,
    *,
    visible: np.ndarray | None = None,
    photo_colors: bool = True,
    **options: Any,
) -> Result:
    """One signal, or one (H, W) or (H, W, C) picture, with its samples taken for just what they are."""
    frame = Frame(np.atleast_3d(image)).hiding(None if visible is None else ~visible)
    out = np.empty(frame.pixels.shape, result_type(image.dtype, params))
    source = ArraySource([frame], Traits(photo_colors))
    (result,) = restore(source, params, ArraySink([out]), as_stored=True, **options)
    result.image = out.reshape(image.shape)
    return result
