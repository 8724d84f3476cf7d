"""Collect the terms of ``stats.propagation`` while the methods work out the values."""

from enum import IntEnum
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from kcdb.stats.propagation import NONE, Floats, Graph, Ids

# A sensitivity this much smaller than 1 is what a fit's rounding leaves of zero.
_NEGLIGIBLE = 1e-13
# A variance this much smaller than the one that it is the rest of is rounding.
ROUNDING = 1e-10


class Kind(IntEnum):
    """What a term's own error is. The table ``term`` has these names in lower case."""

    SUM = 0  # It has none.
    RESULT = 1
    PRINTED_DOE = 2
    QUOTED_DOE = 3
    INSTABILITY = 4
    DRIFT_RATE = 5
    BETWEEN_LAB = 6
    SHARED_COMPONENT = 7
    REFERENCE = 8
    LINK = 9
    LASTING = 10
    CONSTRAINT = 11
    RESPONSE = 12


def ids(frame: pl.DataFrame, name: str) -> Ids:
    """Return a column of terms as an array."""
    column = frame.get_column(name)
    values = column.to_numpy()
    # A null has become NaN. NumPy replaces it in less time than Polars takes to plan that.
    return np.asarray(np.fmax(values, NONE) if column.has_nulls() else values, np.int64)


def rest(whole: Floats, part: Floats) -> Floats:
    """Return the u that remains of one variance after another."""
    return np.sqrt(np.where(whole - part > ROUNDING * whole, whole - part, 0))


class Terms:
    """The terms of one analysis. Each belongs to a point ``p``, and may belong to an entry.

    Arguments are arrays of any shape, which are broadcast together.
    """

    def __init__(self) -> None:
        self.count = 0
        self._columns: dict[str, NDArray[Any]] = {
            **{name: np.empty(0, np.int64) for name in ("p", "entry_id", "kind")},
            **{name: np.empty(0) for name in ("u", "dof")},
        }
        self._edges = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return the column p, entry_id, kind, u or dof. It can be changed in place."""
        return self._columns[name][: self.count]

    def add(
        self,
        p: ArrayLike,
        kind: ArrayLike = Kind.SUM,
        u: ArrayLike = 0.0,
        entry_id: ArrayLike = NONE,
        dof: ArrayLike = np.inf,
    ) -> Ids:
        """Add terms that have no parts yet."""
        columns = np.broadcast_arrays(p, entry_id, kind, u, dof)
        first, end = self.count, self.count + columns[0].size
        for (name, column), values in zip(list(self._columns.items()), columns, strict=True):
            if end > len(column):
                self._columns[name] = np.empty(2 * end, column.dtype)
                self._columns[name][:first] = column[:first]
            self._columns[name][first:end] = values.ravel()
        self.count = end
        return np.arange(first, end).reshape(columns[0].shape)

    def connect(self, terms: ArrayLike, parts: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add a coefficient times a part to each term."""
        terms, parts, sizes = np.broadcast_arrays(terms, parts, np.asarray(coefficients, float))
        real = (parts != NONE) & (sizes != 0)
        self._edges.append((terms[real], parts[real], sizes[real]))

    def plus(self, terms: Ids, kind: Kind, u: ArrayLike, where: ArrayLike | None = None) -> Ids:
        """Return the terms with an independent error added, by default where its u is not zero."""
        u = np.broadcast_to(np.asarray(u, float), terms.shape)
        chosen, widened = u > 0 if where is None else np.asarray(where), terms.copy()
        inner = terms[chosen]
        widened[chosen] = self.add(self["p"][inner], kind, u[chosen], self["entry_id"][inner])
        self.connect(widened[chosen], inner)
        return widened

    def combine(self, parts: Ids, coefficients: Floats) -> Ids:
        """Return (B, m) sums of (B, n) terms, with (B, m, n) coefficients that have no unit."""
        sums = self.add(np.broadcast_to(self["p"][parts[:, :1]], coefficients.shape[:2]))
        sizes = np.where(np.abs(coefficients) > _NEGLIGIBLE, coefficients, 0)
        self.connect(sums[:, :, None], parts[:, None, :], sizes)
        return sums

    def share(self, terms: Ids, group: Ids, r: Floats) -> None:
        """Correlate by r the own errors of the terms in each group 0, 1, 2 ..."""
        first = terms[np.unique(group, return_index=True)[1]]
        common = self.add(*(self[name][first] for name in ("p", "kind", "u", "entry_id", "dof")))
        u = self["u"]
        self.connect(terms, common[group], np.sqrt(r) * u[terms] / u[common[group]])
        u[terms] *= np.sqrt(1 - r)

    def graph(self, order: Ids) -> tuple[Graph, Ids]:
        """Return the graph of the terms in this order, and each term's number in it.

        That array ends with ``NONE``, so that ``NONE`` stays what it is.
        """
        number = np.full(self.count + 1, NONE)
        number[order] = np.arange(self.count)
        terms, parts, sizes = map(np.concatenate, zip(*self._edges, strict=True))
        terms = number[terms]
        edges = terms.argsort(kind="stable")
        start = np.concatenate([[0], np.bincount(terms, minlength=self.count).cumsum()])
        dof = self["dof"][order] if np.isfinite(self["dof"]).any() else None
        return Graph(self["u"][order], dof, start, number[parts[edges]], sizes[edges]), number
