"""The last guard against a lost result: rows that hold numbers, less the rows that were read.

It knows no cause. Whatever made the reader pass a row over, the row's numbers give it away.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from kcdb.formats.columns import header_score
from kcdb.tables.cells import Cells
from kcdb.tables.quantities import Amounts
from kcdb.tables.reader.left_out import LeftOut, is_summary

_NUMBER = re.compile(
    r"(?<![\w.^/=])(?<!= )[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?(?![\w/]|\.[0-9])"
)
_CELL = re.compile(r"[;|\t&][-+−]?[0-9]")
_SCALE = re.compile(r"10 ?[-−^⁻]\S+")
_WORD = re.compile(r"[^\W\d_]{2,}")
_LONGEST = 300


def unread_rows(values: Amounts, explained: Sequence[LeftOut]) -> list[LeftOut]:
    """Return the rows with numbers like ``values`` that are neither read nor ``explained``."""
    by_grid: dict[str, list[Cells]] = defaultdict(list)
    for part in values.cells.parts:
        by_grid[part.grid.name].append(part)
    sizes = np.abs(values.values)
    span = float(sizes.min()) / 3, float(sizes.max()) * 3
    if values.values.min() <= 0 <= values.values.max():
        span = 0.0, span[1]
    return [
        LeftOut(parts[0], row, " ".join(filter(None, parts[0].grid.rows[row])), "unread")
        for name, parts in by_grid.items()
        for row in _others(parts, [row for row in explained if row.values.grid.name == name])
        if _could_be_result(parts[0], row, span)
    ]


def _others(parts: Sequence[Cells], explained: Sequence[LeftOut]) -> Iterator[int]:
    """Yield the rows of one grid that nothing accounts for."""
    lead = parts[0]
    if lead.column is None or lead.where.row is not None:
        return
    is_open = np.ones(len(lead.grid.rows), bool)
    for part in parts:
        rows = part.rows
        is_open[slice(rows.start, rows.stop) if isinstance(rows, range) else list(rows)] = False
    for row in explained:
        is_open[row.row : None if row.why == "another table" else row.row + 1] = False
    if lead.table.rows and not lead.table.blocks and lead.origin != ".value":
        # A recipe has chosen its rows.
        first, last = (n - 1 if n > 0 else n % len(is_open) for n in lead.table.rows)
        is_open[:first] = False
        is_open[last + 1 if lead.table.rows[1] > 0 else len(is_open) :] = False
    yield from np.flatnonzero(is_open).tolist()


def _could_be_result(values: Cells, at: int, span: tuple[float, float]) -> bool:
    """Whether a row has a number of the results' size, and is no header, summary or sentence."""
    row = values.grid.rows[at]
    text = " ".join(filter(None, row))
    if len(text) > _LONGEST or not _NUMBER.search(text) or any(map(is_summary, row)):
        return False
    numbers = _NUMBER.findall(_SCALE.sub("", text))
    under_values = _NUMBER.match(row[values.column or 0].lstrip("-+−–~≈( "))
    is_above = at < values.rows[0]
    if is_above and (header_score(row) > 1 or len(numbers) < 2):
        return False
    is_sentence = len(_WORD.findall(text)) > len(numbers) + 1 and not _CELL.search(text)
    if not under_values and (len(numbers) < 2 or is_sentence):
        return False
    # A header may count its columns, or name a year.
    is_whole = all(number.isdigit() for number in numbers)
    if is_whole and (is_above or not under_values) and not all(map(_is_whole, values.texts[:20])):
        return False
    return any(span[0] <= float(number.replace(",", ".")) <= span[1] for number in numbers)


def _is_whole(text: str) -> bool:
    return not re.search(r"[0-9][.,][0-9]", text)
