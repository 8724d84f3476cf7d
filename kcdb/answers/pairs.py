"""Degrees of equivalence between labs: of one pair, or of all in a family."""

import polars as pl

from kcdb import notes
from kcdb.answers import joint
from kcdb.answers.degrees import SOURCES, choose_points, on_basis, stored_basis
from kcdb.answers.finding import (
    Wanted,
    check_basis,
    coverage_factor,
    find_comparison,
    find_lab,
    points_of,
    warn_if_stale,
)
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot


def equivalence(
    snapshot: Snapshot,
    lab_a: str,
    lab_b: str,
    family: str | None = None,
    at: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> pl.DataFrame:
    check_basis(basis)
    a, b = find_lab(snapshot, lab_a), find_lab(snapshot, lab_b)
    if a == b:
        raise InputError(f"{lab_a} and {lab_b} are one lab, {a}. Name two different labs.")
    root = find_comparison(snapshot, family)["family"] if family else None
    k = coverage_factor(coverage)
    both = pl.col("lab").is_in([a, b])
    source = joint.linked_rows(snapshot, both) if basis == "joint" else SOURCES[basis]

    def pairs(source: str | pl.DataFrame, wanted: Wanted | None) -> pl.DataFrame:
        near = snapshot.query(
            "equivalence",
            source=source,
            a=a,
            b=b,
            family=root,
            basis=basis,
            k=k,
            label=wanted and wanted.label,
            si=wanted and wanted.si,
            dimension=wanted and wanted.dimension,
            reach=wanted.reach if wanted else 0.0,
        )
        # Each family gives its nearest place. DuckDB's windows would double the query's time.
        least = pl.col("distance").min()
        nearest = least.over("family", "place") == least.over("family")
        return near.filter(nearest).drop("place", "distance")

    wanted = None if at is None else Wanted.at(at)
    rows = pairs(source, wanted)
    if isinstance(source, pl.DataFrame) and rows.height:
        # The linked pairs tell which points are wanted, and only those are fitted.
        paired = rows.select(comparison="comparison_a", artefact="artefact_a", point="point_a")
        places = source.join(paired, on=paired.columns, how="semi")
        rows = pairs(joint.fit(snapshot, places, [a, b]), wanted)
    if rows.is_empty():
        if wanted and (anywhere := pairs(source, None)).height:
            raise wanted.missed(f"{a} and {b} share", anywhere["point"])
        notes.warn(_why_no_pair(snapshot, a, b, root, basis))
    elif wanted:
        labels = rows["point"].unique(maintain_order=True)
        notes.note(f"At {', '.join(labels.head(6))}{', ...' * (len(labels) > 6)}.")
    warn_if_stale(snapshot, rows["comparison_a"].append(rows["comparison_b"]))
    return rows


def _why_no_pair(snapshot: Snapshot, a: str, b: str, root: str | None, basis: str) -> str:
    taken = snapshot.read("entry", pl.col("lab").is_in([a, b]), pl.col("has_doe"))
    taken = taken.join(snapshot.whole("member"), on="comparison")
    families = {lab: sorted(set(taken.filter(lab=lab)["family"])) for lab in (a, b)}
    common = [name for name in families[a] if name in families[b] and root in (None, name)]
    waits = sorted(set(taken["waits_for"].drop_nulls()))
    waiting = f" A link waits for {', '.join(waits)}." if waits else ""
    if common:
        return (
            f"{a} and {b} are both in the family of {common[0]}, but have {basis} DoEs at no "
            f"common point, so there is no degree of equivalence between them.{waiting}"
        )
    where = "; ".join(
        f"{lab} is in {', '.join(names[:8]) + ', ...' * (len(names) > 8)}"
        if names
        else f"{lab} has no DoE in any"
        for lab, names in families.items()
    )
    shared = "have no common family of linked comparisons"
    if root:
        shared = f"are not both in the family of {root}"
    return (
        f"{a} and {b} {shared}, so there is no degree of equivalence "
        f"between them. {where}.{waiting}"
    )


def matrix(
    snapshot: Snapshot,
    comparison: str,
    at: str | None = None,
    artefact: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    name, k = member["comparison"], coverage_factor(coverage)
    labels = points_of(snapshot, name, artefact)["point"].unique(maintain_order=True)
    if at is None and len(labels) > 1:
        raise InputError(f"A matrix is for one point. Give --at, as one of {', '.join(labels)}.")
    rows = on_basis(snapshot, member, stored_basis(basis), k)
    points = choose_points(snapshot, member, rows, basis, artefact, at)
    # An artefact that counts in an overall DoE is compared within its comparison alone.
    parts = snapshot.whole("artefact").filter(pl.col("part_of").is_not_null(), comparison=name)
    whole = points.join(parts, on="artefact", how="anti")
    across = basis != "own" and whole.height > 0
    source = joint.at_points(snapshot, name, points) if basis == "joint" else SOURCES[basis]
    linked = snapshot.select(
        "SELECT DISTINCT root_point_id FROM query_table($source) "
        "WHERE comparison = $name AND list_contains($points::INTEGER[], point_id)",
        {"source": source, "name": name, "points": whole["point_id"].to_list()},
    )
    found = snapshot.query(
        "matrix",
        source=source,
        family=member["family"],
        comparison=name,
        root_points=linked["root_point_id"].drop_nulls().to_list() if across else [],
        own_points=(whole if across else points)["point_id"].to_list(),
        basis=basis,
        k=k,
    )
    warn_if_stale(snapshot, set(found["comparison_a"]) - {name})
    return found
