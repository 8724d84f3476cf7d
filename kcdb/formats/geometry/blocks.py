"""Which lines form a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from kcdb.formats.cells import CAPTION, heads_several
from kcdb.formats.columns import header_score, is_data
from kcdb.formats.geometry.lines import (
    Extent,
    Row,
    find_columns,
    is_body,
    is_prose,
    overlap,
    place,
)
from kcdb.formats.geometry.signs import with_signs
from kcdb.vocabulary.headers import unit_in_header


@dataclass
class Block:
    """A table's lines, and the columns that its numbers make."""

    rows: list[Row]
    columns: list[Extent]

    def cells(self, columns: Sequence[Extent] | None = None) -> list[list[str]]:
        if columns is None and self._is_regular():
            width = len(self.rows[0].chunks)
            return [row.cells + [""] * (width - len(row.chunks)) for row in self.rows]
        rows = [place(row, columns or self.columns) for row in self.rows]
        for upper, lower in pairwise(rows[:6]):
            _name_groups(upper, lower)
        return rows

    def _is_regular(self) -> bool:
        """Whether the header and each row have the same cells, lined up or not."""
        first = self.rows[0]
        return header_score(first.cells) > 1 and all(
            len(row.chunks) == len(first.chunks) and overlap(row.chunks[0], first.chunks[0][:2]) > 0
            for row in self.rows
        )


def _name_groups(upper: list[str], lower: list[str]) -> None:
    """Move each name that is centred over a repeated group of columns into the first of them."""
    if is_data(upper) or is_data(lower):
        return
    for start in range(min(3, len(lower))):
        titles = lower[start:]
        sizes = (
            n for n in range(2, len(titles) // 2 + 1) if titles == titles[:n] * (len(titles) // n)
        )
        if (size := next(sizes, 0)) and all(titles):
            names = [
                list(filter(None, upper[at : at + size])) for at in range(start, len(upper), size)
            ]
            if all(len(found) == 1 and not heads_several(found[0]) for found in names):
                upper[start:] = [cell for found in names for cell in found + [""] * (size - 1)]
            return


def _near(upper: Row, lower: Row) -> bool:
    """Whether two lines can be rows of one table. Rows that are alike may be further apart."""
    alike = len(upper.chunks) == len(lower.chunks) > 2
    return 0 < lower.y - upper.y <= (5 if alike else 3.2) * max(upper.size, lower.size)


def _body_end(rows: Sequence[Row], start: int) -> int:
    """Return the end of the run of numbers, over sub-headings and wrapped names."""
    end = start + 1
    for at in range(start + 1, len(rows)):
        row = rows[at]
        if not _near(rows[at - 1], row) or at - end > 2 or is_prose(row):
            break
        if is_body(row):
            end = at + 1
        elif len(row.chunks) > 1 and header_score(row.cells):
            break
    # Labs' names may stand in a last row, and a last result may be missing or spoilt.
    for last in rows[end : end + 1]:
        if _near(rows[end - 1], last) and len(last.chunks) > 1 and not is_prose(last):
            return end + (not header_score(last.cells) and len(last.chunks[0].text) > 1)
    return end


def _header_start(rows: Sequence[Row], start: int, floor: int, columns: Sequence[Extent]) -> int:
    """Return the first line of the header. A line of one chunk may as well be a title."""
    top = start
    for at in range(start - 1, max(floor, start - 7) - 1, -1):
        row = rows[at]
        if not _near(row, rows[at + 1]) or is_prose(row):
            break
        if len(row.chunks) > 1:
            # A title or a running head is further off than the header's own lines.
            if top < start and header_score(rows[top].cells) > 1 and _spacious(rows, at):
                break
            top = at
            continue
        (chunk,) = row.chunks
        if len(chunk.text.split()) > 5:
            break
        over_numbers = chunk.left > columns[0][1]
        telling = unit_in_header(chunk.text) or header_score([chunk.text])
        if top < start and over_numbers and at > floor and CAPTION.match(rows[at - 1].text):
            if not telling or chunk.text[0].islower():
                break
        elif top < start and not over_numbers and not (telling and chunk.right < columns[1][0]):
            break
        if over_numbers or top < start:
            top = at
    return top


def _spacious(rows: Sequence[Row], at: int) -> bool:
    return rows[at + 1].y - rows[at].y > 1.9 * rows[at].size and not header_score(rows[at].cells)


def find_blocks(rows: Sequence[Row]) -> Iterator[Row | Block]:
    """Yield the lines in order, with each table's lines as one block."""
    done = at = 0
    while at < len(rows):
        if not is_body(rows[at]):
            at += 1
            continue
        end = _body_end(rows, at)
        body = list(rows[at:end])
        columns = find_columns(list(filter(is_body, body)))
        if len(columns) > 1:
            top = _header_start(rows, at, done, columns)
            if (signed := with_signs(body, rows[top:at])) != body:
                body, columns = signed, find_columns(list(filter(is_body, signed))) or columns
            yield from rows[done:top]
            yield Block([*rows[top:at], *body], _with_empty(columns, rows[top:at]))
            done = end
        at = end
    yield from rows[done:]


def _with_empty(columns: list[Extent], header: Sequence[Row]) -> list[Extent]:
    """Add the columns that have a header but nothing under it."""
    for row in header:
        if len(row.chunks) > len(columns):
            free = [c[:2] for c in row.chunks if all(overlap(c, column) < 0 for column in columns)]
            if len(columns) + len(free) == len(row.chunks):
                columns = sorted(columns + free)
    return columns
