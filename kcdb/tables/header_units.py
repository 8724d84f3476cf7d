"""The units that the headers of the values and of their uncertainties state."""

import re

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.vocabulary.headers import split_header, unit_in_header
from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import Unit, common_unit, parse_unit

_POWER = re.compile(
    r"(?<![0-9.,])10 ?(?:\^ ?\{?|(?=[⁻⁰¹²³⁴-⁹]))[-+⁻]?[0-9⁰¹²³⁴-⁹]+|(?:[×*]|(?<=\S )x) ?1000*\b"
)
_UNIT_LIKE = re.compile(r"(?!(?i:abs|rel|std|exp|mean|corr|raw|net)\b)[^\s.]{1,5}")
_ENDING = re.compile(r" [(\[]([^()=]{1,20})[)\]]$| / ([^()=]{1,20})$")


def header_units(name: str, values: Column, sizes: Column) -> tuple[Unit | None, Unit | None]:
    """Return the units of both headers, asking pint if they state rare ones that differ."""
    unit = values.heading.unit
    u_unit = sizes.heading.unit or unit_in_header(sizes.heading.text, unit)
    _check_scales(name, values, sizes, unit, u_unit)
    if unit and u_unit:
        return unit, u_unit
    first, second = _ending(values.heading.text), _ending(sizes.heading.text)
    if first and second and first != second:
        one, other = unit or known_unit(first), u_unit or known_unit(second)
        if one and other and one.dimension == other.dimension:
            return one, other
        if all(
            known or _UNIT_LIKE.fullmatch(text) for known, text in ((unit, first), (u_unit, second))
        ):
            raise InputError(
                "unknown-units-differ",
                "{table}: {values} and {sizes} seem to be in different units, which cannot be"
                " converted. Write both with SI symbols in their proper case, such as mg and µg."
                ' In a recipe, give each its unit: {{ column = N, unit = "..." }}.',
                table=name,
                values=str(values),
                sizes=str(sizes),
            )
        notes.warn(
            "taken-as-one-unit",
            "{values} and {sizes} are taken to be in the same unit.",
            values=str(values),
            sizes=str(sizes),
        )
    return unit, u_unit


def _check_scales(
    name: str, values: Column, sizes: Column, unit: Unit | None, u_unit: Unit | None
) -> None:
    """Refuse headers that may put the two columns on different scales, but do not say how."""
    powers = [
        [] if known and "10" in known.text else _POWER.findall(plain(column.heading.text))
        for column, known in ((values, unit), (sizes, u_unit))
    ]
    if powers[0] != powers[1]:
        raise InputError(
            "power-of-ten-unclear",
            "{table}: the power of ten over {column} could multiply or divide its numbers. Write it"
            ' as part of the unit, as in "u / 10^-6 g". In a recipe, give the column its unit:'
            ' {{ column = N, unit = "..." }}.',
            table=name,
            column=str(values if powers[0] else sizes),
        )
    letter = re.search(r"\(([A-Za-z])\)$", sizes.heading.text)
    if unit and not u_unit and letter and split_header(values.heading.text)[0] != letter[1]:
        other = common_unit(letter[1])
        if other and other.dimension == unit.dimension and other != unit:
            raise InputError(
                "unit-or-symbol",
                "{table}: {column} may be in {other}, or in {unit} like the values. State its unit"
                ' after a slash, as in "u / {unit}". In a recipe, give the column its unit:'
                ' {{ column = N, unit = "{unit}" }}.',
                table=name,
                column=str(sizes),
                other=other.text,
                unit=unit.text,
            )


def _ending(header: str) -> str:
    found = _ENDING.search(header)
    return found[1] or found[2] if found else ""


def rare_unit(header: str) -> Unit | None:
    """Return the unit that a header ends in, asking pint."""
    return known_unit(text) if (text := _ending(header)) else None


def known_unit(text: str) -> Unit | None:
    try:
        return parse_unit(text)
    except InputError:
        return None
