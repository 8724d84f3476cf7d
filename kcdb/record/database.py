"""Open the record, and run transactions on it.

Opening a record never migrates it. A reader of an older one gets a migrated copy.
A job waits for another only so long, whether that holds the store or the database.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.record.addresses import RECORD_FILE, bad_address, may_exist, sqlite_url
from kcdb.record.addresses import record_url as record_url
from kcdb.record.addresses import shown as shown

_DEFAULT_WAIT = 600  # seconds
_LONGEST_WAIT = 14 * 86400
# The newest migration. Taking it from the file names saves importing Alembic on every open.
SCHEMA_VERSION = max(
    file.name[:4]
    for file in (files("kcdb.migrations") / "versions").iterdir()
    if file.name[:4].isdecimal()
)
# The advisory lock that every writer to a PostgreSQL record takes: "kcdb" in ASCII.
WRITER_LOCK = 0x6B636462
# Whatever the server's defaults are, every digit comes back as it went in. The keepalives free the
# lock of a machine that has vanished, and end our wait for such a server.
_SETTINGS = {"extra_float_digits": 3, "tcp_keepalives_idle": 60, "tcp_keepalives_interval": 10}
# A pooler such as PgBouncer gives each transaction any of its connections. It carries over the
# encoding, but no other setting of ours and no prepared statement.
_DRIVER = {"client_encoding": "UTF8", "prepare_threshold": None}
_CONNECTION = {
    "application_name": "kcdb",
    "connect_timeout": "15",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
}


def seconds_to_wait() -> float:
    text = os.environ.get("KCDB_LOCK_TIMEOUT", "").strip() or str(_DEFAULT_WAIT)
    with suppress(ValueError):
        seconds = float(text)
        if 0 <= seconds <= _LONGEST_WAIT:
            return seconds
    raise InputError(
        "bad-lock-timeout",
        "KCDB_LOCK_TIMEOUT is {text!r}. Give a number of seconds, from 0 to {longest}.",
        text=text,
        longest=_LONGEST_WAIT,
    )


def waited_too_long(address: object) -> KcdbError:
    return KcdbError(
        "lock-timeout",
        "Another job is still changing {address} after {seconds:g} s. Nothing was changed. "
        "Try again later, or set KCDB_LOCK_TIMEOUT to more seconds.",
        address=address,
        seconds=seconds_to_wait(),
    )


def say_waiting(address: object) -> None:
    notes.note(
        "waiting-for-job",
        "Another job is changing {address}; waiting for it, at most {seconds:g} s.",
        address=address,
        seconds=seconds_to_wait(),
    )


def make_engine(url: sa.URL) -> sa.Engine:
    sqlite = url.get_backend_name() == "sqlite"
    try:
        engine = sa.create_engine(
            url if sqlite else url.set(query={**_CONNECTION, **url.query}),
            connect_args={} if sqlite else _DRIVER,
            poolclass=sa.NullPool,
            pool_reset_on_return=None,
        )
    except ImportError as error:
        raise KcdbError(
            "psycopg-missing", "PostgreSQL needs psycopg. Install kcdb's `postgres` extra."
        ) from error
    except sa.exc.ArgumentError:
        raise bad_address() from None
    if sqlite:
        sa.event.listen(engine, "connect", _prepare_sqlite, insert=True)
    sa.event.listen(engine, "begin", _begin_sqlite if sqlite else _begin_postgres)
    return engine


def _milliseconds() -> int:
    # To PostgreSQL, 0 means no limit.
    return max(round(seconds_to_wait() * 1000), 1)


def _prepare_sqlite(connection: Any, _: object) -> None:
    # The driver's own transactions leave out DDL and reads, so kcdb begins them itself.
    connection.isolation_level = None
    for pragma in (f"busy_timeout = {_milliseconds()}", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _only_reads(connection: sa.Connection) -> bool:
    return bool(connection.get_execution_options().get("only_reads"))


def _begin_sqlite(connection: sa.Connection) -> None:
    if _only_reads(connection):
        connection.exec_driver_sql("BEGIN")
        return
    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    # Readers scan whole tables, and gain nothing from so large a cache.
    connection.exec_driver_sql("PRAGMA cache_size = -65536")
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def _begin_postgres(connection: sa.Connection) -> None:
    """Give a reader one state of the record, and a writer the record to itself."""
    run = connection.exec_driver_sql
    settings = {**_SETTINGS, "lock_timeout": _milliseconds()}
    local = "; ".join(f"SET LOCAL {name} = {value}" for name, value in settings.items())
    if _only_reads(connection):
        run(f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; {local}")
        return
    # A stricter level would fix the writer's view before it waited, and hide what it waited for.
    run(f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED; {local}")
    if not run(f"SELECT pg_try_advisory_xact_lock({WRITER_LOCK})").scalar():
        say_waiting(shown(connection.engine.url))
        run(f"SELECT pg_advisory_xact_lock({WRITER_LOCK})")


@contextmanager
def _reachable(url: sa.URL, only_reads: bool) -> Iterator[sa.URL]:
    """Let a SQLite record be read without a change to its file, and without the right to write."""
    if not (only_reads and url.get_backend_name() == "sqlite"):
        yield url
        return
    path = Path(str(url.database)).resolve()
    if path.with_name(f"{path.name}-wal").exists():
        # The last connection that may write would move the log into the file.
        yield url.set(database=path.as_uri(), query={"uri": "true", "mode": "ro"})
    elif not path.exists() or all(os.access(place, os.W_OK) for place in (path, path.parent)):
        yield url
    else:
        # SQLite could not create its helper files, or would leave some that no writer can use.
        before = path.stat().st_mtime_ns
        yield url.set(database=path.as_uri(), query={"uri": "true", "immutable": "1"})
        if path.stat().st_mtime_ns != before:
            raise KcdbError(
                "record-changed-while-read",
                "{path} was changed while it was read without a lock. Try again.",
                path=path,
            )


@contextmanager
def _engine(url: sa.URL, only_reads: bool = False) -> Iterator[sa.Engine]:
    """Yield an engine, and turn the errors of its database into kcdb's."""
    with _reachable(url, only_reads) as reachable:
        engine = make_engine(reachable)
        try:
            yield engine
        except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
            raise _failure(url, error, "Nothing was changed.") from error
        finally:
            engine.dispose()


