"""An evaluation's arrays as rows: one for each result, or one for each ordered pair."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.inputs import Points
from kcdb.equivalence import collected, degrees, intervals, pairs
from kcdb.equivalence.intervals import SIDES
from kcdb.stats.conventions import Convention
from kcdb.stats.coverage import coverage_factor
from kcdb.stats.estimators import DEFAULT
from kcdb.stats.outcome import Consensus
from kcdb.stats.sample import Floats, Indices
from kcdb.vocabulary.columns import polars_schema

# What the NIST Decision Tree's tests say of each point, beside the answers of all methods.
DECISION_COLUMNS = polars_schema("homogeneity_p shape_p symmetry_p tree_model tree_method")
# Column, and the field of a Consensus that fills it.
_FIELDS = {
    "weight": "weights",
    "d": "d",
    "d_u": "u_d",
    "expanded_u": "expanded_d",
    "expanded_u_neg": "expanded_d_neg",
    "expanded_u_pos": "expanded_d_pos",
    "expanded_u_mc_error": "mc_error_d",
    "reference": "value",
    "reference_u": "u",
    "reference_expanded_u": "expanded_u",
    "reference_mc_error": "mc_error",
    "robust_sd": "robust_sd",
    "tau": "tau",
    "chi2": "chi2",
    "dof": "dof",
    "p_value": "p_value",
}
_PLACES = ("outside the reference value", "inside the reference value")
_OWN = "against the reference value of the lab's own artefact"
# The names that a store uses follow the columns of the first release, which keep their order.
LAB_COLUMNS = [
    "point",
    "lab",
    "date",
    "value",
    "value_u",
    "unit",
    "included",
    "weight",
    "d",
    "d_u",
    "expanded_u",
    "en",
    "equivalent",
    "reference",
    "reference_u",
    "reference_expanded_u",
    "tau",
    "chi2",
    "dof",
    "p_value",
    "other_subsets",
    "reference_mc_error",
    "expanded_u_mc_error",
    "method",
    "convention",
    "row",
    "in_reference",
    "u",
    "k",
    "expanded_u_neg",
    "expanded_u_pos",
    "robust_sd",
    "z",
    "zeta",
]
PAIR_COLUMNS = [
    "point",
    "lab_a",
    "lab_b",
    "d",
    "d_u",
    "expanded_u",
    "unit",
    "en",
    "equivalent",
    "expanded_u_mc_error",
    "method",
    "convention",
    "row_a",
    "row_b",
    "u",
    "k",
    "expanded_u_neg",
    "expanded_u_pos",
]


@dataclass(frozen=True)
class Evaluated:
    """The answers for the points that have one number of results."""

    rows: Indices
    consensus: Consensus
    rivals: Floats
    """For each point, how many other choices of results are as large as the estimator's."""


def _has_own_references(points: Points, convention: Convention) -> bool:
    return convention.estimator.is_given and bool(points.frame["is_own"][0])


