"""Fetch the rows of one table in bulk, as a Polars frame."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import sqlalchemy as sa

Types = dict[str, pl.DataType]

_TYPES: dict[type, pl.DataType] = {
    sa.Text: pl.String(),
    sa.Integer: pl.Int32(),
    sa.Double: pl.Float64(),
    sa.Boolean: pl.Boolean(),
    sa.Date: pl.Date(),
    sa.LargeBinary: pl.Binary(),
}
# How the types that JSON carries exactly arrive from SQLite. It may round a double's last digit.
_IN_JSON: dict[pl.DataType, pl.DataType] = {
    pl.String(): pl.String(),
    pl.Int32(): pl.Int32(),
    pl.Boolean(): pl.Int32(),
    pl.Date(): pl.String(),
}
_ROWS_AT_A_TIME = 20_000


def read_table(
    connection: sa.Connection, table: sa.Table, where: str = "", names: Sequence[str] = ()
) -> pl.DataFrame:
    """Return a table's rows in the order of its key, which ``names`` must include.

    ``where`` is SQL, never a user's text.
    """
    wanted = {name: _TYPES[type(table.c[name].type)] for name in names or table.c.keys()}
    query = _Query(connection, table, where)
    if connection.dialect.name != "sqlite":
        return query.by_rows(wanted).sort(query.key)
    packed = {name: _IN_JSON[kind] for name, kind in wanted.items() if kind in _IN_JSON}
    frame = query.by_columns(packed).sort(query.key)
    if rest := {name: kind for name, kind in wanted.items() if name not in packed}:
        # SQLite and Polars both order text by its UTF-8 bytes, so the two halves line up.
        frame = frame.hstack(query.by_rows(rest, ordered=True))
    return frame.select(
        pl.col(name).str.to_date("%Y-%m-%d") if kind == pl.Date else pl.col(name).cast(kind)
        for name, kind in wanted.items()
    )


class _Query:
    """Selects columns of the same rows, through the driver and within one transaction."""

    def __init__(self, connection: sa.Connection, table: sa.Table, where: str) -> None:
        if not connection.in_transaction():
            connection.begin()
        self.key = [column.name for column in table.primary_key]
        self._cursor: Any = connection.connection.cursor()
        self._quote = connection.dialect.identifier_preparer.quote
        self._rows = f"FROM {self._quote(table.name)} {'WHERE ' + where if where else ''}"

    def by_rows(self, types: Types, *, ordered: bool = False) -> pl.DataFrame:
        order = f"ORDER BY {', '.join(map(self._quote, self.key))}" if ordered else ""
        self._cursor.execute(f"SELECT {', '.join(map(self._quote, types))} {self._rows} {order}")
        parts = [pl.DataFrame(schema=types)]
        while rows := self._cursor.fetchmany(_ROWS_AT_A_TIME):
            parts.append(pl.DataFrame(rows, schema=types, orient="row"))
        return pl.concat(parts, rechunk=True)

    def by_columns(self, types: Types) -> pl.DataFrame:
        """Have SQLite pack each column as a JSON array, so that no cell becomes a Python object."""
        arrays = ", ".join(f"json_group_array({self._quote(name)})" for name in types)
        packed = self._cursor.execute(f"SELECT {arrays} {self._rows}").fetchone()
        return pl.DataFrame(
            {
                name: pl.Series([text]).str.json_decode(pl.List(kind))[0]
                for (name, kind), text in zip(types.items(), packed, strict=True)
            }
        )
