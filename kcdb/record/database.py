"""Open the record, bring it to the current schema, and run transactions on it.

A job waits for another only so long, whether that holds the store or the database.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError

_DEFAULT_WAIT = 600  # seconds
_LONGEST_WAIT = 14 * 86400
# The newest migration. Taking it from the file names saves importing Alembic on every open.
SCHEMA_VERSION = max(
    file.name[:4]
    for file in (files("kcdb.migrations") / "versions").iterdir()
    if file.name[:4].isdecimal()
)
_PRAGMAS = ("journal_mode = WAL", "foreign_keys = ON")
RECORD_FILE = "record.sqlite"
# The advisory lock that every writer to a PostgreSQL record takes: "kcdb" in ASCII.
WRITER_LOCK = 0x6B636462
# Whatever the server's defaults are, every digit and letter comes back as it went in. The
# keepalives free the lock of a machine that has vanished, and end our wait for such a server.
_SESSION = (
    "SET extra_float_digits = 3; SET client_encoding = 'UTF8'; "
    "SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10"
)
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


def record_url(store: Path, url: str | None = None) -> sa.URL:
    """Return where a store's record is: ``url``, ``KCDB_DATABASE_URL`` or its SQLite file."""
    url = url or os.environ.get("KCDB_DATABASE_URL")
    if not url:
        return sa.URL.create("sqlite", database=str(store / RECORD_FILE))
    with suppress(sa.exc.ArgumentError, ValueError):
        parsed = sa.make_url(url.strip())
        # An @ in the host is the end of a password, which messages would then show.
        if parsed.get_backend_name() in ("postgres", "postgresql") and "@" not in str(parsed.host):
            return parsed.set(drivername="postgresql+psycopg")
        if parsed.drivername == "sqlite" and parsed.database not in (None, "", ":memory:"):
            return parsed
    raise InputError(
        "bad-database-url",
        "KCDB_DATABASE_URL is not a PostgreSQL address. Unset it to use SQLite, or write it as "
        "postgresql://USER@HOST/DATABASE, with %40 for an @ in a password.",
    )


def shown(url: sa.URL) -> str:
    """Return a record's address without its password."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)


def may_exist(url: sa.URL) -> bool:
    """Tell whether a record can be opened without creating a SQLite file."""
    return url.get_backend_name() != "sqlite" or Path(str(url.database)).exists()


def make_engine(url: sa.URL) -> sa.Engine:
    sqlite = url.get_backend_name() == "sqlite"
    try:
        engine = sa.create_engine(
            url if sqlite else url.set(query={**_CONNECTION, **url.query}),
            poolclass=sa.NullPool,
            pool_reset_on_return=None,
        )
    except ImportError as error:
        raise KcdbError(
            "psycopg-missing", "PostgreSQL needs psycopg. Install kcdb's `postgres` extra."
        ) from error
    sa.event.listen(
        engine, "connect", _prepare_sqlite if sqlite else _prepare_postgres, insert=True
    )
    sa.event.listen(engine, "begin", _begin_sqlite if sqlite else _begin_postgres)
    return engine


def _milliseconds() -> int:
    # To PostgreSQL, 0 means no limit.
    return max(round(seconds_to_wait() * 1000), 1)


def _prepare_sqlite(connection: Any, _: object) -> None:
    # The driver's own transactions leave out DDL and reads, so kcdb begins them itself.
    connection.isolation_level = None
    for pragma in (f"busy_timeout = {_milliseconds()}", *_PRAGMAS):
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgres(connection: Any, _: object) -> None:
    connection.execute(f"{_SESSION}; SET lock_timeout = {_milliseconds()}")
    connection.commit()


def _only_reads(connection: sa.Connection) -> bool:
    return bool(connection.get_execution_options().get("only_reads"))


def _begin_sqlite(connection: sa.Connection) -> None:
    if _only_reads(connection):
        connection.exec_driver_sql("BEGIN")
        return
    # Readers scan whole tables, and gain nothing from so large a cache.
    connection.exec_driver_sql("PRAGMA cache_size = -65536")
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def _begin_postgres(connection: sa.Connection) -> None:
    """Give a reader one state of the record, and a writer the record to itself."""
    run = connection.exec_driver_sql
    if _only_reads(connection):
        run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        return
    # A stricter level would fix the writer's view before it waited, and hide what it waited for.
    run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
    if not run(f"SELECT pg_try_advisory_xact_lock({WRITER_LOCK})").scalar():
        say_waiting(shown(connection.engine.url))
        run(f"SELECT pg_advisory_xact_lock({WRITER_LOCK})")


@contextmanager
def _reachable(url: sa.URL, only_reads: bool) -> Iterator[sa.URL]:
    """Let a SQLite record be read in a folder where SQLite may not create its helper files."""
    path = Path(str(url.database)).absolute()
    log = path.with_name(f"{path.name}-wal")
    sqlite = url.get_backend_name() == "sqlite"
    if not (only_reads and sqlite) or os.access(path.parent, os.W_OK) or log.exists():
        yield url
        return
    before = path.stat().st_mtime_ns
    yield url.set(database=path.as_uri(), query={"uri": "true", "immutable": "1"})
    if path.stat().st_mtime_ns != before:
        raise KcdbError(
            "record-changed-while-read",
            "{path} was changed while it was read without a lock. Try again.",
            path=path,
        )


@contextmanager
def transaction(url: sa.URL, *, only_reads: bool = False) -> Iterator[sa.Connection]:
    """Yield a connection that sees one state of the record, and commit if the block ends well.

    Writers take turns, on whichever machine they run. Readers wait for nobody.
    """
    with _reachable(url, only_reads) as reachable:
        engine = make_engine(reachable)
        outcome = "Nothing was changed."
        try:
            with engine.connect() as connection:
                connection.execution_options(only_reads=only_reads)
                while (version := schema_version(connection)) != SCHEMA_VERSION:
                    connection.rollback()
                    _bring_up_to_date(engine, version)
                yield connection
                if not only_reads and engine.dialect.name != "sqlite":
                    outcome = "The change was stored wholly or not at all; it is safe to repeat."
                connection.commit()
        except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
            raise _failure(url, getattr(error, "orig", error), outcome) from error
        finally:
            engine.dispose()


def _failure(url: sa.URL, error: Any, outcome: str) -> KcdbError:
    """Tell a record that is busy or out of reach from one that is faulty."""
    cause = str(error).strip().partition("\n")[0].rstrip(".")
    if url.get_backend_name() == "sqlite":
        state = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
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


def _bring_up_to_date(engine: sa.Engine, version: str | None) -> None:
    from kcdb.record import migrate

    if version is not None:
        migrate.refuse_newer(version, shown(engine.url))
    migrate.upgrade(engine, SCHEMA_VERSION)
