"""Pairs of given rows, as the macro ``pairs_of`` defines them. A test holds the two equal."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.answers import cautions, intervals, joint
from kcdb.answers.held import Degrees, Errors
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.propagation import NONE, Floats, Sums
from kcdb.stats.verdict import pair_u

_OF_BOTH = (
    *("comparison", "chain", "artefact", "point", "lab", "run", "to_root", "lab_term"),
    *("linked_term", "pair_d", "pair_u", "pair_u_neg", "pair_u_pos", "linked_d", "linked_u"),
    *("linked_u_neg", "linked_u_pos", "slot", "lab_size", "point_id", "entry_id"),
)
_OF_FIRST = (
    *("family", "origin", "unit", "root_unit", "scale", "linked_scale", "root_point"),
    *("root_point_id", "pair_common_u", "covariances"),
)
_SHOWN = (
    *("family", "point", "lab_a", "lab_b", "comparison_a", "comparison_b", *intervals.FIRST),
    *("equivalent", "path", "rule", "run_a", "run_b", "artefact_a", "artefact_b", "point_a"),
    *("point_b", "root_point", "basis", *intervals.LAST),
)


@lru_cache(maxsize=1 << 14)
def route(chain_a: str, chain_b: str) -> tuple[str, tuple[str, ...], str]:
    """Return the path between two comparisons, those whose links it takes, and where they meet.

    >>> route("C -> B -> A", "D -> B -> A")
    ('C -> B <- D', ('C', 'D'), 'B')
    """
    up, down = chain_a.split(" -> "), chain_b.split(" -> ")
    common = len(set(up) & set(down))
    up, top, down = up[:-common], up[-common], down[:-common]
    return " <- ".join([" -> ".join([*up, top]), *reversed(down)]), (*up, *down), top


def side_by_side(degrees: Degrees, a: NDArray[Any], b: NDArray[Any]) -> pl.DataFrame:
    """Return a row for each pair of rows, with the columns of each lab ending in _a and _b."""
    first, second = degrees.take(a, _OF_BOTH + _OF_FIRST), degrees.take(b, _OF_BOTH)
    first.columns = [f"{name}_a" if name in _OF_BOTH else name for name in first.columns]
    second.columns = [f"{name}_b" for name in second.columns]
    return first.hstack(second)


def pair_sums(both: pl.DataFrame, errors: Errors) -> tuple[Sums, Sums, NDArray[Any]]:
    """Return each pair's error as ``Graph.moments`` takes it."""
    across = (both["comparison_a"] != both["comparison_b"]).to_numpy()
    times_a, times_b = (np.where(across, both[f"to_root_{end}"].to_numpy(), 1) for end in "ab")
    names = [f"{kind}_term_{end}" for kind in ("lab", "linked") for end in "ab"]
    lab_a, lab_b, *linked = errors.numbers(both["family"], *(both[name] for name in names))
    link_a, link_b = (np.where(across, term, NONE) for term in linked)
    keys = (link_a + 1) * (len(errors.graph.u) + 1) + link_b
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    shared = Sums.of((link_a[first], times_a[first]), (link_b[first], -times_b[first]))
    return Sums.of((lab_a, times_a), (lab_b, -times_b)), shared, which


def _propagate(both: pl.DataFrame, errors: Errors | None) -> tuple[Floats, Floats]:
    """Return each pair's propagated u and its degrees of freedom, where the rows have terms."""
    if errors is None or not errors.first:
        return np.full(both.height, np.nan), np.full(both.height, np.inf)
    own, shared, which = pair_sums(both, errors)
    variance, noise = errors.graph.moments(own, both.height, shared, which)
    is_known = both["lab_term_a"].is_not_null().to_numpy()
    return np.where(is_known, np.sqrt(variance), np.nan), effective_dof(variance, noise)


