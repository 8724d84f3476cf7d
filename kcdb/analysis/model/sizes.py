"""An artefact's size, which every relative number is a fraction of.

A point's ``size`` serves the numbers in its recipe. ``scale`` is the same, where its DoEs have a
relative form. ``size_from`` says which value it is: "nominal", "reference", or "unit" for results
that are fractions already.
"""

import numpy as np
import polars as pl

from kcdb.analysis.frames import attach
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.terms import ids
from kcdb.messages import Message
from kcdb.stats.sample import Floats

# A measurand within this many standard uncertainties of zero is taken to be a deviation.
_NEAR_ZERO = 10
# A smaller fraction of a value near zero is lost beside u, so it must be meant of something else.
_SMALL_FRACTION = 0.01
# Artefacts this close in size give the same link in relative and in absolute terms.
_SAME_SIZE = 0.01
_ARTEFACT = ("comparison", "artefact")
_KEYS = {
    "reference_u": "reference.u",
    "drift_rate": "drift.per_year",
    "drift_rate_u": "drift.per_year_u",
    "link_u": "link.extra_u",
}
_OF_TARGET = ("scale", "unit", "unit_factor", "unit_dimension")


def with_sizes(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Decide each point's size from its results ``x``. Their median is ``level``."""
    x = pl.col("x")
    summary = measured.group_by("p").agg(
        level=pl.coalesce("own_reference", x).median(),
        near_zero=(x.median().abs() < _NEAR_ZERO * pl.col("u").median()) | (x.min() * x.max() <= 0),
    )
    points = attach(points.drop("level", "near_zero", strict=False), summary, "p")
    choice, nominal, level = pl.col("relative_to"), pl.col("nominal"), pl.col("level")
    is_printed = pl.col("reference_method") == "published"
    # A ratio of two Celsius temperatures, or of two levels in decibels, means nothing.
    has_ratios = pl.col("allows_relative")
    is_deviation = has_ratios & (level.abs() < nominal.abs() / 2).fill_null(False).all().over(
        _ARTEFACT
    )
    printed_of_nominal = is_printed & nominal.is_not_null() & ~pl.col("unit").str.starts_with("dB")
    of_nominal = (choice == "nominal") | ((choice != "reference") & printed_of_nominal)
    points = points.with_columns(
        is_deviation=is_deviation,
        size_from=pl.when(of_nominal | is_deviation)
        .then(pl.lit("nominal"))
        .when(pl.col("unit_is_relative") & nominal.is_null() & (choice != "reference"))
        .then(pl.lit("unit"))
        .otherwise(pl.lit("reference")),
    )
    refuse(
        points.filter(choice == "nominal", nominal.is_null(), ~pl.col("is_overall")),
        lambda row: Message(
            "relative-without-nominal",
            'relative_to = "nominal" needs nominal under [artefacts.NAME]{where}.',
            where=at(row),
        ),
    )
    size_from, near_zero = pl.col("size_from"), pl.col("near_zero").fill_null(False)
    is_large = (size_from == "reference") & has_ratios & ~near_zero.any().over(_ARTEFACT)
    points = points.with_columns(
        has_scale=pl.when(choice == "auto")
        .then((size_from == "nominal") | is_large)
        .otherwise(choice != "none"),
        is_size_open=(size_from == "reference")
        & (choice != "reference")
        & near_zero.all().over(_ARTEFACT),
    )
    # An overall point takes its size from its parts.
    stand_in = pl.when(~pl.col("is_overall")).then(pl.coalesce("reference_value", level))
    return points.with_columns(**sized(stand_in))


def sized(reference: pl.Expr) -> dict[str, pl.Expr]:
    """Return ``size`` and ``scale``, given the reference value or what stands in for it."""
    size = (
        pl.when(pl.col("size_from") == "nominal")
        .then(pl.col("nominal").abs())
        .when(pl.col("size_from") == "unit")
        .then(1 / pl.col("unit_factor"))
        .otherwise(reference.abs())
    )
    return {"size": size, "scale": pl.when(pl.col("has_scale") & (size > 0)).then(size)}


def fixed_size() -> pl.Expr:
    """Return the size, unless the results give it. A drift is then a fraction of each result."""
    return pl.when(pl.col("size_from") != "reference").then("size")


def figure(name: str, size: pl.Expr | None = None) -> pl.Expr:
    """Return a stated number in the comparison's unit, or zero if the recipe has none."""
    value, size = pl.col(name), pl.col("size") if size is None else size
    absolute = pl.when(f"{name}_relative").then(value * size).otherwise(value)
    return absolute.fill_null(0.0)


def stability() -> pl.Expr:
    return figure("stability")


def check_figures(points: pl.DataFrame, figures: pl.DataFrame) -> None:
    """Refuse a relative number at one of these points, if its size is not known."""
    relative = figures.filter("is_relative", pl.col("value") != 0).select("p", "name", "value")
    if relative.is_empty():
        return
    is_lost = pl.col("is_size_open") & (pl.col("value").abs() < _SMALL_FRACTION)
    refuse(
        relative.join(points, on="p").filter(pl.col("size").is_null() | is_lost),
        lambda row: Message(
            "size-not-known",
            "{key} is relative, but the artefact's size is not known{where}. Give it as nominal "
            "under [artefacts.NAME], or give the number in {unit}.",
            key=_KEYS.get(row["name"], row["name"].replace("shared ", "reference.shared.")),
            where=at(row),
            unit=row["unit"],
        ),
    )


def link_size() -> pl.Expr:
    """Return the size for a link. Results without relative DoEs may be deviations from anything."""
    is_known = pl.col("nominal").is_not_null() | (pl.col("size_from") == "unit")
    return pl.coalesce("scale", pl.when(is_known).then("size"))


def _sign() -> pl.Expr:
    """Return the sign of what a point's relative DoEs are fractions of, where it is known."""
    nominal = pl.col("nominal")
    in_ppm_alone = (pl.col("size_from") == "unit") | (
        (pl.col("reference_method") == "published") & (pl.col("unit_dimension") == "")
    )
    level = pl.coalesce("level", "reference_value", nominal)
    known = pl.when("is_deviation").then(nominal).otherwise(level)
    return pl.when(~in_ppm_alone, ~pl.col("is_overall")).then(known.sign())


def with_factors(steps: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of each point ``p``, and what takes its d to the unit and size of another.

    That is ``factor``, for the point ``target_p``. It is null if a size or ``terms`` is not known.
    """
    is_small = pl.col("is_deviation") & pl.col("near_zero")
    targets = points[steps["target_p"]].select(
        pl.col(_OF_TARGET).name.prefix("target_"),
        target_size=link_size(),
        target_sign=_sign(),
        target_is_small=is_small,
    )
    steps = steps.hstack(points[steps["p"]].drop("p")).hstack(targets)
    ratio = pl.col("target_size") / link_size()
    conversion = pl.when(pl.col("unit_dimension") == pl.col("target_unit_dimension")).then(
        pl.col("unit_factor") / pl.col("target_unit_factor")
    )
    terms = (
        pl.when(pl.col("terms").is_not_null())
        .then("terms")
        .when(conversion.is_null())
        .then(pl.lit("relative"))
        .when(pl.col("scale").is_null() | pl.col("target_scale").is_null())
        .then(pl.lit("absolute"))
        .when(
            (pl.col("relative_to") != "auto")
            | (pl.col("reference_method") == "published")
            | ((ratio / conversion - 1).abs() < _SAME_SIZE)
        )
        .then(pl.lit("relative"))
        .when(is_small | pl.col("target_is_small"))
        .then(pl.lit("absolute"))
    )
    return steps.with_columns(
        terms=terms,
        factor=pl.when(terms == "relative").then(ratio).otherwise(conversion),
        has_other_sign=_sign() * pl.col("target_sign") < 0,
    )


def to_top(points: pl.DataFrame, matches: pl.DataFrame) -> Floats:
    """Return what takes an uncertainty at each point along the links, to the topmost point."""
    whole = ["comparison", "point_key", "artefact"]
    parts = points.drop_nulls("part_of").select(
        *whole[:2], "scale", "size", "is_pooled", part="p", artefact="part_of"
    )
    parts = parts.join(points.select(*whole, "p", "depth"), on=whole).sort("part")
    means = parts.group_by("p").agg(pl.col("scale", "size").sort().mean())
    points = points.update(means, on="p").sort("p")
    part, overall = ids(parts, "part"), ids(parts, "p")
    # An overall DoE is a mean in relative terms, but pooled artefacts are compared in the unit.
    ratio = (points["scale"].gather(overall) / parts["scale"]).fill_null(1.0).to_numpy()
    ratio = np.where(parts["is_pooled"], 1, ratio)
    steps = with_factors(matches.select("p", "target_p"), points)
    factors, is_matched = np.ones(points.height), np.isin(part, ids(steps, "p"))
    for depth in sorted(set(points["depth"])):
        here = steps.filter(depth=depth)
        factors[ids(here, "p")] = here["factor"].to_numpy() * factors[ids(here, "target_p")]
        up, down = ((parts["depth"] == depth).to_numpy() & way for way in (is_matched, ~is_matched))
        factors[overall[up]] = factors[part[up]] / ratio[up]
        factors[part[down]] = factors[overall[down]] * ratio[down]
    return factors
