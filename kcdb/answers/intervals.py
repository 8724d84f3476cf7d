"""From d and its standard uncertainties to the columns that DoEs and pairs have in common."""

from functools import cache

import polars as pl

from kcdb.lake.snapshot import Snapshot
from kcdb.stats import verdict

FIRST = ("d", "u", "expanded_u", "k", "unit", "d_ppm", "expanded_u_ppm", "en")
LAST = (
    *(f"expanded_u_{side}{ppm}" for side in ("neg", "pos") for ppm in ("", "_ppm")),
    *("propagated_expanded_u", "propagated_expanded_u_ppm", "propagated_equivalent"),
)


@cache
def _steps(has_sides: bool) -> list[list[pl.Expr]]:
    k, d, whole, propagated = map(pl.col, ("k", "d", "expanded_u", "propagated_expanded_u"))
    sides = [pl.col(f"expanded_u_{side}") for side in ("neg", "pos")] * has_sides
    stretch = pl.when(whole != 0).then(propagated / whole)
    width = whole
    if has_sides:
        is_stated = pl.any_horizontal(pl.col("^pair_u_neg(_a|_b)?$").is_not_null())
        width = pl.when(is_stated).then(verdict.towards_zero(d, whole, *sides)).otherwise(whole)
    expanded = {name: k * pl.col(name) for name in ("u", "u_neg", "u_pos")}
    sized = ("d", "expanded_u", "expanded_u_neg", "expanded_u_pos", "propagated_expanded_u")
    return [
        [
            *(column.alias(f"expanded_{name}") for name, column in expanded.items()),
            (k * pl.col("propagated_u")).alias("propagated_expanded_u"),
        ],
        [
            *((pl.col(name) / pl.col("size") * 1e6).alias(f"{name}_ppm") for name in sized),
            verdict.en(d, width, *sides).alias("en"),
            verdict.equivalent(d, whole, *sides).alias("equivalent"),
            verdict.equivalent(d, propagated, *(side * stretch for side in sides)).alias(
                "propagated_equivalent"
            ),
        ],
    ]


def expand(rows: pl.LazyFrame, *, has_sides: bool) -> pl.LazyFrame:
    """Add these and ``equivalent``, from d, u, its sides, propagated_u, k, size."""
    for step in _steps(has_sides):
        rows = rows.with_columns(step)
    return rows


def of_estimator(snapshot: Snapshot, name: str, coverage: float, *, pairs: bool) -> pl.DataFrame:
    """Run a comparison's estimator again, for its own intervals at a coverage probability."""
    from kcdb.analysis.pipeline import TABLES_READ, own_intervals

    record = {table: snapshot.read(table, pl.col("comparison") == name) for table in TABLES_READ}
    return own_intervals(record, coverage, pairs=pairs)
