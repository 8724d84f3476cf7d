"""Offset links: move a comparison's DoEs so that the link labs' mean DoE is the target's."""

import polars as pl

from kcdb.analysis.frames import attach, quadrature, with_totals
from kcdb.analysis.links.declaration import Linked, Linking, LinkMethod, Row
from kcdb.analysis.model.sizes import figure
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.terms import Kind, ids
from kcdb.messages import Message

_SIDES = ("own", "target")
_WEIGHTS = {
    "difference": "by 1/(u²(d) here + u²(d) in the target), the same on both sides",
    "doe": "by 1/u²(d), on each side separately",
    "result": "by 1/u²(x), on each side separately",
    "equal": "equally",
}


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
    # Both parts of a complex DoE have one weight, so that no direction is preferred.
    return 1 / (u * u).sum().over("real_p", "lab")


def _weighted(linking: Linking) -> pl.DataFrame:
    described = linking.steps.select("p", "comparison", "artefact", "point", "weights")
    labs = attach(linking.labs, described, "p")
    labs = labs.with_columns(**{f"{side}_weight": _weight(side) for side in _SIDES})
    usable = pl.all_horizontal(
        (pl.col(f"{side}_weight") + pl.col(f"{side}_u")).is_finite() for side in _SIDES
    )
    refuse(
        labs.filter(~usable.fill_null(False)),
        lambda row: Message(
            "link-lab-without-weight",
            'link: {lab} has no uncertainty{where} for weights = "{weights}". Choose other '
            'weights, such as "equal".',
            lab=row["lab"],
            where=at(row),
            weights=row["weights"],
        ),
    )
    labs = with_totals(labs, ["p"], **{side: pl.col(f"{side}_weight") for side in _SIDES})
    return labs.with_columns(pl.col(f"{side}_weight") / pl.col(side) for side in _SIDES)


def _link(linking: Linking) -> Linked:
    """The offset is the link labs' mean DoE Σwd in the target minus that here.

    By convention each mean has the variance Σw²u²(d), and the offset the sum of theirs and of any
    stated extra. An uncertainty c that the target's DoEs share adds c²(1 − Σw²) to its mean's.
    The default weights are kcdb's own and follow no report, so their DoEs get the propagated u.
    """
    labs, sums = _weighted(linking), {}
    for side in _SIDES:
        weight = pl.col(f"{side}_weight")
        part = weight * pl.col(f"{side}_u")
        common = pl.col("target_common_u") if side == "target" else pl.lit(0.0)
        sums[f"{side}_mean"] = weight * pl.col(f"{side}_d")
        sums[f"{side}_mean_u"] = part * part + weight * (1 - weight) * common * common
    means = with_totals(labs, ["p"], **sums).select("p", *sums).unique("p")
    means = means.with_columns(pl.col("own_mean_u", "target_mean_u").sqrt())

    extra, offset = figure("link_u"), pl.col("target_mean") - pl.col("own_mean")
    offset_u = quadrature(pl.col("own_mean_u"), pl.col("target_mean_u"), extra)
    steps = attach(linking.steps.sort("p"), means, "p").with_columns(
        extra,
        offset=offset,
        move=offset,
        offset_u=offset_u,
        added_u=pl.when("adds_uncertainty")
        .then(quadrature(offset_u, pl.col("inherited_u")))
        .otherwise(extra),
        is_propagated=pl.col("adds_uncertainty")
        & ((pl.col("weights") == "difference") | pl.col("is_complex")),
    )
    # The weights add up to 1, so this comparison's reference value cancels.
    linked = linking.terms.add(ids(steps, "p"), Kind.LINK, steps["link_u"].to_numpy())
    of_lab = linked[ids(steps, "p").searchsorted(ids(labs, "p"))]
    linking.terms.connect(of_lab, ids(labs, "lab_term"), -labs["own_weight"].to_numpy())
    linking.terms.connect(of_lab, ids(labs, "target_term"), labs["target_weight"].to_numpy())
    return Linked(steps.with_columns(linked_term=linked), labs)


def _describe_options(link: Row) -> list[str]:
    if not link["adds_uncertainty"]:
        uncertainty = "The link's uncertainty is not added to the DoEs."
    elif link["weights"] == "difference":
        uncertainty = "Each linked DoE has the propagated uncertainty."
    else:
        uncertainty = "The link's uncertainty is added to each DoE's in quadrature."
    return [f"The link labs are weighted {_WEIGHTS[link['weights']]}.", uncertainty]


def _describe_offset(link: Row, step: Row, size: float) -> str:
    if not link["adds_uncertainty"]:
        uncertainty = "its u is not added"
    elif link["weights"] == "difference":
        uncertainty = "the linked DoE has the propagated u"
    else:
        uncertainty = "its u is added"
    there, here = step["target_mean"] / size, step["own_mean"] / size
    return (
        f"mean there ({there:.3g}) minus mean here ({here:.3g}), "
        f"weighted {_WEIGHTS[link['weights']]}; {uncertainty}"
    )


METHOD = LinkMethod(
    name="offset",
    sentence="The link labs' weighted mean DoE in the target, minus their weighted mean DoE in "
    "this comparison, is added to every DoE.",
    keys=frozenset({"weights", "uncertainty", "extra_u", "quoted"}),
    link=_link,
    describe_options=_describe_options,
    describe_offset=_describe_offset,
)
