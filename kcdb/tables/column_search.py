"""Find the column that a description names by its header or its number."""

import re
from collections.abc import Sequence

from kcdb.errors import InputError, suggest
from kcdb.formats.columns import is_number
from kcdb.formats.grid import Grid
from kcdb.vocabulary.typography import plain, quoted

HEADER_ROWS = 12  # how far down a header is looked for
_SYMBOL_U = re.compile(r"(?<![^\W_])[uU](?![^\W_])")


def _as_printed(header: str) -> str:
    return " ".join(header.split())


def loosely(header: str) -> str:
    """Ignore case, spaces and typography. But u and U are different things."""
    text = plain(header)
    return "".join(_SYMBOL_U.findall(text)) + text.casefold().replace(" ", "")


def find_column(
    grid: Grid, rows: Sequence[int], wanted: int | str, *, repeats: bool
) -> tuple[int, int | None]:
    """Return a column, and the row of its header if it is named by that. Both count from 0."""
    if isinstance(wanted, int):
        if wanted > grid.width:
            raise InputError(
                "no-such-column-number",
                "there is no column {column}; there are {count}.",
                column=wanted,
                count=grid.width,
            )
        return wanted - 1, None
    top = [(at, grid.rows[at]) for at in rows[:HEADER_ROWS]]
    for fold in (_as_printed, loosely):
        for at, cells in top:
            found = [i for i, cell in enumerate(cells) if fold(cell) == fold(wanted)]
            if len(found) > 1 and not repeats:
                raise InputError(
                    "header-twice",
                    "{header} stands over columns {columns}. Give the column's number.",
                    header=quoted(wanted),
                    columns=[i + 1 for i in found],
                )
            if found:
                return found[0], at
    texts = [cell for _, row in top for cell in row if cell and not is_number(cell)]
    raise InputError(
        "no-such-header",
        "there is no column headed {header!r}.{hint} Give the header as printed, or the column's"
        " number without quotation marks.",
        header=wanted,
        hint=suggest(wanted, texts),
    )
