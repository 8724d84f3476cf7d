"""An inferred description: the keys of a recipe's block, each with its reason.

Where inference cannot choose a column, the errors here tell the user how to name one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from kcdb.errors import InputError, suggest
from kcdb.formats.columns import Column, Layout
from kcdb.formats.grid import Grid
from kcdb.messages import Message, option
from kcdb.tables.description import ResultTable
from kcdb.vocabulary.header_words import words
from kcdb.vocabulary.units.parsing import Unit


@dataclass(frozen=True)
class Setting:
    """The value of one key."""

    value: object
    comment: str = ""
    doubt: bool = False  # a guess, which a draft marks
    placeholder: bool = False  # not even a guess: a draft shows it, and an evaluation does without


@dataclass
class Block:
    """One set of results or DoEs in a table.

    A draft shows its ``settings`` and ``doubts``. An evaluation, which nobody confirms, refuses the
    table if there are ``questions``, and else says the ``warnings`` and ``notes``.
    """

    grid: Grid
    value: Column
    settings: dict[str, Setting] = field(default_factory=dict)
    title: str = ""  # the header of the values, without its unit
    several: bool = False  # whether the table has other such columns
    labs: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    artefact: str = ""
    unit: Unit | None = None
    count: int = 0
    doubts: list[str] = field(default_factory=list)
    questions: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    date_column: int | None = None  # also where its cells are not clear dates
    left_out: str = ""  # why a draft writes it as a comment
    is_off_centre: bool = False  # whether its "deviations" cannot be from a reference value

    @property
    def kind(self) -> str:
        is_doe = self.value.role == "difference" and not self.is_off_centre
        return "degrees" if is_doe else "results"

    def description(self, **more: object) -> ResultTable:
        """Return what a recipe with these settings states, and ``more``. None leaves a key out."""
        keys = {key: setting.value for key, setting in self.settings.items()} | more
        stated = {key: value for key, value in keys.items() if value is not None}
        return ResultTable.model_validate({"file": self.grid.file, **stated})

    def amend(self, key: str, why: str = "", **more: object) -> None:
        """Add to a column's setting. A reason ``why`` makes it a guess."""
        setting = self.settings[key]
        where = setting.value if isinstance(setting.value, dict) else {"column": setting.value}
        self.settings[key] = Setting(
            where | more, why or setting.comment, setting.doubt or bool(why)
        )


def is_folded(layout: Layout) -> bool:
    """Whether the layout stacks the halves of a sheet, which stand side by side in the file."""
    return bool(layout.grid.shifts) and not layout.grid.part.startswith("table")


def position(column: Column, layout: Layout) -> int:
    """Return a column's number in the file."""
    return column.index + 1 + (layout.grid.shifts[0] if is_folded(layout) else 0)


def quoted_header(column: Column) -> str:
    return f'"{column.heading.text}"' if column.heading.text else "no header"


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
    if not isinstance(wanted, str):
        raise _no_such_column(layout, role, text)
    for test in tests:
        matching = [column for column, names in titles if any(map(test, names))]
        if len(matching) == 1:
            return matching[0]
        if matching:
            raise InputError(
                "named-header-twice",
                '{table}: "{header}" heads {columns}. Give {option} a number.',
                table=layout.grid.name,
                header=text,
                columns=_listed(matching),
                option=option_of(role),
            )
    raise _no_such_column(layout, role, text)


def _no_such_column(layout: Layout, role: str, text: str) -> NotResultsError:
    columns = layout.columns
    return NotResultsError(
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
    names = [str(column) for column in columns[:12]]
    if len(columns) > 12:
        names.append("more")
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def only_one(layout: Layout, candidates: Sequence[Column], what: str, role: str) -> Column:
    if len(candidates) > 1:
        raise InputError(
            "which-column",
            "{table}: the {what} could be in {columns}. Choose with {option}.",
            table=layout.grid.name,
            what=what,
            columns=_listed(candidates),
            option=option_of(role),
        )
    return candidates[0]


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
