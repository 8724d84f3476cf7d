"""The cells of one field of a table, read as numbers, dates or flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from kcdb.errors import InputError
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.layout import Table, Where
from kcdb.vocabulary.dates import DateError, parse_dates
from kcdb.vocabulary.numbers import NumberError, Printed, is_missing, looks_numeric, parse_column
from kcdb.vocabulary.units.parsing import Unit, parse_unit, unit_in_header

FLAGS = {
    **dict.fromkeys(("1", "y", "yes", "true", "x"), True),
    **dict.fromkeys(("0", "n", "no", "false"), False),
}
_SCALE = re.compile(r"[×x*·/]? ?10 ?[-−–⁻^]")


def is_number(text: str) -> bool:
    """Whether a cell holds a number, and not a header's bare power of ten such as ×10⁻⁶."""
    return looks_numeric(text) and not _SCALE.match(text)


@dataclass(frozen=True)
class Cells:
    """One text for each data row, with the place that it comes from. Places count from 0."""

    texts: Sequence[str]
    rows: Sequence[int]
    column: int | None  # None for a text that the recipe gives
    headers: Sequence[str]  # the cells above the column, nearest first
    where: Where
    table: Table
    grid: Grid
    origin: str  # the recipe and the key, for messages
    units: "Cells | None" = None  # the same rows of the recipe's unit_column

    @property
    def column_number(self) -> int:
        """The column as users count it; 0 for a text that the recipe gives."""
        return 0 if self.column is None else self.column + 1

    def place(self, index: int | None = 0) -> str:
        if self.column is None:
            return self.origin
        return self.grid.place(self.rows[index or 0], self.column)

    def error(self, index: int | None, message: object) -> InputError:
        return InputError(f"{self.place(index)}: {message}")

    def only(self, indices: Sequence[int]) -> "Cells":
        if len(indices) == len(self.texts):
            return self
        texts, rows = [self.texts[i] for i in indices], [self.rows[i] for i in indices]
        return replace(self, texts=texts, rows=rows, units=self.units and self.units.only(indices))

    def beside(self, column: int, texts: Sequence[str]) -> "Cells":
        """Return the same rows of another column."""
        return replace(self, texts=texts, column=column, headers=(), units=None)

    def numbers(self) -> list[Printed | None]:
        try:
            if self.column is None:
                return parse_column(self.texts[:1], ".") * len(self.texts)
            numbers = parse_column(self.texts, self.table.decimal, hint=self.grid.decimal)
        except NumberError as error:
            raise self.error(error.index, error) from None
        if self.units is None:
            return numbers
        return [one and self._with_unit(one, self.units, at) for at, one in enumerate(numbers)]

    def _with_unit(self, number: Printed, units: "Cells", index: int) -> Printed:
        text = units.texts[index]
        if is_missing(text):
            if number.unit or self.unit():
                return number
            raise units.error(
                index,
                "the unit is missing. Fill it in, or set fill_down = true if an empty cell repeats "
                "the one above.",
            )
        try:
            if parse_unit(text) != parse_unit(number.unit or text):
                raise InputError(
                    f"this says {text}, but its number is in {number.unit}. Correct one."
                )
        except InputError as error:
            raise units.error(index, error) from None
        return number._replace(unit=text)

    def dates(self) -> list[date | None]:
        try:
            return parse_dates(self.texts, self.table.date_order)
        except DateError as error:
            raise self.error(error.index, error) from None

    def flags(self) -> list[bool]:
        for index, text in enumerate(self.texts):
            if text.casefold() not in FLAGS:
                raise self.error(index, f"{text!r} is neither yes nor no. Write yes, no, 1 or 0.")
        return [FLAGS[text.casefold()] for text in self.texts]

    def printed_unit(self, like: Unit | None = None) -> Unit | None:
        """Return the unit that the column's header states."""
        for header in self.headers:
            if not is_number(header) and (unit := unit_in_header(header, like)):
                return unit
        return None

    def unit(self, like: Unit | None = None) -> Unit | None:
        """Return the unit that the recipe gives the column, or else the one in its header."""
        if self.where.unit is None:
            return self.printed_unit(like)
        try:
            stated = parse_unit(self.where.unit)
        except InputError as error:
            raise InputError(f"{self.origin}: {error}") from None
        return stated
