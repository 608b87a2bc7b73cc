import csv
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from huberden_cli.arrays.metrics import score


@pytest.fixture(autouse=True)
def images(tmp_path, monkeypatch, clean, noisy):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(clean[..., 1]).save("clean.png")
    Image.fromarray(noisy[..., 1]).save("noisy.png")


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a small run's time, and one test of it is enough."""
    monkeypatch.setattr("huberden_cli.experiments.plotting.save", lambda figure, path: None)


def rows_of(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_table_the_csv_and_the_images_agree(invoke, clean):
    run = invoke("compare", "noisy.png", "--reference", "clean.png", "--sigma", 20, "-o", "out")
    assert run.exit_code == 0
    rows, history = rows_of("out/results.csv"), rows_of("out/history.csv")
    assert len(rows) == 12
    for row, line in zip(rows, run.stdout.splitlines()[1:], strict=False):
        pair = row["solver"], row["regularizer"]
        psnr, me = score(np.asarray(Image.open("out/{}_{}.png".format(*pair))), clean[..., 1], 255)
        assert (float(row["psnr"]), float(row["me"])) == pytest.approx((psnr, me))
        assert (*line.split()[:2], line.split()[-2]) == (*pair, f"{psnr:.2f}")
        gaps = [entry["gap"] for entry in history if (entry["solver"], entry["regularizer"]) == pair]
        assert len(gaps) == int(row["iterations"])
        reached = [str(number) for number, gap in enumerate(gaps, 1) if gap and float(gap) <= 1e-4]
        assert row["iterations_to_1e-4"] == next(iter(reached), "")
    assert float(rows[0]["gap"]) <= 1e-6
    assert (rows[6]["solver"], rows[6]["iterations_to_1e-6"]) == ("aos", "")
    assert (rows[-1]["regularizer"], rows[-1]["gap"]) == ("tukey", "")
    for name in ("fast", "default", "best"):
        psnr = score(np.asarray(Image.open(f"out/preset_{name}.png")), clean[..., 1], 255)[0]
        (line,) = (line for line in run.stdout.splitlines() if line.startswith(name))
        assert line.split()[2] == f"{psnr:.2f}"
    for name in ("gap", "me", "side-by-side"):
        assert np.asarray(Image.open(f"out/{name}.png")).std() > 10


def test_without_a_reference_it_says_what_the_scores_mean(invoke, undrawn, noisy):
    run = invoke("compare", "noisy.png", "--solvers", "FGP", "--crop", 20, "--tol", 1e-3, "-o", "out")
    (row,) = rows_of("out/results.csv")
    result = np.asarray(Image.open("out/fgp_adaptive-huber.png"))
    assert float(row["psnr"]) == pytest.approx(score(result, noisy[6:26, 10:30, 1], 255)[0])
    assert row["against"] == "input"
    assert [key for key in row if "_to_" in key] == ["iterations_to_1e-2", "iterations_to_1e-3"]
    assert "not the quality" in run.stdout
    assert "middle 20x20" in run.stderr


def test_a_reference_of_another_type_scores_the_same(invoke, undrawn, clean):
    tifffile.imwrite("deep.tif", clean[..., 1].astype(np.uint16) * 257)
    tifffile.imwrite("float.tif", clean[..., 1].astype(np.float32) / 255)
    scores = []
    for reference in ("clean.png", "deep.tif", "float.tif"):
        invoke("compare", "noisy.png", "--reference", reference, "--solvers", "admm", "-o", "out")
        scores.append(float(rows_of("out/results.csv")[0]["psnr"]))
    assert scores == pytest.approx(scores[:1] * 3)


def test_a_constant_image_needs_no_iterations(invoke):
    tifffile.imwrite("flat.tif", np.full((1, 5), -2.5, np.float32))
    assert invoke("compare", "flat.tif", "--solvers", "pdhg", "-o", "out").exit_code == 0
    assert rows_of("out/results.csv")[0]["iterations_to_1e-6"] == "0"
    assert (tifffile.imread("out/pdhg_adaptive-huber.tif") == -2.5).all()


@pytest.mark.parametrize(("asked", "compared"), [("auto", "formula"), ("learned", "learned")])
def test_denoise_and_compare_each_say_which_edge_map_they_used(invoke, undrawn, tmp_path, asked, compared):
    (tmp_path / "my.yaml").write_text(f"edge_map: {asked}")
    assert "learned edge map" in invoke("denoise", "noisy.png", "-c", "my.yaml").stderr
    run = invoke("compare", "noisy.png", "-c", "my.yaml", "--solvers", "pdhg", "-o", "out")
    assert f"{compared} edge map" in run.stdout and rows_of("out/results.csv")[0]["edge_map"] == compared
    assert ("denoise uses the learned one" in run.stdout) == (compared == "formula")


def test_one_solver_draws_every_regulariser_that_it_can(invoke, undrawn, monkeypatch):
    drawn = {}
    monkeypatch.setattr("huberden_cli.experiments.curves.gap_figure", drawn.update)
    invoke("compare", "noisy.png", "--solver", "pdhg", "--crop", 16, "--tol", 1e-2, "-o", "out")
    solvers = {trial.params.regularizer: trial.params.solver for trial in drawn["Regularisers"].values()}
    assert solvers.pop("tukey") == "aos" and list(solvers.values()) == ["pdhg"] * 4


def test_an_unstable_dt_leaves_out_only_its_solver(invoke, undrawn):
    run = invoke("compare", "noisy.png", "-c", "paper", "--solvers", "explicit,fgp", "-o", "out")
    assert "unstable at dt 0.2" in run.stderr
    assert [row["solver"] for row in rows_of("out/results.csv")] == ["fgp"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--solvers", "fgp,newton"], 2, "not 'newton'"),
        (["--solvers", "fgp", "--regularizer", "tukey"], 2, "solver fgp cannot minimise"),
        (["--solvers", "explicit", "--dt", "1"], 2, "unstable at dt 1"),
        (["--reference", "small.png"], 1, "small.png: the reference is 4x3"),
        (["--reference", "absent.png"], 1, "absent.png: cannot read"),
        (["-o", "clean.png"], 1, "cannot write"),
    ],
)
def test_a_refusal_gives_the_reason_and_writes_nothing(invoke, tmp_path, arguments, status, message):
    Image.new("L", (4, 3)).save("small.png")
    run = invoke("compare", "noisy.png", "-o", "out", *arguments)
    assert run.exit_code == status
    assert message in run.stderr.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_an_input_in_the_output_folder_is_not_replaced(invoke, tmp_path):
    source = (tmp_path / "noisy.png").rename("me.png")
    before = source.read_bytes()
    run = invoke("compare", source, "-o", ".")
    assert (run.exit_code, source.read_bytes()) == (2, before)


@pytest.mark.parametrize("arguments", [("compare", "noisy.png"), ("reproduce",)])
def test_a_missing_extra_is_named(invoke, monkeypatch, arguments):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = invoke(*arguments, "-o", "out")
    assert run.exit_code == 2
    assert 'pip install ".[plot]"' in run.stderr
