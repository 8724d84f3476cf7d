"""The measured columns of a results table: values and standard uncertainties, in one unit.

That unit is the comparison's, or else the one that most results at a point have.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.tables.cells import Cells, Floats, Stack, missing, placed
from kcdb.tables.description import ResultTable
from kcdb.tables.quantities import (
    NO_UNIT,
    Amounts,
    alike,
    as_index,
    converting,
    factors,
    fraction_or_difference,
    not_positive,
    read_amounts,
    says_relative,
)
from kcdb.tables.reader.switches import read_factors
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units.conversion import check_fraction_of, convert_values, convertible
from kcdb.vocabulary.units.parsing import Unit, parse_unit

# A value loses digits that matter if the doubles near it lie further apart than this part of u.
_FINEST = 0.005

Base = Callable[[Sequence[int]], Any]  # what the relative numbers in some rows are fractions of


def _settle_units(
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
        counts = Counter(unit for row in rows if (unit := stated[row]))
        usual = counts.most_common(1)[0][0] if counts else NO_UNIT
        for row in rows:
            unit = stated[row]
            if unit is None and target and not in_column:
                unit = target
            elif unit is None and (len(counts) > 1 or (target and not counts)):
                raise _of_units(values).error(row, missing("unit"))
            elif unit is None and counts:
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
    converted, multipliers = values.values.copy(), np.ones(len(units))
    same_zero, other_zero = [], []
    for (cells, unit, target), rows in alike(values.cells.owners(), units, targets):
        if unit.offset == target.offset:
            same_zero.append((cells, unit, target, rows))
        else:
            other_zero.append((cells, unit, target, rows))
    # Whether 15 mK is a temperature or a difference shows beside the others at its point.
    others: dict[int, list[float]] = {}

    def convert(cells: Cells, unit: Unit, target: Unit, rows: Sequence[int]) -> None:
        try:
            multipliers[as_index(rows)] = converting(unit, target)
            converted[as_index(rows)] = convert_values(
                values.values[as_index(rows)].tolist(),
                unit,
                target,
                header=" ".join(cells.headers[:2]),
                others=others.get(places[rows[0]], ()),
            )
        except InputError as error:
            raise values.cells.error(rows[0], error) from None

    for cells, unit, target, rows in same_zero:
        if unit != target:
            convert(cells, unit, target, rows)
        if other_zero:
            for row in rows:
                others.setdefault(places[row], []).append(converted[row])
    for cells, unit, target, rows in other_zero:
        if not others:
            convert(cells, unit, target, rows)
            continue
        for _, at_one_point in alike([places[row] for row in rows]):
            convert(cells, unit, target, [rows[index] for index in at_one_point])
    return converted, multipliers


def exact(values: Amounts, row: int) -> Decimal:
    """Return a value with all its printed digits."""
    value = float(values.values[row])
    printed = re.search(r"[0-9](?:[0-9.,']| (?=[0-9]))*", plain(values.cells.texts[row]))
    digits = re.sub("[^0-9]", "", printed[0]) if printed else "0"
    power = Decimal(repr(float(values.steps[row]))).adjusted()
    sign = "-" if value < 0 else ""
    number = Decimal(f"{sign}{digits}e{power}")
    return number if float(number) == value else Decimal(repr(value))


def _minus(values: Amounts, offset: str) -> Floats:
    """Return the values minus an offset, formed before any digit is lost."""
    with localcontext(prec=100):
        return np.array(
            [float(exact(values, row) - Decimal(offset)) for row in range(len(values.values))]
        )


def too_fine(values: Floats, sizes: Floats) -> Sequence[int]:
    """Return the rows whose uncertainty is too small for a double to resolve it in the value."""
    return np.flatnonzero((np.spacing(np.abs(values)) > _FINEST * sizes) & (sizes > 0)).tolist()


class Companion(NamedTuple):
    """A further number of each row, with the worth of its last digit and its printed text."""

    values: Floats
    steps: Floats
    texts: Sequence[str | None]


@dataclass
class Measures:
    """Each row's numbers, in the unit that ``units`` gives it."""

    value: Floats
    u: Floats  # standard
    k: Floats
    value_step: Floats
    u_step: Floats
    units: list[Unit]
    printed: tuple[Amounts, Amounts]  # the values and their uncertainties
    taken_in: tuple[list[Unit], list[Unit]]  # the units that these were taken to be in
    interval: tuple[Floats, Floats] | None = None  # expanded, down and up; NaN where just one
    reference: tuple[Floats, Floats] | None = None  # of each lab's own artefact, with its u
    systematic_u: Floats | None = None  # NaN where its cell is empty
    companions: dict[str, Companion] = field(default_factory=dict)  # by the record's column


