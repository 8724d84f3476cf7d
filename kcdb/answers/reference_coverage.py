"""A reference value's expanded uncertainty at a coverage probability."""

import polars as pl

from kcdb.answers.finding import check_options


def expand_reference(rows: pl.DataFrame, coverage: float | None) -> pl.DataFrame:
    """Replace k = 2 by Student's t on each reference value's degrees of freedom."""
    if coverage is None:
        return rows
    check_options("own", coverage)
    from kcdb.stats.coverage import coverage_factor

    k = pl.Series("k", coverage_factor(coverage, rows["reference_dof"].to_numpy()))
    return rows.with_columns(k, expanded_u=k * rows["u"])
