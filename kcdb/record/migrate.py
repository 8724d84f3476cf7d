"""Run the Alembic migrations, each upgrade as one transaction."""

from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from kcdb.errors import KcdbError


def config(connection: sa.Connection | None = None) -> Config:
    settings = Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(files("kcdb.migrations")).replace("%", "%%"))
    return settings


def known_versions() -> list[str]:
    """Return the schema versions, newest first."""
    return [step.revision for step in ScriptDirectory.from_config(config()).walk_revisions()]


def upgrade(engine: sa.Engine, version: str = "head") -> None:
    with engine.connect() as connection:
        sqlite = engine.dialect.name == "sqlite"
        if sqlite:
            # A batch migration drops and rebuilds tables, which foreign keys would block or
            # cascade from. SQLite takes this setting only outside a transaction.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        with connection.begin():
            command.upgrade(config(connection), version)
            if sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise KcdbError("Migrating the record would break its keys. Nothing was changed.")
