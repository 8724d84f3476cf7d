import csv
import io
import json
import math
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb.render.rows import cell_text, round_to_match, to_csv, to_json
from kcdb.render.terminal import to_table
from kcdb.vocabulary.typography import CONTROL


def read_csv(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def read_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_json_and_csv_keep_every_bit(numbers):
    frame = pl.DataFrame({"d": numbers})
    assert [row["d"] for row in read_json(to_json(frame))] == numbers
    assert [float(row[0]) for row in read_csv(to_csv(frame))[1:]] == numbers


@given(st.lists(st.text(st.characters(codec="utf-8")), min_size=1))
def test_any_text_survives(texts):
    frame = pl.DataFrame({"lab": texts})
    assert [row["lab"] for row in read_json(to_json(frame))] == texts
    for (cell,), text in zip(read_csv(to_csv(frame))[1:], texts, strict=True):
        assert cell in (text, f"'{text}") or CONTROL.search(text)


def test_json_has_null_for_what_it_cannot_hold():
    frame = pl.DataFrame({"d": [math.nan, math.inf, -math.inf, None]})
    assert read_json(to_json(frame)) == [{"d": None}] * 4
    assert read_json(to_json(pl.DataFrame({"d": [[math.nan, 1.0]]}))) == [{"d": [None, 1.0]}]


def test_types_from_sql_are_written():
    frame = pl.DataFrame(
        {
            "day": [date(2006, 1, 1)],
            "exact": [Decimal("-1.50")],
            "path": [["a", "b"]],
            "kind": pl.Series(["=own"], dtype=pl.Categorical),
        }
    )
    assert read_json(to_json(frame)) == [
        {"day": "2006-01-01", "exact": -1.5, "path": ["a", "b"], "kind": "=own"}
    ]
    assert read_csv(to_csv(frame))[1] == ["2006-01-01", "-1.50", "['a', 'b']", "'=own"]


def test_plain_types_are_written():
    frame = pl.DataFrame(
        {"sum": pl.Series([2**100], dtype=pl.Int128), "ok": [True], "none": [None]}
    )
    assert read_json(to_json(frame)) == [{"sum": 2**100, "ok": True, "none": None}]
    assert to_csv(frame) == f"sum,ok,none\n{2**100},true,\n"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r\n=1", "-1+A1"])
def test_csv_disarms_formulas_in_cells_and_headers(text):
    frame = pl.DataFrame({text: [text, None, "PTB"]})
    assert read_csv(to_csv(frame)) == [[f"'{text}"], [f"'{text}"], [""], ["PTB"]]


@pytest.mark.parametrize("text", ["-20 °C", "+1.5e-3", "-0,5 mm²", "A*STAR"])
def test_csv_leaves_signed_quantities_alone(text):
    assert read_csv(to_csv(pl.DataFrame({"point": [text]})))[1] == [text]


def test_a_long_csv_has_each_row_once():
    frame = pl.DataFrame({"row": range(25_001)})
    assert to_csv(frame).split() == ["row", *map(str, range(25_001))]


def test_no_rows():
    frame = pl.DataFrame(schema={"lab": pl.String, "d": pl.Float64})
    assert (to_json(frame), to_csv(frame)) == ("[]\n", "lab,d\n")
    assert to_table(frame) == "lab  d\n---  -\n"


def test_control_characters_do_not_reach_the_terminal():
    frame = pl.DataFrame({"lab": ["a\x1b[2J\x9b\u202e\x7f"]})
    assert to_json(frame).strip().isprintable()
    assert all(line.isprintable() for line in to_table(frame).splitlines())
    frame = pl.DataFrame({"\x1b]0;title\x07": ["a\x1b[2J\x9b\u202e\x7f", "\r=1", None]})
    assert read_csv(to_csv(frame)) == [
        [r"\x1b]0;title\x07"],
        [r"a\x1b[2J\x9b\u202e\x7f"],
        [r"'\r=1"],
        [""],
    ]


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (10.05762, 0.027, "10.058"),  # JCGM 100:2008, 7.2.6
        (1000.530185, 0.0000127, "1000.530185"),
        (15773.267, 302.0, "15770"),
        (-0.004, 1.0, "0.0"),
        (0.125, 0.11, "0.13"),
        (1.234, 0.0996, "1.23"),
        (3.36e-18, 7.4e-20, "3.360e-18"),
        (1.25, 0.0, "1.25"),
    ],
)
def test_a_value_is_rounded_at_its_uncertaintys_second_digit(value, u, text):
    assert round_to_match(value, u) == text


def test_each_column_finds_its_own_uncertainty():
    row = {"value": 1.23456, "value_u": 0.0012, "d": 0.23456, "expanded_u": 0.567, "en": -0.001}
    assert [cell_text(row, name) for name in row] == ["1.2346", "0.0012", "0.23", "0.57", "0.00"]


def test_table_aligns_wide_characters_and_drops_empty_chosen_columns():
    frame = pl.DataFrame(
        {"point": [None, None], "lab": ["計量", "SP"], "en": [-1.5, 0.25], "ok": [False, True]}
    )
    assert to_table(frame, frame.columns).splitlines() == [
        "lab      en  ok",
        "----  -----  ---",
        "計量  -1.50  no",
        "SP     0.25  yes",
    ]
    assert to_table(frame).startswith("point")


WIDE = pl.DataFrame(
    {
        "lab": ["PTB", "NMIJ/AIST"],
        "value": [20002.1178, -1234567.891],
        "value_u": [0.0642, 0.011],
        "note": ["The printed value 20 002,87 mL lies 1 000 ppm above the mean. " * 4, None],
        "propagated_expanded_u_ppm": [43.0, 5.6],
    }
)


@pytest.mark.parametrize("width", range(34, 130, 5))
def test_a_table_fits_the_width_and_cuts_no_number(width):
    text = to_table(WIDE, width=width)
    assert max(map(len, text.splitlines())) <= width
    assert {"20002.118", "-1234567.891", "0.064", "43", "5.6"} <= set(text.split())
    assert (text.count("20 002,87 mL"), text.count("1 000 ppm"), text.count("mean.")) == (4, 4, 4)
    assert all("NMIJ/AIST" in block for block in text.split("\n\n"))


def test_without_a_width_a_row_is_one_line():
    assert len(to_table(WIDE).splitlines()) == 2 + WIDE.height


def test_json_escapes_each_control_character_even_if_it_is_the_only_one():
    for character in CONTROL.findall("".join(map(chr, range(0x3000)))):
        assert character not in to_json(pl.DataFrame({"lab": [character]}))


def test_a_digit_is_added_where_two_would_hide_the_verdict():
    names = ("d", "expanded_u", "en")
    for numbers, texts in [
        ((-96.3, 95.8, -1.0052), ["-96.3", "95.8", "-1.01"]),
        ((96.04, 96.01, 1.0003), ["96.04", "96.01", "1.0003"]),
        ((95.8, 96.3, 0.9948), ["96", "96", "0.99"]),
    ]:
        row = dict(zip(names, numbers, strict=True))
        assert [cell_text(row, name) for name in names] == texts


def test_the_terminal_gives_per_cent_where_ppm_runs_to_five_digits():
    frame = pl.DataFrame({"d_ppm": [-3100.0], "expanded_u_ppm": [22000.0]})
    words = to_table(frame, frame.columns).split()
    assert words[:2] + words[-2:] == ["d_percent", "expanded_u_percent", "-0.3", "2.2"]
