"""Numbers and units as the Digital SI (D-SI) writes them in XML."""

import re
from decimal import Decimal

from kcdb.vocabulary.units.parsing import Unit, common_unit

_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")
_PREFIXES = {
    **{"tera": "T", "giga": "G", "mega": "M", "kilo": "k", "hecto": "h", "deci": "d"},
    **{"centi": "c", "milli": "m", "micro": "µ", "nano": "n", "pico": "p", "femto": "f", "": ""},
}
_SYMBOLS = {
    **{"metre": "m", "kilogram": "kg", "gram": "g", "second": "s", "ampere": "A", "kelvin": "K"},
    **{"mole": "mol", "candela": "cd", "radian": "rad", "steradian": "sr", "hertz": "Hz"},
    **{"newton": "N", "pascal": "Pa", "joule": "J", "watt": "W", "coulomb": "C", "volt": "V"},
    **{"farad": "F", "ohm": "Ω", "siemens": "S", "weber": "Wb", "tesla": "T", "henry": "H"},
    **{"degreecelsius": "°C", "lumen": "lm", "lux": "lx", "becquerel": "Bq", "gray": "Gy"},
    **{"sievert": "Sv", "minute": "min", "hour": "h", "day": "d", "litre": "L", "bar": "bar"},
    **{"degree": "°", "arcminute": "arcmin", "arcsecond": "arcsec", "electronvolt": "eV"},
    **{"decibel": "dB", "percent": "%", "ppm": "ppm", "one": "1"},
}
_DSI_TERM = re.compile(
    rf"(?i)(\\per)?(?:\\({'|'.join(filter(None, _PREFIXES))}))?\\({'|'.join(_SYMBOLS)})(?![a-z])"
    r"(?:\\tothe{(-?\d)})?"
)


def unit_symbols(text: str) -> str:
    r"""Spell a D-SI unit with symbols. Any other text stays as it is.

    >>> unit_symbols(r"\mega\becquerel"), unit_symbols(r"\gram\centi\metre\tothe{-3}")
    ('MBq', 'g cm^-3')
    >>> unit_symbols(r"\micro\volt\per\volt"), unit_symbols(r"\micro\one")
    ('µV V^-1', 'ppm')
    """
    if _DSI_TERM.sub("", text).strip():
        return text
    symbols, sign = [], 1
    for per, prefix, name, power in _DSI_TERM.findall(text.lower()):
        sign = -1 if per else sign
        exponent = sign * int(power or 1)
        symbols.append(
            _PREFIXES[prefix] + _SYMBOLS[name] + (f"^{exponent}" if exponent != 1 else "")
        )
    return {"µ1": "ppm", "m1": "‰", "n1": "ppb"}.get(" ".join(symbols), " ".join(symbols))


def decimal(text: str | None) -> Decimal | None:
    return Decimal(text) if text and _DECIMAL.fullmatch(text) else None


def activity_unit(text: str | None) -> Unit | None:
    """Return the unit if it is a multiple of the becquerel."""
    unit = common_unit(text or "")
    return unit if unit and unit.text.endswith("Bq") and len(unit.text) <= 3 else None
