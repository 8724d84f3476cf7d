"""What the readers of documents share: merged cells and captions."""

import re
from collections.abc import Iterable, Sequence

from kcdb.formats.columns import is_number
from kcdb.formats.grid import RawTable
from kcdb.vocabulary.header_words import read_heading

CAPTION = re.compile(
    r"[#*_ ]*(?i:table|tab\.|tabelle|tableau|tabla|tabela|tabella|таблица|表) ?"
    r"(?:[A-Z]?[-.]?[0-9]+(?:\.[0-9]+)*(?: ?[a-z]\b)?|[IVX]+\b|[A-Z]\b)"
    r"(?! (?:shows|gives|lists|presents|contains|summari[sz]es|and|to|for|in|of|is)\b)(?![0-9,)])"
)
_CONTEXT_LINES = 1000


def heads_several(text: str) -> bool:
    """Whether a cell over several columns says something that each needs: a role, unit or k.

    Anything else, a lab's name or a number, stands once, in the first of them.
    """
    heading = read_heading(text)
    return not is_number(text) and bool(heading.unit or heading.k or heading.role == "uncertainty")


def check_box(is_checked: bool) -> str:
    return "☒" if is_checked else "☐"


def has_only_boxes(texts: Iterable[str]) -> bool:
    """Whether a form's check boxes are all that there is. They make no table of their own."""
    return bool(re.fullmatch("(?: *[☒☐])+ *", "".join(texts)))


def spread(rows: list[list[str]], top: int, left: int, bottom: int, right: int) -> None:
    """Repeat a merged cell over the place it covers. The ends are exclusive."""
    if top >= len(rows) or left >= len(rows[top]) or not rows[top][left]:
        return
    text = rows[top][left]
    title = left == 0 and not any(rows[top][right:])
    if title or not heads_several(text):
        right = left + 1
    for row in rows[top:bottom]:
        row.extend([""] * (right - len(row)))
        row[left:right] = [text] * (right - left)


def with_captions(flow: Sequence[str | RawTable]) -> list[RawTable]:
    """Take a document's paragraphs and tables in order, and give each table its caption."""
    tables: list[RawTable] = []
    gaps: list[list[str]] = [[]]
    for item in flow:
        if isinstance(item, RawTable):
            tables.append(item)
            gaps.append([])
        elif text := " ".join(item.split()):
            gaps[-1].append(text)
    above = [_last_caption(gap) for gap in gaps[:-1]]
    below = [bool(gap and CAPTION.match(gap[0])) for gap in gaps[1:]]
    captions_are_below = sum(below) > sum(at is not None for at in above)
    for table, before, after, at, follows in zip(
        tables, gaps, gaps[1:], above, below, strict=False
    ):
        if table.caption:
            at = len(before)
        elif captions_are_below and follows:
            table.caption, at = after.pop(0), len(before)
        elif at is not None and not captions_are_below:
            table.caption = " ".join(before[at:])
        elif before and len(before[-1]) < 120:
            table.caption, at = before[-1], len(before) - 1
        table.caption = table.caption.strip("#*_ ")
        table.context = "\n".join(before[:at][-_CONTEXT_LINES:])
    return tables


def _last_caption(lines: Sequence[str]) -> int | None:
    """Return where the caption starts, if the few lines after it can be the rest of it."""
    for at in range(len(lines) - 1, max(len(lines) - 6, -1), -1):
        if CAPTION.match(lines[at]):
            return at
    return None
