"""Join the record's tables into two frames, points and results, and correct for drift.

Each point of the batch gets a number ``p``, by which the later steps join.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from kcdb.analysis.complex_parts import IS_IMAG, in_parts
from kcdb.analysis.frames import DAYS_IN_YEAR, Frames, attach, ordered, quadrature, with_totals
from kcdb.analysis.links.matching import match_points
from kcdb.analysis.model.errors import ErrorModel
from kcdb.analysis.model.sizes import check_figures, figure, fixed_size, stability, with_sizes
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.terms import Kind, Terms, ids
from kcdb.equivalence.intervals import whole_periods
from kcdb.messages import Message
from kcdb.stats.methods import CALIBRATION, DESIGNS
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
_OF_RESULT = "comparison point_id entry_id kind in_reference date value u systematic_u dof"
_COMPANIONS = ("r_imag", "u_imag", "response", "response_u")
_KINDS = {"measured": Kind.RESULT, "doe": Kind.PRINTED_DOE, "quoted": Kind.QUOTED_DOE}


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


class Prepared(NamedTuple):
    points: pl.DataFrame
    results: pl.DataFrame
    matches: pl.DataFrame
    """The points that are linked, each with its ``target_p``."""
    model: ErrorModel


def prepare(record: Frames, members: pl.DataFrame, terms: Terms) -> Prepared:
    """Return what the methods start from, and add the results' errors to ``terms``."""
    record = in_parts(record)
    points, figures = _points(record, members)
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
    companions = [name for name in _COMPANIONS if record["result"][name].count()]
    results = (
        record["result"]
        .select(*_OF_RESULT.split(), "own_reference", "own_reference_u", *companions, **sides)
        .join(points.select("comparison", "point_id", "p"), on=["comparison", "point_id"])
        .join(entries, on=["comparison", "entry_id"])
        .drop("comparison", "point_id")
    )
    results = ordered(results, "p", "kind", "entry_id")
    for_all = points["same_lab_correlation"].replace(0, None).gather(results["p"])
    results = results.with_columns(pl.col("same_lab_correlation").fill_null(for_all), x="value")
    if points["drift_to"].count():
        points = with_sizes(points, _measured(results))
    results = _correct_for_drift(points, results)
    points = with_sizes(points, _measured(results))
    if points["period"].count():
        # A given reference value is taken in the turn of the results.
        given, level = pl.col("reference_value"), pl.col("level")
        points = points.with_columns(given + whole_periods(level - given, pl.col("period")))
    check_figures(points.filter(~pl.col("is_overall")), figures)
    points = _with_repeats(_with_counts(points, _measured(results)), _measured(results))
    matches = match_points(record, points)
    if "r_imag" in companions:
        results = _with_parts_apart(points, results)
    model = ErrorModel(record, points, matches, figures, results)
    return Prepared(points, _with_terms(points, results, terms), matches, model)


