"""The derived tables of a snapshot: their columns, and how the analysis fills them."""

from collections.abc import Iterable

import polars as pl
from polars import Boolean, Float64, Int32, String

from kcdb.analysis.frames import Schema, attach, figure, quadrature, stack

_Described = dict[str, tuple[pl.DataType | type[pl.DataType], str]]

_POINT: _Described = {
    "comparison": (String, "The comparison."),
    "point_id": (Int32, "The point."),
}

# Each table's description and its columns. Numbers are in the comparison's unit.
TABLES: dict[str, tuple[str, _Described]] = {
    "degree": (
        "A result's DoE, own and linked, with all that its pairs need.",
        {
            **_POINT,
            "entry_id": (Int32, "The entry."),
            "family": (String, "The family's root."),
            "chain": (String, "The links from the comparison up to the root."),
            "artefact": (String, "The artefact."),
            "point": (String, "The point's label."),
            "point_si": (Float64, "The point in SI base units."),
            "point_dimension": (String, "Its dimension."),
            "lab": (String, "The lab's current name."),
            "run": (String, "Tells a lab's entries apart."),
            "lab_as_printed": (String, "The name in the source."),
            "unit": (String, "The comparison's unit."),
            "origin": (String, "computed, or published where only DoEs were printed."),
            "has_doe": (Boolean, "Whether the lab receives this DoE."),
            "in_reference": (Boolean, "Whether the result counted in the reference value."),
            "in_pairs": (Boolean, "Whether it stands in pairs within its comparison."),
            "in_cross_pairs": (Boolean, "Whether it stands in pairs across comparisons."),
            "corrected": (Float64, "The result after any drift correction."),
            "drift_u": (Float64, "Standard uncertainty of that correction."),
            "weight": (Float64, "Its weight in the reference value."),
            "own_d": (Float64, "DoE against the comparison's reference value."),
            "own_u": (Float64, "Its standard uncertainty."),
            "scale": (Float64, "What own_d is divided by in relative terms."),
            "linked_d": (Float64, "DoE against the root's reference value."),
            "linked_u": (Float64, "Its standard uncertainty."),
            "linked_scale": (Float64, "What linked_d is divided by in relative terms."),
            "to_root": (Float64, "What takes linked_d to the root's unit and size."),
            "root_point_id": (Int32, "The root's point that it is linked to."),
            "root_point": (String, "That point's label."),
            "root_si": (Float64, "That point in SI base units."),
            "root_unit": (String, "The root's unit."),
            "pair_d": (Float64, "Within a comparison, a pair's d is the difference of these."),
            "pair_u": (Float64, "The lab's term in that pair's standard uncertainty."),
            "pair_common_u": (Float64, "The term that each such pair has once: the stability."),
            "slot": (Int32, "The lab's position in the other labs' covariances."),
            "covariances": (pl.List(Float64), "Covariances of pair_d with the other labs' (GLS)."),
        },
    ),
    "reference_value": (
        "A point's reference value and its consistency test.",
        {
            **_POINT,
            "value": (Float64, "The reference value."),
            "u": (Float64, "Its standard uncertainty."),
            "scale": (Float64, "What relative figures are fractions of."),
            "tau": (Float64, "The between-lab standard deviation."),
            "chi2": (Float64, "Observed χ²."),
            "dof": (Int32, "Its degrees of freedom."),
            "p_value": (Float64, "The chance of a χ² this large."),
            "intercept": (Float64, "A reference line's value at zero."),
            "slope": (Float64, "Its slope, per unit of the point."),
            "stability_u": (Float64, "The artefact's instability, as a standard uncertainty."),
            "convention": (String, "How the DoEs were formed."),
        },
    ),
    "link_step": (
        "The link at one point.",
        {
            **_POINT,
            "target": (String, "The comparison that it links to."),
            "target_point_id": (Int32, "The matched point there."),
            "terms": (String, "relative or absolute."),
            "factor": (Float64, "What takes a DoE to the target's unit and size."),
            "scale": (Float64, "What relative figures are fractions of."),
            "own_mean": (Float64, "The link labs' mean DoE here."),
            "own_mean_u": (Float64, "Its standard uncertainty."),
            "target_mean": (Float64, "Their mean linked DoE in the target."),
            "target_mean_u": (Float64, "Its standard uncertainty."),
            "offset": (Float64, "What is added to each DoE. Null unless it is an offset link."),
            "offset_u": (Float64, "Its standard uncertainty."),
            "added_u": (Float64, "What is added in quadrature to each DoE's uncertainty."),
        },
    ),
    "link_term": (
        "A link lab's part in the link at one point.",
        {
            **_POINT,
            "entry_id": (Int32, "The lab's entry."),
            "lab": (String, "The lab."),
            "own_d": (Float64, "Its DoE here. Null in a GLS link."),
            "own_u": (Float64, "Its standard uncertainty."),
            "own_weight": (Float64, "Its weight in own_mean."),
            "target_d": (Float64, "Its linked DoE in the target."),
            "target_u": (Float64, "Its standard uncertainty, without the target's own link."),
            "target_common_u": (Float64, "The part of target_u that all link labs share."),
            "target_weight": (Float64, "Its weight in target_mean."),
            "is_quoted": (Boolean, "Whether that DoE is as this comparison's report quotes it."),
        },
    ),
}


