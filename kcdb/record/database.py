"""Open the record, bring it to the current schema, and run transactions on it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kcdb.errors import InputError, KcdbError

# The newest migration. Knowing it here saves importing Alembic on every open.
SCHEMA_VERSION = "0003"
RECORD_FILE = "record.sqlite"


def record_url(store: Path, url: str | None = None) -> sa.URL:
    """Return where a store's record is: ``url``, ``KCDB_DATABASE_URL`` or its SQLite file."""
    url = url or os.environ.get("KCDB_DATABASE_URL")
    if not url:
        return sa.URL.create("sqlite", database=str(store / RECORD_FILE))
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = None
    if parsed and parsed.get_backend_name() in ("postgres", "postgresql"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed and parsed.get_backend_name() == "sqlite":
        return parsed
    raise InputError(
        "KCDB_DATABASE_URL is not a PostgreSQL address. "
        "Write it as postgresql://USER@HOST/DATABASE, or unset it to use SQLite."
    )


def make_engine(url: sa.URL) -> sa.Engine:
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except ImportError as error:
        raise KcdbError("PostgreSQL needs psycopg: install kcdb's `postgres` extra.") from error
    if engine.dialect.name == "sqlite":
        sa.event.listen(engine, "connect", _prepare_sqlite)
        sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


def _prepare_sqlite(connection: Any, _: object) -> None:
    # The driver's own transactions leave out DDL and reads, so kcdb begins them itself.
    connection.isolation_level = None
    for pragma in ("busy_timeout = 60000", "journal_mode = WAL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


@contextmanager
def transaction(url: sa.URL) -> Iterator[sa.Connection]:
    """Yield a connection that sees one state of the record, and commit if the block ends well."""
    engine = make_engine(url)
    try:
        _bring_up_to_date(engine)
        with engine.connect() as connection:
            if engine.dialect.name == "postgresql":
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()
    except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        raise KcdbError(
            f"The record at {_shown(url)} failed: {cause}. Nothing was changed."
        ) from error
    finally:
        engine.dispose()


def _shown(url: sa.URL) -> str:
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(query={}).render_as_string(hide_password=True)


def _bring_up_to_date(engine: sa.Engine) -> None:
    with engine.connect() as connection:
        version = None
        if sa.inspect(connection).has_table("alembic_version"):
            version = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if version == SCHEMA_VERSION:
        return
    from kcdb.record import migrate

    if version is not None and version not in migrate.known_versions():
        raise InputError(
            f"The record at {_shown(engine.url)} was written by a newer kcdb (schema {version}; "
            f"this one knows up to {SCHEMA_VERSION}). Upgrade kcdb. Nothing was changed."
        )
    migrate.upgrade(engine)
