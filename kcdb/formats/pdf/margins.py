"""Running heads, feet and page numbers, which would otherwise pass for rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence

from kcdb.formats.cells import CAPTION
from kcdb.formats.columns import header_score, is_number
from kcdb.formats.geometry.lines import Row

Page = list[list[Row]]  # its runs of lines, in reading order

_EDGE_LINES = 2


def _key(row: Row) -> tuple[str, int] | None:
    """Return what a margin's line keeps from page to page. None for what may be a table's."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if len(numbers) > 1 or (numbers and not numbers[0].strip("-– ").isdecimal()):
        return None
    if "\0" in row.text or CAPTION.match(row.text) or header_score(row.cells) > 1:
        return None
    return re.sub("[0-9]+", "0", row.text), round(row.y / 4)


def _edges(page: Page) -> list[Row]:
    rows = sorted((row for run in page for row in run), key=lambda row: row.y)
    return [*rows[:_EDGE_LINES], *rows[-_EDGE_LINES:]]


def without_margins(pages: Sequence[Page]) -> list[Page]:
    """Drop the lines at the top and bottom that recur in the same place on many pages."""
    counts = Counter(key for page in pages for key in set(map(_key, _edges(page))) if key)
    # A third, since odd and even pages may differ, and front pages have no head at all.
    running = {key for key, count in counts.items() if count >= max(2, len(pages) / 3)}
    kept = []
    for page in pages:
        gone = {id(row) for row in _edges(page) if _key(row) in running}
        kept.append([[row for row in run if id(row) not in gone] for run in page])
    return kept
