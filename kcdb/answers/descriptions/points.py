"""A comparison's points, and the point of the root that each is linked to."""

import polars as pl

from kcdb.answers.finding import find_comparison, nearest, points_of
from kcdb.lake.snapshot import Snapshot

_PLACE = ["comparison", "point_id"]
_LINK = ("root_point", "root_point_id", "to_root", "root_unit")


def points(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None, linked: bool
) -> pl.DataFrame:
    """With ``linked``, add the family's other points that are linked to the same ones."""
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    chosen = nearest(points_of(snapshot, name, artefact), at, name)
    members = snapshot.whole("member").filter(family=member["family"]).sort("depth", "comparison")
    links = (
        snapshot.read("degree", pl.col("family") == member["family"])
        .select(*_PLACE, *_LINK)
        .drop_nulls("root_point_id")
        .unique(_PLACE)
        .with_columns(comparisons=pl.col("comparison").n_unique().over("root_point_id"))
    )
    rows = (
        members.select("comparison", "family")
        .join(snapshot.whole("point").sort(_PLACE), on="comparison", maintain_order="left_right")
        .join(snapshot.whole("artefact"), on=["comparison", "artefact"], maintain_order="left")
        .join(links, on=_PLACE, how="left", maintain_order="left")
    )
    wanted = (pl.col("comparison") == name) & pl.col("point_id").is_in(chosen["point_id"].to_list())
    if linked:
        wanted |= pl.col("root_point_id").is_in(rows.filter(wanted)["root_point_id"].to_list())
    return rows.filter(wanted).select(
        *("comparison", "family", "artefact", "point", "is_overall", "part_of", *_LINK),
        pl.col("comparisons").fill_null(0).cast(pl.Int32),
        *("point_value", "point_unit", "point_si", "point_dimension", "point_id"),
    )
