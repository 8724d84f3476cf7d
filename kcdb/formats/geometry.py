"""Tables without rules, found from where their text stands: in a PDF, or in aligned text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kcdb.formats.cells import CAPTION, heads_several
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.vocabulary.headers import unit_in_header

Extent = tuple[float, float]


class Chunk(NamedTuple):
    """Words that stand close together: a cell, or a stretch of prose."""

    left: float
    right: float
    text: str


@dataclass
class Row:
    """A line of text. ``y`` grows down the page, in the unit of ``size``."""

    y: float
    size: float
    chunks: list[Chunk]

    @property
    def cells(self) -> list[str]:
        return [chunk.text for chunk in self.chunks]

    @property
    def text(self) -> str:
        return " ".join(self.cells)


@dataclass
class Block:
    """A table's lines, and the columns that its numbers make."""

    rows: list[Row]
    columns: list[Extent]

    def cells(self, columns: Sequence[Extent] | None = None) -> list[list[str]]:
        if columns is None and self._is_regular():
            width = len(self.rows[0].chunks)
            return [row.cells + [""] * (width - len(row.chunks)) for row in self.rows]
        return [place(row, columns or self.columns) for row in self.rows]

    def _is_regular(self) -> bool:
        """Whether the header and each row have the same cells, lined up or not."""
        first = self.rows[0]
        return header_score(first.cells) > 1 and all(
            len(row.chunks) == len(first.chunks)
            and _overlap(row.chunks[0], first.chunks[0][:2]) > 0
            for row in self.rows
        )


def _is_prose(row: Row) -> bool:
    text = row.text
    if CAPTION.match(text):
        return True
    numbers = sum(map(is_number, row.cells))
    small_words = sum(word.isalpha() and word.islower() for word in text.split())
    if numbers >= 2:
        return small_words > 3 * numbers + 4
    longest = max(len(cell.split()) for cell in row.cells)
    return (
        small_words >= 5 and longest >= 6 and (len(row.chunks) < 3 or header_score(row.cells) < 2)
    )


def _is_body(row: Row) -> bool:
    cells = row.cells
    # A numbered heading has one number too, but in front.
    return is_data(cells) and any(map(is_number, cells[1:])) and not _is_prose(row)


def _overlap(chunk: Chunk, column: Extent) -> float:
    """Return how far the two overlap, or minus the gap between them."""
    return min(chunk.right, column[1]) - max(chunk.left, column[0])


def _columns(rows: Sequence[Row]) -> list[Extent]:
    """Start from the fullest rows, so that a cell that spans two columns cannot join them."""
    usual = Counter(len(row.chunks) for row in rows)
    columns: list[Extent] = []
    for row in sorted(rows, key=lambda row: (-usual[len(row.chunks)], -len(row.chunks))):
        for at, chunk in enumerate(row.chunks):
            hit = [n for n, column in enumerate(columns) if _overlap(chunk, column) > 0]
            # Decimal alignment can leave "2" and "0.12" of one column side by side.
            if not hit and len(row.chunks) == len(columns) and _in_order(row, columns):
                hit = [at]
            if not hit:
                columns = sorted([*columns, chunk[:2]])
            elif len(hit) == 1:
                left, right = columns[hit[0]]
                columns[hit[0]] = (min(left, chunk.left), max(right, chunk.right))
    return columns


def _in_order(row: Row, columns: Sequence[Extent]) -> bool:
    """Whether each chunk lies between the neighbours of the column with its own number."""
    return all(
        (at == 0 or chunk.left >= columns[at - 1][1])
        and (at + 1 == len(columns) or chunk.right <= columns[at + 1][0])
        for at, chunk in enumerate(row.chunks)
    )


def place(row: Row, columns: Sequence[Extent]) -> list[str]:
    """Put each chunk into its column. A unit goes into each column that it stands over."""
    if len(row.chunks) == len(columns) and _in_order(row, columns):
        return row.cells
    cells = [""] * len(columns)
    for chunk in row.chunks:
        overlaps = [_overlap(chunk, column) for column in columns]
        targets = [overlaps.index(max(overlaps))]
        if not is_number(chunk.text):
            covered = [at for at, overlap in enumerate(overlaps) if overlap > 0]
            if len(row.chunks) == 1 and covered[:1] == [0]:
                targets = [0]
            elif len(covered) > 1 and min(overlaps[at] for at in covered) > 0.3 * max(overlaps):
                targets = covered
            elif len(row.chunks) < len(columns):
                targets = _centred_between(chunk, columns) or targets
        for at in targets if heads_several(chunk.text) else targets[:1]:
            glue = " ; " if is_number(chunk.text) and is_number(cells[at]) else " "
            cells[at] = f"{cells[at]}{glue}{chunk.text}" if cells[at] else chunk.text
    return cells


def _centred_between(chunk: Chunk, columns: Sequence[Extent]) -> list[int]:
    middle = (chunk.left + chunk.right) / 2
    for at in range(1, len(columns) - 1):
        (left, end), (start, right) = columns[at], columns[at + 1]
        if end <= middle <= start and abs(middle - (left + right) / 2) < 0.12 * (right - left):
            return [at, at + 1]
    return []


def _near(upper: Row, lower: Row) -> bool:
    """Whether two lines can be rows of one table. Rows that are alike may be further apart."""
    alike = len(upper.chunks) == len(lower.chunks) > 2
    return 0 < lower.y - upper.y <= (5 if alike else 3.2) * max(upper.size, lower.size)


def _body_end(rows: Sequence[Row], start: int) -> int:
    """Return the end of the run of numbers, over sub-headings and wrapped names."""
    end = start + 1
    for at in range(start + 1, len(rows)):
        row = rows[at]
        if not _near(rows[at - 1], row) or at - end > 2 or _is_prose(row):
            break
        if _is_body(row):
            end = at + 1
        elif len(row.chunks) > 1 and header_score(row.cells):
            break
    # Labs' names may stand in a last row, and a last result may be missing or spoilt.
    for last in rows[end : end + 1]:
        if _near(rows[end - 1], last) and len(last.chunks) > 1 and not _is_prose(last):
            return end + (not header_score(last.cells) and len(last.chunks[0].text) > 1)
    return end


def _header_start(rows: Sequence[Row], start: int, floor: int, columns: Sequence[Extent]) -> int:
    """Return the first line of the header. A line of one chunk may as well be a title."""
    top = start
    for at in range(start - 1, max(floor, start - 7) - 1, -1):
        row = rows[at]
        if not _near(row, rows[at + 1]) or _is_prose(row):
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
        if not _is_body(rows[at]):
            at += 1
            continue
        end = _body_end(rows, at)
        columns = _columns([row for row in rows[at:end] if _is_body(row)])
        if len(columns) > 1:
            top = _header_start(rows, at, done, columns)
            yield from rows[done:top]
            yield Block(list(rows[top:end]), _with_empty(columns, rows[top:at]))
            done = end
        at = end
    yield from rows[done:]


def _with_empty(columns: list[Extent], header: Sequence[Row]) -> list[Extent]:
    """Add the columns that have a header but nothing under it."""
    for row in header:
        if len(row.chunks) > len(columns):
            free = [c[:2] for c in row.chunks if all(_overlap(c, column) < 0 for column in columns)]
            if len(columns) + len(free) == len(row.chunks):
                columns = sorted(columns + free)
    return columns
