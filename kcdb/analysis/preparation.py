"""Join the record's tables into two frames, points and results, and correct for drift.

Each point of the batch gets a number ``p``, by which the later steps join.
"""

import math

import numpy as np
import polars as pl

from kcdb.analysis.frames import (
    DAYS_IN_YEAR,
    Frames,
    attach,
    figure,
    ordered,
    quadrature,
    stability,
)
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.terms import Kind, Terms, ids
from kcdb.messages import Message
from kcdb.stats.methods import DESIGNS
from kcdb.stats.propagation import NONE
from kcdb.vocabulary.units.parsing import parse_unit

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
_OF_RESULT = "comparison point_id entry_id kind in_reference date value u dof"
_KINDS = {"measured": Kind.RESULT, "doe": Kind.PRINTED_DOE, "quoted": Kind.SUM}


def is_design() -> pl.Expr:
    """Tell the points that ``reference.designs`` fits."""
    return pl.col("reference_method").is_in(DESIGNS) | pl.col("drift_fit").fill_null(False)


def stability_in() -> pl.Expr:
    """Return where the instability enters. Unless a recipe says, only fits give it to results."""
    is_fit = is_design() | (pl.col("reference_method") == "gls")
    usual = pl.when(is_fit).then(pl.lit("results")).otherwise(pl.lit("pairs"))
    return pl.coalesce("stability_in", usual)


