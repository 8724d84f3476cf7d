"""Fetch the rows of one table in bulk, as a Polars frame.

SQLite gathers whole columns. A Python object for each cell would take twice as long, and reading
is a large part of a recompute.
"""

import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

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
# The types that come from SQLite as bytes, each with its code in ``struct`` and in NumPy.
_PACKED: dict[pl.DataType, str] = {pl.Float64(): "d", pl.Int32(): "i", pl.Boolean(): "?"}
_ROWS_AT_A_TIME = 20_000


def read_table(
    connection: sa.Connection, table: sa.Table, where: str = "", names: Sequence[str] = ()
) -> pl.DataFrame:
    """Return a table's rows in the order of its key, which ``names`` must include.

    ``where`` is SQL, never a user's text.
    """
    wanted = {name: _TYPES[type(table.c[name].type)] for name in names or table.c.keys()}
    query = _Query(connection, table, where)
    is_sqlite = connection.dialect.name == "sqlite"
    frame = query.by_columns(wanted) if is_sqlite else query.by_rows(wanted)
    key = [column.name for column in table.primary_key]
    return frame if frame.is_sorted(key) else frame.sort(key)


class _Field(NamedTuple):
    """A number in a packed row."""

    name: str
    sql: str
    code: str


class _Query:
    """Selects from the same rows, through the driver and within one transaction."""

    def __init__(self, connection: sa.Connection, table: sa.Table, where: str) -> None:
        if not connection.in_transaction():
            connection.begin()
        self._table = table
        self._cursor: Any = connection.connection.cursor()
        self._quote = connection.dialect.identifier_preparer.quote
        self._rows = f"FROM {self._quote(table.name)} WHERE ({where or 'TRUE'})"

    def _select(self, terms: Iterable[str], also: str = "TRUE") -> Any:
        self._cursor.execute(f"SELECT {', '.join(terms)} {self._rows} AND {also}")
        return self._cursor

    def by_rows(self, types: Types) -> pl.DataFrame:
        self._select(map(self._quote, types))
        parts = [pl.DataFrame(schema=types)]
        while rows := self._cursor.fetchmany(_ROWS_AT_A_TIME):
            parts.append(pl.DataFrame(rows, schema=types, orient="row"))
        return pl.concat(parts, rechunk=True)

    def by_columns(self, types: Types) -> pl.DataFrame:
        """Have SQLite gather whole columns in one scan, leaving out the many that are empty.

        Text comes as JSON arrays. Numbers come as bytes: JSON may round a double's last digit.
        """
        optional = [name for name in types if self._table.c[name].nullable]
        empty = self._empty(optional)
        numbers = [name for name in types if name not in empty and types[name] in _PACKED]
        texts = [name for name in types if name not in empty and types[name] not in _PACKED]

        fields = []
        for name in numbers:
            column, code = self._quote(name), _PACKED[types[name]]
            if name in optional:
                fields.append(_Field(name, f"ifnull({column}, 0)", code))
                fields.append(_Field(f"no {name}", f"{column} ISNULL", "?"))
            else:
                fields.append(_Field(name, column, code))
        packed = bytearray()
        arrays = [f"json_group_array({_as_text(self._quote(name), types[name])})" for name in texts]
        terms = ["count(*)", self._packing(fields, packed), *arrays]
        height, _, *arrays = self._select(terms).fetchone()
        if not height:
            return pl.DataFrame(schema=types)

        columns = _decoded(dict(zip(texts, arrays, strict=True)), types)
        rows = np.ndarray(height, [(field.name, field.code) for field in fields], packed)
        for name in numbers:
            columns[name] = pl.Series(name, rows[name].copy())
            if name in optional:
                columns[name].scatter(np.flatnonzero(rows[f"no {name}"]), None)
        for name in empty:
            columns[name] = pl.Series(name, [None], types[name]).new_from_index(0, height)
        return pl.DataFrame([columns[name] for name in types])

    def _packing(self, fields: list[_Field], packed: bytearray) -> str:
        """Return an SQL aggregate that appends each row's fields to ``packed``."""
        layout = struct.Struct("=" + "".join(field.code for field in fields))
        # These two run no Python code, in which SQLite would take an interrupt for a failure.
        self._cursor.connection.create_function("pack", -1, layout.pack)
        self._cursor.connection.create_function("keep", 1, packed.extend)
        return f"count(keep(pack({', '.join(field.sql for field in fields)})))"

    def _empty(self, names: list[str]) -> list[str]:
        """Return the columns that hold no value. Only the last search reads every row."""
        while names:
            columns = list(map(self._quote, names))
            first_filled = f"coalesce({', '.join(columns)}, NULL) NOTNULL LIMIT 1"
            cells = self._select(columns, first_filled).fetchone()
            if cells is None:
                break
            names = [name for name, cell in zip(names, cells, strict=True) if cell is None]
        return names


def _as_text(column: str, kind: pl.DataType) -> str:
    return f"CASE WHEN {column} NOTNULL THEN hex({column}) END" if kind == pl.Binary else column


def _decoded(arrays: dict[str, str], types: Types) -> dict[str, pl.Series]:
    frame = pl.DataFrame({name: [array] for name, array in arrays.items()})
    lists = frame.select(pl.all().str.json_decode(pl.List(pl.String)))
    columns = {name: lists[name][0].alias(name) for name in arrays}
    for name, texts in columns.items():
        if types[name] == pl.Date:
            columns[name] = texts.str.to_date("%Y-%m-%d")
        elif types[name] == pl.Binary:
            columns[name] = texts.str.decode("hex")
    return columns
