"""Add revisions to the record."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

import sqlalchemy as sa

from kcdb.record.schema import core, revision_tables
from kcdb.vocabulary.labs import Lab

Columns = dict[str, list[Any]]

# A third faster than a statement for each row, and far below SQLite's 32,766 parameters.
_ROWS_IN_STATEMENT = 100


@dataclass
class Revision:
    """One comparison as read from its sources, before it is stored.

    ``tables`` holds the rows of each revision table, column by column and without
    ``revision_id``. A column whose name ends in ``lab_id`` holds ``Lab`` values.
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


class Writer:
    """Adds revisions within one transaction."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._tables = revision_tables()
        self._labs = {
            Lab(row.key, row.country): row.lab_id for row in connection.execute(core.lab.select())
        }
        self._files = set(connection.scalars(sa.select(core.source_file.c.sha256)))
        stored = connection.execute(core.revision.select().order_by(core.revision.c.number)).all()
        self._current = {row.key: (row.number, row.digest) for row in stored}
        self._last_id: int = max((row.revision_id for row in stored), default=0)
        self._last_lab_id: int = max(self._labs.values(), default=0)

    def digests(self) -> set[str]:
        """Return the digests of the current revisions."""
        return {digest for _, digest in self._current.values()}

    def holds(self, key: str, digest: str) -> int | None:
        """Return the current revision's number if it was read from the very same files."""
        number, held = self._current.get(key, (None, None))
        return number if held == digest else None

    def add(self, revision: Revision) -> tuple[int, int]:
        """Store a revision, and return its id and its number."""
        key, digest = revision.head["key"], digest_of(revision.files)
        if key not in self._current:
            insert(self._connection, core.comparison, {"key": [key]})
        number = self._current.get(key, (0,))[0] + 1
        self._current[key] = (number, digest)
        self._last_id += 1
        for content in revision.files.values():
            if (name := sha256(content)) not in self._files:
                self._files.add(name)
                insert(self._connection, core.source_file, {"sha256": [name], "content": [content]})
        now = datetime.now(UTC).isoformat(timespec="seconds")
        head = {**revision.head, "number": number, "digest": digest, "ingested_at": now}
        tables = dict(revision.tables, revision={name: [value] for name, value in head.items()})
        for table in self._tables:
            if given := tables.get(table.name):
                rows: Columns = {
                    name: self._lab_ids(values) if name.endswith("lab_id") else values
                    for name, values in given.items()
                }
                rows["revision_id"] = [self._last_id] * len(next(iter(given.values())))
                insert(self._connection, table, rows)
        return self._last_id, number

    def _lab_ids(self, labs: list[Lab | None]) -> list[int | None]:
        for lab in dict.fromkeys(labs):
            if lab and lab not in self._labs:
                self._labs[lab] = self._last_lab_id = self._last_lab_id + 1
                row = {"lab_id": self._last_lab_id, **lab._asdict()}
                insert(self._connection, core.lab, {name: [row[name]] for name in row})
        return [self._labs[lab] if lab else None for lab in labs]

    def take_back(self, revision_ids: Iterable[int]) -> None:
        """Remove revisions that this writer added, and all that only they needed.

        The writer must add nothing afterwards.
        """
        run = self._connection.execute
        for revision_id in revision_ids:
            for table in reversed(self._tables):
                run(table.delete().where(table.c.revision_id == revision_id))
        for owner, user in (
            (core.comparison.c.key, core.revision.c.key),
            (core.source_file.c.sha256, core.source.c.sha256),
        ):
            run(owner.table.delete().where(owner.not_in(sa.select(user))))
