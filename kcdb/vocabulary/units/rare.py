"""The units that are read only where a unit must stand, since many are also words or symbols.

The tests hold their sizes against pint. A symbol that is in no list is a label.
"""

import math
import re

from kcdb.vocabulary.units.symbols import PREFIXES, Symbol, common

_MORE_PREFIXES = {"y": -24, "z": -21, "a": -18, "da": 1, "P": 15, "E": 18, "Z": 21, "Y": 24}
_PREFIX_NAMES = {
    "yocto": "y", "zepto": "z", "atto": "a", "femto": "f", "pico": "p", "nano": "n", "micro": "µ",
    "milli": "m", "centi": "c", "deci": "d", "deca": "da", "deka": "da", "hecto": "h", "kilo": "k",
    "mega": "M", "giga": "G", "tera": "T", "peta": "P", "exa": "E", "zetta": "Z", "yotta": "Y",
}  # fmt: skip

_GRAVITY, _INCH, _POUND = 9.80665, 0.0254, 0.45359237
_FOOT, _GALLON, _POUND_FORCE = 12 * _INCH, 231 * _INCH**3, _POUND * _GRAVITY
_SURVEY_FOOT = 1200 / 3937
_MERCURY = 13595.1 * _GRAVITY  # in Pa/m
_DALTON, _HARTREE = 1.66053906892e-27, 4.359744722206e-18  # CODATA 2022

