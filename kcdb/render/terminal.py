"""Rows as a table for the terminal."""

from collections.abc import Sequence

import polars as pl
from rich.cells import cell_len

from kcdb.render.rows import cell_text
from kcdb.vocabulary.typography import printable


def to_table(frame: pl.DataFrame, columns: Sequence[str] | None = None) -> str:
    """Return aligned columns. No cell is cut or wrapped, since a cut number is a wrong one.

    Of the chosen ``columns``, those that hold nothing in any row are left out.
    """
    rows = frame.to_dicts()
    lines: list[list[str]] = [[] for _ in range(len(rows) + 2)]
    for name in frame.columns if columns is None else columns:
        cells = [cell_text(row, name).replace("\n", " ") for row in rows]
        if columns is not None and rows and not any(cells):
            continue
        title = printable(name)
        width = max(map(cell_len, [title, *cells]))
        right = frame.schema[name].is_numeric()
        for line, cell in zip(lines, [title, "-" * width, *cells], strict=True):
            gap = " " * (width - cell_len(cell))
            line.append(gap + cell if right else cell + gap)
    return "".join("  ".join(line).rstrip() + "\n" for line in lines)
