"""A number with its unit, as a user types it in a recipe or an option."""

import re

from kcdb.errors import InputError
from kcdb.vocabulary.numbers import Printed, parse_number
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_LONGEST = 160
_QUANTITY = re.compile(
    r"([-+]?(?:[0-9][0-9 ,']*)?\.?[0-9]+(?: [0-9]{3})*\.?"
    r"(?:[eE][-+]?[0-9]+| ?[×x*·] ?10(?:\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+|-[0-9]+))?)(.*)"
)


def parse_quantity(text: str) -> tuple[Printed, Unit | None]:
    """Read a number and its unit. The decimal mark is a point.

    >>> number, unit = parse_quantity("4MPa")
    >>> number.value, unit.text
    (4.0, 'MPa')
    """
    tidy = plain(text) if len(text) <= _LONGEST else ""
    if power := re.match(r"10(\^\{?[-+]?[0-9]+\}?|[⁻⁺]?[⁰¹²³⁴-⁹]+)", tidy):
        tidy = f"1×10{power[1]}{tidy[power.end() :]}"
    found = _QUANTITY.fullmatch(re.sub(r" 1 ?/", "/", tidy))
    if not found:
        raise InputError(
            "not-a-quantity",
            '{text} is not a quantity. Write a number and a unit: "4 MPa".',
            text=quoted(text),
        )
    if "," in found[1]:
        raise InputError(
            "comma-in-quantity",
            "{text} has a comma. Use a decimal point, and no separators.",
            text=quoted(text),
        )
    rest = found[2].strip()
    return parse_number(found[1], ".")._replace(text=text), parse_unit(rest) if rest else None
