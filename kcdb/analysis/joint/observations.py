"""What each comparison of a family gives to the joint fit, in the unit and size of the root."""

from collections import defaultdict

import numpy as np
import polars as pl

from kcdb.analysis.frames import Frames, attach, quadrature
from kcdb.analysis.preparation import figures_at, stability_in
from kcdb.analysis.reference.correlations import Correlations

ROOT_POINT = ["family", "root_point_id"]
POINT = ["comparison", "point_id"]
ENTRY = [*POINT, "entry_id"]

_COLUMNS = (
    *ROOT_POINT,
    *ENTRY,
    "lab",
    "y",  # the result minus its comparison's reference value
    "u",  # the lab's own uncertainty, which correlations are fractions of
    "variance",  # all of y's variance, but for the reference value's
    "weight",  # in the root's reference value
    "is_root",
    "is_anchored",  # whether y is against the root's reference value, and so needs no offset
    "is_quoted",
    "reference_variance",  # what the weights do not explain of the root's u_ref²
    "constraint_u",
    "same_lab_correlation",
    "artefact_correlation",
    "turn",
    "turns",
)


def described(tables: Frames) -> pl.DataFrame:
    """Return the linked rows of ``degree``, with their methods and their use in the fit."""
    rows = tables["degree"].filter(pl.col("root_point_id").is_not_null()).sort(*ROOT_POINT, *ENTRY)
    results = tables["result"].filter(pl.col("kind") != "quoted").select(*ENTRY, "u")
    reference = tables["reference_value"].select(*POINT, "stability_u", "value", reference_u="u")
    links = tables["link"].select("comparison", "link_method")
    for table, key in (
        (results, ENTRY),
        (tables["link_term"].select(*ENTRY, links=True), ENTRY),
        (reference, POINT),
        (tables["method"], ["comparison"]),
        (links, ["comparison"]),
        (tables["artefact"], ["comparison", "artefact"]),
    ):
        rows = attach(rows, table, key)

    is_root = pl.col("comparison") == pl.col("family")
    stands = pl.any_horizontal("in_pairs", "in_reference", "links").fill_null(False)
    first = pl.col("entry_id") == pl.col("entry_id").min().over(*POINT, "lab")
    # Results that are correlated by 1 cannot be in one fit, so their artefacts take turns.
    alternates = pl.col("part_of").is_not_null() & (pl.col("overall_correlation") == 1)
    among = [*ROOT_POINT, "comparison", "part_of", "point"]
    return rows.with_columns(
        stability_u=pl.when(stability_in() == "results").then("stability_u"),
        is_root=is_root,
        is_used=stands | (first & ~stands.any().over(*POINT, "lab")),
        turn=pl.when(alternates).then(pl.col("point_id").rank("dense").over(among) - 1),
        turns=pl.when(alternates).then(pl.col("point_id").n_unique().over(among)),
        parent=pl.col("chain").str.split(" -> ").list.get(1, null_on_oob=True),
    ).with_columns(pl.col("turn").fill_null(0), pl.col("turns").fill_null(1))


