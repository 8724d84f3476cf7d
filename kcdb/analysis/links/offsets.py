"""Offset links: move a comparison's DoEs so that the link labs' mean DoE is the target's."""

import polars as pl

from kcdb.analysis.frames import attach, figure, quadrature, with_totals
from kcdb.analysis.problems import at, refuse

_SIDES = ("own", "target")


def _weight(side: str) -> pl.Expr:
    choice = pl.col("weights")
    u = (
        pl.when(choice == "difference")
        .then(quadrature(pl.col("own_u"), pl.col("target_u")))
        .when(choice == "doe")
        .then(f"{side}_u")
        .when(choice == "result")
        .then(f"{side}_u_x")
        .otherwise(1.0)
    )
    return 1 / (u * u)


def by_offset(
    steps: pl.DataFrame, terms: pl.DataFrame, own: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the steps with their offsets, and the link labs' terms with their weights.

    On each side the mean is Σwd, with variance Σw²u²(d). The offset is the target's mean less the
    comparison's own, and its variance is the sum of theirs and of any stated extra. An
    uncertainty c that the target's DoEs share adds c²(1 − Σw²) to its mean's variance.
    """
    here = own.select("p", "entry_id", own_d="d", own_u="u_d", own_u_x="u_x")
    described = steps.select("p", "comparison", "artefact", "point", "weights")
    terms = attach(terms.join(described, on="p", maintain_order="left"), here, ["p", "entry_id"])
    terms = terms.with_columns(**{f"{side}_weight": _weight(side) for side in _SIDES})
    usable = pl.all_horizontal(
        (pl.col(f"{side}_weight") + pl.col(f"{side}_u")).is_finite() for side in _SIDES
    )
    refuse(
        terms.filter(~usable.fill_null(False)),
        lambda row: (
            f'link: {row["lab"]} has no uncertainty{at(row)} for weights = "{row["weights"]}". '
            'Choose other weights, such as "equal".'
        ),
    )
    for side in _SIDES:
        weight = pl.col(f"{side}_weight")
        terms = with_totals(terms, ["p"], total=weight).with_columns(weight / pl.col("total"))
        part = weight * pl.col(f"{side}_u")
        common = pl.col("target_common_u") if side == "target" else pl.lit(0.0)
        variance = part * part + weight * (1 - weight) * common * common
        sums = {f"{side}_mean": weight * pl.col(f"{side}_d"), f"{side}_mean_u": variance}
        terms = with_totals(terms, ["p"], **sums).with_columns(pl.col(f"{side}_mean_u").sqrt())

    means = terms.select("p", pl.col("^(own|target)_mean(_u)?$")).unique("p")
    extra = figure("link_u", pl.coalesce("scale", pl.col("level").abs()))
    offset_u = quadrature(pl.col("own_mean_u"), pl.col("target_mean_u"), extra)
    steps = steps.join(means, on="p").with_columns(
        offset=pl.col("target_mean") - pl.col("own_mean"),
        offset_u=offset_u,
        added_u=pl.when("adds_uncertainty")
        .then(quadrature(offset_u, pl.col("inherited_u")))
        .otherwise(extra),
    )
    return steps, terms
