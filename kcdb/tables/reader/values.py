"""A column of measured values, brought into one unit at each point."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, localcontext

import numpy as np

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.tables.cells import Floats, Stack, missing
from kcdb.tables.quantities import NO_UNIT, Amounts, alike, at, converting
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.conversion import convert_values, convertible
from kcdb.vocabulary.units.parsing import Unit

# A value loses digits that matter if the doubles near it lie further apart than this part of u.
_FINEST = 0.005


def settle_units(
    values: Amounts, places: Sequence[int], target: Unit | None
) -> tuple[list[Unit], list[Unit]]:
    """Return each value's unit, and the unit that it is wanted in.

    Without a ``target``, that is the unit that most results at its point have.
    """
    stated, count = values.units, len(values.units)
    in_column = values.cells.parts[0].units is not None
    if stated.count(stated[0]) == count and (stated[0] or not (in_column and target)):
        only = stated[0] or target or NO_UNIT
        return [only] * count, [target or only] * count
    units, targets = [NO_UNIT] * count, [NO_UNIT] * count
    for _, rows in alike(places):
        found = Counter(unit for row in rows if (unit := stated[row]))
        usual = found.most_common(1)[0][0] if found else NO_UNIT
        for row in rows:
            unit = stated[row]
            if unit is None and target and not in_column:
                unit = target
            elif unit is None and (len(found) > 1 or (target and not found)):
                raise _of_units(values).error(row, missing("unit"))
            elif unit is None and found:
                notes.warn(
                    "unit-like-others",
                    "Results that state no unit are taken to be in {unit}, like the others.",
                    unit=usual.text,
                )
            elif unit and unit is not usual and unit != usual:
                _check_among(values, row, unit, usual, target)
            units[row], targets[row] = unit or usual, target or usual
    return units, targets


def _of_units(values: Amounts) -> Stack:
    return Stack([part.units or part for part in values.cells.parts])


def _check_among(values: Amounts, row: int, unit: Unit, usual: Unit, target: Unit | None) -> None:
    # ML among mL is a slip of case, and not a thousand million times as much.
    if unit.text.casefold() == usual.text.casefold() or not (target or convertible(unit, usual)):
        why = Message(
            "unit-unlike-others",
            "this result is in {unit}, which cannot be converted to the {usual} of the others at"
            " its point. Correct the unit, or name a column of points.",
            unit=quoted(unit.text),
            usual=quoted(usual.text),
        )
        raise _of_units(values).error(row, why)
    if not target:
        notes.note(
            "results-converted",
            "Results in {unit} are converted to {usual}.",
            unit=unit.text,
            usual=usual.text,
        )


def convert_levels(
    values: Amounts, units: Sequence[Unit], targets: Sequence[Unit], places: Sequence[int]
) -> tuple[Floats, Floats]:
    """Return the values in their target units, and the factor that a difference would take."""
    found, factors = values.values.copy(), np.ones(len(units))
    groups = list(alike(values.cells.owners(), units, targets))
    # Whether 15 mK is a temperature or a difference shows beside the others at its point.
    shifted = any(unit.offset != target.offset for (_, unit, target), _ in groups)
    others: dict[int, list[float]] = {}
    for (cells, unit, target), rows in sorted(
        groups, key=lambda group: group[0][1].offset != group[0][2].offset
    ):
        by_point = shifted and unit.offset != target.offset and others
        parts = (
            [[rows[i] for i in some] for _, some in alike([places[row] for row in rows])]
            if by_point
            else [rows]
        )
        for part in parts if unit != target else ():
            try:
                factors[at(part)] = converting(unit, target)
                found[at(part)] = convert_values(
                    values.values[at(part)].tolist(),
                    unit,
                    target,
                    header=" ".join(cells.headers[:2]),
                    others=others.get(places[part[0]], ()),
                )
            except InputError as error:
                raise values.cells.error(part[0], error) from None
        for row in rows if shifted and unit.offset == target.offset else ():
            others.setdefault(places[row], []).append(found[row])
    return found, factors


def exact(values: Amounts, row: int) -> Decimal:
    """Return a value with all its printed digits."""
    value = float(values.values[row])
    printed = re.search(r"[0-9](?:[0-9.,']| (?=[0-9]))*", plain(values.cells.texts[row]))
    digits = re.sub("[^0-9]", "", printed[0]) if printed else "0"
    power = Decimal(repr(float(values.steps[row]))).adjusted()
    number = Decimal(f"{'-' * (value < 0)}{digits}e{power}")
    return number if float(number) == value else Decimal(repr(value))


def minus(values: Amounts, offset: str) -> Floats:
    """Return the values minus an offset, formed before any digit is lost."""
    with localcontext(prec=100):
        return np.array(
            [float(exact(values, row) - Decimal(offset)) for row in range(len(values.values))]
        )


def too_fine(values: Floats, sizes: Floats) -> Sequence[int]:
    """Return the rows whose uncertainty is too small for a double to resolve it in the value."""
    return np.flatnonzero((np.spacing(np.abs(values)) > _FINEST * sizes) & (sizes > 0)).tolist()
