"""One comparison's degrees of equivalence, as the macro ``doe_of`` defines them."""

from typing import Any

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.answers import cautions, held, intervals, joint, published
from kcdb.answers.arrays import Array, filled, to_frame
from kcdb.answers.degree_rows import Degrees, Rows
from kcdb.answers.lookup import check_options, find_comparison, find_lab, points_of, rows_named
from kcdb.answers.served_points import choose_points, is_pooled, method_of
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.propagation import NONE, Sums

_SHOWN = (
    *("comparison", "family", "artefact", "point", "lab", "run", "lab_as_printed"),
    *(*intervals.FIRST, "basis", "origin", "in_reference", "point_id", "entry_id", "point_si"),
    *("point_dimension", "root_point", "equivalent", *intervals.LAST, "z", "zeta"),
)
_MORE = {"published": ("printed_basis",), "joint": ("chi2", "dof", "p_value")}


def stored_basis(basis: str) -> str:
    """Return a basis with DoEs at the same points, so that only the wanted ones need a fit."""
    return "linked" if basis == "joint" else basis


def rows_of(degrees: Degrees, name: str, basis: str, *, or_in_pairs: bool = False) -> Rows:
    """Return a comparison's rows that have a d on a basis and get a DoE."""
    rows = degrees.of_comparisons([name])
    has_d = ~np.isnan(rows["own_d" if basis == "own" else "linked_d"])
    return rows.only(has_d & (rows["has_doe"] | (rows["in_pairs"] & or_in_pairs)))


def points_in(rows: Rows) -> pl.DataFrame:
    """Return the points of one comparison's rows, as ``choose_points`` takes them."""
    first = np.flatnonzero(np.diff(rows["at_point"], prepend=NONE))
    return rows.only(first).frame("point_id", "artefact", "point")


def chosen_rows(
    snapshot: Snapshot,
    member: dict[str, Any],
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str,
) -> Rows:
    """Return the rows whose DoEs were asked for."""
    name = member["comparison"]
    if basis == "published":
        degrees = Degrees.of(published.rows(snapshot, "comparison", [name]))
    else:
        degrees = held.degrees(snapshot, "family", [member["family"]])
    rows = rows_of(degrees, name, stored_basis(basis))
    if basis == "published":
        published.note_unlinked(member, rows)
    if artefact is not None and is_pooled(snapshot, name):
        # The overall point stands for all pooled artefacts.
        wholes = rows_named(snapshot, "artefact", name).filter("is_overall")["artefact"]
        if points_of(snapshot, name, artefact)["artefact"][0] in wholes:
            artefact = None if (rows["artefact"] != wholes[0]).all() else artefact
    points = choose_points(snapshot, member, points_in(rows), basis, artefact, at)
    if basis == "joint":
        rows = rows_of(Degrees.of(joint.at_points(snapshot, name, points)), name, basis)
    if at is not None or artefact is not None:
        rows = rows.only(np.isin(rows["point_id"], points["point_id"].to_numpy()))
    if lab is None:
        return rows
    current = find_lab(snapshot, lab)
    if current not in rows["lab"]:
        raise NotFoundError(
            "lab-without-doe",
            "{lab} has no DoE in {comparison}{where}. These labs have: {labs}.",
            lab=current,
            comparison=name,
            where=" there" if at or artefact else "",
            labs=list(dict.fromkeys(rows["lab"])),
        )
    return rows.only(rows["lab"] == current)


def _student_factors(snapshot: Snapshot, rows: Rows, coverage: float, *, is_own: bool) -> Array:
    dof = np.full(len(rows), np.inf)
    errors = held.errors(snapshot, rows)
    if errors and errors.graph.dof is not None:
        terms = errors.numbers(
            rows, rows["lab_term"], rows["own_term" if is_own else "linked_term"]
        )
        dof = effective_dof(*errors.graph.moments(Sums.of(*((t, 1) for t in terms)), len(rows)))
    return coverage_factor(coverage, dof)