# Each unit's symbols and names, with its size as a number and a product of common symbols.
# These take any SI prefix.
_PREFIXED: dict[str, tuple[float, str]] = {
    "m metre meter": (1, "m"),
    "g gram gramme": (1, "g"),
    "s sec second": (1, "s"),
    "A amp ampere": (1, "A"),
    "K kelvin": (1, "K"),
    "mol mole": (1, "mol"),
    "cd candela": (1, "cd"),
    "L l litre liter": (1, "L"),
    "Hz hertz": (1, "Hz"),
    "Bq becquerel": (1, "Bq"),
    "N newton": (1, "N"),
    "Pa pascal": (1, "Pa"),
    "bar": (1, "bar"),
    "J joule": (1, "J"),
    "eV electronvolt": (1, "eV"),
    "W watt VA var": (1, "W"),
    "C coulomb": (1, "C"),
    "V volt": (1, "V"),
    "Ω ohm Ohm": (1, "Ω"),
    "S siemens mho": (1, "S"),
    "F farad": (1, "F"),
    "H henry": (1, "H"),
    "T tesla": (1, "T"),
    "Wb weber": (1, "Wb"),
    "lm lumen": (1, "lm"),
    "lx lux": (1, "lx"),
    "Gy gray": (1, "Gy"),
    "Sv sievert": (1, "Sv"),
    "Gal galileo": (1, "Gal"),
    "rad radian": (1, "rad"),
    "sr steradian": (1, "sr"),
    "kat katal": (1, "mol s^-1"),
    # Products that are written without a space
    "Nm": (1, "N m"),
    "Ns": (1, "N s"),
    "Pas": (1, "Pa s"),
    "As": (1, "A s"),
    "Vs": (1, "V s"),
    "Ws": (1, "J"),
    "Ah": (1, "A h"),
    "Wh watthour VAh varh": (1, "W h"),
    "Ωm": (1, "Ω m"),
    "Ωcm": (1, "Ω cm"),
    # Others
    "deg degree arcdeg arcdegree": (1, "°"),
    "arcmin arcminute": (1, "arcmin"),
    "arcsec arcsecond": (1, "arcsec"),
    "gon grad gradian": (0.9, "°"),
    "tonne": (1000, "kg"),
    "Da dalton": (_DALTON, "kg"),
    "b barn": (1e-28, "m^2"),
    "darcy": (1e-7 / 101325, "m^2"),
    "dyn dyne": (1e-5, "N"),
    "gf pond": (_GRAVITY / 1000, "N"),
    "erg": (1e-7, "J"),
    "cal calorie": (4.184, "J"),
    "Torr torr": (1, "Torr"),
    "atm atmosphere": (1, "atm"),
    "psi": (1, "psi"),
    "mHg": (_MERCURY, "Pa"),
    "P poise": (0.1, "Pa s"),
    "St stokes": (1e-4, "m^2 s^-1"),
    "M molar": (1, "mol L^-1"),
    "U": (1, "µmol min^-1"),
    "Ci curie": (3.7e10, "Bq"),
    "rem": (0.01, "Sv"),
    "R roentgen röntgen": (2.58e-4, "C kg^-1"),
    "G gauss": (1e-4, "T"),
    "nit": (1, "cd m^-2"),
    "lambert": (1e4 / math.pi, "cd m^-2"),
    "tex": (1, "g km^-1"),
    "ε ϵ strain": (1, ""),
    "RIU": (1, ""),
    "bit": (1, ""),
    "B byte": (8, ""),
    "cps Bd baud bps": (1, "Hz"),
    "in inch inches": (_INCH, "m"),
    "ft foot feet": (_FOOT, "m"),
    "Å angstrom ångström": (1, "Å"),
    "yr year": (1, "year"),
    "amu": (_DALTON, "kg"),
    "tf": (1000 * _GRAVITY, "N"),
    "lbf": (_POUND_FORCE, "N"),
    "Btu BTU": (1055.056, "J"),
    "toe": (41.868, "GJ"),
    "Eh hartree": (_HARTREE, "J"),
    "Ry rydberg": (_HARTREE / 2, "J"),
    "D debye": (1e-21 / 299792458, "C m"),
    "rads": (0.01, "Gy"),
    "AU": (1, ""),  # absorbance
    # As an angle, since a turn is 1 to some and 2π to others.
    "rpm RPM": (360, "° min^-1"),
}
_BARE: dict[str, tuple[float, str]] = {
    "minute mins": (1, "min"),
    "hour hrs": (1, "h"),
    "week": (7, "day"),
    "yrs": (1, "year"),
    "century": (100, "year"),
    "svedberg": (1e-13, "s"),
    "ka": (1e3, "year"),
    "Ma": (1e6, "year"),
    "Ga": (1e9, "year"),
    "mas": (1e-3, "arcsec"),
    "µas uas": (1e-6, "arcsec"),
    "turn revolution rev cycle": (360, "°"),
    "rps": (360, "° s^-1"),
    "count": (1, ""),
    "cpm dpm": (1, "min^-1"),
    "permille": (1, "‰"),
    "micron µ": (1, "µm"),
    "fermi": (1, "fm"),
    "bohr": (5.29177210544e-11, "m"),
    "au": (149597870700, "m"),
    "nmi": (1852, "m"),
    "thou": (_INCH / 1000, "m"),
    "ly lightyear": (299792458 * 31557600, "m"),
    "pc parsec": (149597870700 * 648000 / math.pi, "m"),
    "fathom": (6 * _SURVEY_FOOT, "m"),
    "chain": (66 * _SURVEY_FOOT, "m"),
    "furlong": (660 * _SURVEY_FOOT, "m"),
    "yd yard": (3 * _FOOT, "m"),
    "mi mile": (5280 * _FOOT, "m"),
    "ha hectare": (1e4, "m^2"),
    "acre": (43560 * _SURVEY_FOOT**2, "m^2"),
    "cc": (1, "mL"),
    "gal gallon USgal": (_GALLON, "m^3"),
    "UKgal": (4.54609, "L"),
    "qt quart": (_GALLON / 4, "m^3"),
    "pt pint": (_GALLON / 8, "m^3"),
    "floz": (_GALLON / 128, "m^3"),
    "bu bushel": (2150.42 * _INCH**3, "m^3"),
    "t": (1e3, "kg"),
    "Mt": (1e9, "kg"),
    "Gt": (1e12, "kg"),
    "u": (_DALTON, "kg"),
    "mcg": (1, "µg"),
    "ct carat": (0.2, "g"),
    "gr grain": (_POUND / 7000, "kg"),
    "dwt pennyweight": (24 * _POUND / 7000, "kg"),
    "ozt toz": (480 * _POUND / 7000, "kg"),
    "oz ounce": (_POUND / 16, "kg"),
    "lb lbs pound": (_POUND, "kg"),
    "stone": (14 * _POUND, "kg"),
    "cwt": (100 * _POUND, "kg"),
    "ton": (2000 * _POUND, "kg"),
    "slug": (_POUND_FORCE / _FOOT, "kg"),
    "den denier": (1 / 9, "g km^-1"),
    "kn knot": (1852, "m h^-1"),
    "mph MPH": (5280 * _FOOT, "m h^-1"),
    "kph KPH": (1, "km h^-1"),
    "mps": (1, "m s^-1"),
    "fps": (_FOOT, "m s^-1"),
    "c": (299792458, "m s^-1"),
    "gravity": (_GRAVITY, "m s^-2"),
    "LMH": (1, "L m^-2 h^-1"),
    "kip": (1000 * _POUND_FORCE, "N"),
    "ozf": (_POUND_FORCE / 16, "N"),
    "pdl poundal": (_POUND * _FOOT, "N"),
    "at": (1e4 * _GRAVITY, "Pa"),
    "ksi": (1000, "psi"),
    "inHg": (_INCH * _MERCURY, "Pa"),
    "ftHg": (_FOOT * _MERCURY, "Pa"),
    "footpound": (_FOOT * _POUND_FORCE, "J"),
    "Ly langley": (4.184, "J cm^-2"),
    "therm thm": (105.5056, "MJ"),
    "hp horsepower": (550 * _FOOT * _POUND_FORCE, "W"),
    "slm slpm": (1, "atm L min^-1"),
    "e": (1.602176634e-19, "C"),
    "faraday": (1.602176634e-19 * 6.02214076e23, "C"),
    "At": (1, "A"),
    "Bi biot": (10, "A"),
    "Gb gilbert": (10 / (4 * math.pi), "A"),
    "Td townsend": (1e-21, "V m^2"),
    "γ gamma": (1, "nT"),
    "stilb": (1e4, "cd m^-2"),
    "kayser": (1, "cm^-1"),
    "molecule molec": (1 / 6.02214076e23, "mol"),
    "ΔdegC Δcelsius": (1, "K"),
    "ΔdegF Δfahrenheit": (5 / 9, "K"),
}
_SIZES, _BARE_SIZES = (
    {name: size for names, size in table.items() for name in names.split()}
    for table in (_PREFIXED, _BARE)
)
_TEMPERATURES = {
    "degreeC": "°C", "degreeK": "K", "degreeF": "°F", "fahrenheit": "°F", "Fahrenheit": "°F",
    "degR": "°R", "degreeR": "°R", "rankine": "°R",
}  # fmt: skip
# The SI's symbols as Russian writes them.
_CYRILLIC_PREFIXES = {
    "": "", "п": "p", "н": "n", "мк": "µ", "м": "m", "с": "c", "д": "d",
    "к": "k", "М": "M", "Г": "G",
}  # fmt: skip
_CYRILLIC_STEMS = {
    "г": "g", "м": "m", "с": "s", "л": "L", "А": "A", "К": "K", "моль": "mol", "Па": "Pa", "Н": "N",
    "Дж": "J", "Вт": "W", "В": "V", "Ом": "Ω", "Гц": "Hz", "Бк": "Bq", "Гр": "Gy", "Зв": "Sv",
    "Ф": "F", "Гн": "H", "Тл": "T", "Кл": "C", "См": "S", "лк": "lx", "лм": "lm", "кд": "cd",
}  # fmt: skip
_CYRILLIC = {"мин": "min", "ч": "h"} | {
    prefix + stem: latin_prefix + latin_stem
    for prefix, latin_prefix in _CYRILLIC_PREFIXES.items()
    for stem, latin_stem in _CYRILLIC_STEMS.items()
}
# These would pass for a prefix and a unit.
_NOT_PREFIXED = ("ppb", "pin", "fin", "din", "kin", "cin", "ain", "hin", "PB", "Pb", "dB")

