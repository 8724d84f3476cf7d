import subprocess
import sys

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb.errors import InputError
from kcdb.vocabulary.headers import unit_in_header
from kcdb.vocabulary.quantities import parse_point, parse_quantity
from kcdb.vocabulary.units import symbols
from kcdb.vocabulary.units.conversion import conversion, convert, convert_values, is_relative
from kcdb.vocabulary.units.parsing import parse_unit

REGISTRY = pint.UnitRegistry()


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
        (["pC/(m/s²)", "pC/(m s^-2)", "pC s²/m", "pC/[m/s2]", "(pC/(m/s²))"], "pC·s²/m", 1e-12),
        (["V (m/s<sup>2</sup>)<sup>-1</sup>", "V/(m/s**2)"], "V·s²/m", 1),
        (["W (m<sup>2</sup>sr&nbsp;nm)<sup>-1</sup>"], "W/(m²·sr·nm)", 1e9),
        (["&micro;&Omega;", "<i>µ</i>Ω"], "µΩ", 1e-6),
        (["(cd/V)/(cd/V)"], "(cd/V)/(cd/V)", 1),
        (["mg/100 g", "mg/(100g)"], "mg/(100·g)", 1e-5),
        (["nV/√Hz", "nV Hz^-1/2", "nV/Hz^0.5"], "nV/Hz^(1/2)", 1e-9),
        (["dimension 1", "1"], "1", 1),
        (["m°C", "mdegC", "m℃"], "m°C", 1e-3),
        (["dB re 1 V/Pa", "dB (re 1 V/Pa)"], "dB re 1 V/Pa", 1),
        (["inch"], "inch", 0.0254),
    ],
)
def test_spellings(texts, tidy, factor):
    assert {(unit.text, unit.factor) for unit in map(parse_unit, texts)} == {(tidy, factor)}


def test_the_table_agrees_with_pint():
    prefixed = [p + stem for stem in symbols.PREFIXED for p in ("", *symbols.PREFIXES)]
    names = {"Torr": "torr", "Nm": "N*m", "kNm": "kN*m", "°": "deg", "‰": "permille", "°C": "degC"}
    names["°F"] = "degF"
    # pint has no ppb, reads hbar and mcd as other units, and converts dB as a logarithm.
    for symbol in {*prefixed, *symbols.BARE, "°C", "°F"} - {"ppb", "dB", "hbar", "mcd"}:
        ours, name = symbols.common(symbol), names.get(symbol, symbol)
        zero, one = (REGISTRY.Quantity(n, name).to_base_units().magnitude for n in (0.0, 1.0))
        assert (ours.factor, ours.offset) == pytest.approx((one - zero, zero), rel=1e-12, abs=0)
        assert ours.powers == symbols.from_pint(name).powers, symbol


