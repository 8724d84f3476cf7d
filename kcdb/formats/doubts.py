"""Doubts about a cell: what its file holds is not, or may not be, what a person sees.

A doubt travels with the cell's text, and is said only if the cell is used: see ``Grid.doubts_in``.
"""

from collections.abc import Iterable

from kcdb.messages import Message
from kcdb.vocabulary.numbers import Stored


class Doubted(str):
    """A text with doubts about it."""

    doubts: tuple[Message, ...]


class _DoubtedNumber(Doubted, Stored):
    pass


def doubts_of(*texts: str) -> list[Message]:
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
