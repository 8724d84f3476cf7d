"""Tie a store to its record, so that it never uses another one, or an older state, unasked.

The store notes the record's identity and last change in a file. The record must hold that change.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs import backups
from kcdb.jobs.locking import exclusive
from kcdb.lake import retention
from kcdb.lake.publishing import Folder, flush
from kcdb.lake.snapshot import snapshot_folders
from kcdb.messages import Message
from kcdb.record import history
from kcdb.record.addresses import may_exist, shown
from kcdb.record.database import older_schema, scratch_copy, transaction
from kcdb.record.history import Head
from kcdb.record.reading import is_empty
from kcdb.record.schema.core import revision

TIE_FILE = "record.json"


class MismatchError(InputError):
    """The record is not the one that the store's results came from."""


@dataclass(frozen=True)
class Known:
    """What a store knows of its record. Read it first: a job that ends meanwhile moves it on."""

    store: Path
    is_used: bool
    head: Head | None = None
    database: str | None = None  # "sqlite" or "postgresql"
    # Without a tie, as kcdb 0.1.0 left a store, its newest snapshot's revisions stand for one.
    published: tuple[tuple[str, int, str, str], ...] = ()
    is_damaged: bool = False

    @classmethod
    def of(cls, store: Path) -> "Known":
        try:
            fields = json.loads((store / TIE_FILE).read_bytes())
            database = fields.pop("database")
            return cls(store, True, Head(**{**fields, "change": int(fields["change"])}), database)
        except (ValueError, TypeError, KeyError, AttributeError):
            return cls(store, True, is_damaged=True)
        except (FileNotFoundError, NotADirectoryError):
            folders = snapshot_folders(store)
        for folder in reversed(folders):
            with suppress(KcdbError), retention.reading(store, folder) as snapshot:
                rows = snapshot.whole("revision")["key", "number", "digest", "identifier"].rows()
                return cls(store, True, published=tuple(rows))
        return cls(store, bool(folders))

    def absence(self) -> Message:
        if self.database == "postgresql":
            return Message(
                "record-in-postgresql",
                "The record of {store} is in PostgreSQL, and KCDB_DATABASE_URL does not name it. "
                "Set KCDB_DATABASE_URL to its address. If it is lost, restore a bundle with "
                "{$mirror import}. Nothing was changed.",
                store=self.store,
            )
        return Message(
            "record-missing",
            "{store} has had a record, but it is missing or empty. If it is in PostgreSQL, set "
            "KCDB_DATABASE_URL; if it is not, unset that. If it is lost, restore a bundle with "
            "{$mirror import}. Nothing was changed.",
            store=self.store,
        )

    def difference(self, connection: sa.Connection, url: sa.URL | None = None) -> Message | None:
        """Say how a record differs from the store's own. ``url`` is where a copy is from."""
        if self.is_damaged:
            return Message(
                "tie-damaged",
                "{path} is damaged, so the record cannot be checked.",
                path=self.store / TIE_FILE,
            )
        address = shown(url or connection.engine.url)
        if self.head is None:
            return self._lost_revisions(connection, address)
        if history.token_of(connection, self.head.change) == self.head.token:
            return None
        if history.token_of(connection, 1) not in (None, self.head.record):
            return Message(
                "another-record",
                "The record at {address} is not the one that {store} was made from.",
                address=address,
                store=self.store,
            )
        return Message(
            "record-rolled-back",
            "The record at {address} lacks change {change} of {changed_at}, which {store} has "
            "seen. It is an older copy, or it was restored from an older backup.",
            address=address,
            store=self.store,
            change=self.head.change,
            changed_at=self.head.changed_at,
        )

    def older_state(self, connection: sa.Connection, url: sa.URL) -> Message | None:
        """Return the difference only if the record can be an earlier state of the store's own."""
        difference = None if is_empty(connection) else self.difference(connection, url)
        older = ("record-rolled-back", "record-lacks-revisions")
        return difference if difference and difference.code in older else None

    def check(self, connection: sa.Connection, url: sa.URL) -> None:
        """Raise unless the connection is to the store's own record, or to a copy of that."""
        if self.is_used and is_empty(connection):
            raise MismatchError(self.absence())
        difference = self.difference(connection, url)
        if difference:
            raise MismatchError(
                "record-mismatch",
                "{difference} Nothing was changed. Check KCDB_DATABASE_URL. If this record is "
                "the right one, run {$accept}.",
                difference=difference,
            )

    def _lost_revisions(self, connection: sa.Connection, address: str) -> Message | None:
        if not self.published:
            return None
        columns = revision.c.key, revision.c.number, revision.c.digest
        stored = {tuple(row) for row in connection.execute(sa.select(*columns))}
        gone = history.withdrawals(connection)
        lost = [
            (name, number)
            for key, number, digest, name in self.published
            if (key, number, digest) not in stored and (history.key_sha256(key), number) not in gone
        ]
        if not lost:
            return None
        return Message(
            "record-lacks-revisions",
            "The record at {address} lacks {count} of the revisions that {store} has published, "
            "such as revision {revision} of {comparison}.",
            address=address,
            store=self.store,
            count=len(lost),
            comparison=lost[0][0],
            revision=lost[0][1],
        )


