"""The rows of a table that are not read, and what to say of them.

A row that holds a statistic of the labs' results is known by its name or by its numbers.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from kcdb import notes
from kcdb.messages import Message
from kcdb.tables.cells import Cells
from kcdb.vocabulary.header_words import words
from kcdb.vocabulary.typography import quoted

_KIND = (
    r"(?:un)?weighted|wtd|arithmetic|simple|grand|overall|robust|general|consensus|pooled|trimmed"
    r"|power moderated|(?:key )?comparison|gewichteter|arithmetischer|dl|der ?simonian laird|final"
)
_MEAN = r"mean|average|avg|median|mittel(?:wert)?|moyenne|mediane|mediana|media|promedio|среднее"
_SUMMARY = re.compile(
    rf"(?:(?:{_KIND}) )*(?:{_MEAN}|consensus|ref(?:erence)?|(?:[krs]?c|rc|pt)rv)"
    r"(?: (?:value|result|estimate|ponderee|ponderad[ao]|pesata|[0-9]{1,4}|x ?\w{0,3}))?"
    r"(?: (?:of|all|excl|excluding|without|incl|including)\b.*)?"
    r"|(?:assigned|certified|target|true|nominal|accepted|adopted|recommended) value"
    r"(?: x ?\w{0,3})?"
    r"|assigned|x ?(?:ref|pt|kcrv|w|mean)|u (?:ref|x ?ref|[krs]?crv)|referenzwert|sollwert"
    r"|val(?:eur|ore?) d[ei] (?:referenc(?:e|ia)|riferimento)|опорное значение|参[考照][值値]"
    r"|(?:加权|加重|算术)?平均[值値]?|средневзвешенное"
    r"|overall|target|all(?: labs| laboratories| results)?"
    r"|(?:grand |sub)?totals?|sum(?:me)?|min(?:imum)?|max(?:imum)?|st(?:d|andard)? ?dev(?:iation)?"
    r"|birge ratio|chi ?(?:2|squared?)|χ ?2"
)
# How seldom a real result would fit as well as a row does, for that row to draw a warning.
RARE = 0.015

_MOST_WARNINGS = 10

Why = Literal[
    "no result",
    "no number",
    "limit",
    "summary",
    "skipped",
    "outside rows",
    "another table",
    "unread",
]


@lru_cache(maxsize=8192)
def is_summary(name: str) -> bool:
    """Whether a row's label is a statistic, and not a lab.

    >>> [is_summary(name) for name in ("KCRV (weighted mean)", "Assigned value", "NPL (reference)")]
    [True, True, False]
    """
    # Three capitals are more likely an acronym, whatever they spell.
    if name in ("SUM", "MIN", "MAX", "ALL") or len(name) > 100:
        return False
    lead = re.split(r"[(\[,;:=]| [-–] ", name)[0]
    return any(_SUMMARY.fullmatch(words(text)) for text in (name, lead))


class Row(NamedTuple):
    value: float
    u: float
    value_step: float
    u_step: float


def chance_of_mean(row: Row, others: Sequence[Row]) -> float:
    """Return roughly how often a real result would fit the others' mean as well as this row does.

    It is infinite if the row is neither their mean nor their weighted mean. A match counts for more
    if it has more digits than the results, and if its uncertainty is that of a mean too.
    """
    count = len(others)
    if count < 2 or not all(other.u for other in others):
        return math.inf
    gaps = [other.value - row.value for other in others]
    weights = [other.u**-2 for other in others]
    mean = sum(gaps) / count
    weighted = sum(gap * weight for gap, weight in zip(gaps, weights, strict=True)) / sum(weights)
    reach = max(0.51 * row.value_step, 1e-14 * abs(row.value))
    scatter = math.sqrt(sum((gap - mean) ** 2 for gap in gaps) / (count - 1))
    if min(abs(mean), abs(weighted)) > reach or not scatter:
        return math.inf
    # Either of two means, each within reach, under a normal density of about 0.4 / scatter.
    chance = 2 * 2 * reach * 0.4 / scatter
    if row.value_step < min(other.value_step for other in others):
        chance *= 0.2
    sizes = [other.u for other in others]
    of_means = (
        sum(weights) ** -0.5,
        math.hypot(*sizes) / count,
        scatter / math.sqrt(count),
        scatter,
    )
    u_reach = max(0.51 * row.u_step, 1e-9 * row.u)
    if row.u not in sizes and any(abs(row.u - size) <= u_reach for size in of_means):
        chance *= 0.03 if row.u < min(sizes) else 0.15
    return chance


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
    for table, by_row in counted.items():
        listed = [
            f"{row.values.grid.row_word} {row.values.grid.row_number(at)} ({row.name}: {row.why})"
            for at, row in sorted(by_row.items())[:_MOST_WARNINGS]
        ]
        if len(by_row) > len(listed):
            listed.append("and more")
        notes.note(
            "rows-left-out",
            "{table}: {count} {rows} left out: {listed}.",
            table=table,
            count=len(by_row),
            rows="row is" if len(by_row) == 1 else "rows are",
            listed=listed,
        )


def _warning(row: LeftOut, expect_all: bool) -> Message | None:
    name = quoted(row.name)
    if row.why == "no result" and expect_all:
        return Message("row-without-result", "{name} has no result, and is left out.", name=name)
    if row.why == "no number":
        return Message(
            "row-without-number", "the row of {name} holds no number, and is left out.", name=name
        )
    if row.why == "limit":
        return Message(
            "limit-left-out",
            "{name} gives a limit, {cell}, and no value. It is left out.",
            name=name,
            cell=quoted(row.values.grid.rows[row.row][row.values.column or 0]),
        )
    if row.why == "unread":
        return Message(
            "numbers-unread",
            "the row {name} holds a number like the results, but is not read. If it is a result,"
            " give it the same cells as the others.",
            name=name,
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