@contextmanager
def as_stored(url: sa.URL, *, only_reads: bool = True) -> Iterator[sa.Connection]:
    """Yield a transaction on the record in whichever schema it has. See ``transaction``."""
    with _engine(url, only_reads) as engine, engine.connect() as connection:
        yield connection.execution_options(only_reads=only_reads)
        try:
            connection.commit()
        except sa.exc.DBAPIError as error:
            if only_reads or engine.dialect.name == "sqlite":
                raise
            outcome = "The change was stored wholly or not at all; it is safe to repeat."
            raise _failure(url, error, outcome) from error


@contextmanager
def transaction(url: sa.URL, *, only_reads: bool = False) -> Iterator[sa.Connection]:
    """Yield a connection that sees one state of the record, and commit if the block ends well.

    Writers take turns, on whichever machine they run. Readers wait for nobody.
    A writer sets up a new record, and refuses an older one that holds anything.
    """
    if may_exist(url) or not only_reads:
        with as_stored(url, only_reads=only_reads) as connection:
            version = _known_version(connection, url)
            if version == SCHEMA_VERSION:
                yield connection
                return
            if version and not only_reads:
                _refuse_filled(connection, url, version)
    if only_reads:
        with scratch_copy(url) as copy, as_stored(copy) as connection:
            yield connection
    else:
        migrate_record(url)
        with as_stored(url, only_reads=False) as connection:
            yield connection


def _refuse_filled(connection: sa.Connection, url: sa.URL, version: str) -> None:
    # Every other row belongs to a kept file or to a change.
    for name in ("source_file", "mirror_source", "change"):
        first = sa.select(sa.literal(1)).select_from(sa.table(name)).limit(1)
        if sa.inspect(connection).has_table(name) and connection.scalar(first):
            raise InputError(
                "record-not-upgraded",
                "The record at {address} is not empty, and is that of an earlier kcdb (schema "
                "{version}). Nothing was changed. Name an empty one, or run {$upgrade}.",
                address=shown(url),
                version=version,
            )


