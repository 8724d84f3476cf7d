"""Building blocks of the schema."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.schema import SchemaItem

from kcdb.vocabulary import columns

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


_TYPES: dict[str, Any] = {
    "text": sa.Text,
    "number": sa.Double,
    "integer": sa.Integer,
    "boolean": sa.Boolean,
    "date": sa.Date,
    "bytes": sa.LargeBinary,
}


def _column(
    name: str, items: tuple[SchemaItem, ...], printed: bool, **options: Any
) -> sa.Column[Any]:
    """Return a column with the type and the meaning that the registry gives its name."""
    known = columns.column(name)
    info = {"printed": printed}
    return sa.Column(name, _TYPES[known.type], *items, doc=known.meaning, info=info, **options)


def key(name: str, *items: SchemaItem) -> sa.Column[Any]:
    """Return a column of the primary key."""
    return _column(name, items, False, primary_key=True, autoincrement=False)


def required(name: str, *items: SchemaItem, printed: bool = False) -> sa.Column[Any]:
    """``printed`` marks a number's printed text or source cell, which no analysis reads."""
    return _column(name, items, printed, nullable=False)


def optional(name: str, *items: SchemaItem, printed: bool = False) -> sa.Column[Any]:
    return _column(name, items, printed)


def holds_lab(column: sa.Column[Any]) -> bool:
    """Tell whether a column points at a lab. A snapshot has the lab's name in its place."""
    return any(foreign_key.target_fullname == "lab.lab_id" for foreign_key in column.foreign_keys)


def snapshot_name(column: sa.Column[Any]) -> str:
    return column.name.removesuffix("_id") if holds_lab(column) else column.name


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
    owner = key("revision_id", sa.ForeignKey("revision.revision_id"))
    return sa.Table(name, metadata, owner, *items, info={"doc": doc}, sqlite_with_rowid=False)


def revision_tables() -> list[sa.Table]:
    """Return ``revision`` and the tables of its rows, each after those that it points at."""
    return [owned for owned in metadata.sorted_tables if "revision_id" in owned.c]