def figures_at(points: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Return each stated number once for every point that it holds for."""
    fits = [
        pl.col(f"{name}_of").is_null() | (pl.col(f"{name}_of") == pl.col(name))
        for name in ("artefact", "point_key")
    ]
    places = points.select("p", "comparison", "artefact", "point_key")
    return places.join(figures, on="comparison", suffix="_of").filter(fits).sort("p", "name")


def prepare(
    record: Frames, members: pl.DataFrame, terms: Terms
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the points and the results of a batch, and add the results' errors to ``terms``."""
    points = _points(record, members)
    entries = record["entry"]
    refuse(
        entries.filter(pl.struct("comparison", "lab", "run").is_duplicated()),
        lambda row: Message(
            "lab-under-two-names",
            "{lab} has results under two of its names, one being {name}. Give them under "
            "[labs.NAME] as two runs.",
            lab=row["lab"],
            name=row["lab_as_printed"],
        ),
    )
    sides = {f"u_{side}": pl.col(f"expanded_u_{side}") / pl.col("k") for side in ("neg", "pos")}
    results = (
        record["result"]
        .select(*_OF_RESULT.split(), "own_reference", "own_reference_u", **sides)
        .join(points.select("comparison", "point_id", "p"), on=["comparison", "point_id"])
        .join(entries, on=["comparison", "entry_id"])
        .drop("comparison", "point_id")
    )
    results = _correct_for_drift(points, ordered(results, "p", "kind", "entry_id"))
    sized = results["p", "kind", "lab", "x", "u", "own_reference", "in_reference"]
    points = _with_sizes(points, sized.filter(pl.col("kind") == "measured"))
    return points, _with_terms(points, results, terms)


def _points(record: Frames, members: pl.DataFrame) -> pl.DataFrame:
    """Return each point with its comparison's options, and a column for each stated figure."""
    points = record["point"].sort("comparison", "point_id").with_row_index("p")
    points = points.with_columns(pl.col("p").cast(pl.Int64))
    units = record["revision"].select("comparison", "unit", "unit_factor", "unit_dimension")
    described = members
    for table in (units, record["method"], record["link"]):
        described = attach(described, table, "comparison")
    ratios = [unit for unit in set(described["unit"]) if parse_unit(unit).allows_relative]
    owners = record["result"].filter(pl.col("own_reference").is_not_null())["comparison"]
    has_own = pl.col("comparison").is_in(owners.unique().to_list())
    described = described.with_columns(
        stability_in=stability_in(),
        allows_relative=pl.col("unit").is_in(ratios),
        is_design=is_design(),
        has_own_references=has_own,
        # The labs of all its artefacts are compared at one overall point.
        is_pooled=has_own | pl.col("reference_method").is_in(DESIGNS),
    )
    points = attach(points, described, "comparison")
    points = attach(points, record["artefact"], ["comparison", "artefact"])
    stated, columns = figures_at(points, record["figure"]), []
    for name in _FIGURES:
        named = stated.filter(pl.col("name") == name)
        value, is_relative = np.full(points.height, np.nan), np.zeros(points.height, bool)
        value[ids(named, "p")], is_relative[ids(named, "p")] = named["value"], named["is_relative"]
        columns.append(pl.Series(name, value, nan_to_null=True))
        columns.append(pl.Series(f"{name}_relative", is_relative))
    return points.with_columns(columns)


def _correct_for_drift(points: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Add ``x``, the value at the date of reference, and ``drift_u``, the correction's u."""
    drifts = points.select(pl.col("^drift_.*$"))
    results = results.hstack(drifts[results["p"]])
    applies = pl.col("drift_to").is_not_null() & (pl.col("kind") == "measured")
    undated = results.filter(applies & pl.col("date").is_null())
    if undated.height:
        refuse(
            undated.join(points, on="p"),
            lambda row: Message(
                "drift-without-date",
                "drift: {lab} has no date{where}. Give its table a date column, or add a "
                "[[schedule]].",
                lab=row["lab"],
                where=at(row),
            ),
        )
    days = (pl.col("drift_to") - pl.col("date")).dt.total_days().cast(pl.Float64)
    years = pl.when(applies).then(days * (1 / DAYS_IN_YEAR)).otherwise(0.0)
    size = pl.col("value").abs()
    error = years * figure("drift_rate_u", size)
    results = results.with_columns(
        x=pl.col("value") + years * figure("drift_rate", size),
        drift_u=error.abs(),
        signed_drift_u=error,
        # The part that is counted with the reference value's uncertainty instead of the lab's.
        shifted=(pl.col("drift_added_to") == "reference").fill_null(False),
    )
    return results.drop(drifts.columns).with_columns(u_x=_widened("u", pl.col("drift_u")))


def _widened(u: str, more: pl.Expr) -> pl.Expr:
    return pl.when(more > 0).then(quadrature(pl.col(u), more)).otherwise(u)


def _with_terms(points: pl.DataFrame, results: pl.DataFrame, terms: Terms) -> pl.DataFrame:
    """Add each input's errors, and ``u_fit``: the uncertainty that the methods weight it by.

    ``result_term`` is the lab's own error. ``term`` adds the drift rate's and the instability.
    """
    in_results = pl.col("stability_in") == "results"
    artefacts = points.select(
        is_unstable=pl.col("stability").is_not_null(),
        instability=stability() * pl.when(in_results).then(1.0).otherwise(0.5**0.5),
        in_results=in_results,
        first_p=pl.col("p").min().over("comparison"),
    )
    results = results.hstack(artefacts[results["p"]])
    kind = results["kind"].replace_strict({name: int(code) for name, code in _KINDS.items()})
    is_input = (kind != int(Kind.SUM)).to_numpy()
    own = terms.add(
        ids(results, "p"),
        kind.to_numpy(),
        results["u"].to_numpy() * is_input,
        ids(results, "entry_id"),
        results["dof"].fill_null(np.inf).to_numpy(),
    )
    # A comparison has one drift rate, whose error is common to all its results.
    drift, rate = results["signed_drift_u"].to_numpy(), np.full(results.height, NONE)
    first, which = np.unique(ids(results, "first_p")[drift != 0], return_inverse=True)
    rate[drift != 0] = terms.add(first, Kind.DRIFT_RATE, 1.0)[which]
    is_unstable = results["is_unstable"].to_numpy() & is_input
    instability = results["instability"].to_numpy()
    whole = terms.plus(own, Kind.INSTABILITY, instability, is_unstable | (drift != 0))
    terms.connect(whole, rate, drift)
    return results.with_columns(
        pl.Series("result_term", own),
        pl.Series("term", whole),
        pl.Series("rate_term", rate),
        u_fit=_widened("u_x", pl.col("instability") * pl.col("in_results")),
    ).drop("is_unstable", "in_results", "first_p")


def _with_sizes(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Add ``level``, the results' median; whether DoEs are relative; and a first ``scale``."""
    x = pl.col("x")
    summary = measured.group_by("p").agg(
        level=pl.coalesce("own_reference", x).median(),
        counted=pl.col("in_reference").sum(),
        near_zero=(x.median().abs() < _NEAR_ZERO * pl.col("u").median()) | (x.min() * x.max() <= 0),
    )
    points = _with_repeats(attach(points, summary, "p"), measured)
    needs_labs = ~pl.col("reference_method").is_in(["external", "line"]) & ~pl.col("is_design")
    refuse(
        points.filter(pl.col("counted") == 0, needs_labs),
        lambda row: Message(
            "nothing-in-reference",
            "reference: no result counts in the reference value{where}. Include a lab.",
            where=at(row),
        ),
    )
    choice, printed = pl.col("relative_to"), pl.col("reference_method") == "published"
    # A ratio of two Celsius temperatures, or of two levels in decibels, means nothing.
    deviation = pl.col("near_zero").any().over("comparison", "artefact")
    points = points.with_columns(
        relative=pl.when(choice != "auto")
        .then(choice)
        .when(printed & pl.col("nominal").is_not_null() & ~pl.col("unit").str.starts_with("dB"))
        .then(pl.lit("nominal"))
        .when(deviation | ~pl.col("allows_relative"))
        .then(pl.lit("none"))
        .otherwise(pl.lit("reference")),
    )
    refuse(
        points.filter(
            pl.col("relative") == "nominal", pl.col("nominal").is_null(), ~pl.col("is_overall")
        ),
        lambda row: Message(
            "relative-without-nominal",
            'relative_to = "nominal" needs nominal under [artefacts.NAME]{where}.',
            where=at(row),
        ),
    )
    return points.with_columns(scale=scale(pl.col("level")))


def _with_repeats(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Where a recipe asks, take the instability from the largest change in a lab's repeats."""
    if not points["stability_from_repeats"].any():
        return points
    x = pl.col("x")
    repeats = (
        measured.join(points.filter("stability_from_repeats").select("p"), on="p")
        .group_by("p", "lab")
        .agg(change=x.max() - x.min(), runs=pl.len())
        .filter(pl.col("runs") > 1)
        .group_by("p")
        .agg(from_repeats=pl.col("change").max() * (1 / math.sqrt(12)))
    )
    points = attach(points, repeats, "p")
    refuse(
        points.filter(pl.col("stability_from_repeats") & pl.col("from_repeats").is_null()),
        lambda row: Message(
            "stability-without-repeats",
            'stability = "repeats", but no lab measured twice{where}. Give a number.',
            where=at(row),
        ),
    )
    return points.with_columns(stability=pl.coalesce("from_repeats", "stability"))


def scale(reference: pl.Expr) -> pl.Expr:
    """Return what a point's relative DoEs are fractions of, or null if it has none."""
    return (
        pl.when(pl.col("relative") == "nominal")
        .then(pl.col("nominal").abs())
        .when((pl.col("relative") == "reference") & (reference != 0))
        .then(reference.abs())
    )
