"""Remarks and footnotes that leave a result out of the reference value, which no key reads."""

import re
from collections.abc import Iterator, Sequence

from kcdb.messages import Message
from kcdb.tables.labs import name_in
from kcdb.tables.reader.left_out import warn_each
from kcdb.tables.reader.results import Results
from kcdb.tables.segments import Segment
from kcdb.vocabulary.typography import quoted

_EXCLUDES = re.compile(
    r"(?i)(?<!not )(?<!no )\b(?:excluded|outlier|withdrawn|omitted"
    r"|not (?:included|used|counted|part of|in (?:the )?(?:[kr]?crv|ref)))"
)
_MOST_ROWS, _MOST_NOTES = 2000, 20


def warn_of_remarks(results: Results, counted: Sequence[bool]) -> None:
    """Warn of each ``counted`` result that its row or its footnote calls excluded."""
    start = 0
    for segment in results.segments if len(counted) <= _MOST_ROWS else ():
        warn_each(_remarked(segment, counted[start : (start := start + len(segment["lab"].texts))]))


def _remarked(segment: Segment, counted: Sequence[bool]) -> Iterator[Message]:
    labs, values = segment["lab"], segment["value"]
    grid, read = values.grid, {cells.column for cells in segment.values()}
    unread = [] if values.table.repeat else [at for at in range(grid.width) if at not in read]
    below = (" ".join(row).strip() for row in grid.rows[values.rows[-1] + 1 :][:_MOST_NOTES])
    notes = [text for text in below if _EXCLUDES.search(text)]
    for index, text in enumerate(labs.texts if unread or notes else ()):
        name, row = name_in(labs, text), grid.rows[values.rows[index]]
        found = [row[at] for at in unread if _EXCLUDES.search(row[at])]
        if mark := text.replace(name, "").strip():
            found += [note for note in notes if re.match(rf"{re.escape(mark)}(?![*†‡])", note)]
        if found and counted[index]:
            yield Message(
                "remark-excludes-result",
                "{lab} has the remark {remark}, but counts in the reference value. To leave it out,"
                ' add a column "include". In a recipe, give exclude under [reference].',
                lab=name,
                remark=quoted(found[0]),
            ).at(values.place(index))