def _with_parts_apart(points: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Leave as an imaginary part's ``u`` only what is independent of the real part.

    The rest is ``from_real`` times the error of the row ``real_row``.
    """
    results = results.with_columns(points["real_p"].gather(results["p"]))
    is_imag, r = pl.col("p") != pl.col("real_p"), pl.col("r_imag")
    real_row = pl.col("row").filter(~is_imag).first().over("real_p", "kind", "entry_id")
    results = results.with_row_index("row").with_columns(real_row=real_row)
    real_u = pl.col("u").gather(pl.col("real_row"))
    return results.with_columns(
        parts_cov=r * real_u * pl.col("u_imag"),
        from_real=pl.when(is_imag).then(r * pl.col("u_imag") / real_u).otherwise(0.0),
        u=pl.when(is_imag).then(pl.col("u") * (1 - r * r).sqrt()).otherwise("u"),
    ).drop("row", "real_p")


def _measured(results: pl.DataFrame) -> pl.DataFrame:
    needed = results["p", "kind", "lab", "x", "u", "date", "own_reference", "in_reference"]
    return needed.filter(pl.col("kind") == "measured")


def _points(record: Frames, members: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return each point with its options and a column for each stated figure, and all figures."""
    points = record["point"].sort("comparison", "point_id").with_row_index("p")
    points = points.with_columns(pl.col("p").cast(pl.Int64))
    points = points.with_columns(
        is_complex=IS_IMAG.any().over("comparison"),
        real_p=pl.col("p").max().over("comparison", pl.col("point_id").abs()),
    )
    units = record["revision"].select("comparison", "unit", "unit_factor", "unit_dimension")
    described = members
    for table in (units, record["method"], record["link"]):
        described = attach(described, table, "comparison")
    parsed = {text: parse_unit(text) for text in set(described["unit"])}
    ratios = [text for text, unit in parsed.items() if unit.allows_relative]
    relative = [text for text, unit in parsed.items() if unit.relative]
    owners = record["result"].filter(pl.col("own_reference").is_not_null())["comparison"]
    has_own = pl.col("comparison").is_in(owners.unique().to_list())
    described = described.with_columns(
        stability_in=stability_in(),
        allows_relative=pl.col("unit").is_in(ratios) & pl.col("period").is_null(),
        unit_is_relative=pl.col("unit").is_in(relative),
        is_design=is_design(),
        has_own_references=has_own,
        # The labs of all its artefacts are compared at one overall point.
        is_pooled=has_own | pl.col("reference_method").is_in([*DESIGNS, CALIBRATION]),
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
    return points.with_columns(columns), stated


def _correct_for_drift(points: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Add ``x``, the value at the date of reference, and ``drift_u``, the correction's u."""
    size = fixed_size() if "size" in points.columns else pl.lit(None, pl.Float64)
    drifts = points.select(pl.col("^drift_.*$"), drift_size=size)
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
    size = pl.coalesce("drift_size", pl.col("value").abs())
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
    is_own = (kind != int(Kind.QUOTED_DOE)).to_numpy()
    own = terms.add(
        ids(results, "p"),
        kind.to_numpy(),
        results["u"].to_numpy(),
        ids(results, "entry_id"),
        results["dof"].fill_null(np.inf).to_numpy(),
    )
    if "from_real" in results.columns:
        terms.connect(own, own[ids(results, "real_row")], results["from_real"].to_numpy())
    # A comparison has one drift rate, whose error is common to all its results.
    drift, rate = results["signed_drift_u"].to_numpy(), np.full(results.height, NONE)
    first, which = np.unique(ids(results, "first_p")[drift != 0], return_inverse=True)
    rate[drift != 0] = terms.add(first, Kind.DRIFT_RATE, 1.0)[which]
    is_unstable = results["is_unstable"].to_numpy() & is_own
    instability = results["instability"].to_numpy()
    whole = terms.plus(own, Kind.INSTABILITY, instability, is_unstable | (drift != 0))
    terms.connect(whole, rate, drift)
    return results.with_columns(
        pl.Series("result_term", own),
        pl.Series("term", whole),
        u_fit=_widened("u_x", pl.col("instability") * pl.col("in_results")),
    ).drop("is_unstable", "in_results", "first_p")


def _with_counts(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Add ``counted``, the number of results in the reference value."""
    points = attach(points, measured.group_by("p").agg(counted=pl.col("in_reference").sum()), "p")
    needs_labs = ~pl.col("reference_method").is_in(["external", "line", CALIBRATION])
    needs_labs &= ~pl.col("is_design")
    refuse(
        points.filter(pl.col("counted") == 0, needs_labs),
        lambda row: Message(
            "nothing-in-reference",
            "reference: no result counts in the reference value{where}. Include a lab.",
            where=at(row),
        ),
    )
    return points


def _without_fitted_drift(repeats: pl.DataFrame) -> pl.DataFrame:
    """Take a slope out of ``x``, fitted to each lab's changes with the weights 1/u²."""
    w, t, x = pl.col("w"), pl.col("date").cast(pl.Float64), pl.col("x")
    rows = repeats.with_columns(w=1 / pl.col("u").clip(1e-150) ** 2).sort("p", "lab", "date", "x")
    rows = with_totals(rows, ["p", "lab"], whole=w, of_t=w * t, of_x=w * x)
    t, x = t - pl.col("of_t") / pl.col("whole"), x - pl.col("of_x") / pl.col("whole")
    rows = with_totals(rows, ["p"], rise=w * t * x, run=w * t * t)
    slope = pl.when("drift_fit").then(pl.col("rise") / pl.col("run")).fill_nan(None)
    return rows.with_columns(x=pl.col("x") - (slope * t).fill_null(0.0))


def _with_repeats(points: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Where a recipe asks, take the instability from the largest change in a lab's repeats."""
    if not points["stability_from_repeats"].any():
        return points
    x = pl.col("x")
    asking = points.filter("stability_from_repeats").select("p", "drift_fit")
    repeats = (
        _without_fitted_drift(measured.join(asking, on="p"))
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
