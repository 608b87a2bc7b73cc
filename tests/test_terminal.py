import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from huberden_cli.terminal import csv_cell, printable


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("été 写真.png", "été 写真.png"),
        ("9.41\u202fAM.png", "9.41\u202fAM.png"),
        ("a\nb\r.png", r"a\nb\r.png"),
        ("\x1b[2J\x9b.png", r"\x1b[2J\x9b.png"),
        ("a\u202egnp.exe", r"a\u202egnp.exe"),
        ("caf\udce9.png", r"caf\xe9.png"),
    ],
)
def test_control_characters_are_spelt_out(text, expected):
    assert printable(text) == expected


@settings(derandomize=True, max_examples=100, database=None, deadline=None)
@given(st.text("=+-@ \t\r\n\x1ba1\u2028", max_size=5))
def test_a_cell_is_one_line_and_never_a_formula(text):
    cell = csv_cell(text)
    assert cell.isprintable()
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert cell.endswith(printable(text))