def stated_figures(tables: Frames, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the recipes' numbers at each point that is evaluated by GLS, in the root's unit."""
    points = rows.filter(pl.col("reference_method") == "gls").unique(POINT)
    points = points.select(*POINT, "to_root", size=pl.coalesce("scale", pl.col("value").abs()))
    points = points.join(tables["point"], on=POINT).with_row_index("p")
    value = pl.col("value") * pl.when("is_relative").then("size").otherwise(1.0)
    return (
        figures_at(points, tables["figure"])
        .join(points.select("p", "point_id", "to_root", "size"), on="p")
        .select(*POINT, "name", value=value * pl.col("to_root"))
    )


def correlations(tables: Frames, figures: pl.DataFrame) -> dict[tuple[str, int], Correlations]:
    """Return the correlations between different labs, for each point that has any."""
    pairs: dict[tuple[str, int], list[tuple[str, str, float]]] = defaultdict(list)
    stated = tables["correlation"].join(tables["point"].select(POINT), on="comparison")
    for name, point_id, one, other, r in stated[*POINT, "lab", "other_lab", "r"].rows():
        pairs[name, point_id].append((one, other, r))
    holders = tables["shared_component"].group_by("comparison", "name").agg("lab")
    held = figures.join(holders, on=["comparison", "name"]).sort("name")
    shared = defaultdict(list)
    for name, point_id, labs, size in held[*POINT, "lab", "value"].rows():
        shared[name, point_id].append((set(labs), np.array([size])))
    return {point: Correlations(0.0, pairs[point], shared[point]) for point in {*pairs, *shared}}


def observations(tables: Frames, rows: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each observation, sorted by root point."""
    rows = rows.filter("is_used", pl.col("is_root") | ~pl.col("is_overall"))
    constraints = figures.filter(name="constraint_u").select(*POINT, constraint_u="value")
    rows = _with_variances(attach(rows, constraints, POINT))

    # The rows that have a counterpart in their link's target.
    theirs = rows.select(*ROOT_POINT, "lab", parent="comparison", in_target=True).unique()
    rows = attach(rows, theirs, [*ROOT_POINT, "lab", "parent"])
    named = tables["link_lab"].select("comparison", "lab", is_named=True)
    rows = attach(rows, named, ["comparison", "lab"])
    # A link lab's linked DoE repeats its DoE in the target, which must not count twice.
    relinked = (pl.col("in_target") & pl.col("is_named")).any().over(POINT)
    rows = rows.with_columns(
        is_anchored=pl.col("is_root") | ((pl.col("link_method") == "published") & ~relinked),
        is_quoted=False,
        constraint_u=pl.col("constraint_u").fill_null(0.0),
        artefact_correlation=pl.when(pl.col("part_of").is_not_null())
        .then("overall_correlation")
        .otherwise(0.0),
    )
    found = pl.concat([rows.select(_COLUMNS), _quoted(tables, rows).select(_COLUMNS)])
    return found.sort(ROOT_POINT, maintain_order=True)


def _with_variances(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each result the variance that it has in its comparison's own pairs."""
    method, to_root = pl.col("reference_method"), pl.col("to_root")
    fitted = (method == "gls") & ~pl.col("is_overall")
    drift = pl.col("drift_u").fill_null(0.0)
    shifted = pl.when(pl.col("drift_added_to") == "reference").then(drift).otherwise(0.0)
    rows = rows.with_columns(
        y=pl.when(fitted).then(pl.col("corrected") - pl.col("value")).otherwise("pair_d"),
        u=pl.when(fitted)
        .then(quadrature(pl.col("u"), drift))
        .otherwise(pl.coalesce("u", "pair_u")),
    ).with_columns(
        variance=pl.when(fitted)
        .then(pl.col("u") ** 2 + pl.col("stability_u").fill_null(0.0) ** 2)
        .otherwise(pl.col("pair_u") ** 2 + shifted**2)
    )

    # An estimator that has no weights, such as the median, is taken as the weighted mean plus
    # an independent error. A line through all points is taken as wholly independent.
    variance = pl.col("variance")
    precision = (pl.col("in_reference") & (method != "line")).fill_null(False) / variance
    weight = pl.coalesce("weight", (precision / precision.sum().over(POINT)).fill_nan(0.0))
    rows = rows.with_columns(weight=pl.when("is_root").then(weight).otherwise(0.0))
    unexplained = pl.col("reference_u") ** 2 - (pl.col("weight") ** 2 * variance).sum().over(POINT)
    return rows.with_columns(
        y=pl.col("y") * to_root,
        u=pl.col("u") * to_root,
        variance=(variance + pl.col("pair_common_u") ** 2 / 2) * to_root**2,
        reference_variance=pl.when("is_root", ~method.is_in(["published", "gls"]))
        .then(unexplained.clip(0))
        .fill_null(0.0),
    )


def _quoted(tables: Frames, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the quoted DoEs that replace a root's printed ones, or that a target lacks."""
    terms = tables["link_term"].filter("is_quoted").select(*ENTRY, "target_d", "target_u")
    printed = tables["method"].filter(reference_method="published")["comparison"].to_list()
    replaces = (pl.col("parent") == pl.col("family")) & pl.col("parent").is_in(printed)
    u = pl.col("target_u") * pl.col("to_root")
    return (
        rows.join(terms, on=ENTRY, maintain_order="left")
        .filter(replaces | pl.col("in_target").is_null())
        .with_columns(
            comparison="parent",
            point_id=pl.lit(0, pl.Int32),
            y=pl.col("target_d") * pl.col("to_root"),
            u=u,
            variance=u * u,
            is_root=replaces,
            is_anchored=True,
            is_quoted=True,
            artefact_correlation=0.0,
        )
    )
