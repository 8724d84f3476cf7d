"""The tables ``degree`` and ``term``, held in memory once a snapshot is asked often enough.

A command that asks about one family, or one pair of labs, reads only those rows.
"""

import sys
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar, cast

import polars as pl

from kcdb.answers.degree_rows import Degrees, Rows
from kcdb.answers.errors import Errors
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.propagation import NONE

T = TypeVar("T")

_NOT_ASKED = ("corrected", "drift_u", "weight")
_OF_GRAPH = ("family", "term_id", "u", "dof", "parts", "coefficients")
# At any size, reading all rows takes only a few times as long as reading a selection.
_SELECTIONS = 2
_FILES_AT_A_TIME = 4


def _parts(
    snapshot: Snapshot, table: str, names: Collection[str | pl.Expr], *chosen: pl.Expr
) -> Iterator[pl.DataFrame]:
    """Yield rows from a few files at a time, which bounds the memory. A family lies in one file."""
    files, step = snapshot.files_of(table), _FILES_AT_A_TIME if chosen else 1
    for first in range(0, len(files) or 1, step):
        rows = snapshot.read(table, *chosen, files=files[first : first + step], columns=names)
        yield rows.rechunk()


def _read_degrees(snapshot: Snapshot, *chosen: pl.Expr) -> Degrees:
    return Degrees(_parts(snapshot, "degree", [pl.exclude(_NOT_ASKED)], *chosen))


def _read_errors(snapshot: Snapshot, *chosen: pl.Expr) -> Errors:
    return Errors(_parts(snapshot, "term", _OF_GRAPH, *chosen))


def _give_back_memory() -> None:
    """The C library of Linux keeps what was freed, a third of a snapshot for each thread."""
    import ctypes

    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Held:
    """What has been read of one table: the first few selections, and after them all rows."""

    def __init__(self, _: Snapshot, read: Callable[..., Any]) -> None:
        self._read, self._lock = read, threading.Lock()
        self._selections: list[tuple[str, set[str], object]] = []
        self._all: object = None

    def rows(self, snapshot: Snapshot, column: str, names: Collection[str]) -> object:
        with self._lock:
            if self._all is not None:
                return self._all
            for known_column, known, found in self._selections:
                if known_column == column and known.issuperset(names):
                    return found
            if len(self._selections) < _SELECTIONS:
                found = self._read(snapshot, pl.col(column).is_in(list(wanted := set(names))))
                self._selections.append((column, wanted, found))
                return found
            self._selections.clear()
            _give_back_memory()
            self._all = self._read(snapshot)
            _give_back_memory()
            return self._all


def _at_least(snapshot: Snapshot, read: Callable[..., T], column: str, names: Collection[str]) -> T:
    return cast(T, snapshot.remember(_Held, read).rows(snapshot, column, names))


def degrees(snapshot: Snapshot, column: str, names: Collection[str]) -> Degrees:
    """Return at least the rows of ``degree`` that have one of these names in a column."""
    return _at_least(snapshot, _read_degrees, column, names)


def errors(snapshot: Snapshot, rows: Rows) -> Errors | None:
    """Return at least the terms of these rows' families, if the rows have any."""
    if (rows["lab_term"] == NONE).all():
        return None
    return _at_least(snapshot, _read_errors, "family", rows["family"].tolist())
