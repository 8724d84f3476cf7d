"""A table as text cells, whatever kind of file it came from.

Each reader collects raw tables. ``finish`` makes grids of them, with the repairs that all kinds of
file need: unknown characters are marked, and minus signs are joined to their numbers.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from kcdb.formats import limits
from kcdb.formats.doubts import Doubted, doubted, doubts_of, sign_set_apart, unreadable
from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.messages import Message
from kcdb.vocabulary.numbers import Mark, Stored, decimal_shown, looks_numeric

DASHES = ("-", "−", "–")

_UNKNOWN = re.compile(r"\(cid:[0-9]+\)|[\x00-\x08\x0e-\x1a\ue000-\uf8ff\ufffd]")
_MOST_DOUBTS = 12
# A CSV file can be very long, and hides nothing. Below its header, an odd number is refused.
_CSV_ROWS = 50


@dataclass(frozen=True)
class Grid:
    """A rectangle of trimmed cells. Superscripts stay raised, as in "250⁹" or "10^{a}"."""

    file: str  # "report.pdf"
    number: int  # 6, counted from 1 in its file
    rows: Sequence[Sequence[str]]
    caption: str = ""  # "Table 6 – Volume measurement results"
    page: int | None = None  # 11, where it starts
    row_numbers: Sequence[int] = ()  # the row or line that a user sees for each of ``rows``
    decimal: Mark | None = None  # the mark that the table shows, if it shows just one
    part: str = ""  # "table 6" or "sheet Results", where the file can hold several
    row_word: str = "row"  # or "line"
    last_page: int | None = None  # 12, where it ends
    context: str = ""  # the lines between the table before and this one's caption
    shifts: Sequence[int] = ()  # where each row starts, if halves side by side were stacked
    turned_from: Sequence[int] = ()  # the row that each column was, if the table was turned
    doubts: Sequence[Message] = ()  # about the whole table; a cell carries its own
    follows_unseen: bool = False  # an earlier table has no number, since none of it can be seen

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    @property
    def name(self) -> str:
        """The table, as a message names it."""
        return f"{self.file}, {self.part}" if self.part else self.file

    def row_number(self, row: int) -> int:
        """Return the number that a user sees for a row counted from 0."""
        if isinstance(self.row_numbers, range):
            return self.row_numbers.start + row
        return self.row_numbers[row] if 0 <= row < len(self.row_numbers) else row + 1

    def place(self, row: int, column: int) -> str:
        """Name a cell, counted from 0, as a user would find it."""
        if self.turned_from:
            return f"{self.name}, row {self.turned_from[column]}, column {row + 1}"
        column += self.shifts[row] if self.shifts else 0
        return f"{self.name}, {self.row_word} {self.row_number(row)}, column {column + 1}"

    def doubts_in(
        self, columns: Iterable[int] | None = None, rows: Iterable[int] | None = None
    ) -> list[Message]:
        """Return what to warn of when these cells are used, each with its place.

        Rows and columns count from 0. The rows should include the header and those left out.
        """
        used = range(self.width) if columns is None else sorted(set(columns))
        places: dict[Message, list[tuple[int, int]]] = {}
        known = range(len(self.rows) if self.part else min(len(self.rows), _CSV_ROWS))
        for row in known if rows is None else sorted(set(known).intersection(rows)):
            for column in used:
                cell = self.rows[row][column]
                if isinstance(cell, Doubted):
                    for doubt in cell.doubts:
                        places.setdefault(doubt, []).append((row, column))
        said = [doubt.at(self.name) for doubt in self.doubts]
        for doubt, (first, *others) in places.items():
            noun = "cell" if len(others) == 1 else "cells"
            more = f" and {len(others)} more {noun}" if others else ""
            said.append(doubt.at(self.place(*first) + more))
        if len(said) > _MOST_DOUBTS:
            rest = Message(
                "more-doubtful-cells",
                "there are {count} more doubts about cells. Compare the table with the original.",
                count=len(said) - _MOST_DOUBTS,
            )
            said[_MOST_DOUBTS:] = [rest.at(self.name)]
        return said


@dataclass
class RawTable:
    """A table as a reader collects it: its rows may be ragged, and it has no number yet."""

    rows: list[list[str]]
    caption: str = ""
    page: int | None = None
    row_numbers: Sequence[int] = field(default_factory=list)
    part: str | None = None
    row_word: str = "row"
    last_page: int | None = None
    context: str = ""
    # The mark that the kind of file implies, for a table that shows none.
    usual_decimal: Mark | None = None
    doubts: list[Message] = field(default_factory=list)


def finish(tables: Sequence[RawTable], file: str) -> list[Grid]:
    """Pad and number the tables of one file, and work out each one's decimal mark."""
    are_seen = [any(map(any, table.rows)) for table in tables if table.rows]
    before_unseen = are_seen.index(False) if False in are_seen else len(are_seen)
    tables = [table for table in tables if any(map(any, table.rows))]
    widths = [max(map(len, table.rows)) for table in tables]
    limits.check(file, max(widths, default=0), limits.COLUMNS, "columns in a table")
    cells = sum(len(table.rows) * width for table, width in zip(tables, widths, strict=True))
    limits.check(file, cells, limits.CELLS, "cells")
    for table, width in zip(tables, widths, strict=True):
        for row in table.rows:
            if len(row) < width:
                row.extend([""] * (width - len(row)))
        if table.part == "":  # the file is one table, as a CSV file is
            _mark_unknown_glyphs(table.rows[:_CSV_ROWS])
        else:
            _mark_unknown_glyphs(table.rows)
            _join_signs(table.rows)
    shown = [decimal_shown(chain.from_iterable(table.rows)) for table in tables]
    in_file = set().union(*shown)
    grids = []
    for number, (table, marks) in enumerate(zip(tables, shown, strict=True), 1):
        page = f" (page {table.page})" if table.page else ""
        grids.append(
            Grid(
                file=file,
                number=number,
                rows=table.rows,
                caption=table.caption,
                page=table.page,
                row_numbers=table.row_numbers or range(1, len(table.rows) + 1),
                decimal=_decimal_mark(marks or in_file, table.usual_decimal),
                part=f"table {number}{page}" if table.part is None else table.part,
                row_word=table.row_word,
                last_page=table.last_page or table.page,
                context=table.context,
                doubts=tuple(dict.fromkeys(table.doubts)),
                follows_unseen=number > before_unseen,
            )
        )
    return grids


