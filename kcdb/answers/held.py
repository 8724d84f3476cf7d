"""The tables ``degree`` and ``term``, held in memory once a snapshot is asked often enough.

A command that asks once reads only its own rows. Both ways give the same ``Degrees``.
"""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.propagation import read_graph
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.propagation import NONE, Graph, Ids

# These are the same for all rows of a point in ``degree``, and are held once.
_OF_POINT = (
    *("comparison", "point_id", "family", "chain", "artefact", "point", "point_si", "unit"),
    *("point_dimension", "origin", "scale", "linked_scale", "to_root", "root_point_id"),
    *("root_point", "root_si", "root_unit", "pair_common_u", "linked_term", "robust_sd"),
)
_NOT_ASKED = ("corrected", "drift_u", "weight")
_NAMES = ("lab", "run", "lab_as_printed")
_OF_GRAPH = ("family", "term_id", "u", "dof", "parts", "coefficients")
# Loading this many bytes of Parquet takes about as long as one query that reads its own rows.
_BYTES_PER_QUERY = 8_000_000
_FEWEST_QUERIES = 2


def _split(degree: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the points, each with its number of rows, and the rows in that order."""
    rows = degree.sort("comparison", "point_id", "entry_id")
    is_new = pl.any_horizontal(
        pl.col(name).ne_missing(pl.col(name).shift()) for name in ("comparison", "point_id")
    )
    first = rows.select(is_new.arg_true()).to_series().to_numpy().astype(np.int64)
    counts = pl.Series("count", np.diff(first, append=rows.height))
    return rows.select(_OF_POINT)[first].with_columns(counts), rows


class Degrees:
    """Rows of a table like ``degree``, which are found and paired by their numbers."""

    def __init__(self, points: pl.DataFrame, rows: pl.DataFrame, schema: pl.Schema) -> None:
        self.points, self._rows, self._schema = points, rows, schema
        self._of_point, self._of_row = points.to_dict(), rows.to_dict()
        self.at = np.repeat(np.arange(points.height, dtype=np.int32), points["count"].to_numpy())
        """Each row's point."""

    @classmethod
    def of(cls, degree: pl.DataFrame) -> Self:
        return cls(*_split(degree), degree.schema)

    def take(self, rows: NDArray[Any], names: Collection[str] | None = None) -> pl.DataFrame:
        """Return these rows, with all columns or with some."""
        # A column at a time, since a few rows are not worth waking Polars' threads.
        own, points = (pl.Series(at.astype(np.uint32)) for at in (rows, self.at[rows]))
        found = []
        for name in names or self._schema:
            if name in self._of_row:
                column = self._of_row[name][own]
            elif name in self._of_point:
                column = self._of_point[name][points]
            else:
                column = pl.Series(name, [None], self._schema[name]).new_from_index(0, len(rows))
            found.append(column.cast(pl.String) if name in _NAMES else column)
        return pl.DataFrame(found)

    def _numbered(self, *keys: str | pl.Expr) -> Ids:
        """Return for each point the number of the first point that has the same keys."""
        first = pl.col("index").min().over(*keys).cast(pl.Int64)
        return self.points.with_row_index().select(first).to_series().to_numpy()

    @cached_property
    def place(self) -> Ids:
        """For each point, a number that it shares with those linked to one point of its root."""
        alone = pl.when(pl.col("root_point_id").is_null()).then("index").alias("alone")
        return self._numbered("family", "root_point_id", alone)

    @cached_property
    def member(self) -> Ids:
        return self._numbered("comparison")

    @cached_property
    def spots(self) -> tuple[pl.DataFrame, Ids]:
        """The distinct labels and values of points and their roots' points, and each point's."""
        names = ("point", "point_si", "point_dimension", "root_point", "root_si")
        first, which = np.unique(self._numbered(*names), return_inverse=True)
        return self.points.select(names)[first], which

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
        sizes = self.points.group_by("comparison", maintain_order=True).agg(pl.col("count").sum())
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


@dataclass(frozen=True)
class Errors:
    """The terms of some families, and where each family's begin."""

    graph: Graph
    first: dict[str, int]

    @classmethod
    def of(cls, parts: Iterator[pl.DataFrame]) -> Self:
        graphs, first, count = [], dict[str, int](), 0
        for rows in parts:
            starts = rows.select("family", "term_id").with_row_index().filter(term_id=0)
            first |= {family: count + at for at, family, _ in starts.iter_rows()}
            graphs.append(read_graph(rows))
            count += rows.height
        return cls(Graph.joined(graphs), first)

    def numbers(self, families: pl.Series, *columns: pl.Series) -> list[Ids]:
        """Return columns of terms as the graph numbers them."""
        first = np.array(list(map(self.first.get, families.to_list())), float)
        return [np.nan_to_num(one.to_numpy() + first, nan=NONE).astype(np.int64) for one in columns]


def _parts(snapshot: Snapshot, table: str, names: Collection[str]) -> Iterator[pl.DataFrame]:
    """Yield a table a file at a time, which bounds the memory. A family lies in one file."""
    for files in [[name] for name in snapshot.files_of(table)] or [[]]:
        yield snapshot.read(table, files=files, columns=names)


def _load(snapshot: Snapshot) -> tuple[Degrees, Errors]:
    schema = snapshot.read("degree", pl.lit(False)).drop(_NOT_ASKED).schema
    all_points, all_rows = [], []
    for part in _parts(snapshot, "degree", schema):
        points, rows = _split(part)
        empty = [column.name for column in rows if not column.count() and column.dtype.is_float()]
        all_points.append(points)
        all_rows.append(rows.drop({*_OF_POINT, *empty}).cast(dict.fromkeys(_NAMES, pl.Categorical)))
    points, rows = pl.concat(all_points, rechunk=True), pl.concat(all_rows, how="diagonal")
    # Rows are gathered faster from one block. One column at a time is copied, to save memory.
    all_rows.clear()
    whole = pl.DataFrame([rows.drop_in_place(name).rechunk() for name in rows.columns])
    return Degrees(points, whole, schema), Errors.of(_parts(snapshot, "term", _OF_GRAPH))


class _Demand:
    """Tells when the queries that read their own rows have cost as much as loading all would."""

    def __init__(self, snapshot: Snapshot) -> None:
        files = (*snapshot.files_of("degree"), *snapshot.files_of("term"))
        size = sum(snapshot.manifest.files[name].size for name in files)
        self._left = itertools.count(_FEWEST_QUERIES + size // _BYTES_PER_QUERY, -1)
        self.is_met = False

    def count_query(self) -> bool:
        self.is_met = self.is_met or next(self._left) <= 0
        return self.is_met


def degrees(snapshot: Snapshot, column: str, names: Collection[str]) -> Degrees:
    """Return at least the rows of ``degree`` that have one of these names in a column."""
    if snapshot.remember(_Demand).count_query():
        return snapshot.remember(_load)[0]
    return Degrees.of(snapshot.read("degree", pl.col(column).is_in(list(names))))


def errors(snapshot: Snapshot, families: pl.Series) -> Errors:
    """Return at least the terms of these families."""
    if snapshot.remember(_Demand).is_met:
        return snapshot.remember(_load)[1]
    chosen = pl.col("family").is_in(families.unique().to_list())
    return Errors.of(iter([snapshot.read("term", chosen, columns=_OF_GRAPH)]))
