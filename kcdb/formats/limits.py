"""How much one file may hold. Each limit is far above any real comparison."""

from kcdb.errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
PAGES = 1_000
CELLS = 20_000_000
# Cells cost some twenty times as much in a workbook or a document as in a CSV file.
DOCUMENT_CELLS = 2_000_000
PARTS = 10_000
COLUMNS = 2_000
LABS = 5_000


def check(name: str, count: int, limit: int, what: str) -> None:
    """Refuse a file that is over a limit."""
    if count > limit:
        raise InputError(
            "file-over-limit",
            "{file} has more than {limit:,} {what}, which is the limit."
            " Save the part that you need as a file of its own.",
            file=name,
            limit=limit,
            what=what,
        )


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large, before it is padded to a rectangle."""
    check(name, columns, COLUMNS, "columns in a table")
    check(name, rows * columns, CELLS, "cells")
