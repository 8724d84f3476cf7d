"""The degree of equivalence between two labs: the first one's DoE minus the second's.

Within a comparison the link cancels, and the comparison's own rule and covariances hold. Across
comparisons the linked DoEs are subtracted in the unit of the root, and their uncertainties add in
quadrature. The rows of a joint fit have covariances across comparisons too.

A *meeting* is a row that holds two rows of a table like ``degree``, with the suffixes _a and _b.
"""

import polars as pl

from kcdb.equivalence import intervals
from kcdb.equivalence.intervals import wrapped

# The columns of a pair in an answer.
COLUMNS = (
    "family",
    "point",
    "lab_a",
    "lab_b",
    "comparison_a",
    "comparison_b",
    *intervals.FIRST_COLUMNS,
    "equivalent",
    "path",
    "rule",
    "run_a",
    "run_b",
    "artefact_a",
    "artefact_b",
    "point_a",
    "point_b",
    "root_point",
    "basis",
    *intervals.LAST_COLUMNS,
    *intervals.COMPLEX_COLUMNS,
)
PRINTED = "the pair as the report prints it"
VARIANCES = ("variance", "variance_imag", "propagated_parts_cov")
# Labs with reference values of their own have a relative pair only if those are this near.
_ALIKE = 0.1

IS_WITHIN = pl.col("comparison_a") == pl.col("comparison_b")
# The point of a pair. Across comparisons it is the root's.
POINT = pl.when(IS_WITHIN).then("point_a").otherwise("root_point_a")
_IS_JOINT = pl.col("origin_a") == "analysis"


def place() -> pl.Expr:
    """Return what two rows of one family share if they can meet: mostly the root's point."""
    return pl.coalesce("root_point_id", -pl.col("point_id"))


def as_end(rows: pl.LazyFrame, end: str) -> pl.LazyFrame:
    """Name the columns of rows for one end of a meeting, "a" or "b"."""
    return rows.select(pl.all().name.suffix(f"_{end}"))


def meetings(first: pl.LazyFrame, second: pl.LazyFrame) -> pl.LazyFrame:
    """Return every two rows that form a pair, in the order of the first and then the second."""
    ends = [
        as_end(rows.filter("in_pairs").with_columns(place=place()), end)
        for rows, end in ((first, "a"), (second, "b"))
    ]
    can_meet = (
        pl.when(IS_WITHIN)
        .then(pl.col("point_id_a") == pl.col("point_id_b"))
        .otherwise(pl.col("in_cross_pairs_a") & pl.col("in_cross_pairs_b"))
    )
    return (
        ends[0]
        .join(
            ends[1],
            left_on=["family_a", "place_a"],
            right_on=["family_b", "place_b"],
            coalesce=False,
            maintain_order="left_right",
        )
        .filter(can_meet, pl.col("lab_a") != pl.col("lab_b"))
    )


def to_pair_unit(end: str) -> pl.Expr:
    """Return what takes the numbers of one end to the unit and the size of the pair."""
    return pl.when(IS_WITHIN).then(1.0).otherwise(f"to_root_{end}")


def _brought(end: str) -> list[pl.Expr]:
    """Return d, u and the sides that one end brings to a pair."""
    # In a root, pair_d is against the reference value, which a leave-one-out DoE is not.
    is_root = pl.col(f"comparison_{end}") == pl.col(f"family_{end}")
    takes_own = {"d": IS_WITHIN | is_root, "u": IS_WITHIN, "u_neg": IS_WITHIN, "u_pos": IS_WITHIN}
    takes_own |= {"d_imag": IS_WITHIN, "u_imag": IS_WITHIN, "parts_cov": IS_WITHIN}
    return [
        pl.when(is_own)
        .then(f"pair_{name}_{end}")
        .otherwise(f"linked_{name}_{end}")
        .mul(to_pair_unit(end) ** 2 if name == "parts_cov" else to_pair_unit(end))
        .alias(f"{name}_{end}")
        for name, is_own in takes_own.items()
    ]


