"""Columns of printed numbers with their units, and the factors that take them to another unit.

A unit may stand in a number's cell, in its row, in the description or in the header.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.messages import Message, option
from kcdb.tables.cells import Cells, Floats, Stack, missing
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.headers import any_unit_in_header, split_header
from kcdb.vocabulary.numbers import Printed, is_missing, parse_plain
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.conversion import (
    check_fraction_of,
    check_labels,
    conversion,
    is_relative,
)
from kcdb.vocabulary.units.parsing import Unit, common_unit, known_unit, label_unit, parse_unit
from kcdb.vocabulary.units.rare import AMBIGUOUS

_POWER = re.compile(
    r"(?<![0-9.,])10 ?(?:\^ ?\{?|(?=[⁻⁰¹²³⁴-⁹]))[-+⁻]?[0-9⁰¹²³⁴-⁹]+|(?:[×*]|(?<=\S )x) ?1000*\b"
)
_UNIT_LIKE = re.compile(r"(?!(?i:abs|rel|std|exp|mean|corr|raw|net)\b)[^\s.]{1,5}")
_ENDING = re.compile(r" [(\[]([^()=]{1,20})[)\]]$|(?: /|,) ([^()=,]{1,20})$")
_UNIT_ENDING = re.compile(r"(?: / | \[)(?!(?i:abs|rel|std|exp|mean|corr|raw|net)\b)\S{1,12}$")

NO_UNIT = parse_unit("")

_RELATIVE = re.compile(r"(?i)(?<![a-z])rel(?:ativ\w*)?(?![a-z])")
# Something unreadable in the part of a header that holds the unit.
_SPOILT = re.compile(r"(?:\S.*(?:\ufffd|\(cid:[0-9]+\))[^/(\[]*|\ufffd\w[^/(\[]*)$")


def header_units(name: str, values: Column, sizes: Column) -> tuple[Unit | None, Unit | None]:
    """Return the units of both headers. Each helps to read the other."""
    unit = values.heading.unit
    u_unit = sizes.heading.unit or any_unit_in_header(sizes.heading.text, unit)
    _check_scales(name, values, sizes, unit, u_unit)
    if unit and u_unit:
        if unit.dimension != u_unit.dimension and u_unit.dimension:
            return any_unit_in_header(values.heading.text, u_unit) or unit, u_unit
        return unit, u_unit
    first, second = (
        _ending(column.heading.text) if column.heading.text else str(column.heading.unit or "")
        for column in (values, sizes)
    )
    # In round brackets, a word that is no known unit is more likely a remark.
    is_set_off = bool(_UNIT_ENDING.search(values.heading.text))
    if first and first == second and is_set_off and not (unit or u_unit):
        return _unit_or_label(first), None
    if first and second and first != second:
        values_unit, sizes_unit = unit or _unit_or_label(first), u_unit or _unit_or_label(second)
        if values_unit and sizes_unit:
            if values_unit.dimension == sizes_unit.dimension or (
                is_set_off and u_unit and u_unit.relative and _UNIT_LIKE.fullmatch(first)
            ):
                return values_unit, sizes_unit
            if set(values_unit.labels + sizes_unit.labels) & set(AMBIGUOUS):
                check_labels(sizes_unit, values_unit)
        if (unit or _UNIT_LIKE.fullmatch(first)) and (u_unit or _UNIT_LIKE.fullmatch(second)):
            raise InputError(
                "unknown-units-differ",
                "{table}: {values} and {sizes} seem to be in different units, which cannot be"
                " converted. Write both with SI symbols in their proper case, such as mg and µg, or"
                " give {--unit} and {--u-unit}."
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
            ' as part of the unit, as in "u / 10^-6 g", or give {--unit} and {--u-unit}. In a'
            ' recipe, give the column its unit: {{ column = N, unit = "..." }}.',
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
                ' after a slash, as in "u / {unit}", or give {--u-unit}. In a recipe, give the'
                ' column its unit: {{ column = N, unit = "{unit}" }}.',
                table=name,
                column=str(sizes),
                other=other.text,
                unit=unit.text,
            )


def _ending(header: str) -> str:
    """Return what stands in a header's last brackets, or after its last slash."""
    match = _ENDING.search(header)
    return (match[1] or match[2]) if match else ""


def rare_unit(header: str) -> Unit | None:
    """Return the unit that a header ends in, even if its symbol could be something else."""
    text = _ending(header)
    return known_unit(text) if text else None


def _unit_or_label(text: str) -> Unit | None:
    try:
        return parse_unit(text)
    except InputError:
        return None


