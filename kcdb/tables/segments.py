"""Cut a table into segments: plain lists of rows, whatever its layout.

A table has one segment for each block of rows and each repeat of its columns.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import header_score, is_number, is_result
from kcdb.formats.files import read_grids
from kcdb.formats.grid import Grid
from kcdb.formats.reshaping import transposed
from kcdb.formats.text.delimited import cells_down, split_large
from kcdb.messages import Message
from kcdb.tables.cells import Cells, placed
from kcdb.tables.description import HEADER_ROWS, Table, Where, find_column, loosely
from kcdb.vocabulary.header_words import names_artefacts, read_heading
from kcdb.vocabulary.headers import unit_in_header
from kcdb.vocabulary.numbers import is_missing
from kcdb.vocabulary.typography import quoted

Segment = dict[str, Cells]


@dataclass(frozen=True)
class Request:
    """What to take from a table. The ``payload`` fields tell its data from its header."""

    table: Table
    fields: Mapping[str, Where | None]
    payload: Sequence[str]
    origin: str
    numeric: bool = True
    also_data: Callable[[str], bool] = lambda cell: False  # beside a number


def cut(grid: Grid, request: Request) -> Iterator[Segment]:
    """Yield the segments with all their rows below the header, empty ones too."""
    if request.table.transpose:
        grid = transposed(grid)
    rows = range(len(grid.rows))
    blocks: list[Sequence[int]]
    if request.table.blocks:
        runs = groupby(rows, key=lambda at: any(grid.rows[at]))
        blocks = [list(run) for has_text, run in runs if has_text]
    else:
        blocks = [range(next((at for at in reversed(rows) if any(grid.rows[at])), 0) + 1)]
    for block in blocks:
        yield from _Block(grid, block, request).segments()


def only(segment: Segment, kept: Sequence[int]) -> Segment:
    return {name: cells.only(kept) for name, cells in segment.items()}


def filled(segment: Segment, payload: Sequence[str]) -> Segment | None:
    """Return the rows that have something in a ``payload`` field, or None if none has."""
    rows = zip(*(segment[name].texts for name in payload if name in segment), strict=True)
    kept = [index for index, texts in enumerate(rows) if not all(map(is_missing, texts))]
    return only(segment, kept) if kept else None


def say_doubts(segments: Sequence[Segment]) -> None:
    """Warn where a file may hold other text than a person sees, in the columns that are used."""
    if not segments:
        return
    used = [cells for segment in segments for cells in segment.values()]
    used += [cells.units for cells in used if cells.units]
    grid = used[0].grid
    columns = {cells.column for cells in used if cells.column is not None}
    for doubt in grid.doubts_in(at for at in columns if at < grid.width):
        notes.warn(doubt)


class _Block:
    """A run of rows under one header."""

    def __init__(self, grid: Grid, rows: Sequence[int], request: Request) -> None:
        self.grid, self.rows, self.request, self.table = grid, rows, request, request.table
        self.fields = {name: where for name, where in request.fields.items() if where}
        self.last_header = -1
        self.header_of: dict[str, int] = {}
        self._settle_texts()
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
        self._refuse_data_as_header()
        self.data = self._data_rows(payload) if payload else rows[:1]

    def _error(self, name: str, why: Message) -> InputError:
        origin = self.request.origin
        if not origin:
            return placed(why, self.grid.name)
        return placed(why.at(self.grid.name), f"{origin}.{name}")

    def _settle_texts(self) -> None:
        """Pick this table's text from a list, and take a header such as "Artefact" for one."""
        for name, where in self.fields.items():
            if isinstance(where.text, list):
                numbers = self.table.table or [self.grid.number]
                if len(numbers) != len(where.text):
                    why = Message(
                        "texts-for-tables",
                        "there are {texts} texts for {tables} tables. Give one for each table.",
                        texts=len(where.text),
                        tables=len(numbers),
                    )
                    raise self._error(name, why)
                text = where.text[numbers.index(self.grid.number)]
                self.fields[name] = where.model_copy(update={"text": text})
            elif name == "artefact" and where.text and names_artefacts(where.text, alone=True):
                top = (cell for at in self.rows[:HEADER_ROWS] for cell in self.grid.rows[at])
                if loosely(where.text) in map(loosely, top):
                    self.fields[name] = Where(column=where.text)

    def _refuse_data_as_header(self) -> None:
        """Refuse a "header" that is a cell of a result, since the rows down to it would be lost."""
        named = [name for name, at in self.header_of.items() if at == self.last_header]
        payload = [self.down[name] for name in self.request.payload if name in self.down]
        if len(named) != 1 or named[0] not in self.down or self.table.rows or not payload:
            return
        cells = self.grid.rows[self.last_header]
        above = (self.grid.rows[at] for at in range(self.rows[0], self.last_header))
        if all(is_number(cells[at]) for at in payload) and (
            len(self.header_of) > 1 or any(header_score(row) > 1 for row in above)
        ):
            why = Message(
                "header-is-data",
                "{header} stands in a row of results, and is not a header. Give the header as"
                " printed, or the column's number without quotation marks.",
                header=quoted(cells[self.down[named[0]]]),
            )
            raise self._error(named[0], why)

    def _row(self, name: str, number: int) -> int:
        if not 0 < abs(number) <= len(self.rows):
            why = Message(
                "no-such-row",
                "there is no row {row}; there are {count}.",
                row=number,
                count=len(self.rows),
            )
            raise self._error(name, why)
        return self.rows[number - 1 if number > 0 else number]

    def _column(self, name: str, wanted: int | str) -> int:
        try:
            column, row = find_column(self.grid, self.rows, wanted, repeats=bool(self.table.repeat))
        except InputError as error:
            raise self._error(name, error.message) from None
        if row is not None:
            self.last_header, self.header_of[name] = max(self.last_header, row), row
        return column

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

    def _data_rows(self, payload: Sequence[int]) -> Sequence[int]:
        headings = {self._row(n, w.row) for n, w in self.fields.items() if w.row is not None}
        rows = [at for at in self.rows if at not in headings] if headings else self.rows
        if self.table.rows:
            first, last = (self._row("rows", number) for number in self.table.rows)
            return rows[bisect_left(rows, first) : bisect_left(rows, last + 1)]
        rows = rows[bisect_left(rows, self.last_header + 1) :]
        keys = [self.down[name] for name in ("lab", "point") if name in self.down]
        probes = [c + shift for shift in self._shifts(payload, rows[:20]) for c in payload]
        if "point" in self.down:
            probes.append(self.down["point"])
        for count, at in enumerate(rows):
            cells = self.grid.rows[at]
            if not self.request.numeric or any(self.request.also_data(cells[c]) for c in payload):
                return rows[count:]
            if any(is_result(cells[c]) for c in probes if c < len(cells)):
                # A column of values may be headed "100 g".
                roles = {read_heading(cells[c]).role for c in payload}
                if "uncertainty" in roles and header_score(cells) > 1:
                    continue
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
        columns = [i for i, cell in cells if cell and i >= where.from_column - 1]
        if not columns or (self.table.repeat and len(columns) != count):
            why = Message(
                "headings-and-groups",
                "there are {headings} headings in {row} but {groups} groups of columns. Check"
                " repeat, row and from_column.",
                headings=len(columns),
                row=f"{self.grid.row_word} {self.grid.row_number(at)}",
                groups=count,
            )
            raise self._error(name, why)
        return columns

    def segments(self) -> Iterator[Segment]:
        if not self.data:
            why = Message(
                "no-numbers-in-column",
                "there are no results under the header. Check the column and the rows.",
            )
            raise self._error(self.request.payload[0], why)
        payload = [self.down[name] for name in self.request.payload if name in self.down]
        shifts = self._shifts(payload, self.data)
        headings = {
            name: self._headings(name, where, len(shifts))
            for name, where in self.fields.items()
            if where.row is not None and where.column is None
        }
        for group, shift in enumerate(shifts):
            yield {
                name: self._cells(name, shift, headings[name][group] if name in headings else None)
                for name in self.fields
            }

    def _cells(self, name: str, shift: int, heading: int | None) -> Cells:
        where, grid, count = self.fields[name], self.grid, len(self.data)
        rows, column, headers = self.data, self.columns.get(name, heading), []
        if column is None:
            texts = [str(where.text)] * count
        elif where.row is not None:
            rows = [self._row(name, where.row)] * count
            texts = [grid.rows[rows[0]][column]] * count
        else:
            first = column
            is_label = name.startswith(("lab", "point", "artefact"))
            column, texts = self._down(first, shift, fill=is_label)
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
        texts = cells_down(grid, column, self.data)
        if fill and self.table.fill_down:
            for index in range(1, len(texts)):
                texts[index] = texts[index] or texts[index - 1]
        return column, texts


def read_tables(
    data: bytes, name: str, encoding: str | None = None, *, latex: bool = True
) -> list[Grid]:
    """Return a file's tables, to be cut. A large, regular CSV file takes a faster way."""
    large = None if encoding else split_large(data, name)
    return [large] if large else read_grids(data, name, encoding=encoding, latex=latex)
