"""Points: the nominal pressure, volume or other setting at which an artefact is measured."""

import math
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.parsing import Unit

_REACH, _TEMPERATURE_REACH, _LEVEL_REACH = 0.25, 0.02, 1.0


class Point(NamedTuple):
    """A quantity such as 4.0 MPa, or a plain label such as "Lead"."""

    label: str
    key: str
    value: float | None = None
    unit: str | None = None
    si: float | None = None
    dimension: str | None = None

    @property
    def reach(self) -> tuple[float, str]:
        """How far another point may lie and still be the one meant: in SI units, and in words.

        The points of thermometry lie close together, and 25 % of 273.16 K would span several.
        """
        if (self.dimension or "").startswith("dB re"):
            return _LEVEL_REACH, f"{_LEVEL_REACH:g} dB"
        part = _TEMPERATURE_REACH if self.dimension == "K" else _REACH
        size = part * abs(self.si or 0)
        words = f"{size:.2g} K" if self.dimension == "K" else f"{100 * part:g} %"
        return size * (1 + 1e-9), words


def quantity_point(number: Printed, unit: Unit) -> Point:
    decimals = max(0, -round(math.log10(number.step)))
    plain = decimals < 10 and abs(number.value) < 1e10
    digits = f"{number.value:.{decimals}f}" if plain else f"{number.value:.12g}"
    # Twelve digits hide what a change of unit does to the last bits.
    si = float(f"{number.value * unit.factor + unit.offset:.12g}") + 0.0
    label = digits if unit.text == "1" else f"{digits} {unit.text}"
    if unit.logarithmic and unit.of:
        # Stores hold such points as labels, so the key is that of the label.
        key = f"{number.value + 0.0:.12g} {unit.text}".casefold()
        return Point(label, key, number.value, unit.text, si, f"dB re {unit.of}")
    return Point(label, f"{si!r} {unit.dimension}", number.value, unit.text, si, unit.dimension)


def parse_point(text: str) -> Point:
    """Read a point that a user typed. Anything but a number with a unit is a label.

    >>> parse_point("4 MPa").key == parse_point("40 bar").key, parse_point("Lead").si
    (True, None)
    """
    try:
        number, unit = parse_quantity(text)
    except InputError:
        unit = None
    if unit is None:
        return Point(" ".join(text.split()), " ".join(text.casefold().split()))
    return quantity_point(number, unit)
