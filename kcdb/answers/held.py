"""The tables ``degree`` and ``term``, held in memory once a snapshot is asked often enough.

A command that asks about one family, or one pair of labs, reads only those rows.
"""

import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

import numpy as np
import polars as pl

from kcdb.analysis.propagation import read_graph
from kcdb.answers.arrays import Array, Stack
from kcdb.answers.degree_rows import Degrees, Rows
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.propagation import NONE, Graph, Ids

T = TypeVar("T")

_NOT_ASKED = ("corrected", "drift_u", "weight")
_OF_GRAPH = ("family", "term_id", "u", "dof", "parts", "coefficients")
# Reading a selection of rows this often takes about as long as reading all, at any size.
_SELECTIONS = 2


@dataclass(frozen=True)
class Errors:
    """The terms of some families, and where each family's begin."""

    graph: Graph
    first: dict[str, int]

    @classmethod
    def of(cls, parts: Iterator[pl.DataFrame]) -> Self:
        stack, first = Stack(start=np.zeros(1, np.int32)), dict[str, int]()
        for rows in parts:
            count, edges, graph = stack.length("u"), stack.length("parts"), read_graph(rows)
            starts = np.flatnonzero(rows["term_id"].to_numpy() == 0)
            first |= zip(rows["family"][starts], (starts + count).tolist(), strict=True)
            if graph.dof is not None or "dof" in stack:
                stack.add({"dof": np.full(count - stack.length("dof"), np.inf)})
                stack.add({"dof": np.full(rows.height, np.inf) if graph.dof is None else graph.dof})
            stack.add({"u": graph.u, "start": graph.start[1:] + edges})
            stack.add({"parts": graph.parts + count, "coefficients": graph.coefficients})
        arrays = (stack[name] for name in ("start", "parts", "coefficients"))
        return cls(Graph(stack["u"], stack.get("dof"), *arrays), first)

    def numbers(self, rows: Rows, *terms: Array) -> list[Ids]:
        """Return terms of these rows' families as the graph numbers them."""
        first = np.array([self.first.get(name, 0) for name in rows["family"].tolist()], np.int64)
        return [np.where(one == NONE, NONE, one + first) for one in terms]


def _parts(
    snapshot: Snapshot, table: str, names: Collection[str], *chosen: pl.Expr
) -> Iterator[pl.DataFrame]:
    """Yield a table a file at a time, which bounds the memory. A family lies in one file."""
    for files in [[name] for name in snapshot.files_of(table)] or [[]]:
        yield snapshot.read(table, *chosen, files=files, columns=names)


def _read_degrees(snapshot: Snapshot, *chosen: pl.Expr) -> Degrees:
    names = [name for name in snapshot.columns("degree") if name not in _NOT_ASKED]
    if chosen:
        return Degrees.of(snapshot.read("degree", *chosen, columns=names))
    return Degrees(_parts(snapshot, "degree", names))


def _read_errors(snapshot: Snapshot, *chosen: pl.Expr) -> Errors:
    return Errors.of(_parts(snapshot, "term", _OF_GRAPH, *chosen))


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
            self._all = self._read(snapshot)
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
