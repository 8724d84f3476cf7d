"""From the collected terms to each DoE's propagated uncertainty, and to the table ``term``."""

import numpy as np
import polars as pl

from kcdb.analysis.model.sizes import stability
from kcdb.analysis.terms import Kind, Terms, ids
from kcdb.stats.coverage import effective_dof
from kcdb.stats.propagation import NONE, Floats, Ids, Sums, covariances, spans

# The errors that the methods add. The error model correlates the inputs themselves.
_OF_METHODS = (Kind.INSTABILITY, Kind.BETWEEN_LAB, Kind.REFERENCE, Kind.LINK, Kind.CONSTRAINT)


def _settle_instabilities(terms: Terms, points: pl.DataFrame) -> None:
    """A pair's instability is a fraction of the reference value, which is known only now."""
    half = pl.when(pl.col("stability_in") == "pairs").then(stability() * 0.5**0.5)
    unstable = np.flatnonzero(terms["kind"] == Kind.INSTABILITY)
    u = points.select(half).to_series().to_numpy()[terms["p"][unstable]]
    terms["u"][unstable] = np.where(np.isnan(u), terms["u"][unstable], u)


def _correlate_artefacts(terms: Terms, parts: pl.DataFrame) -> None:
    """Correlate each error in an overall DoE with the same error for the other artefacts."""
    in_parts = np.isin(terms["p"], parts["part"].to_numpy()) & np.isin(terms["kind"], _OF_METHODS)
    chosen = np.flatnonzero(in_parts & (terms["u"] > 0))
    rows = pl.DataFrame({name: terms[name][chosen] for name in ("p", "kind", "entry_id")})
    alike = ["whole", "kind", "entry_id", "nth"]
    rows = (
        rows.with_columns(term=chosen, nth=pl.int_range(pl.len()).over("p", "kind", "entry_id"))
        .join(parts.select(p="part", whole="p", r="overall_correlation"), on="p")
        # What a link states is one number for all artefacts.
        .with_columns(
            r=pl.when(pl.col("kind").is_in([int(Kind.LINK), int(Kind.CONSTRAINT)]))
            .then(1.0)
            .otherwise("r")
        )
        .filter(pl.len().over(alike) > 1, pl.col("r") > 0)
        .sort(*alike, "p")
    )
    group = rows.select(group=pl.struct(alike).rle_id())
    terms.share(ids(rows, "term"), ids(group, "group"), rows["r"].to_numpy())


