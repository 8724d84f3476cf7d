"""What the analysis yields for several copies of a record, as arrays of copies by rows."""

import copy
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import Frames

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

POINT = ["comparison", "point_id"]
ROW = [*POINT, "entry_id"]
_KEYS = {"degree": ROW, "result": ROW, "reference_value": POINT, "link_step": POINT}


class Outcomes:
    """``rows`` and ``points`` number the original's DoEs and points. Number -1 is always NaN.

    ``names`` gives each ``comparison`` of ``tables`` its ``original`` and its ``copy``.
    """

    def __init__(
        self, rows: pl.DataFrame, points: pl.DataFrame, tables: Frames, names: pl.DataFrame
    ) -> None:
        self.copies = int(names["copy"].to_numpy().max(initial=0)) + 1
        self._tables = tables | {"result": tables["result"].filter(pl.col("kind") != "quoted")}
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
            self._positions[table] = found = np.full((self.copies, keys.height + 1), -1, np.int32)
            found[placed["copy"].to_numpy(), placed["at"].to_numpy()] = placed["position"]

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
