"""Copy a record of any schema, from either database, into a new SQLite file."""

from typing import Any

import sqlalchemy as sa

from kcdb import progress
from kcdb.record import migrate
from kcdb.record.writing import insert

_ROWS_AT_A_TIME = 20_000
_FILES_AT_A_TIME = 16


def tables_in(connection: sa.Connection) -> sa.MetaData:
    """Return the tables of a SQLite record as they are, whichever kcdb made them."""
    schema = sa.MetaData()
    schema.reflect(connection, only=lambda name, _: name != "alembic_version")
    return schema


def copy_record(source: sa.Connection, version: str, target: sa.Engine) -> None:
    """Copy what a reader's transaction sees. The copy has the same schema, ``version``."""
    if source.dialect.name == "sqlite":
        original: Any = source.connection.driver_connection
        with target.connect() as copy:
            original.backup(copy.connection.driver_connection)
        return
    migrate.upgrade(target, version)
    with target.begin() as copy:
        for table in progress.counted(tables_in(copy).sorted_tables, "Copying the record's tables"):
            _copy_rows(source, table, copy)


def _copy_rows(source: sa.Connection, table: sa.Table, copy: sa.Connection) -> None:
    has_files = any(column.type.python_type is bytes for column in table.c)
    count = _FILES_AT_A_TIME if has_files else _ROWS_AT_A_TIME
    with source.execute(table.select().execution_options(yield_per=count)) as rows:
        for batch in rows.partitions():
            insert(copy, table, dict(zip(table.c.keys(), zip(*batch, strict=True), strict=True)))