# Units of several sizes, of which one is usual: the size that is taken.
ASSUMED = {
    "gal": "the US gallon, 3.785 411 784 L",
    "qt": "the US liquid quart, 0.946 352 946 L",
    "pt": "the US liquid pint, 0.473 176 473 L",
    "floz": "the US fluid ounce, 29.573 529 562 5 mL",
    "bu": "the US bushel, about 35.239 L",
    "cwt": "the short hundredweight, 45.359 237 kg",
    "gr": "the grain, 64.798 91 mg",
    "ton": "the short ton, 907.184 74 kg",
    "cal": "the thermochemical calorie, 4.184 J",
    "Btu": "1055.056 J",
    "hp": "550 ft lbf/s, about 745.7 W",
}
_ASSUMED_AS = {
    "gallon": "gal", "quart": "qt", "pint": "pt", "calorie": "cal", "BTU": "Btu", "thm": "Btu",
    "therm": "Btu", "bushel": "bu", "horsepower": "hp",
}  # fmt: skip
# Units of several sizes, of which none is usual. They are labels.
AMBIGUOUS = {
    "ppt": "parts per trillion (pptv or pptw) or per thousand (‰)",
    "mil": "a thousandth of an inch (thou) or an angle",
    "bbl": "a barrel of 42 or of 31.5 US gallons",
    "barrel": "a barrel of 42 or of 31.5 US gallons",
    "kt": "a kilotonne (Gg) or a knot (kn)",
}

