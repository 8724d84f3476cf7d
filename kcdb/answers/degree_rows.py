"""Rows of a table like ``degree``, held so that they are found, paired and gathered quickly."""

from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from kcdb.answers.arrays import Array, Stack, from_series, to_frame
from kcdb.answers.lookup import Wanted
from kcdb.stats.propagation import NONE

# A column that many rows share, or that few rows fill, is held apart. Each row has its place in
# those arrays in a column of its own: at_point, at_entry or at_rare.
_APART = {
    "at_point": (
        *("comparison", "point_id", "family", "chain", "artefact", "point", "point_si", "unit"),
        *("point_dimension", "origin", "scale", "linked_scale", "to_root", "root_point_id"),
        *("root_point", "root_si", "root_unit", "pair_common_u", "linked_term", "robust_sd"),
    ),
    "at_entry": ("entry_id", "lab", "run", "lab_as_printed"),
    "at_rare": (
        *(f"{of}_u_{side}" for of in ("own", "linked", "pair") for side in ("neg", "pos")),
        *("slot", "covariances", "lab_size"),
    ),
}
_FLAGS = ("has_doe", "in_pairs", "in_cross_pairs")
_KEPT_POINTS = 64


def _numbered(*keys: Array) -> Array:
    """Return for each item a number that it shares with those that have the same keys."""
    # Equal texts are one object.
    numbers = [np.fromiter(map(id, key), np.int64) if key.dtype == object else key for key in keys]
    order = np.lexsort(numbers)
    found = np.empty(len(order), np.intp)
    found[order] = np.any([np.diff(key[order], prepend=0) for key in numbers], axis=0).cumsum()
    return np.asarray(found - found.min(initial=1))


def _ranks(texts: Array) -> Array:
    listed = texts.tolist()
    ranks = {text: rank for rank, text in enumerate(sorted(set(listed)))}
    return np.fromiter(map(ranks.__getitem__, listed), np.intp)


