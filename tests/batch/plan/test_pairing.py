"""Which files a command line stands for, and where each goes."""

import os

import pytest
from driving import contents, denoise, planned, touch
from systems import WINDOWS, slashed, symlink

from huberden_cli.batch.plan.pairing import Request, make_plan


def test_the_output_mirrors_the_tree():
    touch("in/a.png", "in/sub/deep/B.JPG")
    assert planned("in", output="out") == {"in/a.png": "out/a.png"}
    assert planned("in/", output="out", recursive=True, extension=".tif") == {
        "in/a.png": "out/a.tif",
        "in/sub/deep/B.JPG": "out/sub/deep/B.tif",
    }
    assert planned("in", recursive=True)["in/sub/deep/B.JPG"] == "in/sub/deep/B.denoised.JPG"


def test_a_scan_passes_over_what_is_not_an_input():
    touch("in/a.png", "in/notes.txt", "in/.hidden.png", "in/._a.png", "in/.cache/b.png", "in/a.denoised.png")
    touch("in/out/old.png", "in/truth/a.png", "in/maps/a.png")
    if not WINDOWS:
        os.mkfifo("in/pipe.png")
    found = planned("in", output="in/out", recursive=True, reference="in/truth", side_outputs=("in/maps",))
    assert found == {"in/a.png": "in/out/a.png"}


@pytest.mark.parametrize("argument", ["in", "in/**/*.png", "in/**"])
def test_links_are_followed_but_not_in_circles(argument):
    touch("in/real/a.png", "elsewhere/b.png", "sibling.png")
    links = {"in/real/loop": "..", "in/up": "..", "in/alias": "real", "in/far": "../elsewhere", "in/me": "me"}
    for link, target in (links | {"elsewhere/back": "../in", "elsewhere/up": ".."}).items():
        symlink(target, link)
    assert set(planned(argument, output="out", recursive=True)) == {"in/real/a.png", "in/far/b.png"}


@pytest.mark.parametrize(
    ("pattern", "outputs"),
    [
        ("in/*.png", ["a.png"]),
        ("in/?.[pj]*", ["a.png", "b.jpg"]),
        ("in/**/*.png", ["a.png", "x/c.png", "x/y/d.png"]),
        ("in/*/c.png", ["x/c.png"]),
        ("in/x*", ["x/c.png"]),
    ],
)
def test_patterns_are_expanded_and_mirrored_from_their_fixed_start(pattern, outputs):
    touch("in/a.png", "in/b.jpg", "in/.h.png", "in/a.denoised.png", "in/x/c.png", "in/x/y/d.png")
    assert list(planned(pattern, output="out").values()) == [f"out/{name}" for name in outputs]


def test_dev_stdout_is_standard_output():
    touch("a.png")
    assert planned("a.png", output="/dev/stdout") == {"a.png": "-"}


def test_a_name_that_exists_is_not_a_pattern():
    touch("shot[1].png", "shot1.png")
    assert planned("shot[1].png") == {"shot[1].png": "shot[1].denoised.png"}


def test_the_shells_star_may_include_our_own_results_and_repeats():
    names = ("a.png", "a.denoised.png", "a.denoised.png.json", "b.png")
    touch(*names)
    assert list(planned(*names, "./b.png")) == ["a.png", "b.png"]


def test_references_match_by_name_and_then_by_stem():
    touch("in/a.png", "in/x/b.jpg", "in/c.png", "in/d.png")
    touch("ref/a.png", "ref/a.tif", "ref/x/b.tif", "ref/d.tif", "ref/d.jpg")
    a, c, d, b = make_plan(Request(("in",), "out", recursive=True, reference="ref")).tasks
    assert (slashed(a.reference), slashed(b.reference)) == ("ref/a.png", "ref/x/b.tif")
    assert "no reference ref/c.png" in slashed(c.problem)
    assert "d.jpg, d.tif" in d.problem


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("one -o out --format png", "one/a.jpg and one/a.png would both be written to out/a.png"),
        ("one two -o out", "one/a.png and two/a.png would both be written to out/a.png"),
        ("one two --log-dir logs", "would both be written to logs/a.denoised.png.json"),
        ("two -o two", "replaced only with --overwrite"),
        ("one -o two --reference two/a.png --overwrite", "which the run still needs"),
        ("empty", "no images found in empty"),
        ("*.png", "no images found in *.png"),
        (".", "-r looks inside sub-folders"),
    ],
)
def test_a_plan_that_cannot_work_is_refused_before_anything_is_written(arguments, words):
    touch("one/a.png", "one/a.jpg", "two/a.png", "empty/notes.txt")
    before = contents()
    (line,) = denoise(*arguments.split(), status=2).stderr.splitlines()
    assert words in line
    assert contents() == before
    assert not os.path.exists("out")


def test_every_conflict_is_listed():
    touch("one/a.png", "one/b.png", "two/a.png", "two/b.png")
    messages = denoise("one", "two", "-o", "out", status=2).stderr
    assert all(words in messages for words in ("out/a.png", "out/b.png", "2 conflicts"))


def test_names_that_differ_in_case_collide_only_where_the_disk_ignores_it():
    touch("in/a.png", "in/A.png", "out/keep")
    if len(os.listdir("in")) == 1:
        pytest.skip("this disk ignores case")
    denoise("in", "-o", "out", "--dry-run")
    symlink("out", "OUT")  # Both spellings now lead to one folder, as on such a disk.
    assert "both be written" in denoise("in", "-o", "out", "--dry-run", status=2).stderr