# Fractions that say what they are fractions of, however they are spelt.
_FRACTIONS = [
    (re.compile(pattern), Symbol(text, factor, {}, of=of))
    for pattern, text, factor, of in (
        (r"(?i:%[ ·]?r\.?[hf]\.?|%[ ·]?hr|% ?\(rh\)|rh[ ·]?%)", "%rh", 1e-2, "humidity"),
        (r"[Mm]ole?\.?[- ·]?%|%[ ·]?mol(?:/mol)?|% ?\((?:mol/mol|n/n)\)", "mol%", 1e-2, "mol"),
        (r"(?:[Ww]t|[Mm]ass|Gew)\.?[- ·]?%|% ?wt\.?|%[ ·]?(?:m/m|w/w)", "wt%", 1e-2, "kg"),
        (r"% ?\((?:m/m|w/w)\)", "wt%", 1e-2, "kg"),
        (r"[Vv]ol\.?[- ·]?%|% ?[Vv]ol\.?|% ?v/v|% ?\((?:v/v|V/V)\)", "vol%", 1e-2, "m^3"),
        (r"ppm[vV]", "ppmv", 1e-6, "gas"),
        (r"ppb[vV]", "ppbv", 1e-9, "gas"),
        (r"ppt[vV]", "pptv", 1e-12, "gas"),
        (r"ppm[wm]", "ppmw", 1e-6, "kg"),
        (r"ppt[wm]", "pptw", 1e-12, "kg"),
        (r"ppb[wm]", "ppbw", 1e-9, "kg"),
    )
]
FRACTION = re.compile(rf"(?:{'|'.join(form.pattern for form, _ in _FRACTIONS)})(?![^\W\d_])")

# In a header or beside a number, these are far more often a unit than a word, a lab or a symbol.
_SHORT_AND_CLEAR = re.compile(r"ft|lb|oz|cP|Ci|Wh|Ah|VA|Da|cc|a[ACFJ]|[mµunp][MR]|[mµun][εϵ]")
_ALSO_WORDS = re.compile(
    r"(?:second|minute|hour|week|turn|rev|count|strain|bit|gamma|var|rem|degree|gray|molar|mins"
    r"|grad|grain|amp|den|mas|nmi|pond|ton|nit|tex|meter|cycle|chain|stone|gravity|molecule"
    r"|[PEZY]As?)s?"
)


def _sized(text: str, number: float, product: str, assumed: str = "") -> Symbol:
    powers: dict[str, int] = {}
    for term in product.split():
        name, _, stated = term.partition("^")
        symbol, power = common(name), int(stated or 1)
        assert symbol
        number *= symbol.factor**power
        for base, own in symbol.powers.items():
            powers[base] = powers.get(base, 0) + own * power
    assumed = _ASSUMED_AS.get(assumed, assumed)
    return Symbol(text, number, powers, assumed=assumed if assumed in ASSUMED else "")


def _look_up(text: str, name: str) -> Symbol | None:
    if size := _BARE_SIZES.get(name) or _SIZES.get(name):
        return _sized(text, *size, name)
    exponents = PREFIXES | _MORE_PREFIXES
    exponents |= {word: exponents[prefix] for word, prefix in _PREFIX_NAMES.items()}
    for prefix, exponent in exponents.items():
        stem = name.removeprefix(prefix)
        if stem in _SIZES and name not in _NOT_PREFIXED:
            number, product = _SIZES[stem]
            return _sized(text, number * float(f"1e{exponent}"), product, stem)
    return None


def known(text: str) -> Symbol | None:
    """Look one symbol or name up in all the lists."""
    text = _CYRILLIC.get(text, text)
    if symbol := common(text):
        return symbol
    for form, fraction in _FRACTIONS:
        if form.fullmatch(text):
            return fraction
    if scale := _TEMPERATURES.get(text):
        return (common(scale) or Symbol(text, 5 / 9, {"K": 1}))._replace(text=text)
    # The KCDB writes GU for the gloss unit, and X for any output of a detector, as in X/W.
    if text in ("GU", "X"):
        return Symbol(text, 1.0, {text: 1})
    # A name may have a plural, but the s after a symbol is the second.
    is_plural = re.fullmatch("[a-zåö]{3,}s", text)
    return _look_up(text, text) or (_look_up(text, text[:-1]) if is_plural else None)


def unmistakable(text: str) -> Symbol | None:
    """Look up a symbol that may stand where other things do too."""
    is_clear = text in _CYRILLIC or (len(text) > 2 and not _ALSO_WORDS.fullmatch(text))
    return known(text) if is_clear or _SHORT_AND_CLEAR.fullmatch(text) else common(text)


def known_or_label(text: str) -> Symbol | None:
    """Take an unknown symbol for a quantity of its own, so that CFU/mL converts to CFU/L alone."""
    return known(text) or (Symbol(text, 1.0, {f"[{text}]": 1}) if text.isalpha() else None)
