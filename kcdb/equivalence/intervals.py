"""What DoEs and pairs have in common: the interval around d, En and the verdict.

An interval is d ± U. An asymmetric one runs from d − neg to d + pos, and a missing side is U.
A complex d has an ellipse around it. Its U is the radius in the direction of d, and it is judged by
its magnitude.
"""

import polars as pl

DEFAULT_K = 2.0
# An ellipse holds 95 % at k = 2.448, as an interval does at k = 1.96.
ELLIPSE_K = 2.45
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
# These are null for a real d.
COMPLEX_COLUMNS = ("d_imag", "d_abs", "u_imag", "r_imag")


def ratio(above: pl.Expr, below: pl.Expr) -> pl.Expr:
    """Divide, and give null where the divisor is zero."""
    return pl.when(below != 0).then(above / below)


def whole_periods(d: pl.Expr, period: pl.Expr) -> pl.Expr:
    """Return the multiple of a period that is nearest to d, or zero where there is no period."""
    return (period * (d / period - 0.5).ceil()).fill_null(0.0)


def wrapped(d: pl.Expr, period: pl.Expr) -> pl.Expr:
    """Bring a difference above minus half a period, and up to half of one."""
    return d - whole_periods(d, period)


def usual_k(d_imag: pl.Expr) -> pl.Expr:
    return pl.when(d_imag.is_null()).then(DEFAULT_K).otherwise(ELLIPSE_K)


def _radius(prefix: str = "") -> pl.Expr:
    """Return |d|/√(dᵀV⁻¹d) for a complex d, and u for a real one. Zero counts as a real number."""
    d, d_imag = pl.col("d"), pl.col("d_imag")
    u, u_imag, cov = (pl.col(prefix + name) for name in ("u", "u_imag", "parts_cov"))
    across = (d * u_imag) ** 2 - 2 * d * d_imag * cov + (d_imag * u) ** 2
    return (
        pl.when(d_imag.is_null())
        .then(u)
        .when(u * u_imag <= cov.abs())
        .then(0.0)
        .when(pl.col("d_abs") == 0)
        .then((u**2 - (cov / u_imag) ** 2).sqrt())
        .otherwise(pl.col("d_abs") * (((u * u_imag) ** 2 - cov**2) / across).sqrt())
    )


def on_side(u: pl.Expr, side: str, sensitivity: pl.Expr | float = 1.0) -> pl.Expr:
    """Return an uncertainty on one side, where a result that it holds has two sides.

    The result has the columns ``u``, ``u_neg`` and ``u_pos``. Without sides, this is null.
    """
    more_variance = pl.col(f"u_{side}") ** 2 - pl.col("u") ** 2
    return (u**2 + sensitivity * sensitivity * more_variance).clip(0).sqrt()


def is_within_limit(en: pl.Expr) -> pl.Expr:
    return en.abs() <= EN_LIMIT


def _en(
    d: pl.Expr, expanded_u: pl.Expr, neg: pl.Expr, pos: pl.Expr, by_side: pl.Expr | bool
) -> pl.Expr:
    towards_zero = pl.when(d > 0).then(neg).otherwise(pos).fill_null(expanded_u)
    beyond_side = d.abs() - towards_zero * EN_LIMIT
    within_u = expanded_u * EN_LIMIT - d.abs()
    verdicts_differ = beyond_side * within_u > 0
    return ratio(d, pl.when(verdicts_differ | by_side).then(towards_zero).otherwise(expanded_u))


def _holds_zero(d: pl.Expr, expanded_u: pl.Expr, neg: pl.Expr, pos: pl.Expr) -> pl.Expr:
    return is_within_limit(_en(d, expanded_u, neg, pos, by_side=False))


def with_verdict(rows: pl.LazyFrame, d: str = "d") -> pl.LazyFrame:
    """Add ``en``, and ``equivalent``, which tells whether the interval holds zero.

    En is d/U. It is d over the side that points to zero if a source stated the sides, or if that
    side gives another verdict than U does. Where U is 0, there is neither an En nor a verdict.

    >>> rows = pl.LazyFrame({"d": [3.0, 1.0, 1.0], "has_stated_sides": [False, False, True]})
    >>> rows = rows.with_columns(expanded_u=2.0, expanded_u_neg=4.0, expanded_u_pos=1.0)
    >>> with_verdict(rows).select("en", "equivalent").collect().rows()
    [(0.75, True), (0.5, True), (0.25, True)]
    """
    interval = pl.col(d), pl.col("expanded_u"), pl.col("expanded_u_neg"), pl.col("expanded_u_pos")
    return rows.with_columns(
        en=_en(*interval, by_side=pl.col("has_stated_sides")), equivalent=_holds_zero(*interval)
    )


def expanded(rows: pl.LazyFrame, k: pl.Expr | float, u: str = "u") -> pl.LazyFrame:
    """Expand ``u``, ``u_neg`` and ``u_pos`` by a coverage factor."""
    return rows.with_columns(k=k).with_columns(
        expanded_u=pl.col("k") * pl.col(u),
        expanded_u_neg=pl.col("k") * pl.col("u_neg"),
        expanded_u_pos=pl.col("k") * pl.col("u_pos"),
    )


def with_intervals(rows: pl.LazyFrame, k: pl.Expr | float | None) -> pl.LazyFrame:
    """Add the columns that DoEs and pairs have in common, and the verdicts.

    The rows have ``d``, ``u``, ``u_neg``, ``u_pos``, ``has_stated_sides``, ``propagated_u``, and
    the ``size`` that a relative value is a fraction of. They have ``d_imag`` too, and for either
    u, its ``u_imag`` and ``parts_cov``. Without ``k``, each row has the usual one.
    """
    d, d_imag = pl.col("d"), pl.col("d_imag")
    rows = rows.with_columns(
        d_abs=(d * d + d_imag * d_imag).sqrt(),
        r_imag=ratio(pl.col("parts_cov"), pl.col("u") * pl.col("u_imag")),
    ).with_columns(judged=pl.coalesce("d_abs", d), radius=_radius())
    rows = expanded(rows, usual_k(d_imag) if k is None else k, "radius").with_columns(
        propagated_expanded_u=pl.col("k") * _radius("propagated_")
    )
    # The propagated interval has the shape of the conventional one.
    propagated = pl.col("propagated_expanded_u")
    stretch = ratio(propagated, pl.col("expanded_u"))
    neg, pos = pl.col("expanded_u_neg") * stretch, pl.col("expanded_u_pos") * stretch
    in_the_unit = pl.col(
        "d", "expanded_u", "expanded_u_neg", "expanded_u_pos", "propagated_expanded_u"
    )
    return with_verdict(rows, "judged").with_columns(
        (in_the_unit / pl.col("size") * 1e6).name.suffix("_ppm"),
        propagated_equivalent=_holds_zero(pl.col("judged"), propagated, neg, pos),
    )
