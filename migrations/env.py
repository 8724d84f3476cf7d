"""Alembic's entry point, for kcdb itself and for the ``alembic`` command."""

import os
from pathlib import Path

import sqlalchemy as sa
from alembic import context

from kcdb.record.addresses import record_url
from kcdb.record.database import make_engine
from kcdb.record.migrate import migrating
from kcdb.record.schema import metadata


def run(connection: sa.Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=metadata,
        render_as_batch=True,
        transactional_ddl=True,
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    store = Path(os.environ.get("KCDB_STORE") or "kcdb-store")
    store.mkdir(parents=True, exist_ok=True)
    with migrating(make_engine(record_url(store))) as opened:
        run(opened)
