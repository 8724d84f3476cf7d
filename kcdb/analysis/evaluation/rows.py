"""An evaluation's arrays as rows: one for each result, or one for each ordered pair."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.inputs import Points
from kcdb.analysis.reference.values import side
from kcdb.stats import verdict
from kcdb.stats.conventions import Convention
from kcdb.stats.coverage import coverage_factor
from kcdb.stats.estimators import DEFAULT
from kcdb.stats.outcome import Consensus
from kcdb.stats.sample import Floats, Indices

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
_U = pl.col("d_u")
# The names that a store uses. They follow the columns of the first release, which keep their order.
_K = pl.when(_U > 0).then(pl.col("expanded_u") / _U)
_SHARED = (_U.alias("u"), _K.alias("k"))
_SIDES = {"expanded_u_neg": "neg", "expanded_u_pos": "pos"}


@dataclass(frozen=True)
class Evaluated:
    """The answers for the points that have one number of results."""

    rows: Indices
    found: Consensus
    rivals: Floats
    """For each point, how many other choices of results are as large as the estimator's."""


def lab_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return each result with its degree of equivalence and its reference value."""
    size = len(points.x)
    numbers = {name: np.empty(size) for name in (*_FIELDS, "other_subsets")}
    used, variant = np.empty(size, dtype=bool), np.empty(size, dtype=np.intp)
    for part in parts:
        used[part.rows], variant[part.rows] = part.found.used, part.found.variant[:, None]
        for name, field in _FIELDS.items():
            numbers[name][part.rows] = getattr(part.found, field).reshape(len(part.rows), -1)
        numbers["other_subsets"][part.rows] = part.rivals[:, None]

    places = _PLACES
    if convention.estimator.is_given and points.frame["is_own"][0]:
        places = (_OWN, _OWN)
        numbers["reference"], numbers["reference_u"], numbers["reference_expanded_u"] = (
            points.frame["given"].to_numpy(),
            spread := points.frame["given_u"].to_numpy(),
            spread * coverage_factor(convention.coverage),
        )
    words = [
        "; ".join(filter(None, (place, str(convention), "" if convention.bootstrap else more)))
        for more in convention.estimator.variants
        for place in places
    ]
    frame = points.frame.with_columns(
        *_nullable(numbers), included=used, convention=pl.Series(words).gather(2 * variant + used)
    )
    share = 1 - pl.col("weight").fill_null(0.0)
    frame = frame.with_columns(
        pl.coalesce(column, _K * side("d_u", name, share)) for column, name in _SIDES.items()
    )
    d, robust_sd = pl.col("d"), pl.col("robust_sd")
    return frame.select(
        *("point", "lab", "date", "value", pl.col("u").alias("value_u"), "unit", "included"),
        *("weight", "d", "d_u", "expanded_u"),
        *_verdict("u_neg"),
        *("reference", "reference_u", "reference_expanded_u", "tau", "chi2"),
        *(pl.col("dof").cast(pl.Int64), "p_value", pl.col("other_subsets").cast(pl.Int64)),
        *("reference_mc_error", "expanded_u_mc_error"),
        *(pl.lit(convention.method).alias("method"), "convention", "row"),
        *(pl.col("included").alias("in_reference"), *_SHARED),
        *("expanded_u_neg", "expanded_u_pos", "robust_sd", (d / robust_sd).alias("z")),
        pl.when(robust_sd.is_not_null()).then(d / _U).alias("zeta"),
    )


def pair_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return every ordered pair of results at a point, as the first minus the second."""
    frames = []
    for part in parts:
        pairs = part.found.pairs
        assert pairs is not None
        a, b = np.nonzero(~np.eye(part.rows.shape[1], dtype=bool))
        numbers = {
            "d": pairs.d,
            "d_u": pairs.u,
            "expanded_u": pairs.expanded_u,
            "expanded_u_mc_error": pairs.mc_error,
        }
        columns = _nullable({name: array[:, a, b].ravel() for name, array in numbers.items()})
        ends = {"a": part.rows[:, a].ravel(), "b": part.rows[:, b].ravel()}
        frames.append(pl.DataFrame(ends).with_columns(columns))
    frame = pl.concat(frames).sort("a", "b")

    def of(end: str, name: str) -> pl.Series:
        return points.frame[name].gather(frame[end])

    def wider(end: str, name: str) -> pl.Series:
        """Return how much more variance a result has on one side than its u gives."""
        return of(end, f"u_{name}") ** 2 - of(end, "u") ** 2

    # A result's upper side is the lower side of the pair in which it is subtracted.
    for (column, name), other in zip(_SIDES.items(), ("pos", "neg"), strict=True):
        more = pl.DataFrame({"a": wider("a", name), "b": wider("b", other)})
        both = more.select(
            pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()))
        )
        frame = frame.with_columns((_K * (_U**2 + both.to_series()).clip(0).sqrt()).alias(column))

    # No shared reference value enters a pair, so neither do the rules and draws that concern it.
    rule = replace(convention, leave_one_out=False, inside="correlated")
    if rule.estimator.is_random:
        rule = replace(rule, method=DEFAULT)
    return frame.select(
        of("a", "point"),
        *(of(end, "lab").alias(f"lab_{end}") for end in "ab"),
        *("d", "d_u", "expanded_u", of("a", "unit"), *_verdict("expanded_u_neg")),
        "expanded_u_mc_error",
        pl.lit(convention.method).alias("method"),
        pl.lit(str(rule)).alias("convention"),
        *(of(end, "row").alias(f"row_{end}") for end in "ab"),
        *_SHARED,
        *_SIDES,
    )


def identity(rows: pl.DataFrame) -> pl.Expr:
    """Return what tells each result, or each pair, from the others under any method."""
    names = ["point", *(("lab", "row") if "lab" in rows else ("lab_a", "lab_b", "row_a", "row_b"))]
    # With labs across the top of a table, one row can hold two results of a lab.
    return pl.struct(*names, repeat=pl.int_range(pl.len()).over("method", *names))


def _nullable(numbers: dict[str, Floats]) -> list[pl.Series]:
    return [pl.Series(name, array, nan_to_null=True) for name, array in numbers.items()]


def _verdict(stated_side: str) -> tuple[pl.Expr, pl.Expr]:
    """``stated_side`` is a column that is filled where a source gave an asymmetric interval."""
    d, whole, neg, pos = map(pl.col, ("d", "expanded_u", *_SIDES))
    return (
        verdict.en(d, whole, neg, pos, pl.col(stated_side).is_not_null()).alias("en"),
        verdict.equivalent(d, whole, neg, pos).alias("equivalent"),
    )
