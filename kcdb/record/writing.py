"""A revision before it is stored, and the bulk insert of rows."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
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


def insert(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Sequence[Any]]
) -> None:
    """Insert rows in bulk, through the driver: it is four times as fast as SQLAlchemy's."""
    sqlite = connection.dialect.name == "sqlite"
    values: dict[str, Iterable[Any]] = {}
    for name, column in columns.items():
        # SQLite's driver is slow to bind anything but numbers and text.
        kind = table.c[name].type
        if table.c[name].nullable and column.count(None) == len(column) > 1:
            continue
        if sqlite and isinstance(kind, sa.Date):
            values[name] = [day and day.isoformat() for day in column]
        elif sqlite and isinstance(kind, sa.Boolean) and not table.c[name].nullable:
            values[name] = map(int, column)
        else:
            values[name] = column
    quote = connection.dialect.identifier_preparer.quote
    into = f"{quote(table.name)} ({', '.join(map(quote, values))})"
    rows = zip(*values.values(), strict=True)
    if not connection.in_transaction():
        connection.begin()
    cursor: Any = connection.connection.cursor()
    if sqlite:
        one = f"({', '.join('?' * len(values))})"
        while many := list(islice(rows, _ROWS_IN_STATEMENT)):
            statement = f"INSERT INTO {into} VALUES {', '.join([one] * len(many))}"
            cursor.execute(statement, list(chain.from_iterable(many)))
    else:
        with cursor.copy(f"COPY {into} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
