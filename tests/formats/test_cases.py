"""Files that an earlier release misread, through ``evaluate``. The right values are as printed."""

import pytest

import kcdb
from helpers import CASES, run
from kcdb import notes
from kcdb.formats.files import read_bytes, read_grids

FOLDER = CASES / "reading"
MICROGRAMS = ("A", 1.000012, 5e-6, "g")
NEGATIVE = ("A", -0.12, 0.05, "g")
POSITIVE = ("A", 0.12, 0.05, "g")


def close_to(row):
    return tuple(one if isinstance(one, str) else pytest.approx(one, rel=1e-12) for one in row)


def evaluated(name, **options):
    """Return the rows, and the warnings about the file."""
    heard = []
    with notes.listening(heard.append):
        rows = (
            kcdb.evaluate(FOLDER / name, **options).select("lab", "value", "value_u", "unit").rows()
        )
    return rows, [one for one in heard if one.is_warning and name in one]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        *[(f"mu-{name}", MICROGRAMS) for name in ("symbol.xlsx", "reportlab.pdf", "span.html")],
        *[
            (f"{name}.docx", MICROGRAMS)
            for name in ("mu-char-style", "mu-field", "equation-header")
        ],
        ("ohm-symbol.xlsx", ("A", 100.012, 0.005, "Ω")),
        ("minus-accounting.pdf", ("A", -0.12, 0.05, "mg")),
        *[(name, NEGATIVE) for name in ("minus-gap.pdf", "minus-byte-ad.pdf", "escaped-minus.md")],
        ("equation-brackets.docx", POSITIVE),
        ("strict.docx", NEGATIVE),
        ("strict.xlsx", ("A", 10.12, 0.05, "g")),
        ("carriage-return.xlsx", ("A", 10.12, 0.05, "g")),
    ],
)
def test_read_without_a_word(name, first):
    rows, warnings = evaluated(name)
    assert (rows[0], warnings) == (close_to(first), [])


def test_a_wide_table_on_a_page_in_two_columns():
    rows, _ = evaluated("gutter-cuts-digits.pdf")
    assert [row[1:3] for row in rows] == [(72, 5), (63, 4), (68, 6), (66, 5)]


def test_cells_separated_by_two_spaces():
    assert evaluated("two-spaces.txt") == ([("SSSSSS", 11, 144, "mK"), ("TTT", 75, 183, "mK")], [])


def test_a_header_that_spans_columns():
    (grid,) = read_grids(read_bytes(FOLDER / "spanning-header.pdf"), "r.pdf")
    assert grid.rows[:3] == [
        ["", "Weight 1", "", "Weight 2", ""],
        ["Lab", "Value / g", "u / g", "Value / g", "u / g"],
        ["A", "10.12", "0.05", "20.12", "0.07"],
    ]


@pytest.mark.parametrize(
    ("name", "first", "code", "place"),
    [
        ("minus-drawn.pdf", NEGATIVE, "minus-drawn", "row 2, column 2"),
        ("minus-mapped-to-2.pdf", NEGATIVE, "glyph-misnamed", "row 2, column 2"),
        ("minus-mapped-to-space.pdf", NEGATIVE, "glyph-misnamed", "row 2, column 2"),
        (
            "point-mapped-to-space.pdf",
            ("A", 10.012, 0.005, "g"),
            "glyph-misnamed",
            "row 2, column 2",
        ),
        ("struck-digit.docx", POSITIVE, "struck-out-text", "row 2, column 2"),
        ("white-minus.docx", POSITIVE, "invisible-text", "row 2, column 2"),
        ("covered.pdf", POSITIVE, "invisible-text", "row 2, column 2"),
        ("hidden-column.xlsx", ("A", 10.12, 0.05, "g"), "hidden-cells-read", "row 1, column 2"),
        (
            "format-exponent.xlsx",
            ("A", 10.12, 5e-6, "g"),
            "number-format-adds-meaning",
            "row 2, column 3",
        ),
    ],
)
def test_read_with_a_warning_that_names_the_cell(name, first, code, place):
    rows, warnings = evaluated(name, decimal=".")  # 10.012 alone could be 10012
    assert rows[0] == close_to(first)
    assert [(one.code, place in one.fields["place"]) for one in warnings] == [(code, True)]


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("mu-cid.pdf", "column 3"),
        ("ole-in-header.docx", "column 3"),
        ("image-minus.html", "row 2, column 2"),
        ("ole-before-number.docx", "row 2, column 2"),
    ],
)
def test_refused_with_the_cell(name, place):
    with pytest.raises(kcdb.InputError, match=place):
        evaluated(name)


def test_a_number_that_its_format_shows_as_a_limit_is_left_out():
    _, warnings = evaluated("format-less-than.xlsx")
    assert "limit-left-out" in [one.code for one in warnings if "row 2" in one]


def test_draft_and_ingest_say_the_same_doubt(tmp_path):
    drafted = run("draft", FOLDER / "struck-digit.docx", "--out", tmp_path / "k1")
    recipe = tmp_path / "k1" / "comparison.toml"
    text = recipe.read_text("utf-8")
    recipe.write_text(
        "\n".join(line.partition("# CONFIRM")[0] for line in text.split("\n")), "utf-8"
    )
    ingested = run("--store", tmp_path / "store", "ingest", recipe.parent)
    assert (drafted.returncode, ingested.returncode) == (0, 0), ingested.stderr
    for said in (text, ingested.stderr):
        assert said.count('row 2, column 2: "7" is struck out') == 1
