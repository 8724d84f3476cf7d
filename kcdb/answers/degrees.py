"""One comparison's degrees of equivalence, on any basis."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers import joint, published
from kcdb.answers.finding import (
    Wanted,
    check_basis,
    coverage_factor,
    find_comparison,
    find_lab,
    nearest,
    points_of,
)
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot

# The table or view that holds each basis, with the columns of ``degree``. Joint is not stored.
SOURCES = {"linked": "degree", "own": "degree", "published": "published_degree"}


def stored_basis(basis: str) -> str:
    """Return a basis with DoEs at the same points, so that only the wanted ones need a fit."""
    return "linked" if basis == "joint" else basis


def on_basis(snapshot: Snapshot, member: dict[str, Any], basis: str, k: float) -> pl.DataFrame:
    """Return all of a comparison's DoEs on one basis."""
    check_basis(basis)
    if basis == "published":
        return published.degrees(snapshot, member, k)
    name = member["comparison"]
    if basis == "joint":
        return _jointly(snapshot, name, points_of(snapshot, name), k)
    return _of(snapshot, SOURCES[basis], name, basis, k)


def _of(
    snapshot: Snapshot, source: str | pl.DataFrame, name: str, basis: str, k: float
) -> pl.DataFrame:
    return snapshot.select(
        "FROM doe_of($source, $basis, $k) WHERE comparison = $name ORDER BY point_id, entry_id",
        {"source": source, "basis": basis, "k": k, "name": name},
    )


def _jointly(snapshot: Snapshot, name: str, points: pl.DataFrame, k: float) -> pl.DataFrame:
    fitted = joint.at_points(snapshot, name, points).filter(comparison=name)
    entry = ["point_id", "entry_id"]
    return _of(snapshot, fitted, name, "joint", k).join(
        fitted.select(*entry, "chi2", "dof", "p_value"), on=entry, maintain_order="left"
    )


def _why_none(member: dict[str, Any], basis: str) -> str:
    name = member["comparison"]
    if member["waits_for"]:
        return f"{name} has no {basis} DoEs: its link waits for {member['waits_for']}. Ingest that."
    if basis == "own":
        return f"Only linked DoEs of {name} were printed. Use --basis linked."
    return f"{name} has no {basis} DoEs. Try another --basis."


def choose_points(
    snapshot: Snapshot,
    member: dict[str, Any],
    rows: pl.DataFrame,
    basis: str,
    artefact: str | None,
    at: str | None,
) -> pl.DataFrame:
    """Return the points that were asked for, among those at which ``rows`` has DoEs."""
    name = member["comparison"]
    if rows.is_empty():
        raise NotFoundError(_why_none(member, basis))
    points = points_of(snapshot, name, artefact)
    served = points.join(rows, on="point_id", how="semi", maintain_order="left")
    if served.height == points.height:
        return nearest(points, at, name)
    elsewhere = (
        f"{name} has {basis} DoEs only at "
        f"{', '.join(rows['point'].unique(maintain_order=True))}. "
        "--basis own gives its other points."
    )
    # A point that is named exactly is never swapped for a neighbour.
    exact = None if at is None else Wanted.at(at).distance() == 0
    if served.is_empty() or (
        exact is not None and points.filter(exact).height and not served.filter(exact).height
    ):
        raise NotFoundError(elsewhere)
    if at is None:
        notes.note(elsewhere)
    return nearest(served, at, name)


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
    name = member["comparison"]
    if basis is None and member["waits_for"]:
        notes.warn(f"{name} waits for {member['waits_for']}, so it has no linked DoEs yet.")
    basis = basis or ("own" if member["waits_for"] else "linked")
    k = coverage_factor(coverage)
    rows = on_basis(snapshot, member, stored_basis(basis), k)
    points = choose_points(snapshot, member, rows, basis, artefact, at)
    if basis == "joint":
        rows = _jointly(snapshot, name, points, k)
    rows = rows.join(points, on="point_id", how="semi", maintain_order="left")
    if lab is None:
        return rows
    current = find_lab(snapshot, lab)
    if current not in rows["lab"]:
        labs = ", ".join(rows["lab"].unique(maintain_order=True))
        where = " there" if at or artefact else ""
        raise NotFoundError(f"{current} has no DoE in {name}{where}. These labs have: {labs}.")
    return rows.filter(lab=current)
