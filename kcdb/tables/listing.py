"""A file's tables as `kcdb tables` shows them."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl
from wcwidth import width as display_width

from kcdb import notes
from kcdb.formats.files import read_bytes, read_grids, selected
from kcdb.formats.grid import Grid
from kcdb.vocabulary.numbers import looks_numeric
from kcdb.vocabulary.typography import printable

PREVIEW_ROWS = 4
_PREVIEW_COLUMNS = 8
_WIDEST_TEXT = 26
_SCHEMA = {
    "table": pl.Int64,
    "page": pl.Int64,
    "line": pl.Int64,
    "caption": pl.String,
    "rows": pl.Int64,
    "columns": pl.Int64,
    "preview": pl.String,
}


def tables(
    file: str | Path,
    *,
    table: int | str | None = None,
    page: int | None = None,
    encoding: str | None = None,
) -> pl.DataFrame:
    """List the tables in a file, or return the cells of one of them as text.

    Args:
        file: A PDF, DOCX, XLSX, XLS, ODS, CSV, HTML, Markdown, text or NCB file.
        table: A number from the list, or the name of a sheet. Without it, the list is returned.
        page: Only the tables on this page of a PDF file.
        encoding: The code page of a text file, such as "cp1250". Default: it is detected.

    Returns:
        A row for each table, with its page, caption, size and first rows. With ``table``, a row
        for each of its rows, and columns named "1", "2" and so on.

    >>> tables("tests/fixtures/documents/calc.xlsx", table="Results").row(3)
    (4, 'ALPHA', '1.950', '180', '2')
    """
    grids = find_tables(file, table=table, page=page, encoding=encoding)
    return summary(grids) if table is None else cells(grids[0])


def find_tables(
    file: str | Path, *, table: int | str | None, page: int | None, encoding: str | None
) -> list[Grid]:
    """Return the chosen tables. If just one is asked for, warn of its doubtful cells."""
    grids = read_grids(read_bytes(file), str(file), encoding=encoding)
    grids = selected(grids, str(file), table, page)
    if table is not None:
        for doubt in grids[0].doubts_in():
            notes.warn(doubt)
    return grids


def _first_line(grid: Grid) -> int | None:
    return grid.row_number(0) if grid.row_word == "line" else None


def _filled(grid: Grid, most: int | None) -> list[int]:
    rows = grid.rows if most is None else grid.rows[:1000]
    return [at for at, row in enumerate(rows) if any(row)][:most]


def summary(grids: Sequence[Grid]) -> pl.DataFrame:
    """Return one row for each table."""
    rows = [
        (
            grid.number,
            grid.page,
            _first_line(grid),
            grid.caption,
            len(grid.rows),
            grid.width,
            "\n".join(" | ".join(grid.rows[at]) for at in _filled(grid, PREVIEW_ROWS)),
        )
        for grid in grids
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def cells(grid: Grid) -> pl.DataFrame:
    """Return a table's cells, under their column numbers."""
    titles = [str(number) for number in range(1, grid.width + 1)]
    rows = [[at + 1, *map(str, row)] for at, row in enumerate(grid.rows)]
    return pl.DataFrame(rows, {"row": pl.Int64, **dict.fromkeys(titles, pl.String)}, orient="row")


def described(grid: Grid, *, whole: bool) -> str:
    """Return a table's place, size and caption, over its first rows or all of them."""
    where = [f"Table {grid.number}"]
    if grid.page:
        last = grid.last_page
        where.append(f"page {grid.page}" if last == grid.page else f"pages {grid.page} to {last}")
    if line := _first_line(grid):
        where.append(f"line {line}")
    is_sheet = grid.part.startswith("sheet")
    if is_sheet:
        where.append(grid.part)
    where.append(f"{len(grid.rows)} rows × {grid.width} columns")
    lines = [", ".join(where)]
    if grid.caption and not is_sheet:
        lines.append(f"  {grid.caption if whole else _cut(grid.caption, 110)}")
    width = grid.width if whole else min(grid.width, _PREVIEW_COLUMNS)
    shown = _filled(grid, None if whole else PREVIEW_ROWS)
    rows = [["", *(f"[{number}]" for number in range(1, width + 1))]] if whole else []
    for at in shown:
        texts = [cell if whole else _cut(cell, _WIDEST_TEXT) for cell in grid.rows[at][:width]]
        if width < grid.width:
            texts.append("...")
        rows.append([f"[{at + 1}]" if whole else "", *texts])
    rows = [[printable(" ".join(cell.split())) for cell in row] for row in rows]
    sizes = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (
            cell + " " * (size - display_width(cell)) for cell, size in zip(row, sizes, strict=True)
        )
        lines.append(f"  {'  '.join(padded)}".rstrip())
    if not whole and shown and shown[-1] + 1 < len(grid.rows):
        lines.append("    ...")
    return "".join(printable(line) + "\n" for line in lines)


def _cut(text: str, most: int) -> str:
    """Shorten text, but never a number, since a cut number is a wrong one."""
    return text if len(text) <= most or looks_numeric(text) else f"{text[: most - 3]}..."
