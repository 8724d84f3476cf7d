"""The point and basis selectors. They are links, so each choice has an address."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb.answers.finding import check_basis, nearest, points_of
from kcdb.render.plots.rows import exactly, member_of, relatives, stored
from kcdb.web.asking import Asking


@dataclass(frozen=True)
class Choices:
    points: list[dict[str, Any]]
    point: dict[str, Any]
    basis: str

    @property
    def where(self) -> dict[str, Any]:
        return exactly(self.point)

    @property
    def words(self) -> str:
        return f" at {self.point['point']}" if self.point["point"] else ""


def choose(asked: Asking, name: str, artefact: str, at: str, basis: str) -> Choices:
    """Take the point that was asked for, or else the one that most comparisons are linked to."""
    check_basis(basis)
    family = member_of(asked.store, name)["family"]
    weights = (
        stored(asked.store, "degree", relatives(asked.store, family))
        .filter(pl.col("root_point_id").is_not_null())
        .with_columns(members=pl.col("comparison").n_unique().over("root_point_id"))
        .filter(comparison=name)
        .group_by("point_id")
        .agg(pl.col("members").max().cast(pl.Int32))
    )
    wholes = stored(asked.store, "artefact", [name]).select("artefact", "is_overall")
    points = (
        points_of(asked.snapshot, name)
        .join(weights, on="point_id", how="left", maintain_order="left")
        .join(wholes, on="artefact", maintain_order="left")
        .with_columns(pl.col("members").fill_null(0))
    )
    among = points_of(asked.snapshot, name, artefact or None)
    if at and at not in among["point"]:
        among = nearest(among, at, name)
    elif at:
        among = among.filter(point=at)
    among = points.join(among, on="point_id", how="semi", maintain_order="left")
    by_order = among.with_columns(first=pl.col("point_id").min().over("point_key"))
    best = by_order.sort(-pl.col("members"), "first", ~pl.col("is_overall"), "point_id")
    return Choices(points.to_dicts(), best.row(0, named=True), basis)
