"""Columns as NumPy arrays, and back.

An answer has few rows, and Polars takes longer to plan a step than NumPy takes to do it. Null is
NaN in a float, None in a text, and ``NONE`` in an integer. A truth value is 1, 0 or ``NONE``.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.stats.propagation import NONE

Array = NDArray[Any]


def from_series(column: pl.Series, texts: dict[str | None, str | None]) -> Array:
    """Equal texts become one object, which is kept in ``texts``.

    >>> from_series(pl.Series([True, None]), {}).tolist()
    [1, -1]
    """
    if column.dtype == pl.String:
        counts, values = column.rle().struct.unnest()
        listed = values.to_list()
        return np.array(list(map(texts.setdefault, listed, listed)), object).repeat(
            counts.to_numpy()
        )
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if column.dtype.is_integer() and column.null_count():
        column = column.fill_null(NONE)
    return column.to_numpy()


def _series(array: Array) -> pl.Series:
    if array.dtype == object:
        return pl.Series(array.tolist(), dtype=pl.String)
    if array.dtype == np.int8:
        return pl.Series(np.array([False, True, None])[array].tolist(), dtype=pl.Boolean)
    if array.dtype.kind == "i" and NONE in array:
        return pl.Series(array).replace(NONE, None)
    return pl.Series(array, nan_to_null=True)


def to_frame(arrays: Mapping[str, Array]) -> pl.DataFrame:
    """Return the arrays, which have one length, as columns.

    >>> to_frame({"d": np.array([np.nan]), "equivalent": np.array([1], np.int8)}).rows()
    [(None, True)]
    """
    alike: dict[np.dtype[Any], list[str]] = {}
    for name, array in arrays.items():
        alike.setdefault(array.dtype, []).append(name)
    # To make a Series takes ten times as long as to cut one, so those of one type are made as one.
    columns: dict[str, pl.Series] = {}
    for names in alike.values():
        whole = _series(np.concatenate([arrays[name] for name in names]))
        height = len(whole) // len(names)
        columns |= {name: whole.slice(at * height, height) for at, name in enumerate(names)}
    return pl.DataFrame([columns[name].alias(name) for name in arrays])


def filled(array: Array, otherwise: Array | float) -> Array:
    """Return floats with something else in place of null."""
    return np.where(np.isnan(array), otherwise, array)


class Stack(dict[str, Array]):
    """Arrays that grow at their ends. They do so in place, so no second copy is ever held."""

    def add(self, parts: Mapping[str, Array]) -> None:
        for name, part in parts.items():
            whole = self.setdefault(name, np.empty(0, part.dtype))
            whole.resize(len(whole) + len(part), refcheck=False)
            whole[len(whole) - len(part) :] = part

    def length(self, name: str) -> int:
        return len(self.get(name, ()))
