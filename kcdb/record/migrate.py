"""Run the Alembic migrations, each upgrade as one transaction."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from kcdb.errors import InputError, KcdbError

# Alembic keeps the running migration in a global, so threads with different stores take turns.
_ALEMBIC = threading.Lock()


def config(connection: sa.Connection | None = None) -> Config:
    settings = Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(files("kcdb.migrations")).replace("%", "%%"))
    return settings


def known_versions() -> list[str]:
    """Return the schema versions, newest first."""
    return [step.revision for step in ScriptDirectory.from_config(config()).walk_revisions()]


def steps_since(version: str) -> list[tuple[str, str]]:
    """Return the migrations that follow a schema, oldest first, each with what it brings."""
    steps = ScriptDirectory.from_config(config()).iterate_revisions("head", version)
    return [(step.revision, step.doc) for step in steps][::-1]


def refuse_newer(version: str, address: object) -> None:
    known = known_versions()
    if version not in known:
        raise InputError(
            "newer-schema",
            "The record at {address} was written by a newer kcdb (schema {version}; this one "
            "knows up to {known}). Upgrade kcdb. Nothing was changed.",
            address=address,
            version=version,
            known=known[0],
        )


@contextmanager
def migrating(engine: sa.Engine) -> Iterator[sa.Connection]:
    """Yield a transaction for migrations. It has the writers' lock, so two cannot collide."""
    with engine.connect() as connection:
        sqlite = engine.dialect.name == "sqlite"
        if sqlite:
            # A batch migration drops and rebuilds tables, which foreign keys would block or
            # cascade from. SQLite takes this setting only outside a transaction.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        with connection.begin():
            yield connection
            if sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise KcdbError(
                    "migration-breaks-keys",
                    "Migrating the record would break its keys. Nothing was changed.",
                )


def upgrade(engine: sa.Engine, version: str = "head") -> None:
    with migrating(engine) as connection, _ALEMBIC:
        command.upgrade(config(connection), version)