def read_measures(
    cells: Mapping[str, Stack],
    table: ResultTable,
    places: Sequence[int],
    labels: Sequence[str],
    target: Unit | None,
    size: Base | None,
    needs_u: bool = True,
) -> Measures:
    """Read the numbers. ``labels`` names each place's point; ``size`` is given for DoEs alone."""
    values = read_amounts(cells["value"], "value", [target] * len(cells["value"].parts))
    if table.units:
        _take_units_of_points(values, table, [labels[place] for place in places])
    units, targets = _settle_units(values, places, target)
    if size:
        to_unit = factors(values.cells, units, targets, size)
        value = values.values * to_unit
    else:
        value, to_unit = convert_levels(values, units, targets, places)
    beside = Beside(values, units, targets, size or sizes_of(value), size is not None, needs_u)
    sizes, u_units, u_to_unit = beside.spread(cells[table.uncertainty], "uncertainty")
    k = np.full(len(value), table.use_k or 1.0)
    if "k" in cells and not table.use_k:
        # A result without an uncertainty needs no factor.
        k = read_factors(cells["k"], np.isnan(sizes.values))
    if table.expanded_u_neg:
        sizes.values = np.abs(sizes.values)
    refuse_negative(sizes)
    to_u = u_to_unit / k
    measures = Measures(
        value=value,
        u=sizes.values * to_u,
        k=k,
        value_step=values.steps * to_unit,
        u_step=sizes.steps * to_u,
        units=targets,
        printed=(values, sizes),
        taken_in=(units, u_units),
    )
    if table.expanded_u_pos:
        _add_interval(measures, beside, cells["expanded_u_pos"], sizes.values * u_to_unit)
    elif beside.shares_cells(sizes.cells) and any(number.upper for number in values.printed):
        up = np.array([number.upper.value if number.upper else np.nan for number in values.printed])
        _set_interval(measures, sizes.values * u_to_unit, up * u_to_unit)
    if table.systematic_u:
        measures.systematic_u = _systematic_part(measures, beside, cells["systematic_u"])
    if table.reference:
        measures.reference = _own_references(cells, table, beside, places)
    if table.value.subtract:
        measures.value = _minus(values, table.value.subtract) * to_unit
    _check_range(measures, u_to_unit)
    return measures


def sizes_of(values: Floats) -> Base:
    return lambda rows: np.abs(values[as_index(rows)])


def _take_units_of_points(values: Amounts, table: ResultTable, labels: Sequence[str]) -> None:
    origin = values.cells.parts[0].origin.removesuffix("value") + "units"
    try:
        stated = {name.casefold(): parse_unit(text) for name, text in table.units.items()}
    except InputError as error:
        raise placed(error, origin) from None
    fitting = {
        label: [name for name in stated if fnmatchcase(label.casefold(), name.replace("[", "[[]"))]
        for label in set(labels)
    }
    for name in stated.keys() - {name for names in fitting.values() for name in names}:
        why = Message(
            "units-for-no-point", "no point is called {name}. Check the name.", name=quoted(name)
        )
        notes.warn(why.at(origin))
    own = values.cells.joined(lambda part: [part.unit()] * len(part.texts))
    for row, label in enumerate(labels):
        if fitting[label] and values.units[row] in (None, own[row]):
            values.units[row] = stated[fitting[label][0]]


