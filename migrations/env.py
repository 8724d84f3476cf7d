"""Alembic's entry point, for kcdb itself and for the ``alembic`` command."""

import os
from pathlib import Path

import sqlalchemy as sa
from alembic import context

from kcdb.record.database import make_engine, record_url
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
    engine = make_engine(record_url(Path(os.environ.get("KCDB_STORE", "kcdb-store"))))
    with engine.begin() as opened:
        run(opened)
