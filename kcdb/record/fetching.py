"""Fetch the rows of one table in bulk, as a Polars frame."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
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
    doubles = [name for name, kind in wanted.items() if kind == pl.Float64]
    frame, filled = query.by_columns(packed, [name for name in doubles if table.c[name].nullable])
    # SQLite and Polars both order text by its UTF-8 bytes, so the parts line up.
    frame = frame.sort(query.key)
    if numbers := [name for name in doubles if name in filled or not table.c[name].nullable]:
        frame = frame.hstack(query.doubles(numbers))
    if files := {name: kind for name, kind in wanted.items() if kind == pl.Binary}:
        frame = frame.hstack(query.by_rows(files, ordered=True))
    frame = frame.with_columns(pl.lit(None).alias(name) for name in doubles if name not in numbers)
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

    def _select(self, names: Iterable[str], ordered: bool) -> Any:
        order = f"ORDER BY {', '.join(map(self._quote, self.key))}" if ordered else ""
        self._cursor.execute(f"SELECT {', '.join(map(self._quote, names))} {self._rows} {order}")
        return self._cursor

    def doubles(self, names: list[str]) -> pl.DataFrame:
        """NumPy reads NULL as NaN, which SQLite itself never holds."""
        cells = np.fromiter(chain.from_iterable(self._select(names, True)), np.float64)
        columns = zip(names, cells.reshape(-1, len(names)).T, strict=True)
        return pl.DataFrame([pl.Series(name, one, nan_to_null=True) for name, one in columns])

    def by_rows(self, types: Types, *, ordered: bool = False) -> pl.DataFrame:
        self._select(types, ordered)
        parts = [pl.DataFrame(schema=types)]
        while rows := self._cursor.fetchmany(_ROWS_AT_A_TIME):
            parts.append(pl.DataFrame(rows, schema=types, orient="row"))
        return pl.concat(parts, rechunk=True)

    def by_columns(self, types: Types, counted: list[str]) -> tuple[pl.DataFrame, set[str]]:
        """Have SQLite pack each column as a JSON array, so that no cell becomes a Python object.

        Also return those of the ``counted`` columns that hold a value, since most are empty.
        """
        terms = [f"json_group_array({self._quote(name)})" for name in types]
        terms += [f"count({self._quote(name)})" for name in counted]
        row = self._cursor.execute(f"SELECT {', '.join(terms)} {self._rows}").fetchone()
        found = dict(zip([*types, *counted], row, strict=True))
        texts = pl.DataFrame({name: [found[name]] for name in types})
        lists = texts.select(pl.col(name).str.json_decode(pl.List(types[name])) for name in types)
        frame = pl.DataFrame({name: lists[name][0] for name in types})
        return frame, {name for name in counted if found[name]}
