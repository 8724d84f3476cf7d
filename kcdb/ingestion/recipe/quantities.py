"""Bring a column of printed numbers into the comparison's unit."""

from collections.abc import Callable, Sequence

from kcdb import notes
from kcdb.errors import InputError
from kcdb.ingestion.recipe.cells import Cells
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.units.parsing import Unit, conversion, parse_unit


def present(cells: Cells, what: str, *, spread: bool = False) -> list[Printed]:
    """Return a number for every row. With ``spread``, the part after ± or in brackets."""
    numbers = cells.numbers()
    if spread:
        numbers = [
            number.uncertainty._replace(unit=number.uncertainty.unit or number.unit)
            if number and number.uncertainty
            else None
            for number in numbers
        ]
    found = [number for number in numbers if number]
    if len(found) < len(numbers):
        raise cells.error(
            numbers.index(None), f"the {what} is missing. Fill it in, or name the lab under skip."
        )
    return found


def positive(cells: Cells, what: str, *, spread: bool = False) -> list[Printed]:
    numbers = present(cells, what, spread=spread)
    if min([number.value for number in numbers]) <= 0:
        index = next(i for i, number in enumerate(numbers) if number.value <= 0)
        raise cells.error(
            index, f"the {what} is {cells.texts[index]!r}, but must be above zero. Correct it."
        )
    return numbers


def units(cells: Cells, numbers: Sequence[Printed], usual: Sequence[Unit]) -> list[Unit]:
    """Return each number's unit: its cell's, else the recipe's or the header's, else the usual."""
    column = cells.unit(usual[0])
    if column and cells.where.unit:
        printed = cells.printed_unit(usual[0])
        if printed and printed.dimension == column.dimension and printed.factor != column.factor:
            notes.warn(f"{cells.origin} says {column}, but the header says {printed}. Check it.")
    found = [column] * len(numbers) if column else list(usual)
    for index, number in enumerate(numbers):
        if number.unit:
            try:
                found[index] = parse_unit(number.unit)
            except InputError as error:
                raise cells.error(index, error) from None
    return found


def factors(
    cells: Cells, printed: Sequence[Unit], target: Unit, base: Callable[[int], float] | None
) -> list[float]:
    """Return what to multiply each number by. A relative one is a fraction of ``base(row)``."""
    found, last, factor, relative = [], None, 1.0, False
    for index, unit in enumerate(printed):
        if unit is not last:
            last, relative = unit, base is not None and _is_relative(cells, index, unit, target)
            factor = unit.factor if relative else _conversion(cells, index, unit, target)
        found.append(factor * base(index) if base and relative else factor)
    return found


def _is_relative(cells: Cells, index: int, unit: Unit, target: Unit) -> bool:
    if cells.where.relative is not None:
        if cells.where.relative and unit.dimension:
            raise InputError(
                f'{cells.origin}: a relative column needs a unit such as "ppm" or "1".'
            )
        return cells.where.relative
    if unit.dimension or target.dimension:
        return not unit.dimension
    says_relative = any("rel" in header.casefold() for header in cells.headers)
    if unit.factor == target.factor and not says_relative:
        return False
    raise cells.error(
        index,
        f"{unit} could be a fraction of the value or a unit like {target}. Say which in the "
        "recipe, as in u = { column = 3, relative = true }.",
    )


def _conversion(cells: Cells, index: int, unit: Unit, target: Unit) -> float:
    try:
        return conversion(unit, target)
    except InputError:
        raise cells.error(
            index,
            f"this column is in {unit}, but the comparison is in {target}. Correct the recipe's "
            f'unit, or for a misprint give the column\'s: {{ column = N, unit = "{target}" }}.',
        ) from None
