"""The cells of one field of a table, read as numbers, dates or flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from kcdb.errors import InputError
from kcdb.ingestion.layout import Table, Where
from kcdb.tables import Grid
from kcdb.vocabulary.dates import DateError, parse_dates
from kcdb.vocabulary.numbers import NumberError, Printed, looks_numeric, parse_column
from kcdb.vocabulary.units import Unit, parse_unit, unit_in_header

_FLAGS = {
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
        return replace(self, texts=texts, rows=rows)

    def numbers(self) -> list[Printed | None]:
        try:
            if self.column is None:
                return parse_column(self.texts[:1], ".") * len(self.texts)
            return parse_column(self.texts, self.table.decimal, hint=self.grid.decimal)
        except NumberError as error:
            raise self.error(error.index, error) from None

    def dates(self) -> list[date | None]:
        try:
            return parse_dates(self.texts, self.table.date_order)
        except DateError as error:
            raise self.error(error.index, error) from None

    def flags(self) -> list[bool]:
        for index, text in enumerate(self.texts):
            if text.casefold() not in _FLAGS:
                raise self.error(index, f"{text!r} is neither yes nor no. Write yes, no, 1 or 0.")
        return [_FLAGS[text.casefold()] for text in self.texts]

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
