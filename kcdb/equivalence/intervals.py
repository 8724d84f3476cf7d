"""What DoEs and pairs have in common: the interval around d, En and the verdict.

An interval is d ± U. An asymmetric one runs from d − neg to d + pos, and a missing side is U.
"""

import polars as pl

DEFAULT_K = 2.0
SIDES = ("neg", "pos")
# An interval can end exactly at zero, and a double's rounding must not then decide the verdict.
# That rounding is 1e-7 of an uncertainty which is 1e-9 of its value.
EN_LIMIT = 1 + 1e-6

# The columns of both DoEs and pairs. Those of the first release come first in an answer.
FIRST_COLUMNS = ("d", "u", "expanded_u", "k", "unit", "d_ppm", "expanded_u_ppm", "en")
LAST_COLUMNS = (
    "expanded_u_neg",
    "expanded_u_neg_ppm",
    "expanded_u_pos",
    "expanded_u_pos_ppm",
    "propagated_expanded_u",
    "propagated_expanded_u_ppm",
    "propagated_equivalent",
)


def ratio(above: pl.Expr, below: pl.Expr) -> pl.Expr:
    """Divide, and give null where the divisor is zero."""
    return pl.when(below != 0).then(above / below)


def on_side(u: pl.Expr, side: str, sensitivity: pl.Expr | float = 1.0) -> pl.Expr:
    """Return an uncertainty on one side, where a result that it holds has two sides.

    The result has the columns ``u``, ``u_neg`` and ``u_pos``. Without sides, this is null.
    """
    more_variance = pl.col(f"u_{side}") ** 2 - pl.col("u") ** 2
    return (u**2 + sensitivity * sensitivity * more_variance).clip(0).sqrt()


def is_within_limit(en: pl.Expr) -> pl.Expr:
    return en.abs() <= EN_LIMIT


def _en(expanded_u: pl.Expr, neg: pl.Expr, pos: pl.Expr, by_side: pl.Expr | bool) -> pl.Expr:
    d = pl.col("d")
    towards_zero = pl.when(d > 0).then(neg).otherwise(pos).fill_null(expanded_u)
    beyond_side = d.abs() - towards_zero * EN_LIMIT
    within_u = expanded_u * EN_LIMIT - d.abs()
    verdicts_differ = beyond_side * within_u > 0
    return ratio(d, pl.when(verdicts_differ | by_side).then(towards_zero).otherwise(expanded_u))


def _holds_zero(expanded_u: pl.Expr, neg: pl.Expr, pos: pl.Expr) -> pl.Expr:
    return is_within_limit(_en(expanded_u, neg, pos, by_side=False))


def with_verdict(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Add ``en``, and ``equivalent``, which tells whether the interval holds zero.

    En is d/U. It is d over the side that points to zero if a source stated the sides, or if that
    side gives another verdict than U does. Where U is 0, there is neither an En nor a verdict.

    >>> rows = pl.LazyFrame({"d": [3.0, 1.0, 1.0], "has_stated_sides": [False, False, True]})
    >>> rows = rows.with_columns(expanded_u=2.0, expanded_u_neg=4.0, expanded_u_pos=1.0)
    >>> with_verdict(rows).select("en", "equivalent").collect().rows()
    [(0.75, True), (0.5, True), (0.25, True)]
    """
    interval = pl.col("expanded_u"), pl.col("expanded_u_neg"), pl.col("expanded_u_pos")
    return rows.with_columns(
        en=_en(*interval, by_side=pl.col("has_stated_sides")), equivalent=_holds_zero(*interval)
    )


def expanded(rows: pl.LazyFrame, k: pl.Expr | float) -> pl.LazyFrame:
    """Expand ``u``, ``u_neg`` and ``u_pos`` by a coverage factor."""
    return rows.with_columns(k=k).with_columns(
        expanded_u=pl.col("k") * pl.col("u"),
        expanded_u_neg=pl.col("k") * pl.col("u_neg"),
        expanded_u_pos=pl.col("k") * pl.col("u_pos"),
    )


def with_intervals(rows: pl.LazyFrame, k: pl.Expr | float) -> pl.LazyFrame:
    """Add the columns that DoEs and pairs have in common, and the verdicts.

    The rows have ``d``, ``u``, ``u_neg``, ``u_pos``, ``has_stated_sides``, ``propagated_u``, and
    the ``size`` that a relative value is a fraction of.
    """
    rows = expanded(rows, k).with_columns(
        propagated_expanded_u=pl.col("k") * pl.col("propagated_u")
    )
    # The propagated interval has the shape of the conventional one.
    propagated = pl.col("propagated_expanded_u")
    stretch = ratio(propagated, pl.col("expanded_u"))
    neg, pos = pl.col("expanded_u_neg") * stretch, pl.col("expanded_u_pos") * stretch
    in_the_unit = pl.col(
        "d", "expanded_u", "expanded_u_neg", "expanded_u_pos", "propagated_expanded_u"
    )
    return with_verdict(rows).with_columns(
        (in_the_unit / pl.col("size") * 1e6).name.suffix("_ppm"),
        propagated_equivalent=_holds_zero(propagated, neg, pos),
    )
