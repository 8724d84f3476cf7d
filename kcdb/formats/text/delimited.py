"""CSV and TSV: the whole file is one table.

The csv module splits it. A large, regular file is split by Polars instead, and held by column,
which is much faster. Its cells are then read as any others are.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.columns import SAMPLE
from kcdb.formats.grid import Grid, RawTable, finish
from kcdb.messages import Message
from kcdb.vocabulary.numbers import looks_numeric

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n', re.IGNORECASE)
_POINTED = re.compile(r"(?:^|,) *[-+]?[0-9]+\.[0-9]", re.MULTILINE)

_LARGE_BYTES = 200_000


def _find_delimiter(text: str) -> str | None:
    """Return the character that separates the cells, judged on the start of the file.

    csv.Sniffer takes decimal commas for delimiters and is thrown by title rows. Here a tab,
    semicolon or bar that splits most rows alike wins, as a comma also occurs within cells.
    """
    sample = text[:20_000]
    present = [mark for mark in "\t;|," if mark in sample]
    if len(present) < 2:
        return present[0] if present else None
    scores = {}
    for mark in present:
        try:
            rows = list(islice(csv.reader(io.StringIO(sample, None), delimiter=mark), 60))
        except csv.Error:
            continue
        rows = [row for row in rows if len(row) > 1]
        numeric = [row for row in rows if any(looks_numeric(cell.strip()) for cell in row)]
        # A wrong split leaves the right delimiter inside the cells.
        if mark == ",":
            numeric = [
                row for row in numeric if not re.search(r"\d[;|\t]|[;|\t]\d", "\n".join(row))
            ]
        alike = Counter(map(len, rows)).most_common(1)
        scores[mark] = (len(numeric), alike[0][1] if alike else 0)
    return max(scores, key=scores.__getitem__, default=None)


def is_delimited(text: str) -> bool:
    """Whether a file without a telling suffix is one table of commas or semicolons.

    Tabs are left to the reader of running text, which also finds several tables in one file.
    """
    if _DECLARED.match(text):
        return True
    delimiter = _find_delimiter(text)
    lines = [line for line in text[:20_000].splitlines() if line.strip()][:60]
    if delimiter == "\t":
        return '"' in text and all("\t" in line for line in lines)
    if delimiter not in (",", ";"):
        return False
    rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
    rows = [row for row in rows if len(row) > 1]
    numeric = [any(looks_numeric(cell.strip()) for cell in row) for row in rows]
    # Decimal commas between spaces split into cells too, but not under a header that does.
    spaced = any(re.search(r"[0-9] +[-+]?[0-9]+$", cell) for row in rows for cell in row[1:])
    return 2 * sum(numeric) >= len(lines) - 1 and any(numeric) and not (spaced and all(numeric))


def read_delimited(text: str, name: str, delimiter: str | None = None) -> RawTable:
    """Return every row, empty ones too, so that row numbers are those of a spreadsheet."""
    first = 1
    if declared := _DECLARED.match(text):
        delimiter, text, first = declared[1], text[declared.end() :], 2
    delimiter = delimiter or _find_delimiter(text) or ","
    limits.check(name, text.count(delimiter) + text.count("\n"), limits.CELLS, "cells")
    # Programs that convert a workbook leave Excel's escape for a line break in the text.
    rows = _split(text.replace("_x000D_", ""), name, delimiter)
    while rows and not any(rows[-1]):
        rows.pop()
    # A program that separates cells with commas writes decimal points.
    pointed = delimiter == "," and _POINTED.search(text)
    return RawTable(
        rows,
        row_numbers=range(first, first + len(rows)),
        part="",
        usual_decimal="." if pointed else None,
    )


def _split(text: str, name: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a"), None),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
    )
    try:
        rows = [list(map(str.strip, row)) for row in reader]
    except (csv.Error, ValueError):
        raise InputError(
            Message(
                "cell-without-end",
                "a cell has no end. Look for a quotation mark that is not closed.",
            ).at(f"{name}, line {reader.line_num}")
        ) from None
    if reader.line_num > len(rows):
        for number, row in enumerate(rows, 1):
            # An open quotation mark swallows the rows after it, which would go unnoticed.
            if any(re.search(rf"\n.*{re.escape(delimiter)} *[-+]?\d", cell) for cell in row):
                raise InputError(
                    Message(
                        "quotation-not-closed",
                        "a quotation mark is not closed, so the next rows fall into one cell."
                        " Close or remove it.",
                    ).at(f"{name}, row {number}")
                )
    return rows


class RowsOfColumns(Sequence[Sequence[str]]):
    """A grid's rows, held column by column, since that is how a long table is read."""

    def __init__(self, columns: Sequence[list[str]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, at: Any) -> Any:
        cells = [column[at] for column in self.columns]
        return list(zip(*cells, strict=True)) if isinstance(at, slice) else cells


def cells_down(grid: Grid, column: int, rows: Sequence[int]) -> list[str]:
    """Return a column's cells in some rows."""
    if not isinstance(grid.rows, RowsOfColumns):
        return [grid.rows[at][column] for at in rows]
    cells = grid.rows.columns[column]
    return cells[rows.start : rows.stop] if isinstance(rows, range) else [cells[at] for at in rows]


def split_large(data: bytes, name: str) -> Grid | None:
    """Return the file's table, or None if it is small or irregular."""
    if len(data) < _LARGE_BYTES or not name.lower().endswith((".csv", ".tsv")):
        return None
    data = data.removeprefix(b"\xef\xbb\xbf")
    lines = data[:4_000_000].split(b"\n", SAMPLE + 1)
    if len(lines) <= SAMPLE + 1 or b"\0" in lines[0] or lines[0][:4].lower() == b"sep=":
        return None
    try:
        text = b"\n".join(lines[:-1]).decode()
        delimiter = _find_delimiter(text) or ","
        grids = finish([read_delimited(text, name, delimiter)], name)
        if not grids or not grids[0].decimal:
            return None
        count = data.count(b"\n") + (0 if data.endswith(b"\n") else 1)
        limits.check_size(name, count, grids[0].width)
        frame = pl.read_csv(
            data,
            has_header=False,
            separator=delimiter,
            schema={str(index): pl.String for index in range(grids[0].width)},
        )
    except (UnicodeError, pl.exceptions.PolarsError):
        return None
    frame = frame.select(pl.all().fill_null("").str.strip_chars())
    # Polars and the csv module part ways over stray quotation marks and line breaks in cells.
    if len(frame) != count:
        return None
    if b'"' in data and any(cells.str.contains('"', literal=True).any() for cells in frame):
        return None
    rows = RowsOfColumns([cells.to_list() for cells in frame])
    return replace(grids[0], rows=rows, row_numbers=range(1, count + 1))
