"""Small tools for the frames that pass between the steps of the analysis."""

import math
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import polars as pl

from kcdb.vocabulary.quantities import current_keys

DAYS_IN_YEAR = 365.25
# Where rows are in order for this long, to cut out each run costs less than to copy each row.
_LONG_RUN = 500

Frames = dict[str, pl.DataFrame]
Schema = Mapping[str, pl.DataType | type[pl.DataType]]


def conform(frame: pl.DataFrame, schema: Schema) -> pl.DataFrame:
    """Return exactly these columns, with null for one that is absent and for NaN."""
    present, columns = set(frame.columns), []
    for name, kind in schema.items():
        if name not in present:
            columns.append(pl.Series(name, [None], kind).new_from_index(0, frame.height))
            continue
        column = frame.get_column(name)
        column = column if column.dtype == kind else column.cast(kind)
        if kind == pl.Float64 and math.isnan(column.sum()):
            column = pl.Series(name, column.to_numpy(), nan_to_null=True)
        columns.append(column)
    return pl.DataFrame(columns)


def stack(frames: Iterable[pl.DataFrame], schema: Schema) -> pl.DataFrame:
    """Return all rows with exactly these columns."""
    kept = [frame[[name for name in frame.columns if name in schema]] for frame in frames]
    filled = [frame for frame in kept if frame.height]
    if not filled:
        return pl.DataFrame(schema=schema)
    return conform(pl.concat(filled, how="diagonal_relaxed"), schema)


def attach(frame: pl.DataFrame, other: pl.DataFrame, on: str | list[str]) -> pl.DataFrame:
    """Add the columns of ``other``, keeping every row of ``frame`` in its order."""
    return frame.join(other, on=on, how="left", maintain_order="left")


def at_points(frame: pl.DataFrame, *points: pl.Series) -> pl.DataFrame:
    """Return the rows whose ``p`` is among these. NumPy looks them up in a table, unhashed."""
    return frame.filter(np.isin(frame["p"], np.concatenate(points)))


def ordered(frame: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Sort by texts or whole numbers without nulls, faster than ``sort``. Ties keep their order."""
    if frame.is_sorted(by):
        return frame
    order = np.lexsort([_ranks(frame[name]).to_numpy() for name in reversed(by)])
    cuts = np.flatnonzero(np.diff(order) != 1) + 1
    if len(cuts) * _LONG_RUN > len(order):
        return frame.rechunk()[order]
    return pl.concat(frame.slice(run[0], len(run)) for run in np.split(order, cuts))


def _ranks(column: pl.Series) -> pl.Series:
    """Return small numbers in the column's order, which NumPy sorts without comparing them."""
    if column.dtype == pl.String:
        return column.cast(pl.Enum(column.unique().sort())).to_physical()
    return column.shrink_dtype()


def with_totals(frame: pl.DataFrame, by: list[str], **terms: pl.Expr) -> pl.DataFrame:
    """Add to each row the sums over its group, for a frame that is sorted by group.

    Polars may add a group's terms in any order. Here the order is that of the rows, so the last
    bit of a result does not depend on what else is in the batch.
    """
    group = frame.select(pl.struct(by).rle_id()).to_series().to_numpy().astype(np.intp)
    values = frame.with_columns(**{name: term.cast(pl.Float64) for name, term in terms.items()})
    totals = {name: np.bincount(group, values[name].to_numpy())[group] for name in terms}
    return frame.with_columns(
        pl.Series(name, total, pl.Float64, nan_to_null=True) for name, total in totals.items()
    )


def quadrature(*terms: pl.Expr) -> pl.Expr:
    total = terms[0] * terms[0]
    for term in terms[1:]:
        total += term * term
    return total.sqrt()


def connected(items: Iterable[Hashable], ties: Iterable[tuple[Hashable, Hashable]]) -> pl.Series:
    """Number the items, so that those with a chain of ties between them have one number."""
    leader: dict[Hashable, Hashable] = {}

    def find(item: Hashable) -> Hashable:
        while leader.setdefault(item, item) != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    for item, other in ties:
        leader[find(item)] = find(other)
    numbers: dict[Hashable, int] = {}
    return pl.Series(
        [numbers.setdefault(find(item), len(numbers)) for item in items], dtype=pl.Int64
    )


def with_current_keys(frame: pl.DataFrame, label: str = "point") -> pl.DataFrame:
    """Renew the keys beside a column of points, so that those of any release can be matched."""
    labels = frame[label].filter(frame[label].str.contains(",", literal=True)).unique()
    keys = current_keys(labels)
    if not keys:
        return frame
    key = f"{label}_key"
    return frame.with_columns(pl.col(label).replace_strict(keys, default=pl.col(key)).alias(key))


def only(record: Frames, comparisons: Iterable[str]) -> Frames:
    """Return the rows of these comparisons from every table."""
    chosen = pl.col("comparison").is_in(list(comparisons))
    return {name: frame.filter(chosen) for name, frame in record.items()}
