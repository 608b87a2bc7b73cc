"""Small noisy stacks, and OME-Zarr stores of them made without huberden."""

import numpy as np
import zarr

KINDS = {"t": "time", "c": "channel"}


def noisy_stack(shape, seed=0, dtype="uint16"):
    rows, columns = np.ogrid[: shape[-2], : shape[-1]]
    clean = 600 + 300 * (np.sin(rows / 9) * np.cos(columns / 13) > 0.2) + rows / 2
    return np.random.default_rng(seed).normal(clean, 25, shape).astype(dtype)


def save_image(path, data, axes, version="0.5", levels=2, names=(), **array_options):
    """Each level halves the rows and columns. A voxel is four times as deep as it is wide."""
    zarr_format = 3 if version == "0.5" else 2
    group, datasets = zarr.open_group(path, mode="w", zarr_format=zarr_format), []
    options = array_options | ({"dimension_names": list(axes)} if zarr_format == 3 else {})
    for level in range(levels):
        group.create_array(f"s{level}", data=data[..., :: 2**level, :: 2**level], **options)
        scale = [{"z": 2.0, "y": 0.5 * 2**level, "x": 0.5 * 2**level}.get(axis, 1.0) for axis in axes]
        datasets.append(
            {"path": f"s{level}", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        )
    described = [
        {"name": axis, "type": KINDS[axis]}
        if axis in KINDS
        else {"name": axis, "type": "space", "unit": "micrometer"}
        for axis in axes
    ]
    ome = {"multiscales": [{"axes": described, "datasets": datasets} | stamp(version, "0.4")]}
    if names:
        window = {"min": 0, "max": 65535, "start": 0, "end": 1200}
        ome["omero"] = {"channels": [{"label": name, "color": "00FF00", "window": window} for name in names]}
    describe(group, ome)
    return group


def stamp(version, only_for):
    return {"version": version} if version == only_for else {}


def describe(group, ome):
    if group.metadata.zarr_format == 3:
        group.attrs["ome"] = {**group.attrs.get("ome", {}), "version": "0.5", **ome}
    else:
        group.attrs.update(ome)
