import re

import numpy as np
import pytest
from PIL import Image

from huberden_cli.experiments.paper import theorems
from huberden_cli.experiments.paper.photos import edge_agreement
from huberden_cli.experiments.paper.solver_tables import fewest_iterations
from huberden_cli.experiments.paper.study import FIGURES, model_params, paper_params, tuned, with_noise


@pytest.fixture(scope="module")
def report(invoke, clean, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    Image.fromarray(clean).save(source := folder / "`![x](y).png")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(theorems, "GRIDS", (16, 32, 64))
        run = invoke("reproduce", "--image", source, "-o", folder)
    assert run.exit_code == 0
    return folder, (folder / "report.md").read_text("utf-8"), run


def row_of(text, first_cell):
    line = next(line for line in text.splitlines() if line.startswith(f"| {first_cell}"))
    return [cell.strip() for cell in line.strip("|").split("|")]


def test_every_figure_is_drawn_and_shown(report):
    folder, text, _ = report
    links = re.findall(r"^!\[\w+\]\((.+)\)$", text, re.MULTILINE)
    assert links == [f"figures/{name}.png" for name in FIGURES]
    assert all(np.asarray(Image.open(folder / link)).std() > 10 for link in links)


def test_the_tables_hold_this_images_numbers_beside_the_papers(report, clean):
    _, text, _ = report
    subject = with_noise(np.asarray(Image.fromarray(clean).convert("L")), 20)
    one_pass = subject.restore(paper_params(solver="fgp", adaptive=False))
    _, printed, ours, *_ = row_of(text, "fgp")
    assert printed == "24 / 179 / 1264"
    assert int(ours.split(" / ")[-1]) == pytest.approx(one_pass.channels[0].iterations, abs=2)
    *_, ours, printed = row_of(text, "20 |")
    assert printed == "23.82"
    assert float(ours.split(" / ")[0]) == pytest.approx(
        subject.psnr(subject.restore(paper_params()).image), abs=0.02
    )


def test_verdicts_go_both_ways(report):
    _, text, run = report
    for theorem in ("The minimiser is unique", "The minimiser stays", "The Lemma", "The convex result"):
        assert row_of(text, theorem)[1] == "**holds**"
    assert row_of(text, "Split Bregman reaches a higher PSNR")[1] == "**does not hold**"
    assert "does not hold  It beats TV by over 5 dB" in run.stdout
    for form in ("In the paper's form", "Over-relaxed"):
        assert row_of(text, f"{form}, split Bregman needs the fewest iterations on plain TV")[-1] == "Table 1"
    assert "[10/10]" in run.stderr


def test_the_file_name_stays_text(report):
    assert "`` `![x](y).png ``" in report[1]


@pytest.mark.parametrize(
    ("rival", "verdict", "loss"),
    [
        ([6, 11, None], "holds", None),
        ([5, 11, None], "wins or ties", None),
        ([5, 10, None], "ties", None),
        ([5, 9, None], "does not hold", "fgp at 1e-4"),
        (
            [6, 9, 30],
            "holds in part",
            "fgp at 1e-4, tv (9 against 10); fgp at 1e-6, tv (30 against not reached)",
        ),
        ([4, 9, 30], "does not hold", "fgp at 1e-2"),
    ],
)
def test_a_lost_contest_is_named(rival, verdict, loss):
    claim = fewest_iterations("", "split-bregman", {"tv": {"split-bregman": [5, 10, None], "fgp": rival}})
    assert claim.verdict == verdict
    assert f"ties {(rival[0] == 5) + (rival[1] == 10)}" in claim.evidence
    assert loss in claim.evidence if loss else "loses" not in claim.evidence


def test_the_error_falls_as_h_is_halved():
    run = theorems.refine((16, 32, 64, 192))
    assert run.orders(run.l2_errors).min() > 1
    assert run.orders(run.energy_errors).min() > 1


def test_the_interpolant_is_exact_on_a_plane():
    def plane(size):
        centres = (np.arange(size) + 0.5) / size
        return np.add.outer(2 * centres, -3 * centres)

    np.testing.assert_allclose(theorems.interpolant(plane(4), 24), plane(24), atol=1e-12)


def test_tuning_finds_the_best_strength(clean):
    subject, params = with_noise(clean[..., 0]), model_params("tv", sigma=20)
    scan = [
        subject.psnr(subject.restore(params.updated({"strength": 2**n})).image) for n in np.arange(-4, 3, 0.5)
    ]
    assert subject.psnr(tuned(subject, params).image) > max(scan) - 0.02


def test_edges_agree_within_one_pixel():
    line = np.zeros((1, 8, 8), bool)
    line[0, :, 2] = True
    assert [edge_agreement(np.roll(line, shift), line) for shift in (0, 1, 2)] == [1, 1, 0]
    assert edge_agreement(line | np.roll(line, 4), line) == pytest.approx(2 / 3)


@pytest.mark.parametrize(("size", "message"), [((2000, 40), "too narrow"), ((40, 40), "one flat colour")])
def test_an_unusable_image_is_refused(invoke, tmp_path, size, message):
    Image.new("L", size).save(tmp_path / "in.png")
    run = invoke("reproduce", "--image", tmp_path / "in.png", "-o", tmp_path / "out")
    assert run.exit_code == 1
    assert message in run.stderr
    assert not (tmp_path / "out").exists()
