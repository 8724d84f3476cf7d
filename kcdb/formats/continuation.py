"""Join the parts of a table that runs over several pages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from kcdb.formats.cells import CAPTION
from kcdb.formats.columns import is_data, is_number
from kcdb.formats.geometry import Block
from kcdb.formats.grid import RawTable
from kcdb.messages import Message

_CONTINUED = re.compile(r"(?i)\bcont(?:inued|inuation|'d|d|\.)|\bsuite\b|fortsetzung")
_MARGIN_LINES = 4


@dataclass
class Part:
    """As much of a table as one page holds."""

    table: RawTable
    block: Block | None  # None for a ruled table

    @property
    def header(self) -> list[list[str]]:
        rows = self.table.rows
        return rows[: next((at for at, row in enumerate(rows) if is_data(row)), len(rows))]


def _as_line(item: str | Part) -> str | Part:
    """Take a lone line such as "Draft B    7" for text, so that it does not end a table."""
    if isinstance(item, Part) and item.block and len(item.block.rows) == 1:
        (row,) = item.block.rows
        numbers = list(filter(is_number, row.cells))
        if len(numbers) == 1 and numbers[0].isdecimal():
            return row.text
    return item


def _is_table(part: Part) -> bool:
    rows = part.table.rows
    return len(rows) > 1 and (not part.block or len(rows[0]) > 2 or sum(map(is_data, rows)) > 1)


def _extend(first: Part, later: Part, said_to_continue: bool) -> bool:
    """Add the later part's rows to the first, if it is the same table. Return whether it is.

    ``said_to_continue`` tells that a word such as "continued" stands between the two.
    """
    rows, header = later.table.rows, later.header
    width = len(first.table.rows[0])
    # A column may be empty on one page.
    if first.block and later.block and len(rows[0]) < width and not header:
        columns = first.block.columns
        if all(any(a < d and c < b for c, d in columns) for a, b in later.block.columns):
            rows = later.block.cells(columns)
    body = rows[len(header) :]
    repeated = [row for row in header if row in first.header]
    if header and not repeated and any(sum(map(bool, row)) > 1 for row in header):
        if body or any(map(is_data, first.table.rows)):
            return False
        body = rows  # a table of words
    if len(rows[0]) != width:
        if said_to_continue or not header:
            doubt = Message(
                "table-may-continue",
                "the table at the top of page {page} may continue the one before it, but has other"
                " columns. They are read as two tables.",
                page=later.table.page,
            )
            first.table.doubts.append(doubt)
            later.table.doubts.append(doubt)
        return False
    known = {row[0] for row in first.table.rows[len(first.header) :]}
    # Under a header of its own, a second list of the same labs is a second table.
    again = 2 * sum(row[0] in known for row in body) > len(body)
    if (
        repeated
        and again
        and not said_to_continue
        and len(known) >= len(first.table.rows) - len(first.header)
    ):
        return False
    first.table.rows += body if body else [row for row in rows if row not in repeated]
    first.table.doubts += later.table.doubts
    first.table.last_page = later.table.page
    return True


def join_parts(pages: Sequence[list[str | Part]]) -> list[str | RawTable]:
    """Return the document's lines and whole tables, in order."""
    flow: list[str | Part] = []
    open_part: Part | None = None
    foot: list[str] = []
    for items in pages:
        page = list(map(_as_line, items))
        parts = [(at, item) for at, item in enumerate(page) if isinstance(item, Part)]
        start, last = 0, parts[-1][1] if parts else None
        if parts and open_part and parts[0][0] <= _MARGIN_LINES:
            at, part = parts[0]
            between = [*foot, *map(str, page[:at])]
            said_to_continue = any(map(_CONTINUED.search, between))
            captioned = any(CAPTION.match(line) and not _CONTINUED.search(line) for line in between)
            if (not captioned or not part.header) and _extend(open_part, part, said_to_continue):
                start = at + 1
                if last is part:
                    last = open_part
        flow += page[start:]
        foot = [str(item) for item in page[parts[-1][0] + 1 :]] if parts else []
        open_part = last if len(foot) <= 2 * _MARGIN_LINES else None
    return [_finished(item) if isinstance(item, Part) else item for item in flow]


def _finished(part: Part) -> str | RawTable:
    if _is_table(part):
        return part.table
    return " ".join(cell for row in part.table.rows for cell in row)