class Propagation:
    """The finished graph. A family's terms are numbered alike in whatever batch it is."""

    def __init__(self, terms: Terms, points: pl.DataFrame, parts: list[pl.DataFrame]) -> None:
        _settle_instabilities(terms, points)
        if parts:
            _correlate_artefacts(terms, pl.concat(parts))
        ranked = points.select("p", "family").sort("family", "p")
        rank = np.argsort(ids(ranked, "p"))
        self._terms, self._points = terms, points
        self._order = rank[terms["p"]].argsort(kind="stable")
        self.graph, self._number = terms.graph(self._order)
        family = ids(ranked.select(pl.col("family").rle_id()), "family")[rank]
        sizes = np.bincount(family[terms["p"]])
        self._local = np.append(spans(0 * sizes, sizes), NONE)

    def terms(self, frame: pl.DataFrame, name: str) -> Ids:
        """Return a column of terms as the graph numbers them."""
        return self._number[ids(frame, name)]

    def stored(self, frame: pl.DataFrame, *names: str) -> pl.DataFrame:
        """Number these columns' terms as the table ``term`` does: from 0 in each family."""
        return frame.with_columns(
            _or_null(name, self._local[self.terms(frame, name)]) for name in names
        )

    def propagated_u(self, rows: pl.DataFrame, *shared: str) -> list[Floats]:
        """Return the u of each row's ``lab_term`` plus another of its terms, for each of those."""
        labs = self.graph.expand(Sums.of((self.terms(rows, "lab_term"), 1)))
        variances = (self.graph.variances_with(labs, self.terms(rows, name)) for name in shared)
        return [np.sqrt(variance) for variance in variances]

    def dofs(self, rows: pl.DataFrame, name: str) -> pl.Series:
        """Return the effective degrees of freedom of a column of terms, or null for infinity."""
        if self.graph.dof is None:
            return pl.Series([None], dtype=pl.Float64).new_from_index(0, rows.height)
        sums = Sums.of((self.terms(rows, name), 1))
        noise = self.graph.noise(sums, rows.height)
        dof = effective_dof(self.graph.variances(sums, rows.height), noise)
        return pl.Series(np.where(np.isinf(dof), np.nan, dof), nan_to_null=True)

    def covariances(self, rows: pl.DataFrame, name: str) -> Floats:
        """Return the covariance matrix of a column of terms."""
        loadings = self.graph.loadings(Sums.of((self.terms(rows, name), 1)))
        return np.asarray(covariances(loadings, (1, rows.height))[0])

    def link_tests(self, labs: pl.DataFrame) -> pl.DataFrame:
        """Return χ² of the link labs' offsets about their GLS mean, whichever weights a link has.

        An offset is a lab's DoE in the target minus its DoE here. Only differences of offsets
        count. A between-lab variance is left out: it describes the labs' biases, not a change in
        one.
        """
        graph = self.graph.without(self._terms["kind"][self._order] == Kind.BETWEEN_LAB)
        tests = [pl.DataFrame(schema={"p": pl.Int64, "chi2": pl.Float64, "dof": pl.Int32})]
        labs = labs.with_columns(n=pl.len().over("p"), parts=pl.col("p").n_unique().over("real_p"))
        for (n, parts), rows in labs.sort("real_p", "p", "lab").group_by("n", "parts"):
            # The parts of a complex link are tested together, each against its own first lab.
            others = np.flatnonzero(np.arange(n * parts) % n)
            firsts = others - others % n
            there, here, offset = (
                column.reshape(-1, n * parts)
                for column in (
                    self.terms(rows, "target_term"),
                    self.terms(rows, "lab_term"),
                    rows["lab_offset"].to_numpy(),
                )
            )
            signs = ((there, others, 1), (there, firsts, -1), (here, others, -1), (here, firsts, 1))
            gaps = Sums.of(*((term[:, lab].ravel(), sign) for term, lab, sign in signs))
            covariance = covariances(graph.loadings(gaps), (len(here), len(others)))
            y = offset[:, others] - offset[:, firsts]
            chi2 = (y[:, None] @ np.linalg.pinv(covariance, hermitian=True) @ y[:, :, None]).ravel()
            tested = pl.DataFrame({"p": ids(rows, "p")[::n], "chi2": chi2.repeat(parts)})
            tests.append(tested.with_columns(dof=pl.lit(len(others), pl.Int32)))
        return pl.concat(tests)

    def parts_cov(self, real: pl.DataFrame, imag: pl.DataFrame, shared: str) -> Floats:
        """Return the covariance of each DoE's two parts: ``lab_term`` plus ``shared`` in each."""
        both = (
            np.column_stack([self.terms(real, name), self.terms(imag, name)]).ravel()
            for name in ("lab_term", shared)
        )
        loadings = self.graph.loadings(Sums.of(*((terms, 1) for terms in both)))
        return np.asarray(covariances(loadings, (real.height, 2))[:, 0, 1])

    def table(self) -> pl.DataFrame:
        """Return a row for each term, sorted by family and number."""
        graph, order, terms = self.graph, self._order, self._terms
        places = self._points.select("comparison", "family", "point_id")[terms["p"][order]]
        edges = pl.DataFrame(
            {"parts": self._local[graph.parts].astype(np.int32), "coefficients": graph.coefficients}
        )
        owners = np.arange(terms.count).repeat(np.diff(graph.start))
        table: pl.DataFrame = places.with_columns(
            pl.Series("term_id", self._local[:-1], pl.Int32),
            _or_null("entry_id", terms["entry_id"][order]),
            pl.Series("kind", [kind.name.lower() for kind in Kind]).gather(terms["kind"][order]),
            pl.Series("u", graph.u),
            pl.Series("dof", terms["dof"][order]).replace(np.inf, None),
            *as_lists(edges, owners, terms.count),
        )
        return table


def _or_null(name: str, numbers: Ids) -> pl.Series:
    column = pl.Series(name, numbers.astype(np.int32))
    return column.set(column == NONE, None)


def as_lists(items: pl.DataFrame, owners: Ids, count: int) -> pl.DataFrame:
    """Gather items into a row of lists for each of ``count`` owners. One with no item has null.

    ``owners`` holds each item's owner, in ascending order.
    """
    grouped = items.with_columns(owner=pl.Series(owners).set_sorted())
    grouped = grouped.group_by("owner", maintain_order=True).agg(pl.all())
    place = np.full(count, NONE)
    place[grouped["owner"].to_numpy()] = np.arange(grouped.height)
    return grouped.drop("owner").select(pl.all().gather(_or_null("place", place)))
