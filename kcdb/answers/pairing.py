"""Pairs of given rows, as the macro ``pairs_of`` defines them. A test holds the two equal."""

from functools import lru_cache
from itertools import chain

import numpy as np
import polars as pl

from kcdb.answers import cautions, intervals, joint
from kcdb.answers.arrays import Array, filled, to_frame
from kcdb.answers.degree_rows import Rows
from kcdb.answers.errors import Errors
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.propagation import NONE, Sums
from kcdb.stats.verdict import pair_u

_SHOWN = (
    *("family", "point", "lab_a", "lab_b", "comparison_a", "comparison_b", *intervals.FIRST),
    *("equivalent", "path", "rule", "run_a", "run_b", "artefact_a", "artefact_b", "point_a"),
    *("point_b", "root_point", "basis", *intervals.LAST),
)
_RULES = np.array(
    [
        "joint fit: an analysis, not an official DoE",
        "linked DoEs in quadrature",
        "printed DoEs in quadrature",
        "covariances of the fit",
        "rule of the comparison",
    ],
    object,
)


@lru_cache(maxsize=1 << 14)
def route(chain_a: str, chain_b: str) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """Return the path between two comparisons, those whose links it takes, and all that are on it.

    >>> route("C -> B -> A", "D -> B -> A")
    ('C -> B <- D', ('C', 'D'), ('C', 'D', 'B'))
    """
    up, down = chain_a.split(" -> "), chain_b.split(" -> ")
    common = len(set(up) & set(down))
    up, top, down = up[:-common], up[-common], down[:-common]
    path = " <- ".join([" -> ".join([*up, top]), *reversed(down)])
    return path, (*up, *down), (*up, *down, top)


def labels(a: Rows, b: Rows) -> Array:
    """Return the point of each pair. Across comparisons it is the root's."""
    return np.where(a["member"] == b["member"], a["point"], a["root_point"])


def pair_sums(a: Rows, b: Rows, errors: Errors) -> tuple[Sums, Sums, Array]:
    """Return each pair's error as ``Graph.moments`` takes it."""
    across = a["member"] != b["member"]
    times_a, times_b = (np.where(across, end["to_root"], 1) for end in (a, b))
    links = (np.where(across, end["linked_term"], NONE) for end in (a, b))
    lab_a, lab_b, link_a, link_b = errors.numbers(a, a["lab_term"], b["lab_term"], *links)
    keys = (link_a + 1) * (len(errors.graph.u) + 1) + link_b
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    shared = Sums.of((link_a[first], times_a[first]), (link_b[first], -times_b[first]))
    return Sums.of((lab_a, times_a), (lab_b, -times_b)), shared, which


def _propagate(a: Rows, b: Rows, errors: Errors | None) -> tuple[Array, Array]:
    """Return each pair's propagated u and its degrees of freedom, where the rows have terms."""
    if errors is None or not len(errors.graph.u):
        return np.full(len(a), np.nan), np.full(len(a), np.inf)
    own, shared, which = pair_sums(a, b, errors)
    variance, noise = errors.graph.moments(own, len(a), shared, which, errors.expand_links)
    u = np.where(a["lab_term"] == NONE, np.nan, np.sqrt(variance))
    return u, effective_dof(variance, noise)


