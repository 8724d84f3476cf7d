"""Cut a table into segments: plain lists of rows, whatever its layout.

A table has one segment for each block of rows and each repeat of its columns.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from kcdb.errors import InputError, suggest
from kcdb.formats.grid import Grid
from kcdb.ingestion.recipe.cells import Cells, is_number
from kcdb.ingestion.recipe.layout import Table, Where
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.typography import plain
from kcdb.vocabulary.units.parsing import unit_in_header

Segment = dict[str, Cells]
HEADER_ROWS = 12  # how far down a header is looked for
_SYMBOL_U = re.compile(r"(?<![^\W_])[uU](?![^\W_])")


@dataclass(frozen=True)
class Request:
    """What to take from a table. Rows with nothing in any of the ``payload`` fields are left."""

    table: Table
    fields: Mapping[str, Where | None]
    payload: Sequence[str]
    origin: str
    numeric: bool = True


def segments(grid: Grid, request: Request) -> Iterator[Segment]:
    filled = [any(row) for row in grid.rows]
    if request.table.blocks:
        runs = groupby(range(len(filled)), key=filled.__getitem__)
        blocks = [list(rows) for has_text, rows in runs if has_text]
    else:
        blocks = [list(range(len(filled) - filled[::-1].index(True)))]
    for rows in blocks:
        yield from _Block(grid, rows, request).segments()


def _as_printed(header: str) -> str:
    return " ".join(header.split())


def _loosely(header: str) -> str:
    """Ignore case, spaces and typography. But u and U are different things."""
    text = plain(header)
    return "".join(_SYMBOL_U.findall(text)) + text.casefold().replace(" ", "")


class _Block:
    def __init__(self, grid: Grid, rows: list[int], request: Request) -> None:
        self.grid, self.rows, self.request, self.table = grid, rows, request, request.table
        self.fields = {name: where for name, where in request.fields.items() if where}
        self.last_header = -1
        self.columns = {
            name: self._column(name, where.column)
            for name, where in self.fields.items()
            if where.column is not None
        }
        self.unit_columns = {
            name: self._column(f"{name}.unit_column", where.unit_column)
            for name, where in self.fields.items()
            if where.unit_column is not None
        }
        self.down = {
            name: column for name, column in self.columns.items() if self.fields[name].row is None
        }
        payload = [self.down[name] for name in request.payload if name in self.down]
        self.first_moving = (self.table.repeat_from or min(payload, default=0) + 1) - 1
        self.data = self._data_rows(payload) if payload else rows[:1]

    def _error(self, name: str, message: str) -> InputError:
        return InputError(f"{self.request.origin}.{name}: {self.grid.name} {message}")

    def _row(self, name: str, number: int) -> int:
        if not 0 < abs(number) <= len(self.rows):
            raise self._error(name, f"has no row {number}; it has {len(self.rows)}.")
        return self.rows[number - 1 if number > 0 else number]

    def _column(self, name: str, wanted: int | str) -> int:
        if isinstance(wanted, int):
            if wanted > self.grid.width:
                raise self._error(name, f"has no column {wanted}; it has {self.grid.width}.")
            return wanted - 1
        top = [(at, self.grid.rows[at]) for at in self.rows[:HEADER_ROWS]]
        for fold in (_as_printed, _loosely):
            for at, cells in top:
                found = [i for i, cell in enumerate(cells) if fold(cell) == fold(wanted)]
                if len(found) > 1 and not self.table.repeat:
                    numbers = " and ".join(str(i + 1) for i in found)
                    raise self._error(
                        name, f"has {wanted!r} over columns {numbers}. Give the column's number."
                    )
                if found:
                    self.last_header = max(self.last_header, at)
                    return found[0]
        cells = [cell for _, row in top for cell in row if cell and not is_number(cell)]
        raise self._error(
            name,
            f"has no column headed {wanted!r}.{suggest(wanted, cells)} "
            "Give the header as printed, or the column's number.",
        )

    def _shifts(self, payload: Sequence[int], rows: Sequence[int]) -> range:
        """Return how far each repeat of the columns lies from the first."""
        if not self.table.repeat:
            return range(1)
        last = max(
            (i for at in rows for i, cell in enumerate(self.grid.rows[at]) if cell), default=0
        )
        if self.table.repeat_to:
            last = min(self.table.repeat_to, self.grid.width) - 1
        return range(0, max(last - min(payload, default=last), 0) + 1, self.table.repeat)

    def _data_rows(self, payload: Sequence[int]) -> list[int]:
        headings = {self._row(n, w.row) for n, w in self.fields.items() if w.row is not None}
        rows = [at for at in self.rows if at not in headings]
        if self.table.rows:
            first, last = (self._row("rows", number) for number in self.table.rows)
            return [at for at in rows if first <= at <= last]
        rows = [at for at in rows if at > self.last_header]
        keys = [self.down[name] for name in ("lab", "point") if name in self.down]
        probes = [c + shift for shift in self._shifts(payload, rows[:20]) for c in payload]
        probes += [self.down["point"]] if "point" in self.down else []
        for count, at in enumerate(rows):
            cells = self.grid.rows[at]
            if not self.request.numeric or any(
                is_number(cells[c]) for c in probes if c < len(cells)
            ):
                return rows[count:]
            # Under a named header, a row that names a lab is data, however bad its numbers.
            named = self.last_header >= 0 and keys and all(cells[c] for c in keys)
            if named and not any(unit_in_header(cells[c]) for c in payload):
                return rows[count:]
        return []

    def _headings(self, name: str, where: Where, count: int) -> list[int]:
        """Return the column of each repeat's heading."""
        at = self._row(name, where.row or 1)
        cells = enumerate(self.grid.rows[at][: self.table.repeat_to])
        found = [i for i, cell in cells if cell and i >= where.from_column - 1]
        if not found or (self.table.repeat and len(found) != count):
            raise self._error(
                name,
                f"has {len(found)} headings in {self.grid.row_word} {self.grid.row_number(at)} "
                f"but {count} groups of columns. Check repeat, row and from_column.",
            )
        return found

    def segments(self) -> Iterator[Segment]:
        if not self.data:
            raise self._error(
                self.request.payload[0], "has no numbers in that column. Check column and rows."
            )
        payload = [self.down[name] for name in self.request.payload if name in self.down]
        shifts = self._shifts(payload, self.data)
        headings = {
            name: self._headings(name, where, len(shifts))
            for name, where in self.fields.items()
            if where.row is not None and where.column is None
        }
        for group, shift in enumerate(shifts):
            segment = {
                name: self._cells(name, shift, headings[name][group] if name in headings else None)
                for name in self.fields
            }
            carried = [segment[name].texts for name in self.request.payload if name in segment]
            kept = [
                index
                for index, first in enumerate(carried[0])
                if first[:1].isdigit() or not all(is_missing(texts[index]) for texts in carried)
            ]
            if kept:
                yield {name: cells.only(kept) for name, cells in segment.items()}

    def _cells(self, name: str, shift: int, heading: int | None) -> Cells:
        where, grid, count = self.fields[name], self.grid, len(self.data)
        rows, column, headers = self.data, self.columns.get(name, heading), []
        if column is None:
            texts = [where.text or ""] * count
        elif where.row is not None:
            rows = [self._row(name, where.row)] * count
            texts = [grid.rows[rows[0]][column]] * count
        else:
            first = column
            column, texts = self._down(first, shift, fill=name in ("lab", "point", "artefact"))
            above = [grid.rows[at] for at in range(rows[0] - 1, self.rows[0] - 1, -1)]
            # A header that is printed over the first repeat alone holds for all.
            headers = [row[c] for c in (column, first) if c < grid.width for row in above if row[c]]
        if where.remove:
            texts = [text.replace(where.remove, "").strip() for text in texts]
        origin = f"{self.request.origin}.{name}"
        cells = Cells(texts, rows, column, headers, where, self.table, grid, origin)
        if name not in self.unit_columns:
            return cells
        units = cells.beside(*self._down(self.unit_columns[name], shift, fill=True))
        return replace(cells, units=units)

    def _down(self, first: int, shift: int, *, fill: bool) -> tuple[int, list[str]]:
        """Return where a column stands in one repeat, and its data cells."""
        column, grid = first + (shift if first >= self.first_moving else 0), self.grid
        if column >= grid.width:
            return column, [""] * len(self.data)
        texts = [grid.rows[at][column] for at in self.data]
        if fill and self.table.fill_down:
            for index in range(1, len(texts)):
                texts[index] = texts[index] or texts[index - 1]
        return column, texts