@dataclass
class Amounts:
    """The numbers of one key, as printed."""

    cells: Stack
    values: Floats
    steps: Floats  # what the last printed digit of each is worth
    units: list[Unit | None]  # None where neither a cell, the header nor the description has one
    printed: Sequence[Printed] = ()  # each cell, read; none if all are plain numbers


def alike(*columns: Sequence[Hashable]) -> Iterator[tuple[Any, Sequence[int]]]:
    """Yield each distinct row of some columns, with the positions where it stands."""
    if all(map(_is_uniform, columns)):
        yield tuple(column[0] for column in columns), range(len(columns[0]))
        return
    groups = defaultdict(list)
    for index, row in enumerate(zip(*columns, strict=True)):
        groups[row].append(index)
    yield from groups.items()


def _is_uniform(column: Sequence[Hashable]) -> bool:
    return column[0] is column[-1] and column.count(column[0]) == len(column)


def as_index(rows: Sequence[int]) -> slice | Sequence[int]:
    """Return positions in the form that indexes an array fastest."""
    return slice(rows.start, rows.stop) if isinstance(rows, range) else rows


def present(
    cells: Cells, what: str, *, spread: bool = False, whole: bool = False, may_lack: bool = False
) -> list[Printed]:
    """Return a number for every row. With ``spread``, the part after ± or in brackets."""
    numbers = cells.numbers(whole=whole)
    if spread:
        numbers = [number and number.uncertainty for number in numbers]
    if may_lack:
        return [number or Printed(np.nan, np.nan, "") for number in numbers]
    filled = [number for number in numbers if number]
    if len(filled) < len(numbers):
        why = Message(
            "number-missing",
            "the {what} is missing. Fill it in, or remove the row. In a recipe, skip"
            " leaves a lab out.",
            what=what,
        )
        raise cells.error(numbers.index(None), why)
    return filled


def not_positive(what: str, text: str) -> Message:
    return Message(
        "not-above-zero",
        "the {what} is {cell}, but must be above zero. Correct it.",
        what=what,
        cell=quoted(text),
    )


def positive(cells: Cells, what: str) -> list[Printed]:
    numbers = present(cells, what)
    for index, number in enumerate(numbers):
        if number.value <= 0:
            raise cells.error(index, not_positive(what, cells.texts[index]))
    return numbers


def read_amounts(
    stack: Stack,
    what: str,
    likes: Sequence[Unit | None],
    *,
    spread: bool = False,
    may_lack: bool = False,
) -> Amounts:
    """Read a key's numbers. ``likes`` has, for each segment, a unit of the same quantity."""
    values, steps = [], []
    stated: list[Unit | None] = []
    read: list[list[Printed]] = []
    for cells, like in zip(stack.parts, likes, strict=True):
        plain_numbers = None
        if cells.column is not None and not spread:
            plain_numbers = parse_plain(cells.texts, cells.table.decimal, cells.grid.decimal)
        if plain_numbers:
            numbers = []  # these serve only to find a unit in a cell, and no cell has one
            values.append(np.fromiter(plain_numbers[0], float))
            steps.append(np.fromiter(plain_numbers[1], float))
        else:
            numbers = present(cells, what, spread=spread, whole=True, may_lack=may_lack)
            values.append(np.array([number.value for number in numbers]))
            steps.append(np.array([number.step for number in numbers]))
        stated += stated_units(cells, numbers, like)
        read.append(numbers)
    printed: list[Printed] = []
    if any(read):
        for cells, numbers in zip(stack.parts, read, strict=True):
            printed += numbers or present(cells, what)
    return Amounts(stack, np.concatenate(values), np.concatenate(steps), stated, printed)


@lru_cache(maxsize=4096)
def _in_cell(text: str) -> Unit | None:
    """Return the unit that a cell names. One that is not known converts only to itself."""
    if is_missing(text):
        return None
    return _unit_or_label(text) or label_unit(text)


def stated_units(cells: Cells, numbers: Sequence[Printed], like: Unit | None) -> list[Unit | None]:
    """Return each number's unit: its cell's, its row's, the description's, or the header's."""
    column = cells.unit(like)
    if column and cells.where.unit:
        printed = cells.printed_unit(like)
        if printed and printed.dimension == column.dimension and printed.factor != column.factor:
            notes.warn(
                "unit-against-header",
                "{key} says {stated}, but the header says {printed}. Check it.",
                key=_giver_of_unit(cells),
                stated=column.text,
                printed=printed.text,
            )
    beside: list[Unit | None] = [None] * len(cells.texts)
    if cells.units:
        beside = list(map(_in_cell, cells.units.texts))
    for index, number in enumerate(numbers):
        own = _in_cell(number.unit) if number.unit else None
        if own:
            if cells.units and beside[index] not in (None, own):
                why = Message(
                    "two-units-in-row",
                    "this says {row}, but its number is in {own}. Correct one.",
                    row=cells.units.texts[index],
                    own=number.unit,
                )
                raise cells.units.error(index, why)
            beside[index] = own
    if not cells.where.unit and None in beside:
        _refuse_spoilt_header(cells)
    if (cells.units or numbers) and any(beside):
        return [unit or column for unit in beside]
    return [column] * len(beside)


