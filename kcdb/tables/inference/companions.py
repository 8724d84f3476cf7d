"""Find the columns that go with the values: the rest of a complex result, or a response."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout
from kcdb.tables.description import COMPANIONS
from kcdb.tables.inference.blocks import Block, Setting, lacks, position, quoted_header
from kcdb.vocabulary.header_words import read_heading

# A user names a companion's uncertainty by its standard key, whichever kind the table has.
ROLES = tuple(dict.fromkeys(key for lead, (u, _, r) in COMPANIONS.items() for key in (lead, u, r)))


def _word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![^\W\d_])(?:{words})(?![^\W\d_])")


_WORDS = {
    "value_imag": _word(r"im|imag|imagin[aä]\w+"),
    "phase": _word("phase|arg|φ"),
    "response": _word("responses?|ratio|signal|y"),
}
_MAGNITUDE = re.compile(rf"{_word('mag|magnitude|modulus|amplitude').pattern}|\|[^|]+\|")
# What the values are called beside each companion.
_OF_VALUES = {"value_imag": _word("re|real"), "phase": _MAGNITUDE}
_IS_U = re.compile(r"[uU](?![^\W_])|.*(?:_[uU]\b|(?i:uncert))")
_IS_R = re.compile(r"[rρ](?![^\W_])|(?i:corr(?:elation|\b))")


def _is_u(column: Column) -> bool:
    return bool(_IS_U.match(column.heading.text)) or column.role == "uncertainty"


def _headed(free: Sequence[Column], word: re.Pattern[str], *, of_u: bool) -> Column | None:
    fitting = [
        column
        for column in free
        if column.numeric and word.search(column.heading.text) and _is_u(column) == of_u
        if not _IS_R.match(column.heading.text)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _uncertainty_of(lead: Column, free: Sequence[Column], word: re.Pattern[str]) -> Column | None:
    after = (column for column in free if column.index == lead.index + 1 and _is_u(column))
    return _headed(free, word, of_u=True) or next(after, None)


def _as_uncertainty(column: Column) -> Column:
    """Read a header such as "U(Re)" by its first letter, if its words tell no kind."""
    kind = column.heading.kind or read_heading(column.heading.text[:1]).kind
    return replace(column, heading=replace(column.heading, role="uncertainty", kind=kind, rank=2))


def companion_columns(
    layout: Layout, free: Sequence[Column], named: Mapping[str, Column], *, for_line: bool = False
) -> dict[str, Column]:
    """Return the companions by role, with the "value" and "uncertainty" that they go with.

    A user who names the column of values, and no companion, wants that column alone.
    """
    for lead, (u, _, r) in COMPANIONS.items():
        is_asked = bool({lead, u, r} & named.keys()) or (for_line and lead == "response")
        if not is_asked and ("value" in named or lead == "response" or named.keys() & set(ROLES)):
            continue
        column = named.get(lead) or _headed(free, _WORDS[lead], of_u=False)
        value = _headed(free, _OF_VALUES[lead], of_u=False) if lead in _OF_VALUES else None
        size = named.get(u) or (column and _uncertainty_of(column, free, _WORDS[lead]))
        if not is_asked and not (column and (lead == "value_imag" or (value and size))):
            continue
        if not (column and size):
            role = u if column else lead
            raise lacks(layout, role.replace("_", " "), f'"{role}"', [role])
        found = {lead: column, u: _as_uncertainty(size)}
        rest = [other for other in free if other.index not in (column.index, size.index)]
        correlations = [other for other in rest if _IS_R.match(other.heading.text)]
        if lead != "response" and r not in named and len(correlations) == 1:
            found[r] = correlations[0]
        if value and "value" not in named:
            found["value"] = replace(value, heading=replace(value.heading, role="value", rank=2))
            own = _uncertainty_of(value, rest, _OF_VALUES[lead])
            if own and "uncertainty" not in named:
                found["uncertainty"] = _as_uncertainty(own)
        return found
    return {}


def describe_companions(block: Block, layout: Layout, single: Mapping[str, Column]) -> None:
    """Add the companions' keys. The uncertainty of a second part has the kind of the first."""
    is_expanded = block.description().uncertainty != "u"
    for lead, (u, expanded_u, r) in COMPANIONS.items():
        if lead not in single:
            continue
        size, first = single[u], single.get("uncertainty")
        kind = "standard" if lead == "response" else first and first.heading.kind
        if kind and size.heading.kind not in (kind, "", None):
            raise InputError(
                "companion-of-other-kind",
                "{table}: {column} must hold {kind} uncertainties here. Convert them, and correct "
                "the header.",
                table=layout.grid.name,
                column=str(size),
                kind=kind,
            )
        columns = {r: single.get(r), lead: single[lead], expanded_u if is_expanded else u: size}
        for key, column in columns.items():
            if column:
                block.settings[key] = Setting(position(column, layout), quoted_header(column))
