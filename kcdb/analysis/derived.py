"""The derived tables of a snapshot: their columns, and how the analysis fills them."""

from collections.abc import Iterable

import polars as pl

from kcdb.analysis.frames import Schema, attach, conform, ordered, stack
from kcdb.analysis.model.sizes import fixed_size, stability
from kcdb.analysis.propagation import Propagation
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import with_link
from kcdb.equivalence.intervals import SIDES, on_side
from kcdb.vocabulary.columns import FURTHER_OF_DEGREE, polars_schema

_POINT = ("comparison", "point_id")
_WHOLE_DOF = {"dof": pl.Int32()}

# Each table's description and its columns. Numbers are in the comparison's unit.
TABLES: dict[str, tuple[str, pl.Schema]] = {
    "degree": (
        "A result's DoE, own and linked, with all that its pairs need.",
        polars_schema(
            "comparison point_id entry_id family chain artefact point point_si point_dimension lab",
            "run lab_as_printed unit origin has_doe in_reference in_pairs in_cross_pairs corrected",
            "drift_u weight own_d own_u scale linked_d linked_u linked_scale to_root root_point_id",
            "root_point root_si root_unit pair_d pair_u pair_common_u slot covariances",
            "own_propagated_u linked_propagated_u lab_term own_term linked_term",
            "own_u_neg own_u_pos linked_u_neg linked_u_pos pair_u_neg pair_u_pos robust_sd",
            "lab_size sources loadings loop",
            FURTHER_OF_DEGREE,
        ),
    ),
    "reference_value": (
        "A point's reference value and its consistency test.",
        pl.Schema(
            polars_schema(
                "comparison point_id value u scale tau chi2 dof p_value intercept slope",
                "stability_u convention reference_dof robust_sd drift_rate drift_rate_u",
                "fixed_size labs_chi2 labs_dof labs_p_value value_imag u_imag r_imag",
                "intercept_u slope_u line_covariance gamma",
            )
            | _WHOLE_DOF
        ),
    ),
    "line_value": (
        "What a calibration line gives for a result.",
        polars_schema(
            "comparison point_id entry_id own_reference own_reference_u value_residual",
            "response_residual",
        ),
    ),
    "link_step": (
        "The link at one point, with a test of whether its labs agree.",
        pl.Schema(
            polars_schema(
                "comparison point_id target target_point_id terms factor scale own_mean own_mean_u",
                "target_mean target_mean_u offset offset_u added_u root_point_id chi2 dof p_value",
                "offset_imag offset_u_imag",
            )
            | _WHOLE_DOF
        ),
    ),
    "link_term": (
        "A link lab's part in the link at one point.",
        polars_schema(
            "comparison point_id entry_id lab own_d own_u own_weight target_d target_u",
            "target_common_u target_weight is_quoted target_term lab_term",
            "own_d_imag target_d_imag",
        ),
    ),
    "point_error": (
        "The error that a point's linked DoEs share, less that of the root's reference value.",
        polars_schema("comparison family point_id sources loadings sources_imag loadings_imag"),
    ),
    "term": (
        "An error: an independent one with this u, plus the weighted sum of its parts.",
        polars_schema("comparison family term_id point_id entry_id kind u dof parts coefficients"),
    ),
}


def schema(table: str) -> Schema:
    return TABLES[table][1]


def _finished(rows: pl.DataFrame, points: pl.DataFrame, table: str) -> pl.DataFrame:
    """Add those of the points' columns that the table lacks."""
    lacking = schema(table).keys() & set(points.columns) - set(rows.columns)
    return conform(rows.hstack(points.select(lacking)[rows["p"]]), schema(table))


def _stacked(frames: Iterable[pl.DataFrame], table: str, *more: str) -> pl.DataFrame:
    kept = {name: kind for name, kind in schema(table).items() if name not in _POINT}
    return stack(frames, kept | dict.fromkeys(("p", *more), pl.Int64))


