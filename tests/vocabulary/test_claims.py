"""Claims at a point. Most are those of the KCDB's search pages and of msl-kcdb's tests."""

import json
import random

import pytest

from kcdb.errors import InputError
from kcdb.vocabulary.claims import Claim, Site, parse_span
from kcdb.vocabulary.units.parsing import parse_unit


def expanded(claim, value, unit, point=""):
    claim = Claim(claim) if isinstance(claim, str) else claim
    found = claim.at(Site(parse_unit(unit), point, value, value))
    return [u * claim.coverage_factor for u in found.u]


@pytest.mark.parametrize(
    ("text", "value", "unit", "expected"),
    [
        ("0.4 mg", 1000, "g", [0.0004]),
        ("1.6E1 ns", 0.1, "s", [16e-9]),
        ("40 ppm", 20000, "mL", [0.8]),
        ("4 %", 2000, "Bq", [80]),
        ("3 %, k = 2.3", 1, "V/lx", [0.03]),
        ("0.4 % to 6 %", 1000, "µW", [4, 60]),
        ("2.4E1 to 1.7E2 µW/(VA)", 1000, "W", [0.024, 0.17]),
        ("Q[20, 0.2 L] nm, L in mm", 100, "mm", [28.284271e-6]),
        ("Q[20 nm, 0.2E-06 L]", 100, "mm", [28.284271e-6]),
        ("Q[22 nm, 0.32e-6 L]", 0.5, "m", [161.505418e-9]),
        ("sqrt((20 nm)² + (0.2 × 10⁻⁶ L)²)", 100, "mm", [28.284271e-6]),
        ("(0.5 + 3E-05 p) Pa, p in Pa", 100, "kPa", [0.0035]),
        ("0.5 Pa + 3e-5 p", 100, "kPa", [0.0035]),
        ("3e-5 p", 100, "kPa", [0.003]),
        ("2 × 10⁻⁶ L", 100, "mm", [0.0002]),
        ("0.01 x", 100, "g", [1]),
        ("0.5 Pa + 30 ppm", 100, "kPa", [0.0035]),
        ("max(2 mg, 1 ppm)", 5, "kg", [5e-6]),
        ("1 g to 1 kg: 0.1 mg; 2 kg to 9 kg: 1 ppm", 5, "kg", [5e-6]),
        ("(5 + 0.01 t) mK, t in °C", 373.15, "K", [0.006]),
    ],
)
def test_a_claim_at_a_value(text, value, unit, expected):
    assert expanded(text, value, unit) == pytest.approx(expected, rel=1e-7)


def test_any_coverage_factor_gives_the_standard_uncertainty():
    assert Claim("2.3 g, k = 2.3").at(Site(parse_unit("g"))).u == pytest.approx([1])


def test_ends_that_descend_go_with_the_ends_of_the_range():
    claim = Claim("10 % to 1 %", is_relative=True, span=parse_span("0.001 to 10 µg/kg"))
    assert expanded(claim, 10, "µg/kg") == pytest.approx([0.1])
    assert expanded(claim, 1, "µg/kg") == pytest.approx([0.01, 0.1])


def test_a_table_gives_its_cell_or_the_bounds_of_those_that_fit():
    rows = [["", "10 Hz", "1 kHz"], ["1 mV", "300", "200"], ["1 V", "20", "5"]]
    table = {
        f"row_{r}": {f"col_{c}": cell for c, cell in enumerate(row, 1)}
        for r, row in enumerate(rows, 1)
    }
    claim = Claim("", 2, True, parse_unit("µV/V"), parse_span("1 mV to 1 V"), json.dumps(table))
    assert expanded(claim, 1000, "µV", "1 mV, 10 Hz") == pytest.approx([0.3])
    assert expanded(claim, 1000, "µV") == pytest.approx([0.2, 0.3])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("1 g + " * 100 + "1 g", "claim-too-long"),
        ("(" * 20 + "1 g" + ")" * 20, "formula-too-deep"),
        ("1 g + 2 s", "formula-mixes-units"),
        ("1 g + 2 x z", "claim-has-other-variables"),
        ("pending", "claim-has-words"),
        ("x", "claim-has-words"),
        ("1 g + 50 ppn", "claim-has-words"),
        ("50 ppn", "claim-in-other-unit"),
        ("0.4 m", "claim-in-other-unit"),
        ("Q[1,5 g, 2 g]", "formula-has-comma"),
        ("1 g / 0", "formula-without-value"),
        ("(2 g)^999", "formula-unreadable"),
        ("1 s", "claim-in-other-unit"),
    ],
)
def test_what_cannot_be_evaluated_has_a_reason(text, code):
    with pytest.raises(InputError) as refused:
        expanded(text, 1, "g")
    assert refused.value.code == code


def test_any_text_gives_a_positive_number_or_a_reason():
    draw = random.Random(1)
    parts = [
        *"()[]+-*/^,:; ",
        "Q[",
        "x",
        "L",
        " g",
        " %",
        "1e9",
        "0",
        "2.5",
        " to ",
        "sqrt(",
        " in ",
    ]
    evaluated = 0
    for _ in range(3000):
        text = "".join(draw.choices(parts, k=draw.randint(1, 6)))
        try:
            sizes = expanded(text, 1, "g")
        except InputError:
            continue
        assert min(sizes) > 0, text
        evaluated += 1
    assert evaluated > 5
