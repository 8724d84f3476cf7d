"""The cells that one block of a recipe has read, and how to know them again.

Pins and ``ingest --reread`` both ask whether two readings are of the same cells. Pins that users
hold depend on ``bare``, so it must never change.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from kcdb.formats.grid import Grid
from kcdb.formats.text.delimited import cells_down
from kcdb.tables.cells import Cells
from kcdb.tables.description import Table
from kcdb.tables.segments import Segment
from kcdb.vocabulary.typography import printable

# A reader that does not know the Symbol font takes µ for m and Ω for W, or loses them.
_FRAGILE = re.compile(r"\(cid:[0-9]+\)|[mμWΩ]|[\W_]")
_LONGEST_ROW = 70


@lru_cache(maxsize=4096)
def bare(text: str) -> str:
    """Return what a better reading leaves of a cell as it is: its digits and most letters.

    >>> bare("−0.120"), bare("0,12"), bare("5 µg") == bare("5 mg"), bare("1 kg") == bare("1 g")
    ('012', '012', True, False)
    """
    kept = _FRAGILE.sub("", unicodedata.normalize("NFKC", text))
    return kept.rstrip("0") or "0" if kept.isdecimal() else kept


def lookalikes(texts: Sequence[str], grids: Iterable[Grid]) -> Iterator[list[str]]:
    """Yield the cells of each column of a file that has the same digits as these, in this order."""
    wanted = list(map(bare, texts))
    for grid in grids:
        for column in range(grid.width):
            alike: list[str] = []
            for text in cells_down(grid, column, range(len(grid.rows))):
                if bare(text) == wanted[len(alike)]:
                    alike.append(text)
                    if len(alike) == len(wanted):
                        yield alike
                        break


def shown(texts: Iterable[str]) -> str:
    """Return a row's cells as one short line."""
    line = printable(" | ".join(" ".join(text.split()) for text in texts))
    return line if len(line) <= _LONGEST_ROW else line[: _LONGEST_ROW - 3] + "..."


def from_file(segment: Segment) -> list[Cells]:
    """Return each heading and column once, from left to right. Texts of the recipe are left out."""
    every = [*segment.values(), *(cells.units for cells in segment.values() if cells.units)]
    placed = {
        (cells.where.row is None, cells.column, cells.rows[0]): cells
        for cells in every
        if cells.column is not None
    }
    return [placed[place] for place in sorted(placed)]


@dataclass(frozen=True)
class Reading:
    name: str  # "results[1]"
    table: Table
    segments: Sequence[Segment]
    lead: str  # the key of its main column
    grids: Sequence[Grid]  # all that its file has

    @property
    def count(self) -> int:
        return sum(len(segment[self.lead].texts) for segment in self.segments)

    @property
    def first_row(self) -> str:
        return shown(cells.texts[0] for cells in from_file(self.segments[0]))

    def rows(self) -> Iterator[tuple[str, ...]]:
        for segment in self.segments:
            yield from zip(*(cells.texts for cells in from_file(segment)), strict=True)