def schema(table: str) -> Schema:
    return {name: kind for name, (kind, _) in TABLES[table][1].items()}


def _finished(frames: Iterable[pl.DataFrame], table: str) -> pl.DataFrame:
    order = [name for name in ("comparison", "point_id", "entry_id") if name in schema(table)]
    return stack(frames, schema(table)).sort(order)


def _stability() -> pl.Expr:
    return figure("stability", pl.coalesce("scale", pl.col("level").abs()))


def degrees(points: pl.DataFrame, own: pl.DataFrame, anchors: pl.DataFrame) -> pl.DataFrame:
    roots = points.select(
        root_p="p",
        root_point_id="point_id",
        root_point="point",
        root_si="point_si",
        root_unit="unit",
        root_scale="scale",
    )
    wholes = points.filter("is_overall").select("comparison", "point_key", whole="p")
    points = attach(
        attach(attach(points, anchors, "p"), roots, "root_p"), wholes, ["comparison", "point_key"]
    )
    method = pl.col("reference_method")
    points = points.with_columns(
        linked_scale=pl.col("root_scale") / pl.col("to_root"),
        origin=pl.when(method == "published")
        .then(pl.lit("published"))
        .otherwise(pl.lit("computed")),
        has_own=pl.col("link_method").ne_missing("published"),
        # GLS has the instability in its covariances already.
        pair_common_u=pl.when(method == "gls").then(0.0).otherwise(_stability()),
        whole=pl.when(pl.col("part_of").is_not_null()).then("whole"),
    )
    kept = {*schema("degree"), "p", "offset", "added_u", "has_own", "whole"}
    rows = attach(own, points.select(name for name in points.columns if name in kept), "p")
    # Across comparisons, an overall DoE stands in for the DoEs that it is the mean of.
    merged = own.join(anchors, on="p", how="semi").join(wholes, left_on="p", right_on="whole")
    rows = attach(rows, merged.select("entry_id", whole="p", merged=True), ["whole", "entry_id"])
    u, added = pl.col("u_d"), pl.col("added_u")
    rows = rows.with_columns(
        corrected="x",
        own_d=pl.when("has_own").then("d"),
        own_u=pl.when("has_own").then(u),
        linked_d=pl.col("d") + pl.col("offset"),
        linked_u=pl.when(added == 0).then(u).otherwise(quadrature(u, added)),
        in_cross_pairs=pl.col("in_pairs") & added.is_not_null() & pl.col("merged").is_null(),
    )
    return _finished([rows], "degree")


def reference_values(points: pl.DataFrame, reference: pl.DataFrame) -> pl.DataFrame:
    stability = pl.when(pl.col("stability").is_not_null()).then(_stability())
    places = points.select("p", *_POINT, "scale", stability_u=stability)
    return _finished([reference.join(places, on="p")], "reference_value")


def link_steps(points: pl.DataFrame, steps: Iterable[pl.DataFrame]) -> pl.DataFrame:
    targets = points.select(target_p="p", target_point_id="point_id")
    return _finished(
        (step.with_columns(target="parent").join(targets, on="target_p") for step in steps),
        "link_step",
    )


def link_terms(points: pl.DataFrame, terms: Iterable[pl.DataFrame]) -> pl.DataFrame:
    places = points.select("p", *_POINT)
    return _finished((term.join(places, on="p") for term in terms), "link_term")