@dataclass(frozen=True)
class Beside:
    """Reads the columns that take their unit, or their size, from a column of values."""

    values: Amounts
    units: list[Unit]
    targets: list[Unit]
    base: Base
    is_doe: bool = False
    needs_u: bool = True

    def shares_cells(self, stack: Stack) -> bool:
        """Whether a key names the values' own cells, as for 7062(4) or 1.2 ± 0.3."""
        first, lead = stack.parts[0], self.values.cells.parts[0]
        same_column = first.column is not None and first.column == lead.column
        return same_column and first.rows[0] == lead.rows[0]

    def read(self, stack: Stack, what: str) -> tuple[Amounts, list[Unit]]:
        parts = self.values.cells.parts
        starts = list(accumulate((len(part.texts) for part in parts), initial=0))[:-1]
        first, in_one_cell = stack.parts[0], self.shares_cells(stack)
        likes = [self.units[start] for start in starts]
        may_lack = what == "uncertainty" and not self.needs_u
        amounts = read_amounts(stack, what, likes, spread=in_one_cell, may_lack=may_lack)
        stated = amounts.units
        if in_one_cell and not first.where.unit:
            return amounts, self.units
        if all(stated):
            return amounts, list(filter(None, stated))
        if first.units and any(unit and unit not in self.units for unit in set(stated)):
            beside = Stack([part.units or part for part in stack.parts])
            raise beside.error(stated.index(None), missing("unit"))
        in_ppm = self.is_doe and self.units[0].relative
        if first.where.relative is None and says_relative(first) and not in_ppm:
            raise InputError(
                "relative-without-unit",
                "{table}: column {column} ({header}) is relative, and states no unit. In the"
                ' recipe, write {key} = {{ column = {column}, unit = "1" }}, or "%" or "ppm".',
                table=first.grid.name,
                column=first.column_number,
                header=quoted(first.headers[0]),
                key=first.origin.rpartition(".")[2],
            )
        if not any(stated):
            return amounts, self.units
        return amounts, [own or unit for own, unit in zip(stated, self.units, strict=True)]

    def spread(self, stack: Stack, what: str) -> tuple[Amounts, list[Unit], Floats]:
        """Return uncertainties, their units, and the factors that take them to the targets."""
        amounts, units = self.read(stack, what)
        of = None if self.is_doe else self.units
        own = self._own_units() if self.shares_cells(stack) else {}
        # In 23 ± 10 % the value is in another unit, so the % is a fraction of it.
        fractions = {row for row, unit in own.items() if self._is_fraction(stack, row, unit)}
        others: Sequence[Unit | None] = units
        if own:
            units = [own.get(row, unit) for row, unit in enumerate(units)]
            others = [None if row in fractions else unit for row, unit in enumerate(units)]
        to_unit = factors(stack, others, self.targets, self.base, of)
        for row in fractions:
            to_unit[row] = units[row].factor * self.base([row])[0]
        return amounts, units, to_unit

    def _own_units(self) -> dict[int, Unit]:
        """Return the unit of each uncertainty that has another than the value in its cell."""
        return {
            row: parse_unit(number.uncertainty.unit)
            for row, number in enumerate(self.values.printed)
            if number.uncertainty and number.uncertainty.unit
            if number.uncertainty.unit != number.unit
        }

    def _is_fraction(self, stack: Stack, row: int, unit: Unit) -> bool:
        of, said = self.units[row], stack.parts[0].where.relative
        if not unit.relative or said is False or (of.of == "humidity" and not said):
            return False
        try:
            check_fraction_of(of)
        except InputError as error:
            raise stack.error(row, error) from None
        # The % of 23 ± 10 % may belong to both, unless the value has a unit of another sort.
        is_other_sort = of.dimension or (of.composition and "%" not in of.text)
        if not (said or (is_other_sort and of.allows_relative)):
            raise stack.error(row, fraction_or_difference(stack.parts[0], unit))
        return True


def refuse_negative(sizes: Amounts) -> None:
    if (sizes.values < 0).any():
        row = int(np.argmax(sizes.values < 0))
        raise sizes.cells.error(row, not_positive("uncertainty", sizes.cells.texts[row]))


def empty_as_zero(stack: Stack) -> tuple[list[Cells], NDArray[np.bool_]]:
    """Return a column whose cells may be empty, and which of them are filled."""
    parts = [
        replace(part, texts=["0" if is_missing(text) else text for text in part.texts])
        for part in stack.parts
    ]
    return parts, np.array([not is_missing(text) for text in stack.texts])


