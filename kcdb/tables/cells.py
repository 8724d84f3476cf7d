"""The cells that one key of a description names, read as numbers, dates or units."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kcdb.errors import InputError
from kcdb.formats.columns import is_number
from kcdb.formats.grid import Grid
from kcdb.messages import Message
from kcdb.tables.description import Table, Where
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.headers import any_unit_in_header
from kcdb.vocabulary.numbers import CellError, Printed, parse_column
from kcdb.vocabulary.units.parsing import Unit, parse_unit

T = TypeVar("T")
Floats = NDArray[np.float64]


def placed(why: str | InputError, place: str) -> InputError:
    """Return an error that is led by the cell or the key that it is about."""
    error = why if isinstance(why, InputError) else InputError(why)
    return InputError(error.message.at(place))


def firsts(texts: Sequence[str]) -> list[int]:
    """Return where each distinct text first stands."""
    positions, at = [], 0
    for text in dict.fromkeys(texts):
        at = texts.index(text, at)
        positions.append(at)
    return positions


def missing(what: str) -> Message:
    """Say that a cell that should name a lab, a point or a unit is empty."""
    return Message(
        "label-missing",
        "the {what} is missing. Fill it in. In a recipe, fill_down = true repeats the cell above.",
        what=what,
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """One text for each data row, with the place that it comes from. Places count from 0."""

    texts: Sequence[str]
    rows: Sequence[int]
    column: int | None  # None for a text that the description gives
    headers: Sequence[str]  # the cells above the column, nearest first
    where: Where
    table: Table
    grid: Grid
    origin: str  # the recipe and the key, for messages
    units: "Cells | None" = None  # the same rows of the unit_column

    @property
    def column_number(self) -> int:
        """The column as users count it; 0 for a text that the description gives."""
        return 0 if self.column is None else self.column + 1

    def place(self, index: int | None = 0) -> str:
        if self.column is None:
            return self.origin
        return self.grid.place(self.rows[index or 0], self.column)

    def error(self, index: int | None, why: str | InputError) -> InputError:
        return placed(why, self.place(index))

    def only(self, indices: Sequence[int]) -> "Cells":
        if len(indices) == len(self.texts):
            return self
        texts, rows = [self.texts[i] for i in indices], [self.rows[i] for i in indices]
        return replace(self, texts=texts, rows=rows, units=self.units and self.units.only(indices))

    def beside(self, column: int, texts: Sequence[str]) -> "Cells":
        """Return the same rows of another column."""
        return replace(self, texts=texts, column=column, headers=(), units=None)

    def row_numbers(self) -> Sequence[int]:
        """Return the row or line that a user sees for each cell."""
        numbers = self.grid.row_numbers
        if isinstance(numbers, range) and isinstance(self.rows, range):
            return numbers[self.rows.start : self.rows.stop]
        return [numbers[row] for row in self.rows]

    def rows_in_file(self) -> Sequence[int]:
        """Return each cell's row in its file, even if the table was turned."""
        if self.grid.turned_from and self.column is not None:
            return [self.grid.turned_from[self.column]] * len(self.rows)
        return self.row_numbers()

    def columns_in_file(self) -> Sequence[int]:
        """Return each cell's column in its file, even if the table was turned or unfolded."""
        grid, number = self.grid, self.column_number
        if grid.turned_from and number:
            return self.row_numbers()
        if grid.shifts and number:
            return [number + grid.shifts[row] for row in self.rows]
        return [number] * len(self.rows)

    def numbers(self, *, whole: bool = False) -> list[Printed | None]:
        """Read the cells. See ``parse_column`` for ``whole``."""
        try:
            if self.column is None:
                return parse_column(self.texts[:1], ".") * len(self.texts)
            return parse_column(self.texts, self.table.decimal, hint=self.grid.decimal, whole=whole)
        except CellError as error:
            raise self.error(error.index, error) from None

    def dates(self) -> list[date | None]:
        distinct = list(dict.fromkeys(self.texts))
        try:
            days = dict(zip(distinct, parse_dates(distinct, self.table.date_order), strict=True))
        except CellError as error:
            raise self.error(self.texts.index(distinct[error.index or 0]), error) from None
        return [days[text] for text in self.texts]

    def printed_unit(self, like: Unit | None = None) -> Unit | None:
        """Return the unit that the column's header states."""
        for header in self.headers:
            if is_number(header):
                continue
            if unit := any_unit_in_header(header, like):
                return unit
        return None

    def unit(self, like: Unit | None = None) -> Unit | None:
        """Return the unit that the description gives the column, or else the one in its header."""
        if self.where.unit is None:
            return self.printed_unit(like)
        try:
            return parse_unit(self.where.unit)
        except InputError as error:
            raise placed(error, self.origin) from None


class Stack:
    """One key's cells in all the segments of a table, end to end."""

    def __init__(self, parts: Sequence[Cells]) -> None:
        self.parts = parts
        self.texts = parts[0].texts if len(parts) == 1 else self.joined(lambda part: part.texts)

    def joined(self, read: Callable[[Cells], Iterable[T]]) -> list[T]:
        """Return what ``read`` gives for the rows of each segment, as one list."""
        items: list[T] = []
        for part in self.parts:
            items += read(part)
        return items

    def owners(self) -> list[Cells]:
        """Return each row's segment."""
        return self.joined(lambda part: [part] * len(part.texts))

    def place(self, index: int) -> str:
        for part in self.parts:
            if index < len(part.texts):
                break
            index -= len(part.texts)
        return part.place(index)

    def error(self, index: int, why: Message | InputError) -> InputError:
        return placed(why, self.place(index))
