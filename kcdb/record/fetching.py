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
        held = {name: self._quote(name) for name in types if name not in empty}
        texts = [name for name in held if types[name] not in _PACKED]
        # Each field of a packed row, with its SQL and its code.
        fields = {name: (held[name], _PACKED[types[name]]) for name in held if name not in texts}
        flagged = [name for name in optional if name in fields]
        for name in flagged:
            fields[name] = f"ifnull({held[name]}, 0)", fields[name][1]
            fields[f"no {name}"] = f"{held[name]} ISNULL", "?"

        # These two run no Python code, in which SQLite would take an interrupt for a failure.
        define, packed = self._cursor.connection.create_function, bytearray()
        define("pack", -1, struct.Struct("=" + "".join(code for _, code in fields.values())).pack)
        define("keep", 1, packed.extend)
        numbers = f"count(keep(pack({', '.join(term for term, _ in fields.values())})))"
        arrays = [f"json_group_array({_as_text(held[name], types[name])})" for name in texts]
        height, _, *arrays = self._select(["count(*)", numbers, *arrays]).fetchone()
        if not height:
            return pl.DataFrame(schema=types)

        rows = np.ndarray(height, [(name, code) for name, (_, code) in fields.items()], packed)
        found = {name: pl.Series(name, rows[name].copy()) for name in held if name in fields}
        for name in flagged:
            found[name].scatter(np.flatnonzero(rows[f"no {name}"]), None)
        found |= _decoded(dict(zip(texts, arrays, strict=True)), types)
        found |= {
            name: pl.Series(name, [None], types[name]).new_from_index(0, height) for name in empty
        }
        return pl.DataFrame([found[name] for name in types])

    def _empty(self, names: list[str]) -> list[str]:
        """Return the columns that hold no value. Only the last search reads every row."""
        while names:
            columns = list(map(self._quote, names))
            row = self._select(columns, f"coalesce({', '.join(columns)}, NULL) NOTNULL LIMIT 1")
            if (cells := row.fetchone()) is None:
                break
            names = [name for name, cell in zip(names, cells, strict=True) if cell is None]
        return names


def _as_text(column: str, kind: pl.DataType) -> str:
    return f"CASE WHEN {column} NOTNULL THEN hex({column}) END" if kind == pl.Binary else column


def _decoded(arrays: dict[str, str], types: Types) -> dict[str, pl.Series]:
    frame = pl.DataFrame({name: [array] for name, array in arrays.items()})
    lists = frame.select(pl.all().str.json_decode(pl.List(pl.String)))
    found = {name: lists[name][0].alias(name) for name in arrays}
    for name, texts in found.items():
        if types[name] == pl.Date:
            found[name] = texts.str.to_date("%Y-%m-%d")
        elif types[name] == pl.Binary:
            found[name] = texts.str.decode("hex")
    return found
