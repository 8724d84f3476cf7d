"""Fetch the rows of one table in bulk, as a Polars frame."""

import struct
from collections.abc import Iterable, Sequence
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


class _Query:
    """Selects from the same rows, through the driver and within one transaction."""

    def __init__(self, connection: sa.Connection, table: sa.Table, where: str) -> None:
        if not connection.in_transaction():
            connection.begin()
        self._table = table
        self._cursor: Any = connection.connection.cursor()
        self._quote = connection.dialect.identifier_preparer.quote
        self._rows = f"FROM {self._quote(table.name)} {'WHERE ' + where if where else ''}"

    def _select(self, terms: Iterable[str]) -> Any:
        self._cursor.execute(f"SELECT {', '.join(terms)} {self._rows}")
        return self._cursor

    def by_rows(self, types: Types) -> pl.DataFrame:
        self._select(map(self._quote, types))
        parts = [pl.DataFrame(schema=types)]
        while rows := self._cursor.fetchmany(_ROWS_AT_A_TIME):
            parts.append(pl.DataFrame(rows, schema=types, orient="row"))
        return pl.concat(parts, rechunk=True)

    def by_columns(self, types: Types) -> pl.DataFrame:
        """Have SQLite gather whole columns, and leave out the many that are empty."""
        optional = [name for name in types if self._table.c[name].nullable]
        counted = ["count(*)", *(f"count({self._quote(name)})" for name in optional)]
        height, *counts = self._select(counted).fetchone()
        filled = dict.fromkeys(types, height) | dict(zip(optional, counts, strict=True))
        if not height:
            return pl.DataFrame(schema=types)
        held = {name: kind for name, kind in types.items() if filled[name]}
        found = self._gathered(held, [name for name in held if filled[name] < height])
        return pl.DataFrame(
            found[name] if name in found else pl.Series(name, dtype=kind).clear(height)
            for name, kind in types.items()
        )

    def _gathered(self, types: Types, with_nulls: list[str]) -> dict[str, pl.Series]:
        """Text comes as JSON arrays, and numbers as bytes: JSON may round a double's last digit."""
        texts = [name for name, kind in types.items() if kind not in _PACKED]
        terms = [f"json_group_array({_as_text(self._quote(name), types[name])})" for name in texts]
        codes, numbers = {}, {}
        for name, kind in types.items():
            if kind in _PACKED:
                column = self._quote(name)
                numbers[name] = f"ifnull({column}, 0)" if name in with_nulls else column
                codes[numbers[name]] = _PACKED[kind]
                if name in with_nulls:
                    codes[f"{column} IS NULL"] = "?"
        packed = bytearray()
        if codes:
            # These run no Python code, in which SQLite would take an interrupt for a failure.
            define = self._cursor.connection.create_function
            define("pack", -1, struct.Struct("=" + "".join(codes.values())).pack)
            define("keep", 1, packed.extend)
            terms.append(f"count(keep(pack({', '.join(codes)})))")
        arrays = self._select(terms).fetchone()
        found = {name: _texts(name, arrays[at], types[name]) for at, name in enumerate(texts)}
        if codes:
            rows = np.frombuffer(packed, list(codes.items()))
            for name, term in numbers.items():
                found[name] = pl.Series(name, rows[term].copy())
                if name in with_nulls:
                    nulls = np.flatnonzero(rows[f"{self._quote(name)} IS NULL"])
                    found[name].scatter(nulls, None)
        return found


def _as_text(column: str, kind: pl.DataType) -> str:
    return f"CASE WHEN {column} NOTNULL THEN hex({column}) END" if kind == pl.Binary else column


def _texts(name: str, array: str, kind: pl.DataType) -> pl.Series:
    texts: pl.Series = pl.Series([array]).str.json_decode(pl.List(pl.String))[0].alias(name)
    if kind == pl.Binary:
        return texts.str.decode("hex")
    return texts.str.to_date("%Y-%m-%d") if kind == pl.Date else texts
