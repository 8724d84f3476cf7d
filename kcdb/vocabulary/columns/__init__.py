"""The one registry of columns: each name's type, unit, meaning, heading and rounding.

To add columns, put a module with a list called ``COLUMNS`` in ``topics/``.

>>> column("d_ppm").plain_heading, column("d_ppm").unit, column("d_ppm").rounded_by
('D', 'ppm', ('expanded_u_ppm', 'u_ppm'))
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from kcdb.vocabulary.columns import topics
from kcdb.vocabulary.columns.kinds import Column

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Column", "by_topic", "column", "find", "polars_schema"]


def by_topic() -> Iterator[tuple[str, list[Column]]]:
    """Yield each topic's description, with the columns that it declares."""
    for found in iter_modules(topics.__path__):
        module = import_module(f"{topics.__name__}.{found.name}")
        yield module.__doc__ or "", module.COLUMNS


@cache
def _registry() -> Mapping[str, Column]:
    known: dict[str, Column] = {}
    for _, declared in by_topic():
        for one in (*declared, *(one.in_ppm() for one in declared if one.has_ppm)):
            if known.setdefault(one.name, one) is not one:
                raise ValueError(f"The column {one.name} is declared twice.")
    return known


def find(name: str) -> Column | None:
    """Return a column, or None for a name such as one that a user's SQL made up."""
    if found := _registry().get(name):
        return found
    start, _, rest = name.partition("_")
    if rest and (pattern := _registry().get(f"{start}_*")):
        # A heading is HTML.
        return replace(pattern, name=name, heading=rest.replace("&", "&amp;").replace("<", "&lt;"))
    return None


def column(name: str) -> Column:
    """Return a column that must be registered."""
    if found := find(name):
        return found
    raise KeyError(f"The column {name} is not declared in kcdb/vocabulary/columns/topics/.")


def polars_schema(*names: str) -> "pl.Schema":
    """Return the types of these columns in a frame or a Parquet file. Spaces separate names too.

    >>> polars_schema("lab d", "dof")
    Schema([('lab', String), ('d', Float64), ('dof', Float64)])
    """
    import polars as pl

    types: dict[str, pl.DataType] = {
        "text": pl.String(),
        "number": pl.Float64(),
        "integer": pl.Int32(),
        "boolean": pl.Boolean(),
        "date": pl.Date(),
        "bytes": pl.Binary(),
        "numbers": pl.List(pl.Float64),
        "integers": pl.List(pl.Int32),
    }
    return pl.Schema({name: types[column(name).type] for name in " ".join(names).split()})
