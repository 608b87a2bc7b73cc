"""Zarr in and out, through the command."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import zarr
from click.testing import CliRunner
from driving import contents, denoise, log_of, planned, save_noisy
from ome_zarr_models import open_ome_zarr, v04, v05
from stacks import describe, noisy_stack, save_image

import huberden_cli
from huberden_cli.batch.large import account, rounds
from huberden_cli.cli import cli
from huberden_cli.pipeline import backend, plan

FAST = ["-c", "fast"]


@pytest.fixture(autouse=True)
def _in_small_pieces(monkeypatch):
    monkeypatch.setattr(plan, "LARGEST_WHOLE", 64 * 64)
    monkeypatch.setattr(rounds, "_SMALLEST_BLOCK", 64 * 64)
    monkeypatch.setattr(rounds, "_SIDE", 48)
    monkeypatch.setattr(rounds, "_BLOCKS_A_ROUND", 2)


def in_memory(data, config="fast", **settings):
    return huberden_cli.denoise(data, config, channel_axis=None, backend="numpy", **settings)


def metadata(store):
    return {name: data for name, data in contents(store).items() if Path(name).name[0] in ".z"}


@pytest.mark.parametrize(
    ("version", "layout"),
    [
        ("0.4", {"chunks": (1, 1, 37, 50)}),
        ("0.5", {"chunks": (2, 2, 100, 23)}),
        ("0.5", {"chunks": (1, 1, 20, 20), "shards": (1, 3, 60, 40)}),
    ],
)
def test_an_image_equals_the_one_from_memory_whatever_its_chunks(version, layout):
    data = noisy_stack((2, 3, 100, 130))
    data[1] *= 3
    save_image("in.ome.zarr", data, "czyx", version, names=("DAPI", "GFP"), **layout)
    assert "in.ome.zarr -> in.denoised.ome.zarr: noise" in denoise("in.ome.zarr/", *FAST).stderr

    out, expected = zarr.open_group("in.denoised.ome.zarr", mode="r"), [in_memory(own) for own in data]
    np.testing.assert_array_equal(out["s0"], [result.image for result in expected])
    means = out["s0"][:].reshape(2, 3, 50, 2, 65, 2).mean(axis=(3, 5))
    assert np.abs(out["s1"][:] - means).max() <= 0.5
    assert metadata("in.denoised.ome.zarr") == metadata("in.ome.zarr")
    assert isinstance(open_ome_zarr(out), v04.Image if version == "0.4" else v05.Image)
    log = log_of("in.denoised.ome.zarr")
    assert log["gap"] == pytest.approx(max(result.gap for result in expected), rel=1e-3)
    assert log["me"] == pytest.approx(np.abs(out["s0"][:] - data.astype(float)).mean())
    assert [channel["name"] for channel in log["channels"]][2:4] == ["DAPI Z3/grey", "GFP Z1/grey"]
    assert (
        sorted(path.name for path in Path().iterdir())[0] == "in.denoised.ome.zarr"
    )  # nothing hidden is left


def test_planes_that_miss_tol_as_a_whole_are_solved_again(monkeypatch):
    monkeypatch.setattr(plan, "_TILE_SHARE", 6)
    data = noisy_stack((2, 100, 130))
    save_image("in.zarr", data, "tyx", levels=1, chunks=(2, 30, 30))
    denoise("in.zarr", "-o", "out.zarr", *FAST)
    np.testing.assert_array_equal(zarr.open("out.zarr/s0"), in_memory(data).image)
    assert log_of("out.zarr")["converged"]
    assert any(len(channel["history"]) > 1 for channel in log_of("out.zarr")["channels"])


@pytest.mark.parametrize("preset", ["default", "best", "paper"])
def test_every_preset_goes_by_blocks(preset):
    data = noisy_stack((2, 40, 48))
    save_image("in.zarr", data, "tyx", levels=1)
    denoise("in.zarr", "-o", "out.zarr", "-c", preset)
    np.testing.assert_array_equal(zarr.open("out.zarr/s0"), in_memory(data, preset).image)


def test_the_backend_that_auto_chooses_goes_by_blocks(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(backend, "_start_up", lambda params: 0)  # as for a store large enough to want it
    save_image("in.zarr", noisy_stack((40, 48)), "yx", levels=1)
    denoise("in.zarr", "-o", "out.zarr", "--backend", "auto", *FAST)
    assert log_of("out.zarr")["backend"] == "numba"


def test_a_moved_mean_is_reported_from_any_plane():
    data = np.random.default_rng(0).poisson([[[0.1]], [[8]], [[8]]], (3, 80, 80)).astype("uint16")
    save_image("in.zarr", data, "tyx", levels=1, chunks=(1, 80, 80))
    with pytest.warns(match="the mean moved") as expected:
        in_memory(data)
    denoise("in.zarr", "-o", "out.zarr", *FAST)
    assert log_of("out.zarr")["warnings"] == [str(each.message) for each in expected]


def test_a_volume_is_coupled_along_z_with_the_stores_spacing():
    data = noisy_stack((2, 6, 40, 48))
    save_image("in.zarr", data, "tzyx", chunks=(2, 4, 16, 16))
    denoise("in.zarr", "-o", "out.zarr", "--volume", *FAST)
    np.testing.assert_array_equal(zarr.open("out.zarr/s0"), in_memory(data, volume=True, spacing=4).image)
    assert log_of("out.zarr")["channels"][0]["volume"] == {"planes": 6, "spacing": 4}


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_each_image_of_a_plate_is_denoised_and_labels_are_copied(version):
    plate = zarr.open_group("in.zarr", mode="w", zarr_format=3 if version == "0.5" else 2)
    wells = [{"path": f"A/{n + 1}", "rowIndex": 0, "columnIndex": n} for n in range(2)]
    layout = {"rows": [{"name": "A"}], "columns": [{"name": "1"}, {"name": "2"}], "wells": wells}
    describe(plate, {"plate": layout | {"version": version}})
    plate.create_group("A")
    for seed, well in enumerate(wells):
        describe(plate.create_group(well["path"]), {"well": {"images": [{"path": "0"}], "version": version}})
        image = save_image(f"in.zarr/{well['path']}/0", noisy_stack((40, 50), seed), "yx", version)
    describe(image.create_group("labels"), {"labels": ["cells"]})
    describe(
        save_image("in.zarr/A/2/0/labels/cells", noisy_stack((40, 50)), "yx", version), {"image-label": {}}
    )
    denoise("in.zarr", "-o", "out.zarr", *FAST)

    for seed, well in enumerate(wells):
        expected = in_memory(noisy_stack((40, 50), seed)).image
        np.testing.assert_array_equal(zarr.open(f"out.zarr/{well['path']}/0/s0"), expected)
    assert contents("out.zarr/A/2/0/labels") == contents("in.zarr/A/2/0/labels") != {}
    assert isinstance(open_ome_zarr(zarr.open_group("out.zarr", mode="r")), v04.HCS | v05.HCS)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plain_array_in_another_type_keeps_its_layout_and_summary(zarr_format):
    data = noisy_stack((5, 40, 50), dtype=">u2" if zarr_format == 2 else "uint16")
    group = zarr.open_group("in.zarr", mode="w", zarr_format=zarr_format)
    old = group.create_array("raw", data=data, chunks=(2, 16, 50), attributes={"by": "me"})
    assert "name one of its arrays, such as in.zarr/raw" in denoise("in.zarr", status=1).stderr.replace(
        "\\", "/"
    )
    messages = denoise("in.zarr/raw", "-o", "out.zarr", "--dtype", "float32", *FAST).stderr
    assert "was read as a stack of 5 planes" in messages
    new = zarr.open("out.zarr")
    np.testing.assert_array_equal(new, in_memory(data, dtype="float32").image)
    assert (new.dtype, new.chunks, new.compressors, new.attrs["by"]) == (
        "float32",
        old.chunks,
        old.compressors,
        "me",
    )

    save_image("image.zarr", data, "zyx", "0.4" if zarr_format == 2 else "0.5")
    with pytest.warns() if zarr_format == 3 else np.errstate():
        zarr.consolidate_metadata("image.zarr")
    denoise("image.zarr", "-o", "floats.zarr", "--dtype", "float32", *FAST)
    assert zarr.open_consolidated("floats.zarr")["s1"].dtype == "float32"


def test_a_store_becomes_an_ome_tiff_and_a_store_again():
    data = noisy_stack((2, 3, 20, 600))
    save_image("in.zarr", data, "czyx", names=("a & b", "GFP"))
    messages = denoise("in.zarr", "-o", "out.tif", "--strength", "0").stderr
    assert "not carried over to OME-TIFF: lower pyramid levels" in messages
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "CZYX"
        np.testing.assert_array_equal(file.asarray(), data)

    denoise("out.tif", "-o", "back.zarr", "--strength", "0")
    group = zarr.open_group("back.zarr", mode="r")
    ome = open_ome_zarr(group).ome_attributes.model_dump()
    np.testing.assert_array_equal(group["0"], data)
    assert [
        level["coordinateTransformations"][0]["scale"] for level in ome["multiscales"][0]["datasets"]
    ] == [
        [1, 2, 0.5, 0.5],
        [1, 2, 1, 1],
    ]
    assert [channel["label"] for channel in ome["omero"]["channels"]] == ["a & b", "GFP"]


def test_noise_measures_each_channel_of_a_store():
    data = noisy_stack((3, 2, 64, 64))
    data[:, 1] *= 2
    save_image("in.zarr", data, "tcyx", names=("DAPI", "GFP"))
    (row,) = json.loads(CliRunner().invoke(cli, ["noise", "in.zarr", "--json"]).stdout)
    assert [(one["name"], one["planes"]) for one in row["channels"]] == [
        ("T1 DAPI/grey", 3),
        ("T1 GFP/grey", 3),
    ]
    assert [one["sigma"] for one in row["channels"]] == pytest.approx([25, 50], rel=0.1)


def test_a_long_log_lists_the_worst_plane_of_each_series(monkeypatch):
    save_image("in.zarr", noisy_stack((3, 2, 40, 40)), "tcyx", levels=1)
    denoise("in.zarr", "-o", "all.zarr", *FAST)
    monkeypatch.setattr(account, "MOST_PLANES_LISTED", 5)
    denoise("in.zarr", "-o", "few.zarr", *FAST)
    every = log_of("all.zarr")["channels"]
    worst = [max(own, key=lambda channel: channel["gap"]) for own in (every[:3], every[3:])]
    assert log_of("few.zarr")["channels"] == worst


def test_a_disk_without_room_for_the_blocks_is_refused_at_once(monkeypatch):
    save_image("in.zarr", noisy_stack((5, 20, 20)), "zyx")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    denoise("in.zarr", *FAST)
    for options in (["--volume"], ["--format", "tif"]):
        assert "the disk has less" in denoise("in.zarr", *options, status=1).stderr


def test_a_scan_takes_stores_only_by_a_pattern_for_them():
    save_noisy("data/a.png")
    save_image("data/b.ome.zarr", noisy_stack((20, 20)), "yx")
    Path("data/c.nd2").touch()
    assert list(planned("data", recursive=True)) == list(planned("data/*")) == [str(Path("data/a.png"))]
    assert list(planned("data/*.zarr", "data/*.nd2", output="out").values()) == [
        str(Path("out", name)) for name in ("b.ome.zarr", "c.ome.tif")
    ]
    assert "a pattern such as '*.zarr' takes" in denoise("data", "-o", "out", *FAST).stderr
    assert "2 done" in denoise("data/*.zarr", "data/a.png", *FAST).stderr
    assert "0 done, 2 skipped" in denoise("data/*.zarr", "data/a.png", *FAST).stderr


def edit(path, change):
    document = json.loads(Path(path).read_text())
    change(document)
    Path(path).write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda: Path("in.zarr/.zattrs").write_text("{"), "damaged or unsupported Zarr store"),
        (lambda: shutil.rmtree("in.zarr/s1"), "the array s1, which the metadata lists, is missing"),
        (lambda: Path("in.zarr/s0/0.0").write_bytes(b"x"), "its pixels cannot be read"),
        (lambda: edit("in.zarr/.zattrs", lambda own: own["multiscales"][0].pop("axes")), "invalid OME-Zarr"),
        (
            lambda: edit("in.zarr/.zattrs", lambda own: own["multiscales"][0].update(version="0.2")),
            "0.2 is not",
        ),
        (
            lambda: edit(
                "in.zarr/.zattrs", lambda own: own["multiscales"][0]["datasets"][1].update(path="../x")
            ),
            "../x",
        ),
        (lambda: edit("in.zarr/s0/.zarray", lambda own: own.update(compressor={"id": "pickle"})), "pickle"),
        (lambda: edit("in.zarr/s0/.zarray", lambda own: own.update(chunks=[10**5] * 2)), "--max-pixels"),
        (lambda: edit("in.zarr/s0/.zarray", lambda own: own.update(shape=[10**9] * 2)), "more than one run"),
    ],
)
def test_a_bad_store_is_one_line_and_leaves_nothing(damage, cause):
    save_image("in.zarr", noisy_stack((20, 20)), "yx", "0.4")
    damage()
    (line,) = denoise("in.zarr", "-o", "out.zarr", status=1).stderr.splitlines()
    assert line.startswith("error: in.zarr: ") and cause in line
    assert [path.name for path in Path().iterdir()] == ["in.zarr"]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("in.zarr -o in.zarr --overwrite", 2, "never denoised in place"),
        ("in.zarr -o in.zarr/clean.zarr", 2, "would change the input"),
        ("in.zarr/s0 -o in.zarr --overwrite", 2, "lies inside the output"),
        ("in.zarr -o out.png", 1, "only as .zarr or .tif"),
        ("in.zarr --preview look.png", 1, "takes no --preview"),
        ("in.png -o out.zarr", 1, "can become a Zarr store"),
        ("in.zarr --volume", 1, "volume needs a stack"),
    ],
)
def test_what_cannot_be_done_is_refused(line, status, cause):
    save_image("in.zarr", noisy_stack((20, 20)), "yx")
    save_noisy("in.png")
    before = contents()
    assert cause in denoise(*line.split(), status=status).stderr
    assert contents() == before