def _described(points: pl.DataFrame, anchors: pl.DataFrame) -> pl.DataFrame:
    roots = points.select(
        root_p="p",
        root_point_id="point_id",
        root_point="point",
        root_si="point_si",
        root_unit="unit",
        root_scale="scale",
        root_size=pl.when(pl.col("size_from") == "unit").then("size"),
    )
    wholes = points.filter("is_overall").select("comparison", "point_key", whole="p")
    points = attach(attach(points, anchors, "p"), roots, "root_p")
    is_printed = pl.col("reference_method") == "published"
    in_ppm = pl.when(pl.col("scale").is_not_null()).then("root_size")
    in_pairs = (pl.col("stability_in") == "pairs") & ~pl.col("is_linked_by_loop")
    return attach(points, wholes, ["comparison", "point_key"]).with_columns(
        linked_scale=pl.when(pl.col("depth") == 0, pl.col("to_root").is_not_null())
        .then("scale")
        .otherwise(pl.coalesce("root_scale", in_ppm) / pl.col("to_root")),
        origin=pl.when(is_printed).then(pl.lit("published")).otherwise(pl.lit("computed")),
        pair_common_u=pl.when(in_pairs).then(stability()).otherwise(0.0),
        whole=pl.when(pl.col("part_of").is_not_null()).then("whole"),
    )


def _propagated(rows: pl.DataFrame, errors: Propagation) -> pl.DataFrame:
    rows = rows.with_columns(own_term=pl.coalesce("own_term", "shared_term"))
    # A root's linked DoE is its own one, which leave-one-out takes against other labs.
    is_moved = pl.col("depth") > 0
    terms = rows.select("lab_term", "own_term", moved_term=pl.when(is_moved).then("linked_term"))
    own, moved = map(pl.Series, errors.propagated_u(terms, "own_term", "moved_term"))
    linked = pl.when(is_moved).then(moved).otherwise(own)
    return errors.stored(rows, "lab_term", "own_term", "linked_term").with_columns(
        own_propagated_u=pl.when("has_own").then(own),
        linked_propagated_u=pl.when(pl.col("offset").is_not_null()).then(linked),
    )


def _with_parts_covs(
    rows: pl.DataFrame, points: pl.DataFrame, errors: Propagation | None
) -> pl.DataFrame:
    """Give the real part of each complex DoE its covariances with the imaginary part."""
    entry, is_real = ["p", "entry_id"], pl.col("p") == pl.col("real_p")
    own, propagated = pl.coalesce("d_parts_cov", "parts_cov"), {}
    if errors:
        both = rows.with_columns(points["real_p"].gather(rows["p"])).drop_nulls("parts_cov")
        real, imag = (both.filter(part).sort("real_p", "entry_id") for part in (is_real, ~is_real))
        propagated = {
            f"{side}_propagated_parts_cov": errors.parts_cov(real, imag, shared)
            for side, shared in (("own", "shared_term"), ("linked", "linked_term"))
        }
        rows = attach(rows, real.select(*entry, **propagated), entry)
    linked = pl.when("is_propagated").then("linked_propagated_parts_cov") if propagated else None
    return rows.with_columns(
        own_parts_cov=own, linked_parts_cov=pl.coalesce(linked, own), pair_parts_cov="parts_cov"
    )


