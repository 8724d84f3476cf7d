"""Doubts about a cell: what its file holds is not, or may not be, what a person sees.

A doubt travels with the cell's text, and is said only if the cell is used: see ``Grid.doubts_in``.

Checks on the cells of any table, whatever kind of file it came from.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.messages import Message
from kcdb.vocabulary.numbers import Stored, looks_numeric
from kcdb.vocabulary.typography import quoted


class Doubted(str):
    """A text with doubts about it."""

    doubts: tuple[Message, ...]


class _DoubtedNumber(Doubted, Stored):
    pass


def doubts_of(*texts: object) -> list[Message]:
    return [doubt for text in texts if isinstance(text, Doubted) for doubt in text.doubts]


def doubted(text: str, doubts: Iterable[Message]) -> str:
    """Return the text with more doubts, or as it is if there are none."""
    if not (more := list(doubts)):
        return text
    marked = _DoubtedNumber(text) if isinstance(text, Stored) else Doubted(text)
    marked.doubts = tuple(dict.fromkeys([*doubts_of(text), *more]))
    return marked


def join(glue: str, texts: Iterable[str]) -> str:
    """Join texts, and keep their doubts."""
    texts = list(texts)
    return doubted(glue.join(texts), doubts_of(*texts))


def struck_out(text: str) -> Message:
    return Message(
        "struck-out-text", "{text} is struck out, and is not read.", text=quoted(text.strip())
    )


def invisible(text: str) -> Message:
    return Message(
        "invisible-text",
        "{text} is in the file but cannot be seen, because it is white, covered or hidden. It is"
        " not read.",
        text=quoted(text.strip()),
    )


def perhaps_invisible(text: str) -> Message:
    return Message(
        "white-text-read",
        "{text} is white, and may be invisible. It is read: compare the cell with the original.",
        text=quoted(text.strip()),
    )


def unreadable(what: str) -> Message:
    return Message(
        "unreadable-content",
        "there is {what} that cannot be read. It may be a sign, a digit or part of a unit: compare"
        " with the original.",
        what=what,
    )


def sign_set_apart(text: str) -> Message:
    return Message(
        "sign-set-apart",
        "a dash that stands apart from {text} is read as its minus sign. Check the original.",
        text=quoted(text),
    )


DASHES = ("-", "−", "–")

_UNKNOWN = re.compile(r"\(cid:[0-9]+\)|[\x00-\x08\x0e-\x1a\ue000-\uf8ff\ufffd]")


def mark_unknown_glyphs(rows: Sequence[list[str]]) -> None:
    """Give each character that the file does not identify one form, and a doubt."""
    for row in rows:
        if _UNKNOWN.search("".join(row)):
            row[:] = [_marked(cell) if _UNKNOWN.search(cell) else cell for cell in row]


def _marked(cell: str) -> str:
    # Text that is copied from a document keeps the Symbol font's private codes.
    text = _UNKNOWN.sub(UNREADABLE, as_shown(cell, ""))
    unexplained = UNREADABLE in text and not doubts_of(cell)
    return doubted(text, [unreadable("a character")] if unexplained else doubts_of(cell))


def is_unsigned(text: str) -> bool:
    return bool(re.match("[.,]?[0-9]", text)) and looks_numeric(text)


def _negative(number: str) -> str:
    text = Stored(f"-{number}") if isinstance(number, Stored) else f"-{number}"
    return doubted(text, [*doubts_of(number), sign_set_apart(number)])


def join_wrapped_signs(rows: Sequence[list[str]]) -> None:
    """Give numbers their minus signs, where a narrow column has left these on the line above."""
    for upper, lower in pairwise(rows):
        filled = [at for at, cell in enumerate(upper) if cell]
        signs = all(at and upper[at] in DASHES and is_unsigned(lower[at]) for at in filled)
        # A dash over each number is a row of units, for pure numbers.
        for at in filled if signs and len(filled) < sum(map(looks_numeric, lower[1:])) else ():
            upper[at], lower[at] = "", _negative(lower[at])


def join_signs(rows: Sequence[list[str]]) -> None:
    """Give numbers their minus signs, where these stand in a column of their own.

    Such a column holds nothing else, and shares one header with the numbers.
    """
    columns = {at for row in rows for at, cell in enumerate(row[:-1]) if cell in DASHES}
    for at in sorted(columns):
        first = next(
            n for n, row in enumerate(rows) if row[at] in DASHES or is_unsigned(row[at + 1])
        )
        header = [row for row in rows[:first] if sum(map(bool, row)) > 1]
        if any(row[at] not in ("", "+", *DASHES) for row in rows[first:] if row[at + 1]):
            continue
        if any(row[at] and row[at + 1] and row[at] != row[at + 1] for row in header):
            continue
        signed = [row for row in rows[first:] if row[at] in DASHES and is_unsigned(row[at + 1])]
        for row in signed:
            row[at + 1] = _negative(row[at + 1])
        for row in header if signed else ():
            row[at : at + 2] = "", row[at + 1] or row[at]
        for row in rows[first:] if signed else ():
            row[at] = "" if row[at + 1] else row[at]