def tie(store: Path, url: sa.URL, head: Head | None) -> None:
    """Note a state of the record that has been committed. The caller holds the store's lock."""
    if head is None:
        return
    path = store / TIE_FILE
    content = json.dumps({**asdict(head), "database": url.get_backend_name()}, indent=1).encode()
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    try:
        Folder(store).put(f"{TIE_FILE}.new", [content])
        (store / f"{TIE_FILE}.new").replace(path)
        flush(store)
    except (KcdbError, OSError):
        notes.warn(
            "tie-not-written",
            "{path} cannot be written. Until it can, a loss of the newest change goes unnoticed.",
            path=path,
        )


@contextmanager
def checked(store: Path, url: sa.URL, *, only_reads: bool = True) -> Iterator[sa.Connection]:
    """Yield a transaction on the store's own record, or raise ``MismatchError``."""
    known = Known.of(store)
    if known.is_used and not may_exist(url):
        raise MismatchError(known.absence())
    with transaction(url, only_reads=only_reads) as connection:
        known.check(connection, url)
        yield connection


@contextmanager
def trying(store: Path, url: sa.URL) -> Iterator[sa.Connection]:
    """Yield a transaction as ``changing`` does, but on a copy of the record that is thrown away."""
    retention.refuse_newer(store)
    known = Known.of(store)
    with scratch_copy(url) as copy, transaction(copy) as connection:
        known.check(connection, url)
        history.add_change(connection)
        yield connection


def migrate(store: Path, url: sa.URL) -> None:
    """Migrate the record if it is older, and the store's own. The caller holds the store's lock."""
    version = older_schema(url)
    if version:
        with checked(store, url):
            pass
        backups.back_up_and_migrate(store, url, version, store / TIE_FILE)


@contextmanager
def changing(store: Path, url: sa.URL) -> Iterator[sa.Connection]:
    """Yield the transaction in which a job changes the record. A rollback leaves no trace."""
    with exclusive(store):
        retention.refuse_newer(store)
        migrate(store, url)
        with checked(store, url, only_reads=False) as connection:
            history.add_change(connection)
            yield connection
            head = history.head(connection)
        tie(store, url, head)


def adopt(store: Path, url: sa.URL) -> None:
    """Tie the store to the record as it now is. The caller holds the store's lock."""
    version = older_schema(url)
    if version:
        backups.back_up_and_migrate(store, url, version, store / TIE_FILE)
    with transaction(url) as connection:
        history.add_change(connection)
        head = history.head(connection)
    tie(store, url, head)


def accept(store: Path, url: sa.URL) -> None:
    """Adopt a record that differs from the store's own. The caller holds the store's lock."""
    retention.refuse_newer(store)
    known = Known.of(store)
    with transaction(url, only_reads=True) as connection:
        if is_empty(connection):
            raise MismatchError(known.absence())
        difference = known.difference(connection, url)
    if difference:
        adopt(store, url)
        say_replaced(difference)
    else:
        notes.note("nothing-to-accept", "This is the store's own record already.")


def say_replaced(difference: Message) -> None:
    notes.warn(
        "record-replaced",
        "{difference} The store now uses it. {$diff} shows which results change.",
        difference=difference,
    )
