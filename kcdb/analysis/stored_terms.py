"""The table ``term`` as a graph again, and from it the flat errors that pairs are built from."""

import numpy as np
import polars as pl

from kcdb.analysis.derived import schema
from kcdb.analysis.frames import Frames, attach, conform
from kcdb.analysis.propagation import as_lists
from kcdb.analysis.terms import Kind, ids
from kcdb.stats.propagation import Graph, Ids, Sums

_POINT = ["comparison", "point_id"]
_ROOT_POINT = ["family", "root_point_id"]


class StoredTerms:
    """Whole families' rows of ``term``. In the graph, a term's number is that of its row."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._term_id, self._kind = rows["term_id"].to_numpy(), rows["kind"]
        starts = np.flatnonzero(self._term_id == 0)
        self._first_of_family = dict(zip(rows["family"][starts], starts.tolist(), strict=True))
        counts = rows["parts"].list.len().fill_null(0).to_numpy()
        first = np.arange(rows.height) - self._term_id
        parts, coefficients = (
            rows[name].explode(empty_as_null=False, keep_nulls=False).to_numpy()
            for name in ("parts", "coefficients")
        )
        self.graph = Graph(
            u=rows["u"].to_numpy(),
            dof=rows["dof"].fill_null(np.inf).to_numpy() if rows["dof"].count() else None,
            start=np.concatenate([[0], counts.cumsum(dtype=np.int64)]),
            parts=parts + first.repeat(counts),
            coefficients=coefficients,
        )

    def numbers(self, rows: pl.DataFrame, name: str) -> Ids:
        """Return a column of terms, each of its row's family, as the graph numbers them."""
        first = pl.col("family").replace_strict(
            self._first_of_family, default=None, return_dtype=pl.Int64
        )
        return ids(rows.select(pl.col(name) + first), name)

    def without(self, kind: Kind) -> Graph:
        return self.graph.without((self._kind == kind.name.lower()).to_numpy())

    def flat(self, sums: Sums, count: int, graph: Graph | None = None) -> pl.DataFrame:
        """Return ``sources`` and ``loadings`` of each of ``count`` sums. A source is a term_id."""
        owner, term, loadings = (graph or self.graph).loadings(sums)
        items = {"sources": self._term_id[term], "loadings": loadings}
        return as_lists(pl.DataFrame(items), owner, count)

    def of_degree(self, row: pl.DataFrame, shared: str) -> pl.DataFrame:
        """Return each ``source`` of one DoE's error, with its ``loading``.

        The error is the row's ``lab_term`` plus its ``own_term`` or its ``linked_term``.
        """
        error = Sums.of((self.numbers(row, "lab_term"), 1), (self.numbers(row, shared), 1))
        lists = self.flat(error, 1).select(source="sources", loading="loadings")
        return lists.explode("source", "loading", keep_nulls=False)

    def strict_u(self, rows: pl.DataFrame) -> pl.Series:
        """Return the u of ``lab_term`` plus ``shared``, with τ only as it is in ``reference``.

        It is null where τ makes no difference.
        """
        labs, shared, reference = (
            self.numbers(rows, n) for n in ("lab_term", "shared", "reference")
        )
        graphs, nothing = (self.graph, self.without(Kind.BETWEEN_LAB)), Sums.of((labs[:0], 1))
        whole, bare = (g.variances_with(g.expand(Sums.of((labs, 1))), shared) for g in graphs)
        with_tau, without_tau = (graph.variances_with(nothing, reference) for graph in graphs)
        strict = bare + (with_tau - without_tau) / rows["to_root"].to_numpy() ** 2
        return pl.Series(np.where(bare < whole, np.sqrt(strict), np.nan), nan_to_null=True)


def _point_errors(degree: pl.DataFrame, terms: StoredTerms) -> pl.DataFrame:
    """Return the error that a point's linked DoEs share.

    That of the root's reference value is taken out, also where ``constraint_u`` states it. It is in
    every DoE at that point of the root, so it cancels in every pair, and it would make each list
    as long as the root has labs.
    """
    points = degree.select(*_POINT, *_ROOT_POINT, "to_root", "linked_term").unique(_POINT)
    points = points.filter(pl.col("root_point_id").is_not_null()).sort(_POINT)
    roots = points.filter(
        pl.col("comparison") == pl.col("family"), pl.col("point_id") == pl.col("root_point_id")
    )
    points = attach(points, roots.select(*_ROOT_POINT, root_term="linked_term"), _ROOT_POINT)
    sums = Sums.of(
        (terms.numbers(points, "linked_term"), 1),
        (terms.numbers(points, "root_term"), -1 / points["to_root"].to_numpy()),
    )
    errors = points.select("comparison", "family", "point_id").hstack(
        terms.flat(sums, points.height, terms.without(Kind.CONSTRAINT))
    )
    return conform(errors.drop_nulls("sources"), schema("point_error"))


def flat_errors(degree: pl.DataFrame, term: pl.DataFrame) -> Frames:
    """Return rows of ``degree`` with their labs' own errors, and their ``point_error``."""
    terms = StoredTerms(term)
    own = terms.flat(Sums.of((terms.numbers(degree, "lab_term"), 1)), degree.height)
    return {"degree": degree.with_columns(own), "point_error": _point_errors(degree, terms)}