def degrees(
    points: pl.DataFrame,
    own: pl.DataFrame,
    anchors: pl.DataFrame,
    reference: pl.DataFrame,
    errors: Propagation | None,
    by_lab: bool,
) -> pl.DataFrame:
    points = attach(_described(points, anchors), reference.select("p", "robust_sd"), "p")
    links = ("offset", "added_u", "is_propagated", "linked_term", "has_own", "whole", "depth")
    of_reference = pl.when(pl.col("size_from") == "reference").then("scale")
    rows = own.hstack(points.select(*links, "period", of_reference=of_reference)[own["p"]])
    # Across comparisons, an overall DoE stands in for the DoEs that it is the mean of.
    is_linked, is_merged = pl.col("added_u").is_not_null(), pl.lit(False)
    if rows["whole"].count():
        merged = rows.filter(is_linked, pl.col("p").is_in(points["whole"].implode()))
        merged = merged.select("entry_id", whole="p", is_merged=True)
        rows, is_merged = attach(rows, merged, ["whole", "entry_id"]), pl.col("is_merged")
    if points["is_complex"].any():
        rows = _with_parts_covs(rows, points, errors)
    if errors:
        rows = _propagated(rows, errors)
    else:
        rows = rows.drop("lab_term", "own_term", "linked_term")
        rows = rows.with_columns(linked_propagated_u=pl.lit(None, pl.Float64))
    own_columns = {"own_d": "d", "own_u": "u_d", "own_u_neg": "u_d_neg", "own_u_pos": "u_d_pos"}
    rows = collected(
        with_link(rows.lazy()).with_columns(
            *(pl.when("has_own").then(column).alias(name) for name, column in own_columns.items()),
            *(on_side(pl.col("pair_u"), side).alias(f"pair_u_{side}") for side in SIDES),
            corrected="x",
            lab_size=pl.col("own_reference").abs().replace(0, None) / pl.col("of_reference"),
            in_cross_pairs=pl.col("in_pairs") & is_linked & ~is_merged.fill_null(False),
        )
    )
    rows = rows[[name for name in rows.columns if name == "p" or name in schema("degree")]]
    rows = ordered(rows, "lab", "p", "entry_id") if by_lab else ordered(rows, "p", "entry_id")
    return _finished(rows, points.drop("linked_term"), "degree")


def with_p_values(rows: pl.DataFrame, test: str = "") -> pl.DataFrame:
    """Fill in the chance of each row's χ², or of a larger one. ``test`` starts the names."""
    from scipy.special import chdtrc

    chance = chdtrc(rows[f"{test}dof"].replace(0, None).to_numpy(), rows[f"{test}chi2"].to_numpy())
    return rows.with_columns(pl.Series(f"{test}p_value", chance, pl.Float64, nan_to_null=True))


def reference_values(
    points: pl.DataFrame, reference: pl.DataFrame, errors: Propagation | None
) -> pl.DataFrame:
    reference = reference.sort("p")
    if errors:
        has_term, dofs = pl.col("value_term").is_not_null(), errors.dofs(reference, "value_term")
        dof = pl.when(has_term).then(dofs).otherwise("reference_dof")
        reference = reference.with_columns(reference_dof=dof)
    stated = pl.when(pl.col("stability").is_not_null()).then(stability())
    described = points.select(*_POINT, "scale", stability_u=stated, fixed_size=fixed_size())
    return _finished(reference, described, "reference_value")


def link_steps(
    points: pl.DataFrame,
    steps: list[pl.DataFrame],
    labs: list[pl.DataFrame],
    errors: Propagation | None,
) -> pl.DataFrame:
    rows = _stacked(steps, "link_step", "target_p", "root_p")
    if errors:
        terms = dict.fromkeys(("p", "real_p", "lab_term", "target_term"), pl.Int64)
        tested = stack(labs, {**terms, "lab": pl.String, "lab_offset": pl.Float64})
        rows = rows.update(errors.link_tests(tested), on="p")
    rows = rows.with_columns(
        target=points["parent"].gather(rows["p"]),
        target_point_id=points["point_id"].gather(rows["target_p"]),
        root_point_id=points["point_id"].gather(rows["root_p"]),
    )
    return _finished(rows.sort("p"), points.select(_POINT), "link_step")


def link_terms(
    points: pl.DataFrame, labs: list[pl.DataFrame], errors: Propagation | None
) -> pl.DataFrame:
    rows = _stacked(labs, "link_term")
    names = ("target_term", "lab_term")
    rows = errors.stored(rows, *names) if errors else rows.drop(names)
    return _finished(ordered(rows, "p", "entry_id"), points.select(_POINT), "link_term")


def line_values(points: pl.DataFrame, fitted: list[pl.DataFrame]) -> pl.DataFrame:
    rows = _stacked(fitted, "line_value")
    return _finished(ordered(rows, "p", "entry_id"), points.select(_POINT), "line_value")


def terms(errors: Propagation | None) -> pl.DataFrame:
    return stack([errors.table()] if errors else [], schema("term"))