def _sqlite_state(error: object) -> str:
    return "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])


def _failure(url: sa.URL, error: Any, outcome: str) -> KcdbError:
    """Tell a record that is busy or out of reach from one that is faulty."""
    error = getattr(error, "orig", error)
    cause = str(error).strip().partition("\n")[0].rstrip(".")
    if isinstance(error, sqlite3.Error):
        state = _sqlite_state(error)
        busy = state == "SQLITE_BUSY"
        away = state in ("SQLITE_CANTOPEN", "SQLITE_PERM", "SQLITE_READONLY")
    else:
        # No state means no answer. The classes are connection, login, database, resources,
        # and an operator's intervention; the last is a missing privilege.
        state = error.sqlstate or "08"
        busy = state == "55P03"
        away = state.startswith(("08", "28", "3D", "53", "57", "42501"))
    if busy:
        return waited_too_long(shown(url))
    if away:
        return KcdbError(
            "record-unreachable",
            "The record at {address} cannot be reached: {cause}. {outcome} "
            "Check the database and KCDB_DATABASE_URL, and try again.",
            address=shown(url),
            cause=cause,
            outcome=outcome,
        )
    return KcdbError(
        "record-failed",
        "The record at {address} failed: {cause}. {outcome}",
        address=shown(url),
        cause=cause,
        outcome=outcome,
    )


def schema_version(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return version


def _known_version(connection: sa.Connection, url: sa.URL) -> str | None:
    version = schema_version(connection)
    if version not in (None, SCHEMA_VERSION):
        from kcdb.record import migrate

        migrate.refuse_newer(str(version), shown(url))
    return version


def older_schema(url: sa.URL) -> str | None:
    """Return the schema of a record that is due to be migrated."""
    if not may_exist(url):
        return None
    with as_stored(url) as connection:
        version = _known_version(connection, url)
    return None if version == SCHEMA_VERSION else version


def migrate_record(url: sa.URL) -> None:
    """Bring a record to today's schema, in one transaction."""
    from kcdb.record import migrate

    with _engine(url) as engine:
        migrate.upgrade(engine, SCHEMA_VERSION)


@contextmanager
def _copying(url: sa.URL, folder: object) -> Iterator[None]:
    """Tell a folder that cannot take a copy from a fault of the record, which shows in a copy."""
    try:
        yield
    except (OSError, sqlite3.Error, sa.exc.DBAPIError) as error:
        cause = getattr(error, "orig", error)
        no_room = _sqlite_state(cause) in ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")
        if no_room or isinstance(cause, OSError):
            raise KcdbError(
                "record-not-copied",
                "The record at {address} cannot be copied to {folder}: {cause}. Nothing was "
                "changed. Make room there for the whole record.",
                address=shown(url),
                folder=folder,
                cause=cause,
            ) from error
        raise _failure(url, error, "Nothing was changed.") from error


def write_copy(url: sa.URL, path: Path) -> None:
    """Copy a record into a new SQLite file, in the schema that it has."""
    from kcdb.record.copying import copy_record

    with as_stored(url) as connection:
        version = _known_version(connection, url)
        if version:
            with _copying(url, path.parent):
                copy_record(connection, version, make_engine(sqlite_url(path)))


@contextmanager
def scratch_copy(url: sa.URL) -> Iterator[sa.URL]:
    """Yield a copy of the record in today's schema. It is alone in a temporary folder."""
    from kcdb.record import migrate

    with _copying(url, Path(gettempdir())):
        scratch = TemporaryDirectory(prefix="kcdb-")
    with scratch as folder:
        path = Path(folder) / RECORD_FILE
        if may_exist(url):
            write_copy(url, path)
        with _copying(url, path.parent):
            migrate.upgrade(make_engine(sqlite_url(path)), SCHEMA_VERSION)
        yield sqlite_url(path)
