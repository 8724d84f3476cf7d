"""Lines of text, and the columns that their words fall into."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kcdb.formats.cells import CAPTION, heads_several
from kcdb.formats.columns import header_score, is_data, is_number
from kcdb.formats.doubts import join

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
        return join(" ", self.cells)


def is_prose(row: Row) -> bool:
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


def is_body(row: Row) -> bool:
    cells = row.cells
    # A numbered heading has one number too, but in front.
    return is_data(cells) and any(map(is_number, cells[1:])) and not is_prose(row)


def overlap(chunk: Chunk, column: Extent) -> float:
    """Return how far the two overlap, or minus the gap between them."""
    return min(chunk.right, column[1]) - max(chunk.left, column[0])


def find_columns(rows: Sequence[Row]) -> list[Extent]:
    """Start from the fullest rows, so that a cell that spans two columns cannot join them."""
    usual = Counter(len(row.chunks) for row in rows)
    columns: list[Extent] = []
    for row in sorted(rows, key=lambda row: (-usual[len(row.chunks)], -len(row.chunks))):
        for at, chunk in enumerate(row.chunks):
            hit = [n for n, column in enumerate(columns) if overlap(chunk, column) > 0]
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
        overlaps = [overlap(chunk, column) for column in columns]
        targets = [overlaps.index(max(overlaps))]
        if not is_number(chunk.text):
            covered = [at for at, size in enumerate(overlaps) if size > 0]
            if len(row.chunks) == 1 and covered[:1] == [0]:
                targets = [0]
            elif len(covered) > 1 and min(overlaps[at] for at in covered) > 0.3 * max(overlaps):
                targets = covered
            elif len(row.chunks) < len(columns):
                targets = _centred_between(chunk, columns) or targets
        for at in targets if heads_several(chunk.text) else targets[:1]:
            glue = " ; " if is_number(chunk.text) and is_number(cells[at]) else " "
            cells[at] = join(glue if cells[at] and chunk.text else "", [cells[at], chunk.text])
    return cells


def _centred_between(chunk: Chunk, columns: Sequence[Extent]) -> list[int]:
    middle = (chunk.left + chunk.right) / 2
    for at in range(1, len(columns) - 1):
        (left, end), (start, right) = columns[at], columns[at + 1]
        if end <= middle <= start and abs(middle - (left + right) / 2) < 0.12 * (right - left):
            return [at, at + 1]
    return []
