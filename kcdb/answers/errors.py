"""The terms of the propagation as answers use them: one graph for many families."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import polars as pl

from kcdb.analysis.propagation import read_graph
from kcdb.answers.arrays import Array, Stack
from kcdb.answers.degree_rows import Rows
from kcdb.stats.propagation import NONE, Graph, Ids, Sums

# The expanded sums that are kept take this much memory, of which each takes some for itself.
_KEPT_BYTES, _BYTES_OF_A_SUM = 64 << 20, 700


class Errors:
    def __init__(self, parts: Iterable[pl.DataFrame]) -> None:
        """Each part holds whole families' rows of ``term``."""
        stack, self._first = Stack(start=np.zeros(1, np.int32)), dict[str, int]()
        for rows in parts:
            count, edges, graph = stack.length("u"), stack.length("parts"), read_graph(rows)
            starts = np.flatnonzero(rows["term_id"].to_numpy() == 0)
            self._first |= zip(rows["family"][starts], (starts + count).tolist(), strict=True)
            if graph.dof is not None or "dof" in stack:
                stack.add({"dof": np.full(count - stack.length("dof"), np.inf)})
                stack.add({"dof": np.full(rows.height, np.inf) if graph.dof is None else graph.dof})
            stack.add({"u": graph.u, "start": graph.start[1:] + edges})
            stack.add({"parts": graph.parts + count, "coefficients": graph.coefficients})
        arrays = (stack[name] for name in ("start", "parts", "coefficients"))
        self.graph = Graph(stack["u"], stack.get("dof"), *arrays)
        self._kept: dict[tuple[tuple[int, float], ...], tuple[Array, Array]] = {}
        self._bytes = 0

    def numbers(self, rows: Rows, *terms: Array) -> list[Ids]:
        """Return terms of these rows' families as the graph numbers them."""
        first = np.array([self._first.get(name, 0) for name in rows["family"].tolist()], np.int64)
        return [np.where(one == NONE, NONE, one + first) for one in terms]

    def expand_links(self, sums: Sums) -> Sums:
        """Return ``graph.expand(sums)``, and keep it: two links meet in many pairs of labs."""
        if not len(sums.term):
            return sums
        if self._bytes > _KEPT_BYTES:
            self._kept, self._bytes = {}, 0
        owners, starts = np.unique(sums.owner, return_index=True)
        addends = list(zip(sums.term.tolist(), sums.coefficient.tolist(), strict=True))
        keys = [tuple(addends[a:b]) for a, b in pairwise([*starts.tolist(), len(addends)])]
        kept = self._kept
        if new := [at for at, key in enumerate(keys) if key not in kept]:
            owner, term, size = self.graph.expand(sums.only(np.isin(sums.owner, owners[new])))
            ends = pairwise([0, *owner.searchsorted(owners[new], "right").tolist()])
            for at, (a, b) in zip(new, ends, strict=True):
                kept[keys[at]] = term[a:b], size[a:b]
            self._bytes += term.nbytes + size.nbytes + _BYTES_OF_A_SUM * len(new)
        terms, sizes = zip(*map(kept.__getitem__, keys), strict=True)
        return Sums(owners.repeat(list(map(len, terms))), *map(np.concatenate, (terms, sizes)))
