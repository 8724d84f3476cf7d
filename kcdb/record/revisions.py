"""Add and remove the record's revisions, and what a mirror holds beside them: lists and claims."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import sqlalchemy as sa

from kcdb.errors import InputError
from kcdb.record import history
from kcdb.record.schema import core, revision_tables
from kcdb.record.schema.base import holds_lab
from kcdb.record.schema.catalogue import mirror_source, release_series
from kcdb.record.schema.core import revision, revision_origin
from kcdb.record.writing import Columns, Revision, digest_of, insert, sha256
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key


def delete_revisions(connection: sa.Connection, revision_ids: Iterable[int]) -> None:
    """Remove revisions, with the comparisons and files that only they needed."""
    run, columns, origin = connection.execute, core.revision.c, revision_origin.c
    for revision_id in revision_ids:
        own = sa.select(columns.key, columns.number).where(columns.revision_id == revision_id)
        run(revision_origin.delete().where(sa.tuple_(origin.key, origin.number).in_(own)))
        for table in reversed(revision_tables()):
            run(table.delete().where(table.c.revision_id == revision_id))
    for owner, user in (
        (core.comparison.c.key, columns.key),
        (core.source_file.c.sha256, core.source.c.sha256),
    ):
        run(owner.table.delete().where(owner.not_in(sa.select(user))))


@cache
def _kinds(table: sa.Table) -> dict[str, object]:
    return {column.name: Lab if holds_lab(column) else type(column.type) for column in table.c}


def _refuse_unstorable(kinds: dict[str, object], columns: Columns) -> None:
    """SQLite would take what PostgreSQL refuses. A record must be able to move between them."""
    for name, values in columns.items():
        if kinds[name] is sa.Text and "\0" in "".join(filter(None, values)):
            raise InputError(
                "nul-in-text",
                "The {column} {text!r} holds a NUL character (U+0000). Remove it.",
                column=name,
                text=next(text for text in values if "\0" in (text or ""))[:80],
            )
        if kinds[name] is sa.Integer:
            try:
                # This array takes only integers of 32 bits.
                array("i", filter(None, values))
            except OverflowError:
                raise InputError(
                    "integer-too-large",
                    "The {column} {value} is too large to be stored. Give one below 2147483648.",
                    column=name,
                    value=max(filter(None, values), key=abs),
                ) from None


class Writer:
    """Adds revisions within one change."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._change = history.open_change(connection)
        self._tables = revision_tables()
        self._withdrawals = history.withdrawals(connection)
        self._read_state()

    def _read_state(self) -> None:
        run, columns = self._connection.execute, core.revision.c
        self._labs = {Lab(row.key, row.country): row.lab_id for row in run(core.lab.select())}
        self._files = set(self._connection.scalars(sa.select(core.source_file.c.sha256)))
        wanted = columns.revision_id, columns.key, columns.number, columns.digest
        stored = run(
            sa.select(*wanted, revision_origin.c.restored_from)
            .outerjoin(revision_origin)
            .order_by(columns.number)
        ).all()
        self._newest: dict[str, tuple[int, str]] = {
            row.key: (row.number, row.digest) for row in stored
        }
        # Where a user has chosen what holds, the files of the other revisions are set aside.
        restored = {row.key: row.restored_from for row in stored}
        self._set_aside = {
            (key, row.digest) for (key, _), row in self._withdrawals.items() if row.purged
        }
        self._set_aside |= {
            (history.key_sha256(row.key), row.digest)
            for row in stored
            if restored[row.key] or self.is_withdrawn(row.key)
        }
        self._last_id: int = max((row.revision_id for row in stored), default=0)
        self._last_lab_id: int = max(self._labs.values(), default=0)

    def _last_number(self, key: str) -> int:
        if key in self._newest:
            return self._newest[key][0]
        hashed = history.key_sha256(key)
        return max(
            (number for key_hash, number in self._withdrawals if key_hash == hashed), default=0
        )

    def is_stored(self, key: str) -> bool:
        return key in self._newest

    def is_withdrawn(self, key: str) -> bool:
        return (history.key_sha256(key), self._last_number(key)) in self._withdrawals

    def is_set_aside(self, key: str, digest: str) -> bool:
        """Tell whether these very files were withdrawn, purged, or replaced by a restore."""
        return (history.key_sha256(key), digest) in self._set_aside

    def holds(self, key: str, digest: str) -> int | None:
        """Return the current revision's number if it was read from the very same files."""
        number, stored_digest = self._newest.get(key, (None, None))
        return number if stored_digest == digest and not self.is_withdrawn(key) else None

    @contextmanager
    def all_or_none(self) -> Iterator[None]:
        """Undo this block alone if the record refuses a row of it, and raise ``InputError``."""
        cursor = self._connection.connection.cursor()
        driver = self._connection.dialect.loaded_dbapi
        cursor.execute("SAVEPOINT file")
        try:
            yield
        except Exception as error:
            refusals = (driver.IntegrityError, driver.DataError, UnicodeError, InputError)
            # PostgreSQL's class 54 is for limits, such as that on the length of a key.
            if not (isinstance(error, refusals) or getattr(error, "sqlstate", "") == "54000"):
                raise
            cursor.execute("ROLLBACK TO SAVEPOINT file")
            cursor.execute("RELEASE SAVEPOINT file")
            self._read_state()
            if isinstance(error, InputError):
                raise
            raise InputError(
                "row-refused",
                "The database refuses a value of this file: {cause}. Correct or shorten it.",
                cause=str(error).partition("\n")[0],
            ) from error
        cursor.execute("RELEASE SAVEPOINT file")

    def add(self, revision: Revision, path: str, reason: str | None = None) -> tuple[int, int]:
        """Store a revision that was read from ``path``, and return its id and its number."""
        key, digest = revision.head["key"], digest_of(revision.files)
        number, now = self._last_number(key) + 1, self._change.changed_at
        head = {**revision.head, "number": number, "digest": digest, "ingested_at": now}
        tables = dict(revision.tables, revision={name: [value] for name, value in head.items()})
        filled = [(table, tables[table.name]) for table in self._tables if tables.get(table.name)]
        for table, columns in filled:
            _refuse_unstorable(_kinds(table), columns)
        if key not in self._newest:
            insert(self._connection, core.comparison, {"key": [key]})
        self._newest[key] = (number, digest)
        self._last_id += 1
        for content in revision.files.values():
            name = sha256(content)
            if name not in self._files:
                self._files.add(name)
                insert(self._connection, core.source_file, {"sha256": [name], "content": [content]})
        for table, columns in filled:
            kinds = _kinds(table)
            rows: Columns = {
                name: self._lab_ids(values) if kinds[name] is Lab else values
                for name, values in columns.items()
            }
            rows["revision_id"] = [self._last_id] * len(next(iter(columns.values())))
            insert(self._connection, table, rows)
        origin: Columns = {"key": [key], "number": [number], "change_id": [self._change.change]}
        origin |= {"path": [history.storable(path)], "reason": [reason]}
        insert(self._connection, revision_origin, origin)
        return self._last_id, number

    def _lab_ids(self, labs: list[Lab | None]) -> list[int | None]:
        for lab in dict.fromkeys(labs):
            if lab and lab not in self._labs:
                self._last_lab_id += 1
                self._labs[lab] = self._last_lab_id
                row = {"lab_id": self._last_lab_id, **lab._asdict()}
                insert(self._connection, core.lab, {name: [row[name]] for name in row})
        return [self._labs[lab] if lab else None for lab in labs]


