"""Choose among the points at which a comparison has DoEs, and say why others have none."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import Wanted, nearest, points_of, rows_named
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
from kcdb.stats.estimators import GIVEN
from kcdb.stats.methods import DESIGNS


def _why_none(member: dict[str, Any], basis: str) -> Message:
    name = member["comparison"]
    if member["waits_for"]:
        return Message(
            "no-does-while-waiting",
            "{comparison} has no {basis} DoEs: its link waits for {target}. Ingest that.",
            comparison=name,
            basis=basis,
            target=member["waits_for"],
        )
    if basis == "own":
        return Message(
            "only-linked-does",
            "Only linked DoEs of {comparison} were printed. Use {--basis=linked}.",
            comparison=name,
        )
    return Message(
        "no-does-on-basis",
        "{comparison} has no {basis} DoEs. Try another {--basis}.",
        comparison=name,
        basis=basis,
    )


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
    with_does = set(rows["point_id"].to_list())
    is_served = [point in with_does for point in points["point_id"].to_list()]
    served = points if all(is_served) else points.filter(is_served)
    # Where artefacts are pooled, some have no DoEs on any basis.
    if served.height == points.height or (
        set(served["point_key"]) == set(points["point_key"]) and is_pooled(snapshot, name)
    ):
        return nearest(served, at, name)
    if served.is_empty() and is_pooled(snapshot, name) and artefact:
        raise NotFoundError(
            "no-does-for-artefact",
            "{comparison} has no {basis} DoEs for {artefact}, only for {artefacts}.",
            comparison=name,
            basis=basis,
            artefact=artefact,
            artefacts=rows["artefact"].unique(maintain_order=True).to_list(),
        )
    elsewhere = Message(
        "does-at-other-points",
        "{comparison} has {basis} DoEs only at {points}. {--basis=own} gives its other points.",
        comparison=name,
        basis=basis,
        points=rows["point"].unique(maintain_order=True).to_list(),
    )
    # A point that is named exactly is never swapped for a neighbour.
    wanted = None if at is None else Wanted.at(at)
    if served.is_empty() or (wanted and wanted.is_among(points) and not wanted.is_among(served)):
        raise NotFoundError(elsewhere)
    if at is None:
        notes.note(elsewhere)
    return nearest(served, at, name)


def method_of(snapshot: Snapshot, name: str) -> dict[str, Any]:
    return rows_named(snapshot, "method", name).row(0, named=True)


def is_pooled(snapshot: Snapshot, name: str) -> bool:
    has_overall = rows_named(snapshot, "artefact", name)["is_overall"].any()
    return has_overall and method_of(snapshot, name)["reference_method"] in (*DESIGNS, GIVEN)


def usual_basis(snapshot: Snapshot, member: dict[str, Any]) -> str:
    """Return "linked", unless a comparison's link waits, or it has none to it or from it."""
    is_alone = snapshot.whole("member").filter(family=member["family"]).height == 1
    return "own" if member["waits_for"] or is_alone else "linked"