def test_common_units_and_headers_do_not_import_pint():
    code = (
        "import sys; from kcdb.vocabulary.quantities import *;"
        "from kcdb.vocabulary.headers import *;"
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


def combined(parts):
    """Join two units, each as (our text, pint's text), in one of the ways that reports do."""
    forms = ["({})/({})", "({}) ({})", "({})·[{}]", "({}) ({})⁻¹", "({})/({})<sup>2</sup>"]
    theirs = ["({})/({})", "({})*({})", "({})*({})", "({})/({})", "({})/({})**2"]
    return st.builds(
        lambda a, b, n: (forms[n].format(a[0], b[0]), theirs[n].format(a[1], b[1])),
        *(parts, parts, st.integers(0, 4)),
    )


SYMBOLS = st.sampled_from(["mm", "kg", "s", "pC", "mV", "kPa", "mol", "µL", "K", "h", "lx", "Gy"])
SIMPLE = st.builds(
    lambda a, b, form: (form[0].format(a, b), form[1].format(a, b)),
    *[SYMBOLS] * 2,
    st.sampled_from(
        [("{}", "{}"), ("{}/{}", "{}/{}"), ("{} {}-1", "{}/{}"), ("{}/{}²", "{}/{}**2")]
    ),
)


@given(combined(SIMPLE | combined(SIMPLE)).filter(lambda texts: len(texts[0]) < 70))
def test_brackets_and_nested_division_agree_with_pint(texts):
    ours, theirs = parse_unit(texts[0]), REGISTRY.Quantity(1.0, texts[1]).to_base_units()
    assert ours.factor == pytest.approx(theirs.magnitude, rel=1e-12, abs=0)
    bases = REGISTRY.Quantity(1, ours.dimension.replace("^", "**").replace(" ", "*"))
    assert bases.dimensionality == theirs.dimensionality
    assert parse_unit(ours.text).dimension == ours.dimension


def test_every_unit_of_real_claims_is_read(reference_data):
    lines = (reference_data / "reference" / "cmc-units.txt").read_text("utf-8").splitlines()
    assert not [line for line in lines if "<" in parse_unit(line).text]


def test_relative_units():
    assert all(parse_unit(text).relative for text in ("ppm", "%", "10⁻⁶", "mGy/Gy"))
    others = ("1", "mL", "°", "10^-6 mm2", "mmol/mol", "mg/kg", "sr")
    assert not any(parse_unit(text).relative for text in others)
    assert not any(parse_unit(text).allows_relative for text in ("dB", "dBm", "°C", "″"))
    assert is_relative(parse_unit("mg/kg"), parse_unit("kg"))


@pytest.mark.parametrize(
    ("values", "source", "target", "known", "expected"),
    [
        ([15], "mK", "°C", {}, [0.015]),
        ([0.012], "°C", "mK", {}, [12]),
        ([293150], "mK", "°C", {}, [20]),
        ([-0.2, 3], "K", "°C", {}, [-0.2, 3]),
        ([3], "K", "°C", {"header": "ΔT / K"}, [3]),
        ([3], "K", "°C", {"others": [3.1]}, [3]),
        ([3], "K", "°C", {"others": [-270.1]}, [-270.15]),
        ([0.01], "°C", "K", {}, [273.16]),
        ([0.01], "°C", "K", {"others": [0.02]}, [0.01]),
        ([20001], "m°C", "°C", {}, [20.001]),
        ([-26], "dBm", "dBW", {}, [-56]),
        ([0.5], "dB", "dBm", {}, [0.5]),
        ([1800], "″", "°", {}, [0.5]),
    ],
)
def test_units_with_a_zero_of_their_own(values, source, target, known, expected):
    found = convert_values(values, parse_unit(source), parse_unit(target), **known)
    assert found == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("source", "target", "code"),
    [
        ("K", "°C", "temperature-or-difference"),
        ("dBm", "dBV", "different-quantities"),
        ("dBm", "mW", "different-quantities"),
        ("mg/kg", "µmol/mol", "different-quantities"),
        ("°", "%", "different-quantities"),
    ],
)
def test_what_cannot_be_converted(source, target, code):
    with pytest.raises(InputError) as caught:
        convert(13.8, parse_unit(source), parse_unit(target))
    assert caught.value.code == code


def test_a_temperature_is_one_point_however_it_is_spelt():
    texts = ("20 °C", "20.0°C", "20 ℃", "20 oC", "20 deg C", "293.15 K", "68 °F", "20 degrees C")
    assert {(parse_point(text).key, parse_point(text).reach[1]) for text in texts} == {
        ("293.15 K", "5.9 K")
    }


def test_points_keep_the_keys_that_stores_hold():
    texts = ("4 MPa", "100 lx", "20 dB", "-10 dBm", "5 mmol/mol", "2 sr")
    assert [parse_point(text).key for text in texts] == [
        *("4000000.0 kg m^-1 s^-2", "100.0 cd m^-2", "20.0 dB", "-10 dbm", "0.005 ", "2.0 ")
    ]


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
        ("value_g", "g"),
        ("u_c_mg", "mg"),
        ("value_mg_per_kg", "mg/kg"),
        ("u_ug_L", "µg/L"),
        ("torque_kN_m", "kN m"),
        ("x / (pC/(m/s²))", "pC s²/m"),
        ("S / pC/(m/s²)", "pC s²/m"),
        ("Sensitivity in mV/(m/s²)", "mV s²/m"),
        ("Di (cd/V)/(cd/V)", "(cd/V)/(cd/V)"),
        *[(text, "mg") for text in ("u / mg (2σ)", "u (2 sigma) / mg", "u (mg, 2SD)")],
        ("m (kg)", "kg"),
        ("T [K]", "K"),
        ("u / ″", "arcsec"),
        ("P (dBm)", "dBm"),
        ("V/mL", "mL"),
        ("m / g", "g"),
        ("g/L", "g/L"),
        ("c / (mg/kg)", "mg/kg"),
        ("mm ²", "mm²"),
        *[(text, None) for text in ("U", "k", "A", "d", "Di", "u(x)", "U(d)", "(k=2)", "u(V)")],
        *[
            (text, None)
            for text in ("U (95 %)", "Lab A", "Area at 4 MPa", "D × 10⁶", "uA", "result_A")
        ],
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