def series_by_comparison(connection: sa.Connection) -> dict[str, tuple[str, str | None]]:
    """Return, by key, each comparison's identifier and the key of the series that it is from."""
    rows = connection.execute(
        sa.select(revision.c.key, revision.c.identifier, release_series.c.series)
        .select_from(revision.outerjoin(release_series))
        .order_by(revision.c.number)
    )
    return {key: (name, series and name_key(series)) for key, name, series in rows}


def keep_sources(connection: sa.Connection, contents: Iterable[bytes]) -> None:
    stored = set(connection.scalars(sa.select(mirror_source.c.sha256)))
    by_name = {sha256(content): content for content in contents}
    new = {name: content for name, content in by_name.items() if name not in stored}
    insert(connection, mirror_source, {"sha256": list(new), "content": list(new.values())})


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    insert(connection, table, {c.name: [row[c.name] for row in rows] for c in table.c})


def replace_list(
    connection: sa.Connection,
    table: sa.Table,
    file: str,
    content: bytes,
    rows: Sequence[Mapping[str, Any]],
) -> tuple[str, Sequence[sa.RowMapping]]:
    """Replace the rows of the list of this name. Return its status, and the rows that it had."""
    of_file, digest = table.c.file == file, sha256(content)
    old = connection.execute(table.select().where(of_file)).mappings().all()
    if old and old[0]["sha256"] == digest:
        return "unchanged", old
    ingest = (connection.scalar(sa.select(sa.func.max(table.c.ingest))) or 0) + 1
    keep_sources(connection, [content])
    connection.execute(table.delete().where(of_file))
    source = {"file": file, "ingest": ingest, "sha256": digest}
    insert_rows(connection, table, [{**row, **source} for row in rows])
    return "revised" if old else "new", old
