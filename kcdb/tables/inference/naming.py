"""Find the column that a user names, and say how to name one."""

from collections.abc import Sequence

from kcdb.errors import InputError, suggest
from kcdb.formats.columns import Column, Layout
from kcdb.messages import Message, option
from kcdb.vocabulary.header_words import words


class NotResultsError(InputError):
    """The table lacks a column that results need, so another table may be the one."""


def option_of(role: str) -> str:
    return option(f"{role}-column")


def find_named(layout: Layout, role: str, wanted: str | int) -> Column:
    """Find the column that the user gave, by its header or its number."""
    columns, text = layout.columns, str(wanted).strip()
    titles = [(column, [column.heading.text, *column.parts]) for column in columns]
    tests = (
        lambda title: title == text,
        lambda title: title.casefold() == text.casefold(),
        lambda title: words(text) and words(title) == words(text),
        lambda title: words(text) and words(title).startswith(words(text) + " "),
    )
    if text.isdecimal() and len(text) < 6 and 1 <= int(text) <= len(columns):
        return columns[int(text) - 1]
    for test in tests if isinstance(wanted, str) else ():
        found = [column for column, names in titles if any(map(test, names))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                "named-header-twice",
                '{table}: "{header}" heads {columns}. Give {option} a number.',
                table=layout.grid.name,
                header=text,
                columns=_listed(found),
                option=option_of(role),
            )
    raise NotResultsError(
        Message(
            "no-named-column",
            '{table} has no column "{header}" for {option}. It has {columns}.{hint}',
            table=layout.grid.name,
            header=text,
            option=option_of(role),
            columns=_listed(columns),
            hint=suggest(text, [column.heading.text for column in columns]),
        )
    )


def _listed(columns: Sequence[Column]) -> str:
    names = [str(column) for column in columns[:12]] + ["more"] * (len(columns) > 12)
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def only_one(layout: Layout, found: Sequence[Column], what: str, role: str) -> Column:
    if len(found) > 1:
        raise InputError(
            "which-column",
            "{table}: the {what} could be in {columns}. Choose with {option}.",
            table=layout.grid.name,
            what=what,
            columns=_listed(found),
            option=option_of(role),
        )
    return found[0]


def lacks(layout: Layout, what: str, headers: str, roles: Sequence[str]) -> NotResultsError:
    return NotResultsError(
        Message(
            "column-not-found",
            "{table}: no column of {what} was found among {columns}. Head one {headers}, or name it"
            " with {options}.",
            table=layout.grid.name,
            what=what,
            columns=_listed(layout.columns),
            headers=headers,
            options=" or ".join(map(option_of, roles)),
        )
    )
