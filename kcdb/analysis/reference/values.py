"""What every method for the reference values yields, and DoEs that are known only as printed."""

import polars as pl

from kcdb.analysis.frames import Schema
from kcdb.analysis.model.sizes import figure
from kcdb.equivalence.degrees import doe_on_side
from kcdb.equivalence.intervals import SIDES

# A row for each point. With a value_term, the error of the value, reference_dof follows from that.
REFERENCE: Schema = {
    "p": pl.Int64,
    **dict.fromkeys(("value", "u", "tau", "chi2", "intercept", "slope"), pl.Float64),
    **dict.fromkeys(("reference_dof", "robust_sd", "drift_rate", "drift_rate_u"), pl.Float64),
    **dict.fromkeys(("dof", "labs_dof"), pl.Int32),
    **dict.fromkeys(("labs_chi2", "r_imag", "gamma"), pl.Float64),
    **dict.fromkeys(("intercept_u", "slope_u", "line_covariance"), pl.Float64),
    "value_term": pl.Int64,
    "convention": pl.String,
}
# A row for each result. The error of pair_d is lab_term plus shared_term, which is the same for a
# whole point. The error of d is that too, unless own_term takes the place of shared_term.
OWN: Schema = {
    "p": pl.Int64,
    "entry_id": pl.Int32,
    **dict.fromkeys(("lab", "run", "lab_as_printed", "loop"), pl.String),
    **dict.fromkeys(("has_doe", "in_pairs", "in_link", "in_reference"), pl.Boolean),
    **dict.fromkeys(("x", "u", "u_neg", "u_pos", "u_x", "drift_u", "weight"), pl.Float64),
    # The last two are between the parts of a complex result, and of its DoE.
    **dict.fromkeys(("own_reference", "parts_cov", "d_parts_cov"), pl.Float64),
    **dict.fromkeys(("d", "u_d", "u_d_neg", "u_d_pos", "pair_d", "pair_u"), pl.Float64),
    "slot": pl.Int32,
    "covariances": pl.List(pl.Float64),
    **dict.fromkeys(("lab_term", "shared_term", "own_term"), pl.Int64),
}
Outcome = tuple[pl.DataFrame, pl.DataFrame]


def given_u() -> pl.Expr:
    return figure("reference_u")


def with_sides(own: pl.DataFrame) -> pl.DataFrame:
    """Pass an input's asymmetric interval on to its DoE, unless the estimator gave one."""
    if not own["u_neg"].count():
        return own
    return own.with_columns(
        pl.coalesce(f"u_d_{side}", doe_on_side(pl.col("u_d"), side)) for side in SIDES
    )


def as_printed(points: pl.DataFrame, degrees: pl.DataFrame) -> Outcome:
    """Take DoEs as they were printed. Nothing tells what they share, so they are independent."""
    reference = points.filter(
        pl.col("reference_method") == "published", pl.col("reference_value").is_not_null()
    ).select(
        "p", value="reference_value", u=pl.when(pl.col("reference_u").is_not_null()).then(given_u())
    )
    own = degrees.with_columns(d="x", pair_d="x", u_d="u_fit", pair_u="u_fit", lab_term="term")
    return reference, own.drop("x", "u_x", "drift_u", "in_reference")