def _systematic_part(measures: Measures, beside: Beside, stack: Stack) -> Floats:
    parts, is_filled = empty_as_zero(stack)
    sizes, _, to_unit = beside.spread(Stack(parts), "systematic uncertainty")
    refuse_negative(sizes)
    part = sizes.values * to_unit
    # The two may be equal, but rounded to other digits.
    is_larger = part - sizes.steps * to_unit / 2 >= measures.u + measures.u_step / 2
    if is_larger.any():
        row = int(is_larger.argmax())
        why = Message(
            "systematic-u-too-large",
            "{cell} is more than the result's standard uncertainty, {u:.3g} {unit}, of which it is"
            " a part. Give it as a standard uncertainty, and check its unit.",
            cell=quoted(stack.texts[row]),
            u=measures.u[row],
            unit=measures.units[row].text,
        )
        raise stack.error(row, why)
    return np.where(is_filled, np.minimum(part, measures.u), np.nan)


def _add_interval(measures: Measures, beside: Beside, stack: Stack, down: Floats) -> None:
    """Read the upper parts. An empty one means a symmetric interval."""
    parts, has_upper = empty_as_zero(stack)
    lower = measures.printed[1].cells.parts[0]
    if not (parts[0].unit() or parts[0].units):
        parts = [replace(part, where=lower.where, headers=lower.headers) for part in parts]
    sizes, _, to_unit = beside.spread(Stack(parts), "uncertainty")
    refuse_negative(sizes)
    _set_interval(measures, down, np.where(has_upper, sizes.values * to_unit, np.nan))


def _set_interval(measures: Measures, down: Floats, up: Floats) -> None:
    """Take the mean of both parts for U, where the upper one is not NaN."""
    has_upper = ~np.isnan(up)
    measures.u = np.where(has_upper, (down + up) / 2 / measures.k, measures.u)
    measures.interval = np.where(has_upper, down, np.nan), up


def _own_references(
    cells: Mapping[str, Stack], table: ResultTable, beside: Beside, places: Sequence[int]
) -> tuple[Floats, Floats]:
    printed, units = beside.read(cells["reference"], "reference value")
    for row in (row for row, number in enumerate(printed.printed) if number.upper):
        why = Message(
            "asymmetric-reference", "a reference value takes one uncertainty, not two. Give one."
        )
        raise printed.cells.error(row, why)
    value, to_unit = convert_levels(printed, units, beside.targets, places)
    own = Beside(printed, units, beside.targets, sizes_of(value))
    key = "reference_u" if table.reference_u else "reference_expanded_u"
    sizes, _, u_to_unit = own.spread(cells[key], "reference value's uncertainty")
    refuse_negative(sizes)
    k = 1.0 if table.reference_u else read_factors(cells.get("reference_k") or cells["k"])
    if table.value.subtract:
        if units != beside.units:
            why = Message(
                "subtract-needs-one-unit", "with subtract, this must be in the unit of the values."
            )
            raise printed.cells.error(0, why)
        value = _minus(printed, table.value.subtract) * to_unit
    return value, sizes.values * u_to_unit / k


def _check_range(measures: Measures, u_to_unit: Floats) -> None:
    values, sizes = measures.printed
    if not u_to_unit.all():
        row = int(np.argmin(u_to_unit))
        why = Message(
            "relative-to-zero",
            "{cell} is relative to a value of zero. Give it in the unit of the value.",
            cell=quoted(sizes.cells.texts[row]),
        )
        raise sizes.cells.error(row, why)
    # Squares and their inverses must stay within double precision.
    extreme = ((measures.u < 1e-100) & (sizes.values > 0)) | (
        measures.u + np.abs(measures.value) > 1e100
    )
    if extreme.any():
        row = int(extreme.argmax())
        why = Message(
            "result-out-of-range",
            "{value:g} ± {u:g} is too large or small to square. Change its unit.",
            value=measures.value[row],
            u=measures.u[row],
        )
        raise sizes.cells.error(row, why)
    if rows := too_fine(measures.value, measures.u):
        row = rows[0]
        why = Message(
            "digits-lost",
            "{cell} has more digits than the calculation keeps, which is about 16, so its DoE may"
            " be wrong. Give the values as differences from a nominal value. In a recipe, write"
            ' value = {{ column = N, subtract = "..." }}.',
            cell=quoted(values.cells.texts[row]),
        )
        notes.warn(why.at(values.cells.place(row)))
