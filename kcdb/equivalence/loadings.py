"""A pair's propagated uncertainty, from the errors of its two DoEs.

An error is a list of ``loadings`` on ``sources``, which are independent and have variance 1. A
DoE's error is its lab's own list, in ``degree``, plus the list of its point, in ``point_error``.
The variance of a pair is Σ (loading of a − loading of b)² over the sources, so what the two labs
share cancels before it is squared.

A DoE's propagated u is stored, since it needs the reference value's error, which the lists leave
out. Degrees of freedom belong to a source, so ``term`` has them.
"""

import polars as pl

from kcdb.equivalence import collected
from kcdb.equivalence.pairs import IS_WITHIN, VARIANCES, to_pair_unit

# A sum this much smaller than its parts is what rounding leaves of zero.
_CANCELLED = 1e-13
_POINTS = ("comparison_a", "point_id_a", "comparison_b", "point_id_b")


def _numbered(met: pl.DataFrame) -> pl.DataFrame:
    """Number each meeting as ``pair``. Those between the same two points share a ``route``."""
    return met.with_row_index("pair").with_columns(route=pl.col("pair").first().over(_POINTS))


def _difference(rows: pl.LazyFrame, *keys: str) -> pl.LazyFrame:
    """Return a row for each key and source, with the loading of a minus that of b."""
    ends = [
        rows.select(
            *keys,
            source=f"sources_{end}",
            loading=f"loadings_{end}",
            factor=sign * to_pair_unit(end),
        )
        for end, sign in (("a", 1), ("b", -1))
    ]
    return (
        pl.concat(ends)
        .explode("source", "loading", empty_as_null=False, keep_nulls=False)
        .group_by(*keys, "source")
        .agg((pl.col("loading") * pl.col("factor")).sum())
    )


def _between_points(met: pl.DataFrame, point_errors: pl.DataFrame) -> pl.LazyFrame:
    """Return what the two points of each route differ by. Within a comparison that is nothing."""
    routes = met.lazy().filter(pl.col("pair") == pl.col("route"), ~IS_WITHIN)
    routes = routes.select("route", *_POINTS, "to_root_a", "to_root_b")
    errors = point_errors.lazy().select("comparison", "point_id", "sources", "loadings")
    for end in "ab":
        routes = routes.join(
            errors.select(pl.all().name.suffix(f"_{end}")),
            on=[f"comparison_{end}", f"point_id_{end}"],
            how="left",
        )
    return _difference(routes, "route").rename({"loading": "shared"})


def _totals(terms: pl.LazyFrame, key: str, **summed: pl.Expr) -> pl.LazyFrame:
    """Add up in ascending order, so that the last bit of a sum does not depend on other rows."""
    return (
        terms.select(key, **summed)
        .group_by(key)
        .agg(pl.col(*summed).sort())
        .with_columns(pl.col(*summed).list.sum())
    )


def variances(met: pl.DataFrame, point_errors: pl.DataFrame) -> pl.DataFrame:
    """Return each meeting's ``VARIANCES``. They are null if its rows have no such errors.

    The covariance of a complex pair's parts follows from the variance of their sum.
    """
    real = _variances(met, point_errors)
    if not met["pair_d_imag_a"].count():
        return real.to_frame().with_columns(
            **dict.fromkeys(VARIANCES[1:], pl.lit(None, pl.Float64))
        )
    imag, of_sum = (
        _variances(_of_parts(met, parts, "_a", "_b"), _of_parts(point_errors, parts, ""))
        for parts in (["_imag"], ["", "_imag"])
    )
    return pl.DataFrame(dict(zip(VARIANCES, (real, imag, (of_sum - real - imag) / 2), strict=True)))


def _of_parts(rows: pl.DataFrame, parts: list[str], *ends: str) -> pl.DataFrame:
    """Put the lists of some parts, end to end, in the place of those of the real part."""
    return rows.with_columns(
        pl.concat_list(pl.col(f"{name}{part}{end}").fill_null([]) for part in parts).alias(
            name + end
        )
        for name in ("sources", "loadings")
        for end in ends
    )


def _variances(met: pl.DataFrame, point_errors: pl.DataFrame) -> pl.Series:
    """Return the variance of each meeting's ``sources`` and ``loadings``.

    The list of a point can be long, and many pairs use it. So it is summed once for each route,
    and each pair adds what its two labs' own lists change in that sum.
    """
    met = _numbered(met)
    shared = collected(_between_points(met, point_errors)).lazy()
    own = _difference(met.lazy(), "pair", "route").join(shared, on=["route", "source"], how="left")
    before = pl.col("shared").fill_null(0.0)
    after = before + pl.col("loading")
    routes = _totals(shared, "route", of_route=before * before)
    changes = _totals(own, "pair", change=after * after - before * before)
    of_route = pl.col("of_route").fill_null(0.0)
    total = of_route + pl.col("change").fill_null(0.0)
    cleaned = pl.when(total > _CANCELLED * of_route).then(total).otherwise(0.0)
    return collected(
        met.lazy()
        .join(routes, on="route", how="left", maintain_order="left")
        .join(changes, on="pair", how="left", maintain_order="left")
        .select(variance=pl.when(pl.col("lab_term_a").is_not_null()).then(cleaned))
    ).to_series()


def of_pair(meeting: pl.DataFrame, point_errors: pl.DataFrame) -> pl.DataFrame:
    """Return the error of one meeting: each ``source``, in order, with its ``loading``."""
    meeting = _numbered(meeting)
    shared = _between_points(meeting, point_errors).select("source", loading="shared")
    own = _difference(meeting.lazy()).select("source", "loading")
    return collected(pl.concat([shared, own]).group_by("source").sum().sort("source"))