def subtract(ends: pl.LazyFrame, *, with_parts: bool = True) -> pl.LazyFrame:
    """Add d, u and the sides of a minus b, from ``d``, ``u``, ``u_neg`` and ``u_pos`` of each end.

    ``covariance`` is that of the two ends, and ``common_u`` counts once for the pair. The upper
    side of the second end is in the lower side of the pair. d is wrapped where it has a ``period``.
    """

    def combined(u_a: pl.Expr, u_b: pl.Expr) -> pl.Expr:
        common = pl.col("common_u")
        return (u_a * u_a + u_b * u_b + common * common - 2 * pl.col("covariance")).clip(0).sqrt()

    def side(of_a: str, of_b: str) -> pl.Expr:
        has_sides = pl.col(of_a).is_not_null() | pl.col(of_b).is_not_null()
        return pl.when(has_sides).then(combined(pl.coalesce(of_a, "u_a"), pl.coalesce(of_b, "u_b")))

    imaginary = {}
    if with_parts:
        imaginary = {
            "d_imag": pl.col("d_imag_a") - pl.col("d_imag_b"),
            "u_imag": combined(pl.col("u_imag_a"), pl.col("u_imag_b")),
            "parts_cov": pl.col("parts_cov_a") + pl.col("parts_cov_b"),
        }
    return ends.with_columns(
        d=wrapped(pl.col("d_a") - pl.col("d_b"), pl.col("period")),
        **imaginary,
        u=combined(pl.col("u_a"), pl.col("u_b")),
        u_neg=side("u_neg_a", "u_pos_b"),
        u_pos=side("u_pos_a", "u_neg_b"),
    )


def _covariance() -> pl.Expr:
    fitted = pl.col("covariances_a").list.get(pl.col("slot_b") - 1, null_on_oob=True)
    known = pl.when(IS_WITHIN | _IS_JOINT).then(fitted * to_pair_unit("a") ** 2)
    return known.fill_null(0.0)


def _size() -> pl.Expr:
    """Return what a relative pair is a fraction of."""
    size_a, size_b = pl.col("lab_size_a").fill_null(1.0), pl.col("lab_size_b").fill_null(1.0)
    mean = (size_a + size_b) / 2
    within = pl.when((size_a - size_b).abs() < _ALIKE * mean).then(pl.col("scale_a") * mean)
    of_root = pl.col("linked_scale_a") * pl.col("to_root_a")
    return (
        pl.when(IS_WITHIN).then(within).when(pl.col("linked_scale_b").is_not_null()).then(of_root)
    )


def _rule() -> pl.Expr:
    return (
        pl.when(_IS_JOINT)
        .then(pl.lit("joint fit: an analysis, not an official DoE"))
        .when(~IS_WITHIN)
        .then(pl.lit("linked DoEs in quadrature"))
        .when(pl.col("origin_a") == "published")
        .then(pl.lit("printed DoEs in quadrature"))
        .when(pl.col("slot_a").is_not_null())
        .then(pl.lit("covariances of the fit"))
        .otherwise(pl.lit("rule of the comparison"))
    )


def pair_terms(met: pl.LazyFrame) -> pl.LazyFrame:
    """Add to meetings what ``subtract`` takes, with the pair's ``unit`` and ``size``."""
    return met.with_columns(
        *_brought("a"),
        *_brought("b"),
        common_u=pl.when(IS_WITHIN).then("pair_common_u_a").otherwise(0.0),
        covariance=_covariance(),
        has_stated_sides=pl.coalesce("pair_u_neg_a", "pair_u_neg_b").is_not_null(),
        size=_size(),
        period=pl.coalesce(pl.col(f"period_{end}") * to_pair_unit(end) for end in "ab"),
        unit=pl.when(IS_WITHIN).then("unit_a").otherwise("root_unit_a"),
    )


def _as_printed(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Take ``printed_d`` and ``printed_u``, where a report gives both for a real measurand."""
    printed = {
        name: pl.col(f"printed_{name}")
        * pl.when(f"printed_{name}_is_relative").then("size").otherwise(1.0)
        for name in ("d", "u")
    }
    is_printed = (printed["d"] + printed["u"]).is_not_null() & pl.col("d_imag").is_null()
    none = pl.lit(None, pl.Float64)
    changed = printed | {"u_neg": none, "u_pos": none, "rule": pl.lit(PRINTED)}
    return rows.with_columns(
        **{name: pl.when(is_printed).then(new).otherwise(name) for name, new in changed.items()}
    )


def pairs(
    met: pl.LazyFrame,
    k: pl.Expr | float | None = None,
    *,
    has_variances: bool = False,
    has_printed: bool = False,
) -> pl.LazyFrame:
    """Add to meetings all of ``COLUMNS`` but the path and the basis.

    The propagated u needs the columns of ``loadings.variances``. A joint fit's u is propagated
    already.
    """
    if not has_variances:
        met = met.with_columns(**dict.fromkeys(VARIANCES, pl.lit(None, pl.Float64)))
    rows = subtract(pair_terms(met)).with_columns(
        propagated_u=pl.when(_IS_JOINT).then("u").otherwise(pl.col("variance").sqrt()),
        propagated_u_imag=pl.col("variance_imag").sqrt(),
        rule=_rule(),
        family="family_a",
        point=POINT,
        root_point="root_point_a",
    )
    return intervals.with_intervals(_as_printed(rows) if has_printed else rows, k)
