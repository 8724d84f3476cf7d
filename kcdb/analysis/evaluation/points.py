"""A frame of results as the arrays that the estimators take, grouped by point."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from kcdb.stats.sample import Flags, Floats, Indices

MOST_NAMED = 8


@dataclass(frozen=True)
class Points:
    """Results in their file's order, and where each point's results stand among them."""

    frame: pl.DataFrame
    x: Floats
    u: Floats
    include: Flags
    dof: Floats
    groups: list[Indices]
    """One (points, n) array of row numbers for each number n of results that a point has."""

    def name(self, row: int) -> str:
        """Return " at <point>" for use in a sentence, or nothing if the file has no points."""
        return at(self.frame["point"][int(row)])

    def names(self, rows: Indices) -> str:
        """Return the same for the points of several rows, of which it names the first few."""
        names = self.frame["point"].gather(np.sort(rows))
        if names.null_count() == len(names):
            return ""
        return at(some(names.fill_null("the unnamed point"), len(names)))


def some(names: Iterable[str], count: int) -> str:
    """List the first few of ``count`` names."""
    text = ", ".join(islice(names, MOST_NAMED))
    return text if count <= MOST_NAMED else f"{text} and {count - MOST_NAMED} more"


def at(point: str | None) -> str:
    """Return " at <point>", or nothing for a point without a name."""
    return "" if point is None else f" at {point}"


def group_by_point(results: pl.DataFrame) -> Points:
    """Group the rows of a table that has one unit at each point."""
    numbered = results.select("point", index=pl.int_range(pl.len()))
    points = numbered.group_by("point", maintain_order=True).agg("index")
    sizes = points["index"].list.len()
    groups = [
        points["index"].filter(sizes == size).list.to_array(size).to_numpy().astype(np.intp)
        for size in sizes.unique().sort()
    ]
    x, u, include, dof = (results[name].to_numpy() for name in ("value", "u", "include", "dof"))
    return Points(results, x, u, include, dof, groups)
