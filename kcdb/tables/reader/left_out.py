"""What to say of the rows of a table that are not read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from kcdb import notes
from kcdb.messages import Message
from kcdb.tables.cells import Cells
from kcdb.tables.reader.summaries import is_summary
from kcdb.vocabulary.typography import quoted

_MOST_WARNINGS = 10

Why = Literal["no result", "no number", "summary", "skipped", "outside rows", "another table"]


class LeftOut(NamedTuple):
    """A row that might have been a result, but is not read."""

    values: Cells
    row: int
    name: str
    why: Why

    @property
    def place(self) -> str:
        grid = self.values.grid
        return grid.place(self.row, min(self.values.column or 0, grid.width - 1))


def warn_each(messages: Iterable[Message]) -> None:
    """Give the first few warnings of a kind, and say if there are more."""
    for count, message in enumerate(messages):
        if count == _MOST_WARNINGS:
            notes.warn("more-warnings", "There are more warnings of this kind.", kind=message.code)
            break
        notes.warn(message)


def say_left_out(rows: Sequence[LeftOut], *, expect_all: bool) -> None:
    """Warn of each row that may be a lost result, and count the others for each table.

    With ``expect_all``, a lab without a result is worth a warning too.
    """
    warnings: dict[Message, None] = {}
    counted: dict[str, dict[int, LeftOut]] = defaultdict(dict)
    for row in rows:
        if warning := _warning(row, expect_all):
            warnings[warning.at(row.place)] = None
        else:
            counted[row.values.grid.name].setdefault(row.row, row)
    warn_each(warnings)
    for table, found in counted.items():
        listed = [
            f"{row.values.grid.row_word} {row.values.grid.row_number(at)} ({row.name}: {row.why})"
            for at, row in sorted(found.items())[:_MOST_WARNINGS]
        ]
        notes.note(
            "rows-left-out",
            "{table}: {count} {rows} left out: {listed}.",
            table=table,
            count=len(found),
            rows="row is" if len(found) == 1 else "rows are",
            listed=listed + ["and more"] * (len(found) > len(listed)),
        )


def _warning(row: LeftOut, expect_all: bool) -> Message | None:
    name = quoted(row.name)
    if row.why == "no result" and expect_all:
        return Message("row-without-result", "{name} has no result, and is left out.", name=name)
    if row.why == "no number":
        return Message(
            "row-without-number", "the row of {name} holds no number, and is left out.", name=name
        )
    if row.why == "another table":
        return Message(
            "another-table",
            "another table starts here, and is not read. Save it as a file of its own. In a"
            " recipe, give each table its rows.",
        )
    rows = row.values.rows
    # A document's rows are found by extraction, so a better reader may number them differently.
    extracted = row.values.grid.part.startswith("table") and not is_summary(row.name)
    if row.why == "outside rows" and extracted and row.row in (rows[0] - 1, rows[-1] + 1):
        return Message(
            "result-beside-rows",
            "the row of {name} looks like a result, but lies just outside rows, and is not read."
            " Check rows against {$tables}.",
            name=name,
        )
    if row.why == "summary" and not expect_all:
        return Message(
            "summary-row",
            "{name} is taken for a summary, and is not read. If it is a lab, add [labs.{name}] to"
            " the recipe.",
            name=name,
        )
    return None
