"""An evaluation's arrays as rows: one for each result, or one for each ordered pair."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.points import Points
from kcdb.stats.conventions import Convention
from kcdb.stats.outcome import Consensus
from kcdb.stats.sample import Floats, Indices

# An interval can end exactly at zero, and rounding must not then decide the verdict.
_EN_LIMIT = 1 + 1e-9

# Column, and the field of a Consensus that fills it.
_FIGURES = {
    "weight": "weights",
    "d": "d",
    "d_u": "u_d",
    "expanded_u": "expanded_d",
    "expanded_u_mc_error": "mc_error_d",
    "reference": "value",
    "reference_u": "u",
    "reference_expanded_u": "expanded_u",
    "reference_mc_error": "mc_error",
    "tau": "tau",
    "chi2": "chi2",
    "dof": "dof",
    "p_value": "p_value",
}


@dataclass(frozen=True)
class Evaluated:
    """The answers for the points that have one number of results."""

    rows: Indices
    found: Consensus
    rivals: dict[int, list[Indices]]
    """Where ``lcs`` dropped labs: the rows that each other subset of its size would drop."""


def lab_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return each result with its degree of equivalence and its point's reference value."""
    size = len(points.x)
    figures = {name: np.empty(size) for name in (*_FIGURES, "other_subsets")}
    used = np.empty(size, dtype=bool)
    for part in parts:
        used[part.rows] = part.found.used
        for name, field in _FIGURES.items():
            figures[name][part.rows] = getattr(part.found, field).reshape(len(part.rows), -1)
        figures["other_subsets"][part.rows] = 0 if convention.method == "lcs" else np.nan
        for point, rivals in part.rivals.items():
            figures["other_subsets"][part.rows[point]] = len(rivals)

    places = ("outside the reference value", "inside the reference value")
    words, choice = [f"{place}; {convention}" for place in places], used.astype(np.uint32)
    if convention.method == "mean" and not convention.bootstrap:
        sources = ("the stated uncertainties", "the scatter")
        words = [f"{text}; u(reference) from {source}" for source in sources for text in words]
        choice[figures["tau"] > 0] += 2
    frame = points.frame.with_columns(
        *_nullable(figures), included=used, convention=pl.Series(words).gather(choice)
    )
    return frame.select(
        *("point", "lab", "date", "value", pl.col("u").alias("value_u"), "unit", "included"),
        *("weight", "d", "d_u", "expanded_u", *_verdict()),
        *("reference", "reference_u", "reference_expanded_u", "tau", "chi2"),
        *(pl.col("dof").cast(pl.Int64), "p_value", pl.col("other_subsets").cast(pl.Int64)),
        *("reference_mc_error", "expanded_u_mc_error"),
        *(pl.lit(convention.method).alias("method"), "convention", "row"),
    )


def pair_rows(points: Points, parts: list[Evaluated], convention: Convention) -> pl.DataFrame:
    """Return every ordered pair of results at a point, as the first less the second."""
    frames = []
    for part in parts:
        pairs = part.found.pairs
        assert pairs is not None
        a, b = np.nonzero(~np.eye(part.rows.shape[1], dtype=bool))
        figures = {
            "d": pairs.d,
            "d_u": pairs.u,
            "expanded_u": pairs.expanded_u,
            "expanded_u_mc_error": pairs.mc_error,
        }
        columns = _nullable({name: array[:, a, b].ravel() for name, array in figures.items()})
        ends = {"a": part.rows[:, a].ravel(), "b": part.rows[:, b].ravel()}
        frames.append(pl.DataFrame(ends).with_columns(columns))
    frame = pl.concat(frames).sort("a", "b")

    def of(end: str, name: str) -> pl.Series:
        return points.frame[name].gather(frame[end])

    # No reference value enters a pair, so neither leaving one out nor the median's draws do.
    rule = replace(convention, leave_one_out=False)
    if rule.method == "median":
        rule = replace(rule, method="weighted-mean")
    return frame.select(
        of("a", "point"),
        *(of(end, "lab").alias(f"lab_{end}") for end in "ab"),
        *("d", "d_u", "expanded_u", of("a", "unit"), *_verdict(), "expanded_u_mc_error"),
        pl.lit(convention.method).alias("method"),
        pl.lit(str(rule)).alias("convention"),
        *(of(end, "row").alias(f"row_{end}") for end in "ab"),
    )


def _nullable(figures: dict[str, Floats]) -> list[pl.Series]:
    return [pl.Series(name, array, nan_to_null=True) for name, array in figures.items()]


def _verdict() -> tuple[pl.Expr, pl.Expr]:
    en = pl.when(pl.col("expanded_u") > 0).then(pl.col("d") / pl.col("expanded_u"))
    return en.alias("en"), (en.abs() <= _EN_LIMIT).alias("equivalent")
