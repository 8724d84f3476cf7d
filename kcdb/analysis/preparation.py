"""Join the record's tables into two frames, points and results, and correct for drift.

Each point of the batch gets a number ``p``, by which the later steps join.
"""

import math

import polars as pl

from kcdb.analysis.frames import Frames, attach, figure, quadrature
from kcdb.analysis.problems import at, refuse

_FIGURES = (
    "nominal",
    "reference_value",
    "reference_u",
    "stability",
    "constraint_u",
    "drift_rate",
    "drift_rate_u",
    "link_u",
)
# A measurand within this many standard uncertainties of zero is taken to be a deviation.
_NEAR_ZERO = 10
_DAYS_IN_YEAR = 365.25


def figures_at(points: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Return each figure once for every point that it holds for."""
    fits = [
        pl.col(f"{name}_of").is_null() | (pl.col(f"{name}_of") == pl.col(name))
        for name in ("artefact", "point_key")
    ]
    places = points.select("p", "comparison", "artefact", "point_key")
    return places.join(figures, on="comparison", suffix="_of").filter(fits).sort("p", "name")


def prepare(record: Frames, members: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    points = record["point"].sort("comparison", "point_id").with_row_index("p")
    points = points.with_columns(pl.col("p").cast(pl.Int64))
    units = record["revision"].select("comparison", "unit", "unit_factor", "unit_dimension")
    for table in (members, units, record["method"], record["link"]):
        points = attach(points, table, "comparison")
    points = attach(points, record["artefact"], ["comparison", "artefact"])
    stated = figures_at(points, record["figure"])
    for name in _FIGURES:
        named = stated.filter(pl.col("name") == name).select(
            "p", pl.col("value").alias(name), pl.col("is_relative").alias(f"{name}_relative")
        )
        points = attach(points, named, "p")

    entries = record["entry"]
    refuse(
        entries.filter(pl.struct("comparison", "lab", "run").is_duplicated()),
        lambda row: (
            f"{row['lab']} has results under two of its names, one being "
            f"{row['lab_as_printed']}. Give them under [labs.NAME] as two runs."
        ),
    )
    results = (
        record["result"]
        .select("comparison", "point_id", "entry_id", "kind", "in_reference", "date", "value", "u")
        .join(points.select("comparison", "point_id", "p"), on=["comparison", "point_id"])
        .join(entries, on=["comparison", "entry_id"])
        .drop("comparison", "point_id")
        .sort("p", "kind", "entry_id")
    )
    results = _correct_for_drift(points, results)
    return _with_sizes(points, results.filter(pl.col("kind") == "measured")), results


def _correct_for_drift(points: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Add ``x``, the value at the date of reference, and ``drift_u``, the correction's u."""
    names = [name for name in points.columns if name.startswith("drift_")]
    drifting = points.filter(pl.col("drift_to").is_not_null())
    results = attach(results, drifting.select("p", *names), "p")
    applies = pl.col("drift_to").is_not_null() & (pl.col("kind") == "measured")
    refuse(
        results.filter(applies & pl.col("date").is_null()).join(points, on="p"),
        lambda row: (
            f"drift: {row['lab']} has no date{at(row)}. Give its table a date column, "
            "or add a [[schedule]]."
        ),
    )
    days = (pl.col("drift_to") - pl.col("date")).dt.total_days().cast(pl.Float64)
    years = pl.when(applies).then(days * (1 / _DAYS_IN_YEAR)).otherwise(0.0)
    size = pl.col("value").abs()
    results = results.with_columns(
        x=pl.col("value") + years * figure("drift_rate", size),
        drift_u=years.abs() * figure("drift_rate_u", size),
        # The part that is counted with the reference value's uncertainty instead of the lab's.
        shifted=(pl.col("drift_added_to") == "reference").fill_null(False),
    )
    with_drift = quadrature(pl.col("u"), pl.col("drift_u"))
    return results.drop(names).with_columns(
        u_x=pl.when(pl.col("drift_u") > 0).then(with_drift).otherwise("u")
    )


def _with_sizes(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Add ``level``, the results' median; whether DoEs are relative; and a first ``scale``."""
    x = pl.col("x")
    summary = measured.group_by("p").agg(
        level=x.median(),
        counted=pl.col("in_reference").sum(),
        near_zero=(x.median().abs() < _NEAR_ZERO * pl.col("u").median()) | (x.min() * x.max() <= 0),
    )
    repeats = (
        measured.join(points.filter("stability_from_repeats").select("p"), on="p")
        .group_by("p", "lab")
        .agg(change=x.max() - x.min(), runs=pl.len())
        .filter(pl.col("runs") > 1)
        .group_by("p")
        .agg(from_repeats=pl.col("change").max() * (1 / math.sqrt(12)))
    )
    points = attach(attach(points, summary, "p"), repeats, "p")
    refuse(
        points.filter(pl.col("stability_from_repeats") & pl.col("from_repeats").is_null()),
        lambda row: f'stability = "repeats", but no lab measured twice{at(row)}. Give a figure.',
    )
    refuse(
        points.filter(
            pl.col("counted") == 0, ~pl.col("reference_method").is_in(["external", "line"])
        ),
        lambda row: f"reference: no result counts in the reference value{at(row)}. Include a lab.",
    )
    choice, printed = pl.col("relative_to"), pl.col("reference_method") == "published"
    # A ratio of two Celsius temperatures means nothing.
    deviation = pl.col("near_zero").any().over("comparison", "artefact") | pl.col("unit").is_in(
        ["°C", "°F"]
    )
    points = points.with_columns(
        stability=pl.coalesce("from_repeats", "stability"),
        relative=pl.when(choice != "auto")
        .then(choice)
        .when(printed & pl.col("nominal").is_not_null())
        .then(pl.lit("nominal"))
        .when(deviation)
        .then(pl.lit("none"))
        .otherwise(pl.lit("reference")),
    )
    refuse(
        points.filter(
            pl.col("relative") == "nominal", pl.col("nominal").is_null(), ~pl.col("is_overall")
        ),
        lambda row: f'relative_to = "nominal" needs nominal under [artefacts.NAME]{at(row)}.',
    )
    return points.with_columns(scale=scale(pl.col("level")))


def scale(reference: pl.Expr) -> pl.Expr:
    """Return what a point's relative DoEs are fractions of, or null if it has none."""
    return (
        pl.when(pl.col("relative") == "nominal")
        .then(pl.col("nominal").abs())
        .when((pl.col("relative") == "reference") & (reference != 0))
        .then(reference.abs())
    )
