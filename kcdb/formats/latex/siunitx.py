"""Numbers and units as the package siunitx writes them."""

import re

from kcdb.vocabulary.typography import raised

_PREFIXES = {
    **{"atto": "a", "femto": "f", "pico": "p", "nano": "n", "micro": "µ", "milli": "m"},
    **{"centi": "c", "deci": "d", "hecto": "h", "kilo": "k", "mega": "M", "giga": "G", "tera": "T"},
}
_UNITS = {
    **{"metre": "m", "meter": "m", "gram": "g", "kilogram": "kg", "second": "s", "ampere": "A"},
    **{"kelvin": "K", "mole": "mol", "candela": "cd", "becquerel": "Bq", "coulomb": "C"},
    **{"farad": "F", "gray": "Gy", "hertz": "Hz", "henry": "H", "joule": "J", "katal": "kat"},
    **{"lumen": "lm", "lux": "lx", "newton": "N", "ohm": "Ω", "pascal": "Pa", "radian": "rad"},
    **{"siemens": "S", "sievert": "Sv", "steradian": "sr", "tesla": "T", "volt": "V", "watt": "W"},
    **{"weber": "Wb", "degreeCelsius": "°C", "celsius": "°C", "degree": "°", "arcminute": "′"},
    **{"arcsecond": "″", "minute": "min", "hour": "h", "day": "d", "litre": "L", "liter": "L"},
    **{"tonne": "t", "decibel": "dB", "bel": "B", "neper": "Np", "electronvolt": "eV"},
    **{"percent": "%", "%": "%", "permille": "‰", "angstrom": "Å", "Omega": "Ω"},
}
_POWERS_BEFORE = {"square": "2", "cubic": "3"}
_POWERS_AFTER = {"squared": "2", "cubed": "3"}
_WITH_UNCERTAINTY = re.compile(
    r"([-+]?[0-9.,]+)\s*(?:\\pm|\+-|±)\s*([0-9.,]+)\s*([eE][-+]?[0-9]+)?"
)
_OPERATORS = {"per": "/", "squared": "²", "cubed": "³"}
_TOKEN = re.compile(r"\\([A-Za-z]+|.)\s*(?:\{([^{}]*)\})?|([^\\\s]+)")


def bracket_uncertainty(number: str) -> str:
    r"""Put brackets round a value and its uncertainty, as an exponent or a unit is that of both.

    >>> bracket_uncertainty(r"1.2 \pm 0.1e-3"), bracket_uncertainty("1.2e-3")
    ('(1.2 ± 0.1)e-3', '1.2e-3')
    """
    match = _WITH_UNCERTAINTY.fullmatch(number.strip())
    return f"({match[1]} ± {match[2]}){match[3] or ''}" if match else number


def unit_text(source: str) -> str | None:
    r"""Spell a unit with symbols, or return None if it is not made of siunitx's commands alone.

    A command that is not known stands for its name, as \mg and \ppm do.

    >>> unit_text(r"\micro\gram\per\kilo\gram"), unit_text(r"\kg\per\cubic\metre\per\s\tothe{2}")
    ('µg/kg', 'kg m⁻³ s⁻²')
    """
    terms: list[tuple[str, str, bool]] = []  # each symbol, its power, and whether it divides
    prefix, power, divides = "", "", False
    for name, argument, literal in _TOKEN.findall(source):
        if literal or not (name.isalpha() or name in _UNITS):
            return None
        if name == "per":
            divides = True
        elif name in _PREFIXES:
            prefix = _PREFIXES[name]
        elif name in (*_POWERS_BEFORE, "raiseto"):
            power = _POWERS_BEFORE.get(name, argument)
        elif name in (*_POWERS_AFTER, "tothe") and terms:
            terms[-1] = terms[-1][0], _POWERS_AFTER.get(name, argument), terms[-1][2]
        elif argument:
            return None
        else:
            terms.append((prefix + symbol(name), power, divides))
            prefix, power, divides = "", "", False
    if prefix or power or divides:
        return None
    if [divides for *_, divides in terms] == [False, True] and "-" not in terms[1][1]:
        return "/".join(text + raised(power) for text, power, _ in terms)
    return " ".join(
        text + raised(f"-{power or 1}".removeprefix("--") if divides else power)
        for text, power, divides in terms
    )


def symbol(name: str) -> str:
    r"""Return the symbol for a command such as \gram, \micro, \um or \kohm."""
    short = re.sub("ohm$", "Ω", re.sub("^u(?=.)", "µ", name))
    return _UNITS.get(name) or _PREFIXES.get(name) or _OPERATORS.get(name) or short
