"""Make an old revision current, withdraw a comparison, or delete it from the record."""

import sqlalchemy as sa

from kcdb.record import history
from kcdb.record.database import make_engine
from kcdb.record.revisions import delete_revisions
from kcdb.record.schema import core, metadata, revision_tables
from kcdb.record.schema.base import holds_lab
from kcdb.record.schema.core import revision_origin, withdrawal


def copy_revision(connection: sa.Connection, key: str, number: int, reason: str | None) -> int:
    """Store a revision's rows again, as the comparison's newest. Return the new number."""
    change, columns = history.open_change(connection), core.revision.c
    own = columns.key == key
    old = connection.scalar(sa.select(columns.revision_id).where(own, columns.number == number))
    new_id: int = connection.execute(sa.select(sa.func.max(columns.revision_id) + 1)).scalar_one()
    new: int = connection.execute(
        sa.select(sa.func.max(columns.number) + 1).where(own)
    ).scalar_one()
    for table in revision_tables():
        changed: dict[str, object] = {"revision_id": new_id}
        if table is core.revision:
            changed |= {"number": new, "ingested_at": change.changed_at}
        values = [
            sa.literal(changed[column.name]) if column.name in changed else column
            for column in table.c
        ]
        rows = sa.select(*values).where(table.c.revision_id == old)
        connection.execute(table.insert().from_select(table.c.keys(), rows))
    connection.execute(
        revision_origin.insert().values(
            key=key, number=new, change_id=change.change, restored_from=number, reason=reason
        )
    )
    return new


def withdraw(connection: sa.Connection, key: str, reason: str | None, *, purge: bool) -> None:
    """Mark a comparison's newest revision as withdrawn, or delete all of its revisions.

    A purge leaves only hashes. By them, other stores find the snapshots that they must delete.
    """
    change, hashed = history.open_change(connection), history.key_sha256(key)
    own = core.revision.select().where(core.revision.c.key == key)
    stored = connection.execute(own.order_by(core.revision.c.number)).all()
    for row in stored if purge else stored[-1:]:
        same = withdrawal.c.key_sha256 == hashed, withdrawal.c.number == row.number
        connection.execute(withdrawal.delete().where(*same))
        connection.execute(
            withdrawal.insert().values(
                key_sha256=hashed,
                number=row.number,
                change_id=change.change,
                digest=row.digest,
                withdrawn_at=change.changed_at,
                purged=purge,
                identifier=None if purge else row.identifier,
                reason=reason,
            )
        )
    if purge:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("PRAGMA secure_delete = ON")
        delete_revisions(connection, [row.revision_id for row in stored])
        _delete_unused_labs(connection)


def _delete_unused_labs(connection: sa.Connection) -> None:
    users = (column for table in metadata.sorted_tables for column in table.c if holds_lab(column))
    unused = (
        core.lab.c.lab_id.not_in(sa.select(column).where(column.is_not(None))) for column in users
    )
    connection.execute(core.lab.delete().where(*unused))


def shared_files(connection: sa.Connection, key: str) -> dict[str, set[str]]:
    """Return each of a comparison's files that others were read from too, with those others."""
    files = core.source.join(core.revision)
    own = sa.select(core.source.c.sha256).select_from(files).where(core.revision.c.key == key)
    others = sa.select(core.source.c.file, core.revision.c.identifier).select_from(files)
    shared: dict[str, set[str]] = {}
    for file, name in connection.execute(
        others.where(core.revision.c.key != key, core.source.c.sha256.in_(own.correlate(None)))
    ):
        shared.setdefault(file, set()).add(name)
    return shared


def compact(url: sa.URL) -> bool:
    """Rewrite a SQLite record, whose free pages and log may hold deleted rows.

    Return False if a reader is in the way. PostgreSQL's files are left to its administrator.
    """
    if url.get_backend_name() != "sqlite":
        return True
    engine = make_engine(url)
    try:
        with engine.connect() as connection:
            cursor = connection.connection.cursor()
            cursor.execute("VACUUM")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            return not cursor.fetchall()[0][0]
    except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error):
        return False
    finally:
        engine.dispose()
