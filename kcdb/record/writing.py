"""A revision before it is stored, its published values, and the bulk insert of rows."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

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
        stored = self.tables.setdefault(table, {})
        for name, values in columns.items():
            stored.setdefault(name, []).extend(values)

    def count(self, table: str) -> int:
        return len(next(iter(self.tables.get(table, {}).values()), ()))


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


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of(files: Mapping[str, bytes]) -> str:
    """Return the digest of a revision's source files."""
    lines = sorted(f"{sha256(content)} {name}\n" for name, content in files.items())
    return sha256("".join(lines).encode())


def insert(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Sequence[Any]]
) -> None:
    """Insert rows in bulk, through the driver: it is four times as fast as SQLAlchemy's."""
    kinds = _kinds(table)
    filled = {
        name: values
        for name, values in columns.items()
        if not (kinds[name].nullable and _is_empty(values))
    }
    if not connection.in_transaction():
        connection.begin()
    cursor = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        plain = {name: _for_sqlite(values, kinds[name]) for name, values in filled.items()}
        _insert_into_sqlite(cursor, table.name, plain)
    else:
        _copy_into_postgres(cursor, table.name, filled)


class _Kind(NamedTuple):
    python_type: type
    nullable: bool


@lru_cache(256)
def _kinds(table: sa.Table) -> dict[str, _Kind]:
    return {
        column.name: _Kind(column.type.python_type, bool(column.nullable)) for column in table.c
    }


def _is_empty(values: Sequence[Any]) -> bool:
    """Tell whether a column of several rows has no value, so that an insert can leave it out."""
    return len(values) > 1 and values[0] is None and values.count(None) == len(values)


def _for_sqlite(values: Sequence[Any], kind: _Kind) -> Sequence[Any]:
    """SQLite's driver is slow to bind anything but numbers and text."""
    if kind.python_type is date:
        return [day and day.isoformat() for day in values]
    if kind.python_type is bool and not kind.nullable:
        return list(map(int, values))
    return values


def _target(table: str, names: Iterable[str]) -> str:
    quoted = ", ".join(f'"{name}"' for name in names)
    return f'"{table}" ({quoted})'


def _insert_into_sqlite(cursor: Any, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
    target, width = _target(table, columns), len(columns)
    height = len(next(iter(columns.values())))
    cells: list[Any] = [None] * (width * height)  # row after row
    for at, values in enumerate(columns.values()):
        cells[at::width] = values
    row = f"({', '.join(['?'] * width)})"
    for start in range(0, height, _ROWS_IN_STATEMENT):
        end = min(start + _ROWS_IN_STATEMENT, height)
        rows = ", ".join([row] * (end - start))
        cursor.execute(f"INSERT INTO {target} VALUES {rows}", cells[start * width : end * width])


def _copy_into_postgres(cursor: Any, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
    with cursor.copy(f"COPY {_target(table, columns)} FROM STDIN") as copy:
        for row in zip(*columns.values(), strict=True):
            copy.write_row(row)
