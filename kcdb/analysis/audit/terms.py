"""What a quantity's formula can read: arrays of copies by printed values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from kcdb.analysis.audit.outcomes import Floats, Indices, Outcomes
from kcdb.equivalence.degrees import degrees
from kcdb.equivalence.pairs import as_end, pairs


class Place(NamedTuple):
    """Whose a printed number is, and how it is printed. Rows are numbered as in ``Outcomes``."""

    point: int
    here: int  # any row at that point, which gives its scale
    a: int  # the lab's row
    b: int  # the other lab's row
    linked: bool
    same_point: bool  # whether a and b are of one comparison
    relative: bool
    k: float
    factor: float
    covered: tuple[int, ...] = ()  # the rows that it is over, if the recipe names them


class Terms:
    """Several places. ``outcomes`` is set before each use."""

    outcomes: Outcomes

    def __init__(self, places: Sequence[Place]) -> None:
        *columns, covered = zip(*places, strict=True)
        self.point, self.here, self.a, self.b = (np.array(one, np.intp) for one in columns[:4])
        self.linked, self.same_point, self.relative = (np.array(one, bool) for one in columns[4:7])
        self.k, self.factor = (np.array(one, float) for one in columns[7:])
        width = max(map(len, covered))
        self.covered = np.array([rows + (-1,) * (width - len(rows)) for rows in covered], np.intp)

    def row(self, column: str, at: Indices | None = None) -> Floats:
        return self.outcomes.of("degree", column, self.a if at is None else at)

    def result(self, column: str, at: Indices | None = None) -> Floats:
        return self.outcomes.of("result", column, self.a if at is None else at)

    def reference(self, column: str) -> Floats:
        return self.outcomes.of("reference_value", column, self.point)

    def link(self, column: str) -> Floats:
        return self.outcomes.of("link_step", column, self.point)

    def to_here(self, at: Indices) -> Floats:
        """Return what takes a row of any comparison of the family to this one's unit and size."""
        ratio = self.row("to_root", at) / self.row("to_root", self.here)
        return np.where(np.isnan(ratio), 1.0, ratio)

    def _built(self, rows: pl.LazyFrame, column: pl.Expr) -> Floats:
        return (
            rows.select(column).collect().to_series().to_numpy().reshape(self.outcomes.copies, -1)
        )

    def _k(self) -> pl.Expr:
        return pl.lit(pl.Series(np.tile(self.k, self.outcomes.copies)))

    def doe(self, *names: str) -> Floats:
        """Return a column of each value's DoE, on its basis: the first of these that is filled."""

        def on(basis: str) -> Floats:
            rows = degrees(self.outcomes.degree_rows(self.a), basis, self._k())
            return self._built(rows, pl.coalesce(names))

        if not self.linked.any():
            return on("own")
        linked = on("linked") if names == ("en",) else on("linked") * self.to_here(self.a)
        return linked if self.linked.all() else np.where(self.linked, linked, on("own"))

    def pair(self, name: str) -> Floats:
        """Return a column of each value's pair."""
        ends = (
            as_end(self.outcomes.degree_rows(at), end) for at, end in ((self.a, "a"), (self.b, "b"))
        )
        values = self._built(pairs(pl.concat(ends, how="horizontal"), self._k()), pl.col(name))
        if name == "en":
            return values
        # Across comparisons, a pair is in the unit of the root.
        from_root = values / self.row("to_root", self.here)
        return np.where(self.same_point, values * self.to_here(self.a), from_root)

    def scale(self, *, of_lab: bool) -> Floats:
        """Return what a relative value is a fraction of. A lab's own artefact has its own size."""
        linked, own = (self.row(name, self.here) for name in ("linked_scale", "scale"))
        size = np.nan_to_num(self.row("lab_size"), nan=1.0) if of_lab else 1.0
        return np.where(self.linked, linked, own) * size
