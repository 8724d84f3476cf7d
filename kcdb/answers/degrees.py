"""One comparison's degrees of equivalence, as the macro ``doe_of`` defines them."""

from typing import Any

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.answers import cautions, held, intervals, joint, published
from kcdb.answers.degree_rows import Degrees
from kcdb.answers.finding import (
    check_options,
    find_comparison,
    find_lab,
    points_of,
    rows_named,
)
from kcdb.answers.served_points import choose_points, is_pooled, method_of
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.propagation import Sums

_OF_BASIS = ("d", "u", "u_neg", "u_pos", "propagated_u")
_SHOWN = (
    *("comparison", "family", "artefact", "point", "lab", "run", "lab_as_printed"),
    *(*intervals.FIRST, "basis", "origin", "in_reference", "point_id", "entry_id", "point_si"),
    *("point_dimension", "root_point", "equivalent", *intervals.LAST, "z", "zeta"),
)


def stored_basis(basis: str) -> str:
    """Return a basis with DoEs at the same points, so that only the wanted ones need a fit."""
    return "linked" if basis == "joint" else basis


def rows_of(degrees: Degrees, name: str, basis: str, wanted: pl.Expr | None = None) -> pl.DataFrame:
    """Return a comparison's rows that have a d on a basis: by default, those that get a DoE."""
    has_d = pl.col("own_d" if basis == "own" else "linked_d").is_not_null()
    rows = degrees.take(degrees.of_comparisons([name]))
    return rows.filter(has_d & (pl.col("has_doe") if wanted is None else wanted))


def chosen_rows(
    snapshot: Snapshot,
    member: dict[str, Any],
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str,
) -> pl.DataFrame:
    """Return the rows, like those of ``degree``, whose DoEs were asked for."""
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
            artefact = None if rows["artefact"].ne(wholes[0]).all() else artefact
    points = choose_points(snapshot, member, rows, basis, artefact, at)
    if basis == "joint":
        rows = rows_of(Degrees.of(joint.at_points(snapshot, name, points)), name, basis)
    if at is not None or artefact is not None:
        rows = rows.filter(rows["point_id"].is_in(points["point_id"].to_list()))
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
            labs=rows["lab"].unique(maintain_order=True).to_list(),
        )
    return rows.filter(lab=current)


def doe_sums(rows: pl.DataFrame, errors: held.Errors, *, is_own: bool) -> Sums:
    """Return each DoE's error. A root's linked DoE is its own one."""
    shared = rows["own_term" if is_own else "linked_term"]
    return Sums.of(*((t, 1) for t in errors.numbers(rows["family"], rows["lab_term"], shared)))


def _with_coverage(
    snapshot: Snapshot, rows: pl.DataFrame, coverage: float, *, is_own: bool
) -> pl.DataFrame:
    """Give each row its k: Student's t, or what the estimator's own distribution gives."""
    dof = np.full(rows.height, np.inf)
    if rows["lab_term"].count():
        errors = held.errors(snapshot, rows["family"])
        if errors.graph.dof is not None:
            sums = doe_sums(rows, errors, is_own=is_own)
            dof = effective_dof(*errors.graph.moments(sums, rows.height))
    rows = rows.with_columns(k=coverage_factor(coverage, dof))
    name = rows["comparison"][0]
    method = method_of(snapshot, name)
    if not (is_own and rows["lab_term"].count() and method["reference_method"] in NAMES):
        return rows
    declared = estimator(method["reference_method"])
    if declared.is_given or (declared.is_inverse_variance and method["doe_inside"] == "correlated"):
        return rows
    exact = intervals.of_estimator(snapshot, name, coverage, pairs=False).rename({"k": "k_exact"})
    rows = rows.join(exact, on=["point_id", "entry_id"], how="left", maintain_order="left")
    k = pl.coalesce("k_exact", "k")
    sides = (
        pl.coalesce(pl.col(f"k_{side}") * pl.col("u") / k, f"u_{side}").alias(f"u_{side}")
        for side in ("neg", "pos")
    )
    return rows.with_columns(*sides, k=k)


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
    side = "own" if basis == "own" else "linked"
    rows.columns = [
        name.removeprefix(f"{side}_") if name.removeprefix(f"{side}_") in _OF_BASIS else name
        for name in rows.columns
    ]
    if coverage is not None and rows.height:
        is_own = basis == "own" or not member["parent"]
        rows = _with_coverage(snapshot, rows, coverage, is_own=is_own)
    found = _shown(rows, basis)
    if basis == "published":
        return published.as_printed(found, rows)
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, rows["family"], coverage)
        return found.hstack(rows["chi2", "dof", "p_value"])
    _caution(snapshot, member, rows, found, basis)
    return found


def _shown(rows: pl.DataFrame, basis: str) -> pl.DataFrame:
    d, u, neg, pos, propagated = (rows[name].to_numpy() for name in _OF_BASIS)
    scale = rows["scale" if basis == "own" else "linked_scale"].to_numpy()
    found = intervals.columns(
        d,
        u,
        [neg, pos],
        is_stated=rows["pair_u_neg"].is_not_null().to_numpy(),
        propagated_u=propagated,
        k=rows["k"].to_numpy() if "k" in rows else np.full(rows.height, 2.0),
        size=scale * np.nan_to_num(rows["lab_size"].to_numpy(), nan=1),
    )
    spread = rows["robust_sd"].to_numpy()
    for name, below in (("z", spread), ("zeta", np.where(np.isnan(spread), np.nan, u))):
        found.append(pl.Series(name, d / np.where(below == 0, np.nan, below), nan_to_null=True))
    found.append(pl.Series("basis", [basis]).new_from_index(0, rows.height))
    return intervals.in_order(_SHOWN, found, rows)


def _caution(
    snapshot: Snapshot, member: dict[str, Any], rows: pl.DataFrame, found: pl.DataFrame, basis: str
) -> None:
    name, chain = member["comparison"], member["chain"].split(" -> ")
    # A link that fits the results gives the own DoEs too.
    used = chain if basis == "linked" else chain[:1] * bool(rows["slot"].count())
    places = set(rows["root_point_id", "root_point"].rows())
    cautions.check_links(snapshot, ((used, *place) for place in places))
    cautions.note_propagation(snapshot, found, chain if basis == "linked" else [name])
    is_left_out = (rows["pair_common_u"] > 0) & rows["u"].ne_missing(rows["propagated_u"])
    if is_left_out.any() and method_of(snapshot, name)["stability_in"] is None:
        notes.warn(
            "stability-left-out",
            "the U of these DoEs leaves out the stability that the recipe of {comparison} states. "
            'Only pairs and the propagated U hold it. Under [reference], stability_in = "results" '
            'adds it to each result, and stability_in = "pairs" confirms that it is left out.',
            comparison=name,
        )
    cautions.warn_if_verdicts_differ(found, "lab")
