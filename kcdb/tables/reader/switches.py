"""The columns that qualify a result: whether it counts, its coverage factor, its dof."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kcdb import notes
from kcdb.messages import Message
from kcdb.tables.cells import Cells, Floats, Stack, firsts
from kcdb.tables.quantities import positive
from kcdb.vocabulary.numbers import CellError, is_missing, parse_column
from kcdb.vocabulary.typography import quoted

_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "✓", "✔", "☒", "☑", "✅", "🗹"}
_YES |= {"ja", "j", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero", "on", "да"}
_NO = {"0", "0.0", "0,0", "false", "f", "no", "n", "✗", "✘", "☐", "❌"}
_NO |= {"nein", "nee", "non", "não", "falsch", "faux", "falso", "off", "нет"}
_IN, _OUT = {"include", "included", "in"}, {"exclude", "excluded", "out"}
# Student's t at 99 % for one degree of freedom is 63.7. Anything larger is a probability.
LARGEST_K = 64

_INFINITE = re.compile(r"(?i)\+?(?:inf\w*\.?|∞)|large")
_AT_LEAST = re.compile(r"^(?:>>?=?|[≥⩾≫＞]) ?")


def counts(text: str, *, excludes: bool) -> bool | None:
    """Whether a cell of an include or exclude column lets its result count. None if unclear."""
    text = text.casefold().rstrip("\ufe0e\ufe0f")
    if text in _YES or text in _NO:
        return (text in _YES) != excludes
    if text in _IN or text in _OUT:
        return text in _IN
    return None


def read_inclusion(stack: Stack, *, excludes: bool) -> list[bool]:
    """Return whether each result counts. Where only one answer is written, a gap is the other."""
    meaning = {text: counts(text, excludes=excludes) for text in dict.fromkeys(stack.texts)}
    answers = set(meaning.values()) - {None}
    for text, answer in meaning.items():
        if answer is None and (len(answers) > 1 or not is_missing(text)):
            why = Message(
                "neither-yes-nor-no",
                "{cell} is neither yes nor no. Write true or false, or 1 or 0.",
                cell=quoted(text) if text else "an empty cell",
            )
            raise stack.error(stack.texts.index(text), why)
    gap = True not in answers
    if answers and None in meaning.values():
        notes.warn(
            "empty-switches",
            "{table}: empty cells in column {column} are read as {answer}.",
            table=stack.parts[0].grid.name,
            column=stack.parts[0].column_number,
            answer="yes" if gap != excludes else "no",
        )
    settled = {text: gap if answer is None else answer for text, answer in meaning.items()}
    return [settled[text] for text in stack.texts]


def not_a_factor(text: str) -> Message:
    return Message(
        "not-a-coverage-factor",
        "{cell} is not a coverage factor, which is 1 or more and usually 2.",
        cell=quoted(text),
    )


def read_factors(stack: Stack, unused: NDArray[np.bool_] | None = None) -> Floats:
    """Return each row's coverage factor, which is 1 in the ``unused`` rows."""
    parts = stack.parts
    if unused is not None and unused.any() and parts[0].column is not None:
        skip = iter(unused)
        parts = [replace(p, texts=["1" if next(skip) else t for t in p.texts]) for p in parts]
    return np.concatenate(list(map(_factors, parts)))


def _factors(cells: Cells) -> Floats:
    if cells.column is None:
        return np.full(len(cells.texts), positive(cells.only([0]), "coverage factor")[0].value)
    texts = list(dict.fromkeys(cells.texts))
    # No coverage factor is in the thousands, so whichever mark it has is the decimal mark.
    try:
        numbers = parse_column(texts, "," if any("," in text for text in texts) else ".")
    except CellError as error:
        raise cells.error(cells.texts.index(texts[error.index or 0]), error) from None
    meaning = {}
    for text, number in zip(texts, numbers, strict=True):
        factor = number.value if number else cells.where.default
        if factor is None:
            why = Message(
                "k-missing",
                "k is missing. Fill it in, or give {--k}. In a recipe, that is"
                " k = {{ column = {column}, default = 2 }}.",
                column=cells.column_number,
            )
            raise cells.error(cells.texts.index(text), why)
        if not 1 <= factor <= LARGEST_K:
            raise cells.error(cells.texts.index(text), not_a_factor(text))
        meaning[text] = factor
    return np.array([meaning[text] for text in cells.texts], float)


def read_dof(cells: Cells) -> list[float | None]:
    """Return the degrees of freedom, with None for infinite or unstated ones.

    A lower bound counts as it stands, which can only widen an interval.
    """
    finite = cells.only(
        [at for at in firsts(cells.texts) if not _INFINITE.fullmatch(cells.texts[at])]
    )
    bare = [_AT_LEAST.sub("", text) if _AT_LEAST.match(text) else text for text in finite.texts]
    meaning = {}
    for index, number in enumerate(replace(finite, texts=bare).numbers()):
        if number and number.value < 1:
            why = Message(
                "not-a-dof",
                "{cell} is not a number of degrees of freedom, which is 1 or more.",
                cell=quoted(number.text),
            )
            raise finite.error(index, why)
        meaning[finite.texts[index]] = number.value if number else None
    return list(map(meaning.get, cells.texts))
