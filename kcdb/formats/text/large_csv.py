"""Let Polars split a large, regular CSV file. The cells are then read as any others are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from kcdb.formats import limits
from kcdb.formats.columns import SAMPLE
from kcdb.formats.grid import Grid, finish
from kcdb.formats.text.delimited import find_delimiter, read_delimited

_WORTHWHILE_BYTES = 200_000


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
    held = grid.rows
    if not isinstance(held, RowsOfColumns):
        return [held[at][column] for at in rows]
    cells = held.columns[column]
    return cells[rows.start : rows.stop] if isinstance(rows, range) else [cells[at] for at in rows]


def split_large(data: bytes, name: str) -> Grid | None:
    """Return the file's table, or None if it is small or irregular."""
    if len(data) < _WORTHWHILE_BYTES or not name.lower().endswith((".csv", ".tsv")):
        return None
    data = data.removeprefix(b"\xef\xbb\xbf")
    lines = data[:4_000_000].split(b"\n", SAMPLE + 1)
    if len(lines) <= SAMPLE + 1 or b"\0" in lines[0] or lines[0][:4].lower() == b"sep=":
        return None
    try:
        text = b"\n".join(lines[:-1]).decode()
        delimiter = find_delimiter(text) or ","
        grids = finish([read_delimited(text, name, delimiter)], name)
        if not grids or not grids[0].decimal:
            return None
        count = data.count(b"\n") + (not data.endswith(b"\n"))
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
    if len(frame) != count or (
        b'"' in data and any(cells.str.contains('"', literal=True).any() for cells in frame)
    ):
        return None
    rows = RowsOfColumns([cells.to_list() for cells in frame])
    return replace(grids[0], rows=rows, row_numbers=range(1, count + 1))
