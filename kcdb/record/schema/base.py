"""Building blocks of the schema."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.schema import SchemaItem

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def key(name: str, kind: Any, doc: str, *items: SchemaItem) -> sa.Column[Any]:
    """Return a column of the primary key."""
    return sa.Column(name, kind, *items, primary_key=True, autoincrement=False, doc=doc)


def required(name: str, kind: Any, doc: str, *items: SchemaItem) -> sa.Column[Any]:
    return sa.Column(name, kind, *items, nullable=False, doc=doc)


def optional(name: str, kind: Any, doc: str, *items: SchemaItem) -> sa.Column[Any]:
    return sa.Column(name, kind, *items, doc=doc)


def one_of(column: str, *values: str) -> sa.CheckConstraint:
    listed = ", ".join(f"'{value}'" for value in values)
    return sa.CheckConstraint(f"{column} IN ({listed})", name=column)


def within(table: str, column: str | None = None) -> sa.ForeignKeyConstraint:
    """Point ``column`` at a row of ``table`` in the same revision."""
    return sa.ForeignKeyConstraint(
        ["revision_id", column or f"{table}_id"], [f"{table}.revision_id", f"{table}.{table}_id"]
    )


def table(name: str, doc: str, *items: SchemaItem) -> sa.Table:
    return sa.Table(name, metadata, *items, info={"doc": doc})


def revision_table(name: str, doc: str, *items: SchemaItem) -> sa.Table:
    """Return a table whose rows belong to one revision. Snapshots copy the current ones."""
    owner = key("revision_id", sa.Integer, "The revision.", sa.ForeignKey("revision.revision_id"))
    return sa.Table(name, metadata, owner, *items, info={"doc": doc}, sqlite_with_rowid=False)


def revision_tables() -> list[sa.Table]:
    """Return ``revision`` and the tables of its rows, each after those that it points at."""
    return [found for found in metadata.sorted_tables if "revision_id" in found.c]
