import subprocess
import sys

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb.errors import InputError
from kcdb.vocabulary.units import symbols
from kcdb.vocabulary.units.parsing import (
    conversion,
    convert,
    parse_quantity,
    parse_unit,
    unit_in_header,
)


@pytest.mark.parametrize(
    ("texts", "tidy", "factor"),
    [
        (["mm ²", "mm 2", "mm2", "mm^2", "mm**2", r"$\text{mm}^{2}$"], "mm²", 1e-6),
        (["ml", "mL", "[mL]"], "mL", 1e-6),
        (["1/MPa", "MPa-1", "MPa⁻¹", "/MPa"], "1/MPa", 1e-6),
        (["10⁻⁶", "×10-6", "/ 10^{-6}", "*10 ⁻⁶", "1e-6"], "10⁻⁶", 1e-6),
        (["10^-6 mm2"], "10⁻⁶ mm²", 1e-12),
        (["ug", "µg", "μg"], "µg", 1e-9),
        (["kohm", "kΩ", "k\u2126"], "kΩ", 1e3),
        (["J/(kg K)", "J kg-1 K-1", "J/kg/K"], "J/(kg·K)", 1),
        (["inch"], "inch", 0.0254),
    ],
)
def test_spellings(texts, tidy, factor):
    assert {(unit.text, unit.factor) for unit in map(parse_unit, texts)} == {(tidy, factor)}


def test_the_table_agrees_with_pint():
    registry = pint.UnitRegistry()
    prefixed = [p + stem for stem in symbols.PREFIXED for p in ("", *symbols.PREFIXES)]
    names = {"Torr": "torr", "Nm": "N*m", "kNm": "kN*m", "°": "deg", "‰": "permille", "°C": "degC"}
    # pint has no ppb, reads hbar and mcd as other units, and converts dB as a logarithm.
    for symbol in {*prefixed, *symbols.BARE, "°C"} - {"ppb", "dB", "hbar", "mcd"}:
        ours, name = symbols.common(symbol), names.get(symbol, symbol)
        zero, one = (registry.Quantity(n, name).to_base_units().magnitude for n in (0.0, 1.0))
        assert (ours.factor, ours.offset) == pytest.approx((one - zero, zero), rel=1e-12, abs=0)
        assert ours.powers == symbols.from_pint(name).powers, symbol


def test_common_units_and_headers_do_not_import_pint():
    code = (
        "import sys; from kcdb.vocabulary.units.parsing import *;"
        "[parse_quantity(f'1 {u}') for u in 'MPa bar mL mm² kBq °C ppm % Ω mm²/year'.split()];"
        "[unit_in_header(h) for h in ('Laboratory', 'Value (mean)', 'u / x')];"
        "print('pint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_conversion_adds_no_stray_digits():
    def to(value, source, target):
        return convert(value, parse_unit(source), parse_unit(target))

    assert to(4.1044, "MPa", "kPa") == 4104.4
    assert to(20002.44, "mL", "L") == 20.00244
    assert to(20.1, "°C", "K") == 293.25
    assert to(68, "degF", "°C") == pytest.approx(20, abs=1e-9)
    assert conversion(parse_unit("cm³"), parse_unit("mL")) == 1
    assert conversion(parse_unit("mK"), parse_unit("°C")) == 0.001
    with pytest.raises(InputError, match="different quantities"):
        to(1, "mm³", "mm²")


def test_relative_units():
    assert all(parse_unit(text).relative for text in ("ppm", "%", "10⁻⁶", "µL/L"))
    assert not any(parse_unit(text).relative for text in ("1", "mL", "°", "10^-6 mm2"))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Volume (ml)", "mL"),
        ("x_i / mm ²", "mm²"),
        ("u_i /x_i $/ 10^{-6}$", "10⁻⁶"),
        (r"$x_{i-\text{EUR}}$ / mm 2", "mm²"),
        (r"$D_i \cdot 10^{-6}$", "10⁻⁶"),
        ("D_i(ppm)", "ppm"),
        ("U (mg, k=2)", "mg"),
        ("Nominal pressure MPa", "MPa"),
        ("value_mL", "mL"),
        ("V/mL", "mL"),
        ("m / g", "g"),
        ("g/L", "g/L"),
        ("c / (mg/kg)", "mg/kg"),
        ("mm ²", "mm²"),
        *[(text, None) for text in ("U", "k", "A", "d", "Di", "u(x)", "U(d)", "(k=2)", "u(V)")],
        *[(text, None) for text in ("U (95 %)", "Lab A", "Area at 4 MPa", "D × 10⁶", "uA")],
    ],
)
def test_unit_in_header(header, unit):
    assert unit_in_header(header) == (unit and parse_unit(unit))


def test_the_values_unit_settles_a_lone_letter():
    assert unit_in_header("u(g)", parse_unit("kg")).text == "g"
    assert unit_in_header("u(V)", parse_unit("mV")) is None


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("4MPa", 4, "MPa"),
        ("4 000 kPa", 4000, "kPa"),
        ("1.950 L", 1.95, "L"),
        ("2e-6", 2e-6, None),
        ("8.9e-7/MPa", 8.9e-7, "1/MPa"),
        ("0.000093 mm²/year", 9.3e-5, "mm²/year"),
        ("5 eV", 5, "eV"),
    ],
)
def test_quantities(text, value, unit):
    number, found = parse_quantity(text)
    assert (number.value, found and found.text) == (value, unit)


@pytest.mark.parametrize("text", ["", "MPa", "4,000 kPa", "4 mpa", "nan", "1e999 Pa", "4 m^99"])
def test_bad_quantities(text):
    with pytest.raises(InputError):
        parse_quantity(text)


@given(st.lists(st.sampled_from([*"mkµgLs/·*^()-23² ", "Pa", "10", "°C", "%", "e"]), max_size=8))
def test_any_unit_is_refused_or_reads_back_from_its_tidy_text(pieces):
    text = "".join(pieces)
    unit_in_header(f"x / {text}")
    try:
        unit = parse_unit(text)
    except InputError:
        return
    again = parse_unit(unit.text)
    assert (again.dimension, again.factor) == (
        unit.dimension,
        pytest.approx(unit.factor, abs=0, rel=1e-12),
    )
