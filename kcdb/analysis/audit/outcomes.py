"""What the analysis yields for several copies of a record, as a quantity's formula reads it.

Each array has a row for each copy, and a column for each printed value.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import Frames
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import degrees
from kcdb.equivalence.pairs import as_end, pairs
from kcdb.stats.sample import Floats, Indices

POINT = ["comparison", "point_id"]
ROW = [*POINT, "entry_id"]
_KEYS = {"degree": ROW, "result": ROW, "reference_value": POINT, "link_step": POINT}


class Outcomes:
    """The tables of all copies, with their rows matched to those of the original record.

    ``rows`` and ``points`` number the original's DoEs and points. Number -1 is always NaN.

    ``names`` gives each ``comparison`` of ``tables`` its ``original`` and its ``copy``.
    """

    def __init__(
        self, rows: pl.DataFrame, points: pl.DataFrame, tables: Frames, names: pl.DataFrame
    ) -> None:
        self.copies = int(names["copy"].to_numpy().max(initial=0)) + 1
        results = tables["result"].filter(pl.col("kind") != "quoted")
        if tables["line_value"].height:
            fitted = tables["line_value"].select(*ROW, "own_reference", "own_reference_u")
            results = results.update(fitted, on=ROW)
        self._tables = tables | {"result": results}
        self._positions: dict[str, NDArray[np.int32]] = {}
        self._columns: dict[tuple[str, str], Floats] = {}
        for table, on in _KEYS.items():
            keys = (rows if on is ROW else points).select(on).with_row_index("at")
            placed = (
                self._tables[table]
                .select(on)
                .with_row_index("position")
                .join(names, on="comparison")
                .with_columns(comparison="original")
                .join(keys, on=on)
            )
            positions = np.full((self.copies, keys.height + 1), -1, np.int32)
            positions[placed["copy"].to_numpy(), placed["at"].to_numpy()] = placed["position"]
            self._positions[table] = positions

    def first(self, copies: int) -> Self:
        """Return the outcomes of only so many copies."""
        fewer = copy.copy(self)
        fewer.copies = copies
        return fewer

    def of(self, table: str, column: str, at: Indices) -> Floats:
        """Return a column of a table, for each copy at these rows."""
        if (table, column) not in self._columns:
            values = self._tables[table][column].cast(pl.Float64).to_numpy()
            self._columns[table, column] = np.append(values, np.nan)
        return self._columns[table, column].take(self._positions[table][: self.copies, at])

    def degree_rows(self, at: Indices) -> pl.LazyFrame:
        """Return these rows of ``degree``, for one copy after another. A missing row is null."""
        positions = pl.Series(self._positions["degree"][: self.copies, at].ravel())
        return self._tables["degree"].lazy().select(pl.all().gather(positions.replace(-1, None)))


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


class Places:
    """The places of several printed values, and the outcomes there.

    ``outcomes`` is set before each use.
    """

    outcomes: Outcomes

    def __init__(self, places: Sequence[Place]) -> None:
        self.point = np.array([place.point for place in places], np.intp)
        self.here = np.array([place.here for place in places], np.intp)
        self.a = np.array([place.a for place in places], np.intp)
        self.b = np.array([place.b for place in places], np.intp)
        self.linked = np.array([place.linked for place in places], bool)
        self.same_point = np.array([place.same_point for place in places], bool)
        self.relative = np.array([place.relative for place in places], bool)
        self.k = np.array([place.k for place in places], float)
        self.factor = np.array([place.factor for place in places], float)
        covered = [place.covered for place in places]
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

    def _as_array(self, rows: pl.LazyFrame, column: pl.Expr) -> Floats:
        values = collected(rows.select(column)).to_series().to_numpy()
        return values.reshape(self.outcomes.copies, -1)

    def _k(self) -> pl.Expr:
        return pl.lit(pl.Series(np.tile(self.k, self.outcomes.copies)))

    def doe(self, *names: str) -> Floats:
        """Return a column of each value's DoE, on its basis: the first of these that is filled."""

        def on(basis: str) -> Floats:
            rows = degrees(self.outcomes.degree_rows(self.a), basis, self._k())
            return self._as_array(rows, pl.coalesce(names))

        if not self.linked.any():
            return on("own")
        linked = on("linked") if names == ("en",) else on("linked") * self.to_here(self.a)
        return linked if self.linked.all() else np.where(self.linked, linked, on("own"))

    def pair(self, name: str) -> Floats:
        """Return a column of each value's pair."""
        ends = [
            as_end(self.outcomes.degree_rows(self.a), "a"),
            as_end(self.outcomes.degree_rows(self.b), "b"),
        ]
        values = self._as_array(pairs(pl.concat(ends, how="horizontal"), self._k()), pl.col(name))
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
