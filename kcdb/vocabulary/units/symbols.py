"""The common unit symbols, which are taken for units wherever they stand.

Extraction finds a document's cells by them, so a further unit belongs in ``rare``.

kcdb owns its list of units, since a general library reads mol%, %rh or mNm as something else.
"""

import math
from typing import NamedTuple

Powers = dict[str, int]


class Symbol(NamedTuple):
    text: str
    factor: float
    powers: Powers
    offset: float = 0.0
    of: str = ""  # what a fraction such as mol% is a fraction of
    assumed: str = ""  # "gal", if the symbol has other sizes too


PREFIXES = {
    "f": -15, "p": -12, "n": -9, "µ": -6, "u": -6, "m": -3, "c": -2, "d": -1,
    "h": 2, "k": 3, "M": 6, "G": 9, "T": 12,
}  # fmt: skip

_PRESSURE = {"kg": 1, "m": -1, "s": -2}
_ENERGY = {"kg": 1, "m": 2, "s": -2}
_DOSE = {"m": 2, "s": -2}

PREFIXED: dict[str, tuple[float, Powers]] = {
    "m": (1, {"m": 1}),
    "g": (1e-3, {"kg": 1}),
    "s": (1, {"s": 1}),
    "A": (1, {"A": 1}),
    "K": (1, {"K": 1}),
    "mol": (1, {"mol": 1}),
    "cd": (1, {"cd": 1}),
    "L": (1e-3, {"m": 3}),
    "Hz": (1, {"s": -1}),
    "Bq": (1, {"s": -1}),
    "N": (1, {"kg": 1, "m": 1, "s": -2}),
    "Pa": (1, _PRESSURE),
    "bar": (1e5, _PRESSURE),
    "J": (1, _ENERGY),
    "eV": (1.602176634e-19, _ENERGY),
    "W": (1, {"kg": 1, "m": 2, "s": -3}),
    "C": (1, {"A": 1, "s": 1}),
    "V": (1, {"kg": 1, "m": 2, "s": -3, "A": -1}),
    "Ω": (1, {"kg": 1, "m": 2, "s": -3, "A": -2}),
    "S": (1, {"kg": -1, "m": -2, "s": 3, "A": 2}),
    "F": (1, {"kg": -1, "m": -2, "s": 4, "A": 2}),
    "H": (1, {"kg": 1, "m": 2, "s": -2, "A": -2}),
    "T": (1, {"kg": 1, "s": -2, "A": -1}),
    "Wb": (1, {"kg": 1, "m": 2, "s": -2, "A": -1}),
    "lm": (1, {"cd": 1}),
    "lx": (1, {"cd": 1, "m": -2}),
    "Gy": (1, _DOSE),
    "Sv": (1, _DOSE),
    "Gal": (1e-2, {"m": 1, "s": -2}),
    # An angle is a pure number in the SI, but taking degrees for a ratio helps nobody.
    "rad": (1, {"rad": 1}),
}
BARE: dict[str, tuple[float, Powers]] = {
    "%": (1e-2, {}),
    "‰": (1e-3, {}),
    "ppm": (1e-6, {}),
    "ppb": (1e-9, {}),
    "min": (60, {"s": 1}),
    "h": (3600, {"s": 1}),
    "day": (86400, {"s": 1}),
    "month": (2629800, {"s": 1}),
    "year": (31557600, {"s": 1}),
    "Torr": (101325 / 760, _PRESSURE),
    "atm": (101325, _PRESSURE),
    "psi": (6894.757293168362, _PRESSURE),
    "mmHg": (133.322387415, _PRESSURE),
    "Å": (1e-10, {"m": 1}),
    "Nm": (1, _ENERGY),
    "kNm": (1e3, _ENERGY),
    "°": (math.pi / 180, {"rad": 1}),
    "arcmin": (math.pi / 10800, {"rad": 1}),
    "arcsec": (math.pi / 648000, {"rad": 1}),
    "sr": (1, {}),
    # A level converts to nothing else by a factor.
    "dB": (1, {"dB": 1}),
}
# The size of one degree in kelvin, and the temperature of its zero.
TEMPERATURES = {
    "°C": (1.0, 273.15),
    "m°C": (1e-3, 273.15),
    "µ°C": (1e-6, 273.15),
    "°F": (5 / 9, 459.67 * 5 / 9),
}
# What each level refers to, and the level of its zero above that.
LEVELS = {
    "dBW": ("W", 0.0), "dBm": ("W", -30.0), "dBV": ("V", 0.0), "dBmV": ("V", -60.0),
    "dBµV": ("V", -120.0), "dBc": ("carrier", 0.0), "dBi": ("isotropic", 0.0), "dBA": ("A", 0.0),
}  # fmt: skip
_SPELLINGS = {
    "″": "arcsec", '"': "arcsec", "''": "arcsec", "′": "arcmin", "'": "arcmin", "°K": "K",
    "u°C": "µ°C", "Celsius": "°C", "celsius": "°C", "Kelvin": "K", "kelvin": "K",
    "percent": "%", "pct": "%", "PPM": "ppm", "d": "day", "days": "day", "a": "year",
    "y": "year", "yr": "year", "years": "year", "months": "month", "torr": "Torr", "deg": "°",
    "sec": "s", "hr": "h",
}  # fmt: skip
_STEMS = {"l": "L", "ohm": "Ω", "Ohm": "Ω"}


def common(text: str) -> Symbol | None:
    """Look one symbol up in the table."""
    text = _SPELLINGS.get(text, text)
    if text in TEMPERATURES:
        return Symbol(text, TEMPERATURES[text][0], {"K": 1}, TEMPERATURES[text][1])
    if text in BARE:
        return Symbol(text, *BARE[text])
    for prefix, stem in (("", text), (text[:1], text[1:])):
        stem = _STEMS.get(stem, stem)
        if stem in PREFIXED and (not prefix or prefix in PREFIXES):
            factor, powers = PREFIXED[stem]
            scaled = float(f"{factor * 10.0 ** PREFIXES.get(prefix, 0):.15g}")
            return Symbol(prefix.replace("u", "µ") + stem, scaled, powers)
    return None
