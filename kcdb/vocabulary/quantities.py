"""Quantities as a user types them in a recipe or an option, and the points that they name.

A point is the nominal pressure, volume or other setting at which an artefact is measured. It may
have several coordinates, with commas between them: "3 V, 1 kHz".
"""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.vocabulary.numbers import Printed, parse_number
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_LONGEST = 160
_QUANTITY = re.compile(
    r"([-+]?(?:[0-9][0-9 ,']*)?\.?[0-9]+(?: [0-9]{3})*\.?"
    r"(?:[eE][-+]?[0-9]+| ?[×x*·] ?10(?:\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+|-[0-9]+))?)(.*)"
)

# A comma between two digits is a decimal mark.
_BETWEEN_COORDINATES = re.compile(r"(?<![0-9]),|,(?![0-9])")

_REACH, _TEMPERATURE_REACH, _LEVEL_REACH = 0.25, 0.02, 1.0


def parse_quantity(text: str) -> tuple[Printed, Unit | None]:
    """Read a number and its unit. The decimal mark is a point.

    >>> number, unit = parse_quantity("4MPa")
    >>> number.value, unit.text
    (4.0, 'MPa')
    """
    tidy = plain(text) if len(text) <= _LONGEST else ""
    if power := re.match(r"10(\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+)", tidy):
        tidy = f"1×10{power[1]}{tidy[power.end() :]}"
    match = _QUANTITY.fullmatch(re.sub(r" 1 ?/", "/", tidy))
    if not match:
        raise InputError(
            "not-a-quantity",
            '{text} is not a quantity. Write a number and a unit: "4 MPa".',
            text=quoted(text),
        )
    if "," in match[1]:
        raise InputError(
            "comma-in-quantity",
            "{text} has a comma. Use a decimal point, and no separators.",
            text=quoted(text),
        )
    rest = match[2].strip()
    return parse_number(match[1], ".")._replace(text=text), parse_unit(rest) if rest else None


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
    is_short = decimals < 10 and abs(number.value) < 1e10
    digits = f"{number.value:.{decimals}f}" if is_short else f"{number.value:.12g}"
    # Twelve digits hide what a change of unit does to the last bits.
    si = float(f"{number.value * unit.factor + unit.offset:.12g}") + 0.0
    label = digits if unit.text == "1" else f"{digits} {unit.text}"
    if unit.labels:
        # A user who types this point gives a name, so the key is that of the name.
        return Point(label, label.casefold(), number.value, unit.text, si, unit.dimension)
    if unit.logarithmic and unit.of:
        # Stores hold such points as labels, so the key is that of the label.
        key = f"{number.value + 0.0:.12g} {unit.text}".casefold()
        return Point(label, key, number.value, unit.text, si, f"dB re {unit.of}")
    return Point(label, f"{si!r} {unit.dimension}", number.value, unit.text, si, unit.dimension)


def _coordinate(text: str, *, may_be_bare: bool) -> Point:
    try:
        number, unit = parse_quantity(text)
    except InputError:
        unit = None
    else:
        unit = unit or (parse_unit("1") if may_be_bare else None)
    if unit is None or unit.labels:
        return Point(" ".join(text.split()), " ".join(text.casefold().split()))
    return quantity_point(number, unit)


@lru_cache(maxsize=65536)
def coordinates(text: str) -> tuple[Point, ...]:
    """Return the coordinates of a point's name, each a quantity or a label.

    >>> [(part.label, part.si) for part in coordinates("S21, 2.5 GHz")]
    [('S21', None), ('2.5 GHz', 2500000000.0)]
    """
    parts = [part for part in _BETWEEN_COORDINATES.split(text) if part.strip()]
    if len(parts) < 2:
        return (_coordinate(text, may_be_bare=False),)
    return tuple(_coordinate(part.strip(), may_be_bare=True) for part in parts)


def parse_point(text: str) -> Point:
    """Read a point that a user typed. Anything but a number with a known unit is a label.

    Coordinates are equal by value. Their order counts only among those of one kind.

    >>> parse_point("4 MPa").key == parse_point("40 bar").key, parse_point("Lead").si
    (True, None)
    >>> parse_point("3 V, 1 kHz").key == parse_point("1000 Hz, 3000 mV").key
    True
    """
    parts = coordinates(text)
    if len(parts) == 1:
        return parts[0]
    by_kind = sorted(parts, key=lambda part: (part.si is not None, part.dimension or ""))
    return Point(" ".join(text.split()), ", ".join(part.key for part in by_kind))


def current_keys(labels: Iterable[str]) -> dict[str, str]:
    """Return the keys of the points that have several coordinates, by their labels.

    Releases up to 0.2.0 stored the spelling of such a point as its key.
    """
    return {text: parse_point(text).key for text in labels if len(coordinates(text)) > 1}