@cache
def _steps(has_sides: bool) -> list[dict[str, pl.Expr]]:
    same, origin = pl.col("comparison_a") == pl.col("comparison_b"), pl.col("origin")
    is_joint = origin == "analysis"

    def either(within: str | pl.Expr | float, across: str | pl.Expr | float) -> pl.Expr:
        return pl.when(same).then(within).otherwise(across)

    def of(name: str, end: str) -> pl.Expr:
        return either(
            f"pair_{name}_{end}", pl.col(f"linked_{name}_{end}") * pl.col(f"to_root_{end}")
        )

    def d(end: str) -> pl.Expr:
        in_root = pl.col(f"comparison_{end}") == pl.col("family")
        return pl.when(in_root).then(f"pair_d_{end}").otherwise(of("d", end))

    between = pl.col("covariances").list.get(pl.col("slot_b") - 1, null_on_oob=True).fill_null(0.0)
    rule = (
        pl.when(is_joint)
        .then(pl.lit("joint fit: an analysis, not an official DoE"))
        .when(~same)
        .then(pl.lit("linked DoEs in quadrature"))
        .when(origin == "published")
        .then(pl.lit("printed DoEs in quadrature"))
        .when(pl.col("slot_a").is_not_null())
        .then(pl.lit("covariances of the fit"))
        .otherwise(pl.lit("rule of the comparison"))
    )
    size_a, size_b = pl.col("lab_size_a").fill_null(1.0), pl.col("lab_size_b").fill_null(1.0)
    mean_size = pl.when((size_a - size_b).abs() < 0.05 * (size_a + size_b)).then(
        (size_a + size_b) / 2
    )
    first = {
        "d": d("a") - d("b"),
        **{f"u_{end}": of("u", end) for end in "ab"},
        "common": either("pair_common_u", 0.0),
        "covariance": between * either(1.0, is_joint * pl.col("to_root_a") ** 2),
        "point": either("point_a", "root_point"),
        "unit": either("unit", "root_unit"),
        "size": either(pl.col("scale") * mean_size, pl.col("linked_scale") * pl.col("to_root_a")),
        "rule": rule,
    }
    u_a, u_b, *rest = map(pl.col, ("u_a", "u_b", "common", "covariance"))
    second = {"u": pair_u(u_a, u_b, *rest)}
    for side, other in (("u_neg", "u_pos"), ("u_pos", "u_neg")):
        a, b = of(side, "a"), of(other, "b")
        found = pair_u(a.fill_null(u_a), b.fill_null(u_b), *rest)
        asymmetric = pl.when(pl.coalesce(a, b).is_not_null()).then(found)
        second[side] = asymmetric if has_sides else pl.lit(None, pl.Float64)
    return [first, second, {"propagated_u": pl.when(is_joint).then("u").otherwise("propagated_u")}]


def _mixtures(snapshot: Snapshot) -> list[str]:
    """Return the comparisons in whose pairs a posterior of τ widens the tails."""
    methods = snapshot.whole("method")
    used = map(estimator, set(methods["reference_method"]).intersection(NAMES))
    names = [one.name for one in used if one.computed_by == "quadrature" and not one.reads_dof]
    return methods.filter(pl.col("reference_method").is_in(names))["comparison"].to_list()


def _with_mixtures(snapshot: Snapshot, both: pl.DataFrame, k: Floats, coverage: float) -> Floats:
    first = pl.col("comparison_a")
    within = both.with_row_index().filter(
        first == pl.col("comparison_b"), first.is_in(snapshot.remember(_mixtures))
    )
    for (name,), rows in within.group_by(first):
        exact = intervals.of_estimator(snapshot, name, coverage, pairs=True)
        rows = rows.join(exact, on=["point_id_a", "entry_id_a", "entry_id_b"])
        k[rows["index"].to_numpy()] = rows["k"].to_numpy()
    return k


def pairs(
    snapshot: Snapshot,
    both: pl.DataFrame,
    errors: Errors | None,
    basis: str,
    coverage: float | None,
) -> pl.DataFrame:
    """Return the pairs of rows that stand side by side, and say what bears on them."""
    propagated, dof = _propagate(both, errors)
    routes = list(map(route, both["chain_a"].to_list(), both["chain_b"].to_list()))
    k = coverage_factor(coverage, dof)
    if coverage is not None and errors is not None:
        k = _with_mixtures(snapshot, both, k, coverage)
    given = [
        pl.Series("propagated_u", propagated, nan_to_null=True),
        pl.Series("k", k),
        pl.Series("path", [path for path, _, _ in routes], pl.String),
        pl.Series("basis", [basis]).new_from_index(0, both.height),
    ]
    has_sides = any(both[f"{of}_u_neg_{end}"].count() for of in ("pair", "linked") for end in "ab")
    plan = both.hstack(given).lazy()
    for step in _steps(has_sides):
        plan = plan.with_columns(**step)
    found = intervals.expand(plan, has_sides=has_sides).select(_SHOWN)
    rows = found.collect(engine="in-memory", optimizations=pl.QueryOptFlags.none())
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, rows["family"], coverage)
    if basis in ("linked", "own"):
        places = (both[name].to_list() for name in ("root_point_id", "root_point"))
        cautions.check_links(
            snapshot, set(zip((links for _, links, _ in routes), *places, strict=True))
        )
        involved = {name for _, links, top in set(routes) for name in (*links, top)}
        cautions.note_propagation(snapshot, rows, involved)
        cautions.warn_if_verdicts_differ(rows, "lab_a", "lab_b")
    return rows
