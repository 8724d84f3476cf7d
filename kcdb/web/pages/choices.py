"""The point, basis and release selectors. They are links, so each choice has an address."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb.errors import InputError
from kcdb.render.plots.rows import exactly
from kcdb.render.remarks import only_warnings, remarks_where
from kcdb.vocabulary.parameters import BASES
from kcdb.web.asking import Asking


@dataclass(frozen=True)
class Choices:
    points: list[dict[str, Any]]
    point: dict[str, Any]
    basis: str
    release: int | None
    releases: list[int]

    @property
    def where(self) -> dict[str, Any]:
        return exactly(self.point) | self.released

    @property
    def released(self) -> dict[str, Any]:
        """The argument that asks for the chosen release, if one was chosen."""
        return {"release": self.release} if self.release else {}

    @property
    def words(self) -> str:
        return f" at {self.point['point']}" if self.point["point"] else ""


def choose(
    asked: Asking, name: str, artefact: str, at: str, basis: str, release: int | None
) -> Choices:
    """Take the point that was asked for, or else the one that most comparisons are linked to."""
    if basis not in BASES:
        raise InputError(
            "no-such-basis-tab",
            "There is no basis {basis!r}. The bases are {bases}.",
            basis=basis,
            bases=BASES,
        )
    store = asked.store
    with only_warnings():
        points = store.points(name, release=release)
    with remarks_where(lambda _: at not in points["point"]):
        among = store.points(name, artefact=artefact or None, at=at or None, release=release)
    best = among.with_columns(first=pl.col("point_id").min().over("point")).sort(
        -pl.col("comparisons"), "first", ~pl.col("is_overall"), "point_id"
    )
    years = []
    with suppress(InputError), remarks_where(lambda _: False):
        years = store.releases(points["family"][0])["release"].unique().sort().to_list()
    return Choices(points.to_dicts(), best.row(0, named=True), basis, release, years)
