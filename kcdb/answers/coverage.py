"""The coverage factor k of each reference value, DoE and pair, for a coverage probability.

It is Student's t at the effective degrees of freedom, unless the comparison's estimator has a
distribution of its own. The analysis is imported late, since no other query needs it.
"""

import numpy as np
import polars as pl

from kcdb.answers.served_points import method_of
from kcdb.equivalence.degrees import stored_side
from kcdb.equivalence.intervals import SIDES
from kcdb.equivalence.pairs import IS_WITHIN, to_pair_unit
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.coverage import coverage_factor, effective_dof, ellipse_factor
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.sample import Floats

# From this version of the methods on, a term's dof holds for its parts too.
_ONE_ERROR_MODEL = 4


def _own_intervals(snapshot: Snapshot, name: str, coverage: float, *, pairs: bool) -> pl.DataFrame:
    """Run a comparison's estimator again, for its own intervals as multiples of u."""
    from kcdb.analysis.pipeline import TABLES_READ, own_intervals

    record = {table: snapshot.read(table, pl.col("comparison") == name) for table in TABLES_READ}
    return own_intervals(record, coverage, pairs=pairs)


def _has_own_intervals(snapshot: Snapshot, name: str) -> bool:
    method = method_of(snapshot, name)
    if method["reference_method"] not in NAMES:
        return False
    declared = estimator(method["reference_method"])
    is_gaussian = declared.is_inverse_variance and method["doe_inside"] == "correlated"
    return not (declared.is_given or is_gaussian)


def of_references(snapshot: Snapshot, rows: pl.DataFrame, coverage: float) -> pl.Series:
    """Return ``k`` for one comparison's reference values."""
    k = pl.Series("k", coverage_factor(coverage, rows["reference_dof"].to_numpy()))
    computed = rows.filter(pl.col("method") != "published", pl.col("value_imag").is_null())
    if computed.is_empty() or not _has_own_intervals(snapshot, computed["comparison"][0]):
        return k
    factors = _own_intervals(snapshot, computed["comparison"][0], coverage, pairs=False)
    rows = rows.join(factors.unique("point_id"), on="point_id", how="left", maintain_order="left")
    return rows["reference_k"].fill_null(k).alias("k")


def _noise(snapshot: Snapshot, rows: pl.DataFrame, addends: dict[str, pl.Expr]) -> Floats:
    """Return what limits the degrees of freedom of each row's sum of columns of terms."""
    families = rows["family"].unique()
    if snapshot.terms_of(families, pl.col("dof").is_not_null()).is_empty():
        return np.zeros(rows.height)
    from kcdb.analysis.stored_terms import StoredTerms
    from kcdb.stats.propagation import Sums

    terms = StoredTerms(snapshot.terms_of(families))
    factors = rows.with_columns(**addends)
    sums = Sums.of(*((terms.numbers(rows, name), factors[name].to_numpy()) for name in addends))
    is_nested = snapshot.manifest.method_version >= _ONE_ERROR_MODEL
    return terms.graph.noise(sums, rows.height, is_nested=is_nested)


def of_degrees(snapshot: Snapshot, rows: pl.DataFrame, basis: str, coverage: float) -> pl.DataFrame:
    """Add ``k`` to one comparison's rows, and the sides of their estimator's intervals."""
    if rows["pair_d_imag"].count():
        return rows.with_columns(k=ellipse_factor(coverage))
    if not rows["lab_term"].count():
        return rows.with_columns(k=float(coverage_factor(coverage)))
    name, family = rows["comparison", "family"].row(0)
    # A root's linked DoE is its own one.
    is_own = basis == "own" or name == family
    shared = "own_term" if is_own else "linked_term"
    noise = _noise(snapshot, rows, {"lab_term": pl.lit(1.0), shared: pl.lit(1.0)})
    dof = effective_dof(rows[f"{stored_side(basis)}_propagated_u"].to_numpy() ** 2, noise)
    rows = rows.with_columns(k=coverage_factor(coverage, dof))
    if not (is_own and _has_own_intervals(snapshot, name)):
        return rows
    factors = _own_intervals(snapshot, name, coverage, pairs=False)
    rows = rows.join(
        factors, on=["point_id", "entry_id"], how="left", suffix="_exact", maintain_order="left"
    )
    u = f"{stored_side(basis)}_u"
    return rows.with_columns(k=pl.coalesce("k_exact", "k")).with_columns(
        (pl.col(f"k_{side}") * pl.col(u) / pl.col("k"))
        .fill_null(pl.col(f"{u}_{side}"))
        .alias(f"{u}_{side}")
        for side in SIDES
    )


def _has_wide_pairs(snapshot: Snapshot, name: str) -> bool:
    """Whether a posterior of τ widens the tails of a comparison's pairs."""
    method = method_of(snapshot, name)["reference_method"]
    return method in NAMES and estimator(method).computed_by == "quadrature"


def of_pairs(snapshot: Snapshot, met: pl.DataFrame, coverage: float) -> pl.DataFrame:
    """Add ``k`` to meetings that have the ``variance`` of their errors."""
    addends = {}
    for end, sign in (("a", 1), ("b", -1)):
        factor = sign * to_pair_unit(end)
        addends[f"lab_term_{end}"] = factor
        addends[f"linked_term_{end}"] = pl.when(IS_WITHIN).then(0.0).otherwise(factor)
    noise = _noise(snapshot, met.with_columns(family="family_a"), addends)
    dof = effective_dof(met["variance"].to_numpy(), noise)
    of_ellipse = pl.when(pl.col("pair_d_imag_a").is_not_null()).then(ellipse_factor(coverage))
    met = met.with_columns(k=of_ellipse.otherwise(pl.Series(coverage_factor(coverage, dof))))
    computed = met.filter(IS_WITHIN, pl.col("lab_term_a").is_not_null())
    for name in computed["comparison_a"].unique():
        if _has_wide_pairs(snapshot, name):
            factors = _own_intervals(snapshot, name, coverage, pairs=True).fill_nan(None)
            factors = factors.with_columns(comparison_a=pl.lit(name), comparison_b=pl.lit(name))
            met = met.update(factors, on=factors.drop("k").columns)
    return met
