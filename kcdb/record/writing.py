"""A revision before it is stored, and the bulk insert of rows.

Add published values to a revision, from a recipe or from any other reader.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

Columns = dict[str, list[Any]]

# A third faster than a statement for each row, and far below SQLite's 32,766 parameters.
_ROWS_IN_STATEMENT = 100


@dataclass
class Revision:
    """One comparison as read from its sources, before it is stored.

    ``tables`` holds the rows of each revision table, column by column and without
    ``revision_id``. A column that points at a lab holds ``Lab`` values.
    """

    origin: str
    head: dict[str, Any]
    files: dict[str, bytes]
    tables: dict[str, Columns] = field(default_factory=dict)

    def add(self, table: str, **row: Any) -> None:
        self.extend(table, {name: [value] for name, value in row.items()})

    def extend(self, table: str, columns: Mapping[str, Iterable[Any]]) -> None:
        held = self.tables.setdefault(table, {})
        for name, values in columns.items():
            held.setdefault(name, []).extend(values)

    def count(self, table: str) -> int:
        return len(next(iter(self.tables.get(table, {}).values()), ()))


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of(files: Mapping[str, bytes]) -> str:
    """Return the digest of a revision's source files."""
    return sha256(
        "".join(sorted(f"{sha256(content)} {name}\n" for name, content in files.items())).encode()
    )


@lru_cache(256)
def _kinds(table: sa.Table) -> dict[str, tuple[type, bool]]:
    """Return each column's type, and whether it may be empty."""
    return {one.name: (one.type.python_type, bool(one.nullable)) for one in table.c}


@lru_cache(256)
def _statement(table: str, names: tuple[str, ...], rows: int | None) -> str:
    into = f'"{table}" (' + ", ".join(f'"{name}"' for name in names) + ")"
    one = f"({', '.join('?' * len(names))})"
    return (
        f"INSERT INTO {into} VALUES {', '.join([one] * rows)}"
        if rows
        else f"COPY {into} FROM STDIN"
    )


def insert(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Sequence[Any]]
) -> None:
    """Insert rows in bulk, through the driver: it is four times as fast as SQLAlchemy's."""
    sqlite, kinds = connection.dialect.name == "sqlite", _kinds(table)
    values: dict[str, Sequence[Any]] = {}
    for name, column in columns.items():
        kind, nullable = kinds[name]
        if nullable and len(column) > 1 and column[0] is None and column.count(None) == len(column):
            continue
        # SQLite's driver is slow to bind anything but numbers and text.
        if sqlite and kind is date:
            column = [day and day.isoformat() for day in column]
        elif sqlite and kind is bool and not nullable:
            column = list(map(int, column))
        values[name] = column
    if not connection.in_transaction():
        connection.begin()
    cursor: Any = connection.connection.cursor()
    names, width = tuple(values), len(values)
    if not sqlite:
        with cursor.copy(_statement(table.name, names, None)) as copy:
            for row in zip(*values.values(), strict=True):
                copy.write_row(row)
        return
    cells: list[Any] = [None] * (width * len(values[names[0]]))
    for at, column in enumerate(values.values()):
        cells[at::width] = column
    for start in range(0, len(cells), width * _ROWS_IN_STATEMENT):
        some = cells[start : start + width * _ROWS_IN_STATEMENT]
        cursor.execute(_statement(table.name, names, len(some) // width), some)


@dataclass(frozen=True, kw_only=True, slots=True)
class Published:
    """A row of the table ``published``, whose columns say what each field is.

    A reference value needs ``point_id``; a DoE needs ``entry_id`` too. For a number that is not in
    the comparison's unit, give ``factor``.
    """

    quantity: str  # "reference", "reference_u", "d", "expanded_u"
    value: float  # 7062.0
    value_text: str  # "7062"
    value_step: float  # 1.0
    unit: str  # "kBq"
    factor: float = 1.0
    is_relative: bool = False
    k: float = 2.0
    basis: str = "own"
    artefact: str | None = None
    point_id: int | None = None
    side_point: str | None = None
    entry_id: int | None = None
    lab_as_printed: str | None = None
    lab_of: str | None = None
    other_entry_id: int | None = None
    other_lab_as_printed: str | None = None
    other_lab_of: str | None = None
    unprinted: str | None = None  # with it, a miss is not_checkable instead of differs
    source_id: int = 1
    section: str | None = None  # shown as the audit's table, in place of the source's label
    document: str | None = None
    source_row: int | None = None
    source_column: int | None = None
    covers: str | None = None  # "1 2 5": the entries that a χ² is over, if the source names them


def add_published(revision: Revision, values: Sequence[Published]) -> None:
    if values:
        first = revision.count("published") + 1
        columns = {f.name: [getattr(value, f.name) for value in values] for f in fields(Published)}
        revision.extend("published", {"published_id": range(first, first + len(values)), **columns})