def _differences(a: Rows, b: Rows, propagated: Array, k: Array) -> dict[str, Array]:
    same, is_joint = a["member"] == b["member"], a["origin"] == "analysis"

    def of(end: Rows, name: str) -> Array:
        return np.where(same, end[f"pair_{name}"], end[f"linked_{name}"] * end["to_root"])

    def d(end: Rows) -> Array:
        return np.where(end["comparison"] == end["family"], end["pair_d"], of(end, "d"))

    def side(of_a: Array, of_b: Array) -> Array:
        found = pair_u(filled(of_a, u_a), filled(of_b, u_b), common, covariance)
        return np.where(np.isnan(of_a) & np.isnan(of_b), np.nan, found)

    u_a, u_b, common = of(a, "u"), of(b, "u"), np.where(same, a["pair_common_u"], 0)
    covariance = a.covariances(b) * np.where(same, 1, is_joint * a["to_root"] ** 2)
    u = pair_u(u_a, u_b, common, covariance)
    size_a, size_b = filled(a["lab_size"], 1), filled(b["lab_size"], 1)
    is_alike = np.abs(size_a - size_b) < 0.05 * (size_a + size_b)
    mean_size = np.where(is_alike, (size_a + size_b) / 2, np.nan)
    found = intervals.columns(
        d(a) - d(b),
        u,
        [side(of(a, "u_neg"), of(b, "u_pos")), side(of(a, "u_pos"), of(b, "u_neg"))],
        is_stated=~(np.isnan(a["pair_u_neg"]) & np.isnan(b["pair_u_neg"])),
        propagated_u=np.where(is_joint, u, propagated),
        k=k,
        size=np.where(same, a["scale"] * mean_size, a["linked_scale"] * a["to_root"]),
    )
    rule = np.argmax([is_joint, ~same, a["origin"] == "published", a["slot"] != NONE, same], 0)
    return found | {"rule": _RULES[rule], "unit": np.where(same, a["unit"], a["root_unit"])}


def _mixtures(snapshot: Snapshot) -> list[str]:
    """Return the comparisons in whose pairs a posterior of τ widens the tails."""
    methods = snapshot.whole("method")
    used = map(estimator, set(methods["reference_method"]).intersection(NAMES))
    names = [one.name for one in used if one.computed_by == "quadrature" and not one.reads_dof]
    return methods.filter(pl.col("reference_method").is_in(names))["comparison"].to_list()


def _with_mixtures(snapshot: Snapshot, a: Rows, b: Rows, k: Array, coverage: float) -> Array:
    same = a["member"] == b["member"]
    for name in set(a["comparison"][same]).intersection(snapshot.remember(_mixtures)):
        at = np.flatnonzero(same & (a["comparison"] == name))
        keys = {"point_id_a": a["point_id"], "entry_id_a": a["entry_id"]}
        rows = to_frame(keys | {"entry_id_b": b["entry_id"]})[at]
        exact = intervals.of_estimator(snapshot, name, coverage, pairs=True)
        found = rows.join(exact, on=rows.columns, how="left", maintain_order="left")
        k[at] = filled(found["k"].to_numpy(), k[at])
    return k


def pairs(
    snapshot: Snapshot, a: Rows, b: Rows, errors: Errors | None, basis: str, coverage: float | None
) -> pl.DataFrame:
    """Return the pair of each row of ``a`` and that of ``b``, and say what bears on them."""
    propagated, dof = _propagate(a, b, errors)
    routes = map(route, a["chain"].tolist(), b["chain"].tolist())
    paths, links, involved = zip(*routes, strict=True) if len(a) else ((), (), ())
    k = coverage_factor(coverage, dof)
    if coverage is not None and errors is not None:
        k = _with_mixtures(snapshot, a, b, k, coverage)
    found = _differences(a, b, propagated, k)
    for name in ("lab", "comparison", "run", "artefact", "point"):
        found |= {f"{name}_a": a[name], f"{name}_b": b[name]}
    found |= {"family": a["family"], "point": labels(a, b), "root_point": a["root_point"]}
    found["path"] = np.array(paths, object)
    found["basis"] = np.full(len(a), basis, object)
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, set(a["family"]), coverage)
    if basis in ("linked", "own"):
        places = (a[name].tolist() for name in ("root_point_id", "root_point"))
        cautions.check_links(snapshot, zip(links, *places, strict=True))
        cautions.note_propagation(snapshot, found, chain.from_iterable(involved))
        cautions.warn_if_verdicts_differ(found, "lab_a", "lab_b")
    return to_frame({name: found[name] for name in _SHOWN})