def _decimal_mark(shown: set[Mark], usual: Mark | None) -> Mark | None:
    if not shown:
        return usual
    return min(shown) if len(shown) == 1 else None


def _mark_unknown_glyphs(rows: Sequence[list[str]]) -> None:
    """Give each character that the file does not identify one form, and a doubt."""
    for row in rows:
        if _UNKNOWN.search("".join(row)):
            row[:] = [_marked(cell) if _UNKNOWN.search(cell) else cell for cell in row]


def _marked(cell: str) -> str:
    # Text that is copied from a document keeps the Symbol font's private codes.
    text = _UNKNOWN.sub(UNREADABLE, as_shown(cell, ""))
    unexplained = UNREADABLE in text and not doubts_of(cell)
    return doubted(text, [unreadable("a character")] if unexplained else doubts_of(cell))


def is_unsigned(text: str) -> bool:
    return bool(re.match("[.,]?[0-9]", text)) and looks_numeric(text)


def with_minus(number: str) -> str:
    """Return a number with the minus sign that stood apart from it, and a doubt about that."""
    text = Stored(f"-{number}") if isinstance(number, Stored) else f"-{number}"
    return doubted(text, [*doubts_of(number), sign_set_apart(number)])


def _join_signs(rows: Sequence[list[str]]) -> None:
    """Give numbers their minus signs, where these stand in a column of their own.

    Such a column holds nothing else, and shares one header with the numbers.
    """
    columns = {at for row in rows for at, cell in enumerate(row[:-1]) if cell in DASHES}
    for at in sorted(columns):
        first = next(
            n for n, row in enumerate(rows) if row[at] in DASHES or is_unsigned(row[at + 1])
        )
        header = [row for row in rows[:first] if sum(map(bool, row)) > 1]
        body = rows[first:]
        if any(row[at] not in ("", "+", *DASHES) for row in body if row[at + 1]):
            continue
        if any(row[at] and row[at + 1] and row[at] != row[at + 1] for row in header):
            continue
        signed = [row for row in body if row[at] in DASHES and is_unsigned(row[at + 1])]
        if not signed:
            continue
        for row in signed:
            row[at + 1] = with_minus(row[at + 1])
        for row in header:
            row[at : at + 2] = "", row[at + 1] or row[at]
        for row in body:
            if row[at + 1]:
                row[at] = ""
