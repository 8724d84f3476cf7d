"""A lab's degree of equivalence (DoE), against its own reference value or that of the root."""

import polars as pl

from kcdb.equivalence import intervals
from kcdb.equivalence.intervals import SIDES, on_side, ratio, wrapped

# The columns of a DoE in an answer.
COLUMNS = (
    "comparison",
    "family",
    "artefact",
    "point",
    "lab",
    "run",
    "lab_as_printed",
    *intervals.FIRST_COLUMNS,
    "basis",
    "origin",
    "in_reference",
    "point_id",
    "entry_id",
    "point_si",
    "point_dimension",
    "root_point",
    "equivalent",
    *intervals.LAST_COLUMNS,
    "z",
    "zeta",
    *intervals.COMPLEX_COLUMNS,
)
_OF_PARTS = ("d_imag", "u_imag", "parts_cov", "propagated_u_imag", "propagated_parts_cov")


def doe_on_side(u_d: pl.Expr, side: str) -> pl.Expr:
    """Pass one side of a result on to its DoE, which holds the result 1 − ``weight`` times."""
    return on_side(u_d, side, 1 - pl.col("weight").fill_null(0.0))


def with_link(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Move each DoE (``d``, ``u_d`` and its sides) to the root's reference value.

    The link adds its ``offset`` to d, and ``added_u`` in quadrature to u. A link that
    ``is_propagated`` gives the DoE its ``linked_propagated_u`` instead.
    """
    u, added = pl.col("u_d"), pl.col("added_u")
    rows = rows.with_columns(
        d=wrapped(pl.col("d"), pl.col("period")),
        linked_d=wrapped(pl.col("d") + pl.col("offset"), pl.col("period")),
        linked_u=pl.when("is_propagated")
        .then("linked_propagated_u")
        .when(added == 0)
        .then(u)
        .otherwise((u * u + added * added).sqrt()),
    )
    # A link adds the same variance on both sides. Where it takes some away, both shrink alike.
    more_variance = pl.col("linked_u") ** 2 - u * u
    return rows.with_columns(
        pl.when(more_variance >= 0)
        .then((pl.col(f"u_d_{side}") ** 2 + more_variance).sqrt())
        .otherwise(pl.col(f"u_d_{side}") * pl.col("linked_u") / u)
        .alias(f"linked_u_{side}")
        for side in SIDES
    )


def stored_side(basis: str) -> str:
    """Return how the columns of a basis start. Printed and fitted DoEs stand as linked ones."""
    return "own" if basis == "own" else "linked"


def has_doe(basis: str) -> pl.Expr:
    return pl.col("has_doe") & pl.col(f"{stored_side(basis)}_d").is_not_null()


def with_scores(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Add the scores of a proficiency test, where the estimator gives a ``robust_sd``."""
    d, robust_sd = pl.col("d"), pl.col("robust_sd")
    return rows.with_columns(
        z=ratio(d, robust_sd), zeta=pl.when(robust_sd.is_not_null()).then(ratio(d, pl.col("u")))
    )


def degrees(rows: pl.LazyFrame, basis: str, k: pl.Expr | float | None = None) -> pl.LazyFrame:
    """Add ``COLUMNS`` to rows of a table like ``degree``."""
    side = stored_side(basis)
    scale = pl.col("scale" if side == "own" else "linked_scale")
    rows = rows.with_columns(
        basis=pl.lit(basis),
        d=f"{side}_d",
        u=f"{side}_u",
        u_neg=f"{side}_u_neg",
        u_pos=f"{side}_u_pos",
        # An estimator may give a DoE two sides, but only a source gives them to its pair term.
        has_stated_sides=pl.col("pair_u_neg").is_not_null(),
        propagated_u=f"{side}_propagated_u",
        **{name: f"{side}_{name}" for name in _OF_PARTS},
        size=scale * pl.col("lab_size").fill_null(1.0),
    )
    return with_scores(intervals.with_intervals(rows, k))


def on_basis(rows: pl.LazyFrame, basis: str) -> pl.LazyFrame:
    """Return ``COLUMNS`` of every DoE that the rows have on a basis, at the usual k."""
    return degrees(rows.filter(has_doe(basis)), basis).select(COLUMNS)


def as_view(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Return each DoE once for each basis that it has, as the view ``doe`` does."""
    return pl.concat([on_basis(rows, "linked"), on_basis(rows, "own")])