def _giver_of_unit(cells: Cells) -> str:
    """Name the recipe's key that states a column's unit, or else the option."""
    recipe, _, key = cells.origin.rpartition(".")
    return cells.origin if recipe else option("unit" if key == "value" else "u-unit")


def _refuse_spoilt_header(cells: Cells) -> None:
    for header in cells.headers[:2]:
        if _SPOILT.match(header):
            raise InputError(
                "unreadable-unit",
                "{table}, column {column}: the header {header} holds something that cannot be read,"
                ' which may be part of its unit. Type it again, or give unit = "..." in a recipe.',
                table=cells.grid.name,
                column=cells.column_number,
                header=quoted(header),
            )


def units(cells: Cells, numbers: Sequence[Printed], usual: Sequence[Unit]) -> list[Unit]:
    """Return each number's stated unit, or else the usual one."""
    stated = stated_units(cells, numbers, usual[0])
    if cells.units and None in stated:
        raise cells.units.error(stated.index(None), missing("unit"))
    return [unit or other for unit, other in zip(stated, usual, strict=True)]


def says_relative(cells: Cells) -> bool:
    """Whether the header calls an uncertainty relative."""
    whole = " ".join(reversed(cells.headers[:2]))
    return any(read_heading(text).relative for text in (*cells.headers[:2], whole))


def factors(
    stack: Stack,
    printed: Sequence[Unit | None],
    targets: Sequence[Unit],
    base: Callable[[Sequence[int]], Any],
    of: Sequence[Unit] | None = None,
) -> Floats:
    """Return what to multiply each difference or uncertainty by, to have it in its target unit.

    A relative one is a fraction of ``base(rows)``. ``of`` has the units of the values that the
    numbers stand beside, if they do. A row without a unit is left to the caller.
    """
    multipliers = np.empty(len(printed))
    groups = alike(stack.owners(), printed, targets, of or targets)
    for (cells, unit, target, beside), rows in groups:
        if unit is None:
            continue
        try:
            # Beside wt%, a % is the comparison's own unit if that is %.
            is_own = unit == target and unit.factor == beside.factor
            relative = _is_relative(cells, unit, target if is_own else beside, of is not None)
            factor = unit.factor if relative else converting(unit, target)
        except InputError as error:
            raise stack.error(rows[0], error) from None
        multipliers[as_index(rows)] = factor * np.asarray(base(rows)) if relative else factor
    return multipliers


def _is_relative(cells: Cells, unit: Unit, of: Unit, has_values: bool) -> bool:
    relative = cells.where.relative
    if relative and (unit.dimension or not unit.text):
        raise InputError(
            "relative-needs-unit", 'a relative column needs a unit such as "ppm" or "1".'
        )
    if relative is None:
        relative = is_relative(unit, of)
        pure = not (unit.dimension or of.dimension)
        if pure and has_values:
            relative = says_relative(cells) or relative
        elif pure and (says_relative(cells) or any(map(_RELATIVE.search, cells.headers))):
            # A DoE in ppm may be a fraction of the artefact's size, or be in the comparison's unit.
            relative = relative if of.relative else None
    if relative is not False:
        check_fraction_of(of)
    if relative is None:
        if unit.text != "%" and set(of.labels) & set(AMBIGUOUS):
            check_labels(unit, of)
        raise fraction_or_difference(cells, unit)
    return relative


def fraction_or_difference(cells: Cells, unit: Unit) -> InputError:
    return InputError(
        "fraction-or-difference",
        "a number in {unit} may be a fraction of its value or a difference. Say which with"
        ' {--u-unit} "{unit} rel" or "{unit} abs". In a recipe, write'
        " {{ column = {column}, relative = true }}, or false.",
        unit=unit.text,
        column=cells.column_number,
    )


def converting(unit: Unit, target: Unit) -> float:
    """Return the factor between two units, or say how to correct one of them."""
    try:
        return conversion(unit, target)
    except InputError:
        check_labels(unit, target)
        raise InputError(
            "column-in-other-quantity",
            "this is in {unit}, which cannot be converted to results in {target}. State both in"
            " units of one quantity, or give {--unit} or {--u-unit}. In a recipe, write"
            ' {{ column = N, unit = "..." }}.',
            unit=unit.text or "no stated unit",
            target=target.text or "no stated unit",
        ) from None
