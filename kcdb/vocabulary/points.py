"""Points: the nominal pressure, volume or other setting at which an artefact is measured."""

import math
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.units.parsing import Unit, parse_quantity


class Point(NamedTuple):
    """A quantity such as 4.0 MPa, or a plain label such as "Lead"."""

    label: str
    key: str
    value: float | None = None
    unit: str | None = None
    si: float | None = None
    dimension: str | None = None


def quantity_point(number: Printed, unit: Unit) -> Point:
    decimals = max(0, -round(math.log10(number.step)))
    plain = decimals < 10 and abs(number.value) < 1e10
    digits = f"{number.value:.{decimals}f}" if plain else f"{number.value:.12g}"
    # Twelve digits hide what a change of unit does to the last bits.
    si = float(f"{number.value * unit.factor + unit.offset:.12g}") + 0.0
    label = digits if unit.text == "1" else f"{digits} {unit.text}"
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
