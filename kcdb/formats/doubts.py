"""Doubts about a cell: what its file holds is not, or may not be, what a person sees.

A doubt travels with the cell's text, and is said only if the cell is used: see ``Grid.doubts_in``.
"""

from collections.abc import Iterable

from kcdb.messages import Message
from kcdb.vocabulary.numbers import Stored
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
    more = list(doubts)
    if not more:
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
