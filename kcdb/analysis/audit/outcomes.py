"""What the analysis yields for several copies of a record, as arrays of copies by rows."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import Frames, attach

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

POINT = ["comparison", "point_id"]
ROW = [*POINT, "entry_id"]


class Outcomes:
    """``rows`` and ``points`` number the original's DoEs and points. Number -1 is always NaN."""

    def __init__(
        self, rows: pl.DataFrame, points: pl.DataFrame, tables: Frames, names: pl.DataFrame
    ) -> None:
        self.copies = int(names["copy"].to_numpy().max(initial=0)) + 1
        inputs = tables["result"].filter(pl.col("kind") != "quoted").select(*ROW, "value", "u", "k")

        def placed(frame: pl.DataFrame, keys: pl.DataFrame, on: list[str]) -> pl.DataFrame:
            original = frame.join(names, on="comparison").with_columns(comparison="original")
            return original.join(keys.select(on).with_row_index("at"), on=on)

        self._tables = {
            "degree": (placed(attach(tables["degree"], inputs, ROW), rows, ROW), rows.height),
            "reference": (placed(tables["reference_value"], points, POINT), points.height),
            "link": (placed(tables["link_step"], points, POINT), points.height),
        }
        self._arrays: dict[tuple[str, str], Floats] = {}
        degrees = self._tables["degree"][0]
        lengths = degrees["covariances"].list.len().fill_null(0).cast(pl.Int64)
        self._tables["degree"] = (
            degrees.with_columns(start=lengths.cum_sum() - lengths),
            rows.height,
        )
        self._covariances = degrees["covariances"].drop_nulls().explode().to_numpy()

    def of(self, table: str, column: str, at: Indices) -> Floats:
        """Return a column of ``degree``, ``reference`` or ``link``, for each copy at these rows."""
        if (table, column) not in self._arrays:
            frame, size = self._tables[table]
            array = np.full((self.copies, size + 1), np.nan)
            values = frame[column].cast(pl.Float64).to_numpy()
            array[frame["copy"].to_numpy(), frame["at"].to_numpy()] = values
            self._arrays[table, column] = array
        return self._arrays[table, column][:, at]

    def covariance(self, a: Indices, b: Indices, same_point: NDArray[np.bool_]) -> Floats:
        """Return the covariance of two rows' pair terms: zero unless one fit gave both."""
        place = self.of("degree", "start", a) + self.of("degree", "slot", b) - 1
        fitted = np.isfinite(place) & same_point
        found = np.zeros(place.shape)
        found[fitted] = self._covariances[place[fitted].astype(np.intp)]
        return found