def _estimators_factors(snapshot: Snapshot, rows: Rows, coverage: float) -> pl.DataFrame | None:
    """Return each row's k, k_neg and k_pos, if the estimator has a distribution of its own."""
    name = rows["comparison"][0]
    method = method_of(snapshot, name)
    if (rows["lab_term"] == NONE).all() or method["reference_method"] not in NAMES:
        return None
    declared = estimator(method["reference_method"])
    if declared.is_given or (declared.is_inverse_variance and method["doe_inside"] == "correlated"):
        return None
    keys = rows.frame("point_id", "entry_id")
    exact = intervals.of_estimator(snapshot, name, coverage, pairs=False)
    return keys.join(exact, on=keys.columns, how="left", maintain_order="left")


def _numbers(
    snapshot: Snapshot, member: dict[str, Any], rows: Rows, basis: str, coverage: float | None
) -> dict[str, Array]:
    side = "own" if basis == "own" else "linked"
    d, u, *sides = (rows[f"{side}_{name}"] for name in ("d", "u", "u_neg", "u_pos"))
    k = np.full(len(rows), 2.0)
    if coverage is not None and len(rows):
        # A root's linked DoE is its own one.
        is_own = basis == "own" or not member["parent"]
        k = _student_factors(snapshot, rows, coverage, is_own=is_own)
        if is_own and (exact := _estimators_factors(snapshot, rows, coverage)) is not None:
            k = filled(exact["k"].to_numpy(), k)
            factors = (exact[name].to_numpy() for name in ("k_neg", "k_pos"))
            sides = [filled(one * u / k, side) for one, side in zip(factors, sides, strict=True)]
    found = intervals.columns(
        d,
        u,
        sides,
        is_stated=~np.isnan(rows["pair_u_neg"]),
        propagated_u=rows[f"{side}_propagated_u"],
        k=k,
        size=rows["scale" if basis == "own" else "linked_scale"] * filled(rows["lab_size"], 1),
    )
    spread = rows["robust_sd"]
    for name, below in (("z", spread), ("zeta", np.where(np.isnan(spread), np.nan, u))):
        found[name] = d / np.where(below == 0, np.nan, below)
    return found


def doe(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None = None,
    at: str | None = None,
    lab: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    if basis is None and member["waits_for"]:
        notes.warn(
            "link-waits",
            "{comparison} waits for {target}, so it has no linked DoEs yet.",
            comparison=member["comparison"],
            target=member["waits_for"],
        )
    basis = basis or ("own" if member["waits_for"] else "linked")
    check_options(basis, coverage)
    rows = chosen_rows(snapshot, member, artefact, at, lab, basis)
    found = _numbers(snapshot, member, rows, basis, coverage)
    found["basis"] = np.full(len(rows), basis, object)
    if basis == "published":
        found |= published.as_printed(found, rows)
    names = (*_SHOWN, *_MORE.get(basis, ()))
    found = {name: found[name] if name in found else rows[name] for name in names}
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, set(rows["family"]), coverage)
    elif basis != "published":
        _caution(snapshot, member, rows, found, basis)
    return to_frame(found)


def _caution(
    snapshot: Snapshot, member: dict[str, Any], rows: Rows, found: dict[str, Array], basis: str
) -> None:
    name, chain = member["comparison"], member["chain"].split(" -> ")
    # A link that fits the results gives the own DoEs too.
    used = chain if basis == "linked" else chain[:1] * bool((rows["slot"] != NONE).any())
    places = set(zip(rows["root_point_id"].tolist(), rows["root_point"], strict=True))
    cautions.check_links(snapshot, ((used, *place) for place in places))
    cautions.note_propagation(snapshot, found, chain if basis == "linked" else [name])
    is_left_out = (rows["pair_common_u"] > 0) & (found["u"] != rows[f"{basis}_propagated_u"])
    if is_left_out.any() and method_of(snapshot, name)["stability_in"] is None:
        notes.warn(
            "stability-left-out",
            "the U of these DoEs leaves out the stability that the recipe of {comparison} states. "
            'Only pairs and the propagated U hold it. Under [reference], stability_in = "results" '
            'adds it to each result, and stability_in = "pairs" confirms that it is left out.',
            comparison=name,
        )
    cautions.warn_if_verdicts_differ(found, "lab")
