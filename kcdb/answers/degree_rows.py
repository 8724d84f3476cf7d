"""Rows of a table like ``degree``, held so that they are found, paired and gathered quickly."""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.stats.propagation import Ids

# These are the same for all rows of a point, and are held once.
_OF_POINT = (
    *("comparison", "point_id", "family", "chain", "artefact", "point", "point_si", "unit"),
    *("point_dimension", "origin", "scale", "linked_scale", "to_root", "root_point_id"),
    *("root_point", "root_si", "root_unit", "pair_common_u", "linked_term", "robust_sd"),
)
# These are null in most rows, and are held only for the others.
_RARE = (
    *(f"{of}_u_{side}" for of in ("own", "linked", "pair") for side in ("neg", "pos")),
    *("slot", "covariances", "lab_size"),
)
_NAMES = ("lab", "run", "lab_as_printed")


def _split(degree: pl.DataFrame, rare_before: int) -> tuple[pl.DataFrame, ...]:
    """Return the points with their numbers of rows, the rows in that order, and the rare cells."""
    keys = degree.select(pl.col("comparison").rank("dense"), "point_id", "entry_id")
    comparison, point, entry = (column.to_numpy() for column in keys)
    order = np.lexsort((entry, point, comparison))
    is_new = np.diff(comparison[order], prepend=0).astype(bool) | np.diff(point[order], prepend=0)
    first = np.flatnonzero(is_new)
    counts = pl.Series("count", np.diff(first, append=len(order)))
    is_rare = pl.any_horizontal(pl.col(_RARE).is_not_null())
    rows = degree.select(
        pl.exclude(*_OF_POINT, *_RARE, *_NAMES),
        pl.col(_NAMES).cast(pl.Categorical),
        rare_row=pl.when(is_rare).then(is_rare.cum_sum() + rare_before - 1).cast(pl.UInt32),
    )
    rare = degree.filter(is_rare).select(_RARE)
    return degree[_OF_POINT][order[first]].hstack([counts]), rows[order], rare


def _joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    """Move frames into one block, which is gathered faster. A column at a time saves memory."""
    rows = pl.concat(parts, rechunk=False)
    parts.clear()
    return pl.DataFrame([rows.drop_in_place(name).rechunk() for name in rows.columns])


class Degrees:
    """The rows are numbered by comparison, point and entry."""

    def __init__(self, parts: Iterable[pl.DataFrame]) -> None:
        """All rows of a comparison are in one of the ``parts``."""
        held: list[list[pl.DataFrame]] = [[], [], []]
        for part in parts:
            self._names = part.columns
            split = _split(part, sum(rare.height for rare in held[2]))
            for frames, frame in zip(held, split, strict=True):
                frames.append(frame)
        self._points, self._rows, rare = map(_joined, held)
        self._of_point, self._of_row = self._points.to_dict(), self._rows.to_dict()
        self._rare = rare.to_dict()
        counts = self._points["count"].to_numpy()
        self.at = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        """Each row's point."""

    @classmethod
    def of(cls, degree: pl.DataFrame) -> Self:
        return cls([degree])

    def columns(self, rows: NDArray[Any], names: Iterable[str]) -> list[pl.Series]:
        """Return some columns of these rows."""
        # A column at a time, since a few rows are not worth waking Polars' threads.
        own, points = (pl.Series(at.astype(np.uint32)) for at in (rows, self.at[rows]))
        rare, found = self._of_row["rare_row"][own], []
        for name in names:
            if name in self._of_point:
                found.append(self._of_point[name][points])
            elif name in self._rare:
                found.append(self._rare[name][rare])
            else:
                column = self._of_row[name][own]
                found.append(column.cast(pl.String) if name in _NAMES else column)
        return found

    def take(self, rows: NDArray[Any], names: Iterable[str] | None = None) -> pl.DataFrame:
        """Return these rows, with all columns or with some."""
        return pl.DataFrame(self.columns(rows, names or self._names))

    def _numbered(self, *keys: str | pl.Expr) -> Ids:
        """Return for each point the number of the first point that has the same keys."""
        first = pl.col("index").min().over(*keys).cast(pl.Int64)
        return self._points.with_row_index().select(first).to_series().to_numpy()

    @cached_property
    def place(self) -> Ids:
        """For each point, a number that it shares with those linked to one point of its root."""
        alone = pl.when(pl.col("root_point_id").is_null()).then("index").alias("alone")
        return self._numbered("family", "root_point_id", alone)

    @cached_property
    def setting(self) -> Ids:
        """For each point, a number that it shares with its like on the other artefacts."""
        return self._numbered("comparison", "point")

    @cached_property
    def member(self) -> NDArray[Any]:
        """For each point, the rank of its comparison's name."""
        return self._points["comparison"].rank("dense").to_numpy()

    @cached_property
    def family(self) -> NDArray[Any]:
        """For each point, the rank of its family's name."""
        return self._points["family"].rank("dense").to_numpy()

    @cached_property
    def spots(self) -> tuple[pl.DataFrame, Ids]:
        """The distinct labels and values of points and their roots' points, and each point's."""
        names = ("point", "point_si", "point_dimension", "root_point", "root_si")
        first, which = np.unique(self._numbered(*names), return_inverse=True)
        return self._points.select(names)[first], which

    @cached_property
    def _flags(self) -> list[NDArray[Any]]:
        lab = self._rows["lab"].cast(pl.Categorical).to_physical()
        flags = (self._rows[name].fill_null(False) for name in ("in_pairs", "in_cross_pairs"))
        return [column.to_numpy() for column in (lab, *flags)]

    @cached_property
    def _by_lab(self) -> dict[str, NDArray[Any]]:
        groups = self._rows.select("lab").with_row_index().group_by("lab").agg("index")
        return {lab: rows.to_numpy() for lab, rows in zip(*groups, strict=True)}

    @cached_property
    def _by_comparison(self) -> dict[str, tuple[int, int]]:
        sizes = self._points.group_by("comparison", maintain_order=True).agg(pl.col("count").sum())
        ends = sizes["count"].cum_sum()
        return dict(
            zip(sizes["comparison"], zip(ends - sizes["count"], ends, strict=True), strict=True)
        )

    def of_lab(self, lab: str) -> NDArray[Any]:
        return self._by_lab.get(lab, np.empty(0, np.int64))

    def of_comparisons(self, names: Collection[str]) -> Ids:
        spans = [np.arange(*self._by_comparison.get(name, (0, 0))) for name in names]
        return np.concatenate(spans)

    def can_pair(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
        """Tell which rows form a pair, by the conditions of the view ``pairs``."""
        lab, in_pairs, in_cross_pairs = self._flags
        here, there = self.at[a], self.at[b]
        across = (self.member[here] != self.member[there]) & in_cross_pairs[a] & in_cross_pairs[b]
        meet = (here == there) | (across & (self.place[here] == self.place[there]))
        return np.asarray(meet & in_pairs[a] & in_pairs[b] & (lab[a] != lab[b]))
