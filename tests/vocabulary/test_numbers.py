from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb import notes
from kcdb.vocabulary.numbers import (
    NumberError,
    Stored,
    is_missing,
    looks_numeric,
    out_of_line,
    parse_column,
    parse_number,
    uncertainties_out_of_line,
)


def values(texts, *decimal, **options):
    return [number and number.value for number in parse_column(texts, *decimal, **options)]


@pytest.mark.parametrize(
    ("text", "value", "step"),
    [
        ("20 002,44", 20002.44, 0.01),
        ("20\u2009002.40", 20002.4, 0.01),
        ("1'234.5", 1234.5, 0.1),
        ("1’234’567", 1234567, 1),
        ("1.234,5", 1234.5, 0.1),
        ("1,234,567", 1234567, 1),
        ("1,23,456.7", 123456.7, 0.1),
        ("1.961 634", 1.961634, 1e-6),
        ("−0,5", -0.5, 0.1),
        ("– 3", -3, 1),
        ("+.5", 0.5, 0.1),
        ("±0.42", 0.42, 0.01),
        ("7,4E-07", 7.4e-7, 1e-8),
        ("1.950e3", 1950, 1),
        ("1.5D-03", 1.5e-3, 1e-4),
        ("5.6·10⁻⁶", 5.6e-6, 1e-7),
        ("5,6 × 10^3", 5600, 100),
        ("5.6x10-6", 5.6e-6, 1e-7),
        (r"$2.962 \cdot 10^{-7}$", 2.962e-7, 1e-10),
        ("250⁹", 250, 1),
        ("250^{12}", 250, 1),
        ("0.25^{a)}", 0.25, 0.01),
        ("200 *", 200, 1),
        ("1.5[3]", 1.5, 0.1),
        ("-30° 15′ 36″", -30.26, 1 / 3600),
        ("１２．５", 12.5, 0.1),
        ("٣٫٥", 3.5, 0.1),
    ],
)
def test_a_number_keeps_its_value_and_last_digit(text, value, step):
    assert looks_numeric(text)
    assert parse_number(text)[:3] == (value, step, text)


@pytest.mark.parametrize(
    ("text", "value", "u", "unit"),
    [
        # The four ways of GUM 7.2.2.
        ("100,021 47(35) g", 100.02147, 0.00035, "g"),
        ("100,021 47(0,000 35) g", 100.02147, 0.00035, "g"),
        ("(100,021 47 ± 0,000 35) g", 100.02147, 0.00035, "g"),
        ("100.02147 g ± 0.00035 g", 100.02147, 0.00035, "g"),
        ("7062(4)", 7062, 4, None),
        ("6.674 30(15)×10⁻¹¹", 6.6743e-11, 1.5e-15, None),
        ("(-0.10  ±0.42) mL", -0.1, 0.42, "mL"),
        ("(1.2 +/- 0.3)e-6", 1.2e-6, 3e-7, None),
        ("1.950 ± 0.012", 1.95, 0.012, None),
    ],
)
def test_a_cell_may_hold_its_uncertainty(text, value, u, unit):
    number = parse_number(text)
    assert (number.value, number.uncertainty.value, number.unit) == (value, u, unit)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.950", "could be 1.95 or 1950"),
        ("1,950", "could be 1.95 or 1950"),
        ("(cid:0)0.5", "where a sign may be"),
        ("\uf02d0.5", "where a sign may be"),
        ("\ufffd3", "where a sign may be"),
        ("\xad3", "where a sign may be"),
        ("<0.5", "a limit"),
        ("#DIV/0!", "spreadsheet"),
        ("20 ± 3 %", "after the bracket"),
        ("1.2 ± 0.3 × 10⁻⁶", "after the bracket"),
        ("1.5 g ± 3 mg", "after the bracket"),
        *[
            (text, "not a number")
            for text in [
                *("10⁹", "4.10⁶", "4.10^{-6}", "5.6×106", "(0.5)", "0.5-", "5-6", "03.04.03"),
                *("12 34", "1,2,3", "1_000", "0x10", "inf", "1e999", "1e-999", "5 labs", "1/2"),
            ]
        ],
    ],
)
def test_doubt_is_refused_with_its_cause(text, cause):
    with pytest.raises(NumberError, match=cause):
        parse_number(text)


@pytest.mark.parametrize("text", ["", "-", "---", "—", "N.A.", "N. A.", "n/a", "not appl."])
def test_missing_marks(text):
    assert is_missing(text)
    assert values(["1", text]) == [1, None]


def test_the_column_settles_its_mark():
    assert values(["1.950", "0.012"]) == [1.95, 0.012]
    assert values(["1,950", "2,5"]) == [1.95, 2.5]
    assert values(["1.950", "987,5", "1.002,3"]) == [1950, 987.5, 1002.3]


def test_a_hint_counts_only_where_the_column_cannot_settle_itself():
    assert values(["1.950", "2.013"], hint=".") == [1.95, 2.013]
    assert values(["1,950", "2,5"], hint=".") == [1.95, 2.5]
    assert values(["1.950"], ",", hint=".") == [1950]
    assert values([Stored("1.950")], ",") == [1.95]


def test_a_hint_that_makes_thousands_is_said():
    said = []
    with notes.listening(said.append):
        assert values(["1,950"], hint=".") == [1950]
    assert '"1,950" is read as 1950' in said[0]


@pytest.mark.parametrize("texts", [["0.5", "0,5"], ["1,95", "2.013"], ["1.950", "2,013"]])
def test_a_slip_of_the_mark_is_not_taken_for_thousands(texts):
    with pytest.raises(NumberError, match="different decimal marks") as caught:
        parse_column(texts, hint=".")
    assert caught.value.index == 1


def test_numbers_out_of_line():
    assert out_of_line([559.4, None, 5641.0, 557.8, 560.2], [2, None, 3, 2, 2]) == [2]
    assert out_of_line([559.4, 0.5641, 557.8, 560.2]) == [1]
    assert out_of_line([16, 38, -58, 0.1, -2, 10]) == []
    assert out_of_line([1.0, 1.1, 0.9, 0.1], [0.5, 0.5, 0.5, 0.5]) == []
    assert uncertainties_out_of_line([0.49, 0.8, 122, 0.4, 1.74]) == [2]


@given(
    st.integers(-(10**12), 10**12),
    st.integers(0, 9),
    st.sampled_from(".,"),
    st.sampled_from(["", " ", "\u202f", "'", "other"]),
    st.sampled_from("-−–"),
    st.sampled_from(["", "*", "⁹", " ^{a}"]),
)
def test_any_printed_number_reads_back(digits, places, mark, group, minus, note):
    truth = Decimal(digits).scaleb(-places)
    group = {".": ",", ",": "."}[mark] if group == "other" else group
    text = f"{truth:,.{places}f}".translate(str.maketrans({",": group, ".": mark, "-": minus}))
    text += "" if text.endswith("10") else note
    assert parse_number(text, mark)[:2] == (float(truth), float(f"1e-{places}"))


@given(st.lists(st.text("0123456789.,-+ eE()±×^{}⁻⁶*'%mg\n", max_size=12), max_size=4))
def test_any_text_is_read_or_refused(texts):
    try:
        numbers = parse_column(texts)
    except NumberError as error:
        at = error.index
    else:
        at = None
        for text, number in zip(texts, numbers, strict=True):
            assert looks_numeric(text) if number else is_missing(text)
    assert at is None or 0 <= at < len(texts)