def lab_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return each result with its degree of equivalence and its reference value."""
    size = len(points.x)
    numbers = {name: np.empty(size) for name in (*_FIELDS, "other_subsets")}
    used, variant = np.empty(size, dtype=bool), np.empty(size, dtype=np.intp)
    for part in parts:
        used[part.rows], variant[part.rows] = part.consensus.used, part.consensus.variant[:, None]
        for name, field in _FIELDS.items():
            numbers[name][part.rows] = getattr(part.consensus, field).reshape(len(part.rows), -1)
        numbers["other_subsets"][part.rows] = part.rivals[:, None]

    places = _PLACES
    if _has_own_references(points, convention):
        places = (_OWN, _OWN)
        numbers["reference"] = points.frame["given"].to_numpy()
        numbers["reference_u"] = points.frame["given_u"].to_numpy()
        k_of_reference = coverage_factor(convention.coverage)
        numbers["reference_expanded_u"] = numbers["reference_u"] * k_of_reference
    words = [
        "; ".join(filter(None, (place, str(convention), "" if convention.bootstrap else more)))
        for more in convention.estimator.variants
        for place in places
    ]
    frame = points.frame.with_columns(
        *_nullable(numbers), included=used, convention=pl.Series(words).gather(2 * variant + used)
    )
    # An estimator gives its own interval. Its k also expands the sides that a source has stated.
    k = intervals.ratio(pl.col("expanded_u"), pl.col("d_u"))
    rows = frame.lazy().with_columns(
        *(
            pl.coalesce(f"expanded_u_{side}", k * degrees.doe_on_side(pl.col("d_u"), side))
            for side in SIDES
        ),
        pl.col("dof", "other_subsets").cast(pl.Int64),
        d=intervals.wrapped(pl.col("d"), pl.col("period")),
        has_stated_sides=pl.col("u_neg").is_not_null(),
        value_u="u",
        u="d_u",
        k=k,
        in_reference="included",
        method=pl.lit(convention.method),
    )
    return collected(degrees.with_scores(intervals.with_verdict(rows)).select(LAB_COLUMNS))


def _estimators_pairs(parts: list[Evaluated]) -> pl.DataFrame:
    """Return the two results of each ordered pair, and what the estimator says of its interval."""
    frames = []
    for part in parts:
        of_pairs = part.consensus.pairs
        assert of_pairs is not None
        a, b = np.nonzero(~np.eye(part.rows.shape[1], dtype=bool))
        numbers = {
            "estimators_u": of_pairs.u[:, a, b].ravel(),
            "estimators_expanded_u": of_pairs.expanded_u[:, a, b].ravel(),
            "expanded_u_mc_error": of_pairs.mc_error[:, a, b].ravel(),
        }
        ends = pl.DataFrame({"a": part.rows[:, a].ravel(), "b": part.rows[:, b].ravel()})
        frames.append(ends.with_columns(_nullable(numbers)))
    return pl.concat(frames).sort("a", "b")


def _pair_terms(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return what each result brings to its pairs."""
    numbers = {"d": np.empty(len(points.x)), "pair_u": np.empty(len(points.x))}
    for part in parts:
        numbers["d"][part.rows] = part.consensus.d
        numbers["pair_u"][part.rows] = part.consensus.pair_u
    return points.frame.with_columns(_nullable(numbers)).select(
        "point",
        "unit",
        "lab",
        "row",
        "period",
        # A reference value that the labs share cancels.
        d="d" if _has_own_references(points, convention) else "value",
        u="pair_u",
        **{f"u_{side}": intervals.on_side(pl.col("pair_u"), side) for side in SIDES},
    )


def pair_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return every ordered pair of results at a point, as the first minus the second."""
    chosen, terms = _estimators_pairs(parts), _pair_terms(points, parts, convention)
    ends = (pairs.as_end(terms[chosen[end]].lazy(), end) for end in "ab")
    met = pl.concat([chosen.lazy(), *ends], how="horizontal")
    u_a, u_b, estimators_u = pl.col("u_a"), pl.col("u_b"), pl.col("estimators_u")
    # A bootstrap draws each pair's u, which then tells the covariance of its two results.
    covariance = (u_a**2 + u_b**2 - estimators_u**2) / 2 if convention.bootstrap else 0.0
    rows = pairs.subtract(
        met.with_columns(common_u=0.0, covariance=covariance, period="period_a"), with_parts=False
    )
    k = intervals.ratio(pl.col("estimators_expanded_u"), estimators_u)
    rows = intervals.expanded(rows, k.fill_null(float(coverage_factor(convention.coverage))))
    rows = intervals.with_verdict(rows.with_columns(has_stated_sides=pl.col("u_neg").is_not_null()))

    # No shared reference value enters a pair, so neither do the rules and draws that concern it.
    rule = replace(convention, leave_one_out=False, inside="correlated")
    if rule.estimator.is_random:
        rule = replace(rule, method=DEFAULT)
    rows = rows.with_columns(
        point="point_a",
        unit="unit_a",
        d_u="u",
        method=pl.lit(convention.method),
        convention=pl.lit(str(rule)),
    )
    return collected(rows.select(PAIR_COLUMNS))


def identity(rows: pl.DataFrame) -> pl.Expr:
    """Return what tells each result, or each pair, from the others under any method."""
    names = ["point", *(("lab", "row") if "lab" in rows else ("lab_a", "lab_b", "row_a", "row_b"))]
    # With labs across the top of a table, one row can hold two results of a lab.
    return pl.struct(*names, repeat=pl.int_range(pl.len()).over("method", *names))


def _nullable(numbers: dict[str, Floats]) -> list[pl.Series]:
    return [pl.Series(name, array, nan_to_null=True) for name, array in numbers.items()]