def _groups(first: Array, second: Array) -> tuple[Array, Array]:
    """Return a row of each distinct pair of numbers, in their order, and each row's pair."""
    keys = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class Degrees:
    """The rows are numbered by comparison, point and entry.

    A point has these numbers besides its columns, each shared by the points that are alike:
    ``member`` and ``root``, the ranks of the names of its comparison and its family; ``place``,
    for its root's point; ``setting``, for its label in the comparison; and ``spot``, for its
    label and value and those of its root's point.
    """

    def __init__(self, parts: Iterable[pl.DataFrame]) -> None:
        """All rows of a comparison are in one of the ``parts``."""
        self._stacks = {level: Stack() for level in ("", *_APART, "covariances")}
        self._around: dict[Wanted, tuple[Array, Array]] = {}
        texts: dict[str | None, str | None] = {}
        for part in parts:
            self._add(part, texts)
        self.covariances = self._stacks.pop("covariances")["all"]
        self._number_points(self._stacks["at_point"])
        entries = self._stacks["at_entry"]
        entries["lab_rank"] = _ranks(entries["lab"])
        self.columns = {
            name: (level, array)
            for level, stack in self._stacks.items()
            for name, array in stack.items()
        }

    @classmethod
    def of(cls, degree: pl.DataFrame) -> Self:
        return cls([degree])

    def _add(self, part: pl.DataFrame, texts: dict[str | None, str | None]) -> None:
        comparison = part["comparison"].rank("dense").to_numpy()
        points, at_point = _groups(comparison, part["point_id"].to_numpy())
        entries, at_entry = _groups(comparison, part["entry_id"].to_numpy())
        order = (at_point * len(entries) + at_entry).argsort(kind="stable")
        is_rare = part.select(pl.any_horizontal(pl.col(_APART["at_rare"]).is_not_null()))
        flags = is_rare.to_series().to_numpy()
        # The first of the rare rows is null, and stands for all other rows.
        rare = part[_APART["at_rare"]].filter(flags)
        lists = (rare := pl.concat([rare.clear(1), rare])).drop_in_place("covariances")
        rows = {}
        for level, frame, at in (
            ("at_point", part[_APART["at_point"]][points], at_point),
            ("at_entry", part[_APART["at_entry"]][entries], at_entry),
            ("at_rare", rare, flags.cumsum() * flags),
        ):
            stack = self._stacks[level]
            rows[level] = (at + stack.length(frame.columns[0])).astype(np.int32)
            stack.add({column.name: from_series(column, texts) for column in frame})
        self._add_covariances(lists)
        for column in part.drop(name for names in _APART.values() for name in names):
            array = from_series(column, texts)
            rows[column.name] = array == 1 if column.name in _FLAGS else array
        self._stacks[""].add({name: array[order] for name, array in rows.items()})

    def _add_covariances(self, lists: pl.Series) -> None:
        counts = lists.list.len().fill_null(0).to_numpy().astype(np.int64)
        before = self._stacks["covariances"].length("all") + counts.cumsum() - counts
        self._stacks["at_rare"].add({"covariances_before": before, "covariance_count": counts})
        values = lists.filter(counts > 0).explode()[: counts.sum()].fill_null(0.0)
        self._stacks["covariances"].add({"all": values.to_numpy()})

    def _number_points(self, points: Stack) -> None:
        member, root = _ranks(points["comparison"]), _ranks(points["family"])
        root_point = points["root_point_id"]
        alone = np.where(root_point == NONE, np.arange(len(root)), NONE)
        points.update(member=member, root=root, place=_numbered(root, root_point, alone))
        points["setting"] = _numbered(member, points["point"])
        labels = (points[name] for name in ("point", "point_dimension", "root_point"))
        values = (points[name].view(np.int64) for name in ("point_si", "root_si"))
        points["spot"] = _numbered(*labels, *values)
        self._spots = np.unique(points["spot"], return_index=True)[1]

    def around(self, wanted: Wanted) -> tuple[Array, Array]:
        """Return how far away each spot is, and which points share a place with one in reach.

        A spot is as near as its point or its root's point. Out of reach, it is infinitely far.
        """
        if (found := self._around.get(wanted)) is None:
            points = self._stacks["at_point"]
            spot, place = points["spot"], points["place"]
            away = np.full(len(self._spots), np.inf)
            for names in (("point", "point_si"), ("root_point", "root_si")):
                columns = (points[n][self._spots].tolist() for n in (*names, "point_dimension"))
                away = np.minimum(away, list(map(wanted.distance, *columns)))
            away[away > wanted.reach] = np.inf
            if len(self._around) >= _KEPT_POINTS:
                self._around = {}
            found = self._around[wanted] = away, np.isin(place, place[np.isfinite(away)[spot]])
        return found

    @cached_property
    def _by_lab(self) -> dict[str, Array]:
        entries, at_entry = self._stacks["at_entry"], self._stacks[""]["at_entry"]
        names = sorted(set(entries["lab"].tolist()))
        ranks = entries["lab_rank"].astype(np.min_scalar_type(len(names)))[at_entry]
        rows = ranks.argsort(kind="stable").astype(np.int32)
        return dict(zip(names, np.split(rows, np.bincount(ranks).cumsum()), strict=False))

    @cached_property
    def _by_comparison(self) -> dict[str, tuple[int, int]]:
        points, at_point = self._stacks["at_point"], self._stacks[""]["at_point"]
        first = np.flatnonzero(np.diff(points["member"], prepend=NONE))
        ends = at_point.searchsorted(
            np.append(first, len(points["member"])).astype(np.int32)
        ).tolist()
        return dict(zip(points["comparison"][first], pairwise(ends), strict=True))

    def of_lab(self, lab: str) -> "Rows":
        return Rows(self, self._by_lab.get(lab, np.empty(0, np.intp)))

    def of_comparisons(self, names: Collection[str]) -> "Rows":
        spans = [np.arange(*self._by_comparison.get(name, (0, 0))) for name in names]
        return Rows(self, np.concatenate(spans))


class Rows:
    """Some rows, in any order. A column is gathered when it is first asked for."""

    def __init__(self, degrees: Degrees, numbers: Array) -> None:
        self.degrees = degrees
        self._found = {"": numbers.astype(np.intp, copy=False)}

    def __len__(self) -> int:
        return len(self._found[""])

    def __getitem__(self, name: str) -> Array:
        if (found := self._found.get(name)) is None:
            level, array = self.degrees.columns[name]
            found = array.take(self[level])
            found = self._found[name] = found.astype(np.intp) if name in _APART else found
        return found

    def only(self, chosen: "Array | slice | tuple[slice, None]") -> "Rows":
        """Return the rows that a NumPy index picks from these."""
        return Rows(self.degrees, self._found[""][chosen])

    def frame(self, *names: str) -> pl.DataFrame:
        return to_frame({name: self[name] for name in names})

    def covariances(self, other: "Rows") -> Array:
        """Return the covariance of each row with the other row, if one fit gave both."""
        found, slot = np.zeros(len(self)), other["slot"]
        known = (slot > 0) & (slot <= self["covariance_count"])
        found[known] = self.degrees.covariances[(self["covariances_before"] + slot - 1)[known]]
        return found

    def can_pair(self, other: "Rows") -> Array:
        """Tell which rows form a pair with the other rows, as the view ``pairs`` does."""
        a, b = self, other
        across = (a["member"] != b["member"]) & a["in_cross_pairs"] & b["in_cross_pairs"]
        meet = (a["at_point"] == b["at_point"]) | (across & (a["place"] == b["place"]))
        return np.asarray(meet & a["in_pairs"] & b["in_pairs"] & (a["lab_rank"] != b["lab_rank"]))
