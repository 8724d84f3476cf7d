import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb import notes
from kcdb.errors import InputError
from kcdb.vocabulary.headers import any_unit_in_header, unit_in_header
from kcdb.vocabulary.quantities import parse_point, parse_quantity
from kcdb.vocabulary.units import rare, symbols
from kcdb.vocabulary.units.conversion import conversion, convert, convert_values, is_relative
from kcdb.vocabulary.units.parsing import common_unit, parse_unit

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


# What pint calls the units that it lacks, or knows under another meaning.
IN_PINT = {
    "Torr": "torr", "Nm": "N*m", "kNm": "kN*m", "°": "deg", "‰": "permille", "°C": "degC",
    "°F": "degF", "ppb": "ppm/1000", "gramme": "g", "var": "W", "Ohm": "ohm", "Ns": "N*s",
    "Pas": "Pa*s", "As": "A*s", "Vs": "V*s", "Ws": "W*s", "VAh": "Wh", "varh": "Wh",
    "Ωm": "ohm*m", "Ωcm": "ohm*cm", "R": "roentgen", "G": "1e-4 T", "gauss": "1e-4 T",
    "RPM": "rpm", "rev": "turn", "cpm": "1/min", "dpm": "1/min", "µas": "microarcsecond",
    "uas": "microarcsecond", "USgal": "gallon", "UKgal": "imperial_gallon",
}  # fmt: skip


def assert_as_in_pint(text, name):
    ours, theirs = parse_unit(text), REGISTRY.Quantity(name).to_base_units()
    # pint's physical constants are those of the CODATA set of its day.
    tolerance = 1e-8 if text.endswith(("Da", "dalton", "u", "bohr")) else 1e-11
    assert ours.factor == pytest.approx(theirs.magnitude, rel=tolerance, abs=0), text
    bases = REGISTRY.Quantity(1, ours.dimension.replace("^", "**").replace(" ", "*"))
    assert bases.dimensionality == theirs.dimensionality, text


def test_every_listed_unit_agrees_with_pint():
    prefixed = [p + stem for stem in symbols.PREFIXED for p in ("", *symbols.PREFIXES)]
    # pint reads hbar and mcd as other units, and converts dB as a logarithm.
    for text in {*prefixed, *symbols.BARE, *rare._SIZES, *rare._BARE_SIZES} - {"dB", "hbar", "mcd"}:
        assert_as_in_pint(text, f"1.0 * {IN_PINT.get(text, text)}")


def test_prefixes_names_and_plurals_agree_with_pint():
    texts = "aF daN PBq zJ mtorr kgf cP cSt mCi mrem kcal MWh mAh kVA µkat mM kDa mgon µin kft"
    texts += " milligrams kilometres microvolt nanoseconds hours kilopascals ounces mAU µε"
    for text in texts.split():
        assert_as_in_pint(text, f"1.0 * {text}")


@pytest.mark.parametrize("text", ["degC", "degF", "fahrenheit", "degR", "degreeC"])
def test_temperatures_agree_with_pint(text):
    assert convert(500, parse_unit(text), parse_unit("K")) == pytest.approx(
        REGISTRY.Quantity(500, text).to("K").magnitude, rel=1e-14
    )


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("mol%", "mmol/mol", 10),
        ("mol·%", "% (mol/mol)", 1),  # as 0.2.0 stored it
        ("wt.%", "g/kg", 10),
        ("% v/v", "mL/L", 10),
        ("ppmv", "nmol/mol", 1000),
        ("%RH", "% r.h.", 1),
        ("%rh/year", "%·rh/year", 1),
        ("mPas", "Pa s", 0.001),
        ("mNm", "N m", 0.001),
        ("rpm", "°/s", 6),
        ("CFU/mL", "CFU/L", 1000),
        ("mg Pb/kg", "mg·Pb/kg", 1),
        ("HBW 2.5/187.5", "HBW  2.5/187.5", 1),
    ],
)
def test_units_that_pint_misreads_or_lacks(source, target, factor):
    assert conversion(parse_unit(source), parse_unit(target)) == pytest.approx(factor, rel=1e-14)


def test_a_unit_of_several_sizes_converts_with_a_warning():
    heard = []
    with notes.listening(heard.append):
        assert conversion(parse_unit("kcal"), parse_unit("cal")) == 1000
        assert not heard
        assert conversion(parse_unit("gal/min"), parse_unit("L/min")) == pytest.approx(3.785411784)
    assert [(note.code, note.fields["symbol"]) for note in heard] == [("unit-size-assumed", "gal")]


def test_extraction_knows_no_rare_unit():
    assert not any(map(common_unit, ("%rh", "wt%", "cSt", "mPas", "inch", "ppmv")))
    assert unit_in_header("ν / cSt") is None


def test_a_point_in_an_unknown_unit_is_a_name():
    assert [parse_point(text)[:2] for text in ("45 HRC", "4 mpa", "520 ppt")] == [
        *(("45 HRC", "45 hrc"), ("4 mpa", "4 mpa"), ("520 ppt", "520 ppt"))
    ]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *[(text, "mL") for text in ("Volume V / mL", "Volume V/mL", "Volume (V/mL)", "V_m / mL")],
        *[(text, "g") for text in ("Mass m / g", "Masse m/g", "Mass (m) / g", "Mass, m / g")],
        *[(text, "mg") for text in ("Deviation dm / mg", "u_m / mg", "Lab A / mg")],
        *[(text, "m") for text in ("Length L / m", "Width W/m", "Hauteur H / m")],
        *[(text, "mm²") for text in ("Area A/mm²", "Fläche A / mm²")],
        ("Temperature T/K", "K"),
        ("Voltage V / V", "V"),
        ("Activity A / kBq", "kBq"),
        ("Acceleration g / (m/s²)", "m/s²"),
        ("Sensitivity S / (mV/Pa)", "mV/Pa"),
        ("Content Ci / (mg/kg)", "mg/kg"),
        ("Viscosity ν / cSt", "cSt"),
        ("Mass (grams)", "grams"),
        *[
            (f"Quantity {text}", text)
            for text in ("m / s", "g / cm³", "L/min", "A/W", "S/m", "mS / cm", "pC/N", "W/(m K)")
        ],
        ("Voltage ratio (V/V)", "V/V"),
        ("Coefficient (m/Pa)", "m/Pa"),
        ("mg / kg", "mg/kg"),
        *[(text, None) for text in ("Flow meter", "Result (second)", "Value (Ba)", "d / U", "Ci")],
    ],
)
def test_a_symbol_is_no_part_of_the_unit(header, unit):
    assert any_unit_in_header(header) == (unit and parse_unit(unit))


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


@pytest.mark.parametrize("text", ["", "MPa", "4,000 kPa", "nan", "1e999 Pa"])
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
