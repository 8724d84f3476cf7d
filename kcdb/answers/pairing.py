"""Pairs of given rows, as the macro ``pairs_of`` defines them. A test holds the two equal."""

from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.answers import cautions, intervals, joint
from kcdb.answers.degree_rows import Degrees
from kcdb.answers.held import Errors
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
_RULES = pl.Series(
    "rule",
    [
        "joint fit: an analysis, not an official DoE",
        "linked DoEs in quadrature",
        "printed DoEs in quadrature",
        "covariances of the fit",
        "rule of the comparison",
    ],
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
    first, second = degrees.columns(a, _OF_BOTH + _OF_FIRST), degrees.columns(b, _OF_BOTH)
    named = [one.alias(f"{one.name}_a") if one.name in _OF_BOTH else one for one in first]
    return pl.DataFrame([*named, *(one.alias(f"{one.name}_b") for one in second)])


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


def _covariances(both: pl.DataFrame) -> Floats:
    """Return the entry of each first row's list that belongs to the second row."""
    if not both["slot_b"].count():
        return np.zeros(both.height)
    between = both["covariances"].list.get(both["slot_b"] - 1, null_on_oob=True)
    return np.nan_to_num(between.to_numpy())


def _differences(both: pl.DataFrame, propagated: Floats, k: Floats) -> list[pl.Series]:
    def number(name: str) -> Floats:
        return both[name].to_numpy()

    def of(name: str, end: str) -> Floats:
        linked = number(f"linked_{name}_{end}") * number(f"to_root_{end}")
        return np.where(same, number(f"pair_{name}_{end}"), linked)

    def d(end: str) -> Floats:
        in_root = (both[f"comparison_{end}"] == both["family"]).to_numpy()
        return np.where(in_root, number(f"pair_d_{end}"), of("d", end))

    def side(name_a: str, name_b: str) -> Floats:
        a, b = of(name_a, "a"), of(name_b, "b")
        found = pair_u(np.where(np.isnan(a), u_a, a), np.where(np.isnan(b), u_b, b), *rest)
        return np.where(np.isnan(a) & np.isnan(b), np.nan, found)

    is_within = both["comparison_a"] == both["comparison_b"]
    same, to_root = is_within.to_numpy(), number("to_root_a")
    is_joint, is_printed = ((both["origin"] == one).to_numpy() for one in ("analysis", "published"))
    u_a, u_b = of("u", "a"), of("u", "b")
    rest = (
        np.where(same, number("pair_common_u"), 0),
        _covariances(both) * np.where(same, 1, is_joint * to_root**2),
    )
    u = pair_u(u_a, u_b, *rest)
    size_a, size_b = (np.nan_to_num(number(f"lab_size_{end}"), nan=1) for end in "ab")
    is_alike = np.abs(size_a - size_b) < 0.05 * (size_a + size_b)
    mean_size = np.where(is_alike, (size_a + size_b) / 2, np.nan)
    found = intervals.columns(
        d("a") - d("b"),
        u,
        [side("u_neg", "u_pos"), side("u_pos", "u_neg")],
        is_stated=~(np.isnan(number("pair_u_neg_a")) & np.isnan(number("pair_u_neg_b"))),
        propagated_u=np.where(is_joint, u, propagated),
        k=k,
        size=np.where(same, number("scale") * mean_size, number("linked_scale") * to_root),
    )
    rules = (is_joint, ~same, is_printed, ~np.isnan(number("slot_a")), same)
    return [
        *found,
        _RULES[pl.Series(np.argmax(rules, axis=0).astype(np.uint32))],
        both["point_a"].zip_with(is_within, both["root_point"]).alias("point"),
        both["unit"].zip_with(is_within, both["root_unit"]),
    ]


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
    found = [
        *_differences(both, propagated, k),
        pl.Series("path", [path for path, _, _ in routes], pl.String),
        pl.Series("basis", [basis]).new_from_index(0, both.height),
    ]
    rows = intervals.in_order(_SHOWN, found, both)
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
