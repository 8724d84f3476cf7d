"""Reference values and each lab's DoE against its own comparison's, by every method but GLS."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcdb.analysis.frames import Schema, attach, figure, quadrature, with_totals
from kcdb.analysis.problems import at, refuse
from kcdb.stats.consensus import consensus
from kcdb.stats.line import fit_lines
from kcdb.stats.names import METHODS
from kcdb.vocabulary.units.parsing import parse_unit

# What every method yields: a row per point, and a row per result.
REFERENCE: Schema = {
    "p": pl.Int64,
    **dict.fromkeys(("value", "u", "tau", "chi2", "p_value", "intercept", "slope"), pl.Float64),
    "dof": pl.Int32,
    "convention": pl.String,
}
OWN: Schema = {
    "p": pl.Int64,
    "entry_id": pl.Int32,
    **dict.fromkeys(("lab", "run", "lab_as_printed"), pl.String),
    **dict.fromkeys(("has_doe", "in_pairs", "in_reference"), pl.Boolean),
    **dict.fromkeys(("x", "u_x", "drift_u", "weight", "d", "u_d", "pair_d", "pair_u"), pl.Float64),
    "slot": pl.Int32,
    "covariances": pl.List(pl.Float64),
}
Outcome = tuple[pl.DataFrame, pl.DataFrame]

_BATCH_BY = (
    "reference_method",
    "scatter",
    "seed",
    "replicates",
    "doe_inside",
    "doe_outside",
    "between_lab",
    "leave_one_out",
    "n",
)


def by_consensus(points: pl.DataFrame, measured: pl.DataFrame) -> Iterator[Outcome]:
    """Evaluate, as one batch, all points that have the same options and number of results."""
    chosen = points.filter(pl.col("reference_method").is_in(METHODS))
    chosen = chosen.join(measured.group_by("p").len("n"), on="p").sort("p")
    refuse(
        chosen.filter(pl.col("reference_method") == "external").filter(
            pl.col("reference_value").is_null() | pl.col("reference_u").is_null()
        ),
        lambda row: f"reference: value or u is missing{at(row)}. Give both for every point.",
    )
    refuse(
        chosen.filter(pl.col("scatter") | pl.col("leave_one_out"), pl.col("counted") < 2),
        lambda row: f"scatter and leave_one_out need two labs in the reference value{at(row)}.",
    )
    for options, batch in chosen.group_by(_BATCH_BY):
        rows = measured.join(batch.select("p"), on="p", how="semi", maintain_order="left")
        yield _consensus(batch, rows, dict(zip(_BATCH_BY, options, strict=True)))


def _consensus(points: pl.DataFrame, rows: pl.DataFrame, options: dict[str, Any]) -> Outcome:
    n, method = options["n"], options["reference_method"]
    x, u, include = (rows[name].to_numpy().reshape(-1, n) for name in ("x", "u_x", "in_reference"))
    external = None
    if method == "external":
        spread = points.select(figure("reference_u", pl.col("reference_value").abs())).to_series()
        external = points["reference_value"].to_numpy(), spread.to_numpy()
    found = consensus(
        method,
        x,
        u,
        include,
        between_lab=options["between_lab"],
        leave_one_out=options["leave_one_out"],
        seed=options["seed"],
        replicates=options["replicates"],
        external=external,
    )
    scatter = np.zeros_like(found.u)
    if options["scatter"]:
        # The weighted variance Σw(x − x̄)²/Σw is χ²·u², here times n/(n − 1).
        scatter = found.chi2 * found.u**2 * (found.dof + 1) / found.dof
    shifted = rows.select(pl.col("drift_u") ** 2 * pl.col("shifted")).to_numpy().reshape(-1, n)
    lab, mean = found.pair_u**2 - shifted, found.u[:, None] ** 2
    inside = {"correlated": found.u_d**2 - 2 * shifted, "independent": found.pair_u**2 + mean}
    outside = {"correlated": lab - mean - shifted, "independent": found.u_d**2, "own": lab}
    variance = np.where(found.used, inside[options["doe_inside"]], outside[options["doe_outside"]])
    variance += np.where(found.used | (options["doe_outside"] != "own"), scatter[:, None], 0)

    own = rows.with_columns(
        pl.Series("in_reference", found.used.ravel()),
        pl.Series("weight", found.weights.ravel()),
        pl.Series("d", found.d.ravel()),
        pl.Series("variance", variance.ravel()),
        pl.Series("pair_d", (x - found.value[:, None]).ravel()),
        pl.Series("pair_u", np.sqrt(lab).ravel()),
    )
    refuse(
        own.filter(pl.col("variance") < 0, "has_doe").join(points, on="p"),
        lambda row: (
            f"doe: u² − u_ref² is negative for {row['lab']}{at(row)}. "
            'Choose "independent" under [doe].'
        ),
    )
    rules = [found.convention.removesuffix("; k = 2")]
    rules += ["scatter added to u_ref"] * options["scatter"]
    rules += [f"inside {options['doe_inside']}", f"outside {options['doe_outside']}"]
    reference = pl.DataFrame(
        {
            "p": points["p"],
            "value": found.value,
            "u": np.sqrt(found.u**2 + scatter) if options["scatter"] else found.u,
            "tau": found.tau,
            "chi2": found.chi2,
            "dof": np.nan_to_num(found.dof),
            "p_value": found.p_value,
        }
    ).with_columns(convention=pl.lit("; ".join(rules)))
    return reference, own.with_columns(u_d=pl.col("variance").sqrt())


def by_line(points: pl.DataFrame, measured: pl.DataFrame) -> Iterator[Outcome]:
    """Fit one straight line per artefact; the residual standard deviation is its uncertainty."""
    chosen = points.filter(pl.col("reference_method") == "line", ~pl.col("is_overall"))
    if chosen.is_empty():
        return
    line = ["comparison", "artefact"]
    chosen = with_totals(chosen, line, fitted=pl.col("counted"), spread=pl.col("counted") > 0)
    refuse(
        chosen.filter(
            (pl.col("fitted") < 3)
            | (pl.col("spread") < 2)
            | pl.col("point_si").is_null()
            | (pl.col("point_dimension").n_unique().over(line) > 1)
        ),
        lambda row: (
            "reference: a line needs three results, at two or more points that are numbers with "
            f"a unit, but these are lacking{at(row)}."
        ),
    )
    chosen = chosen.with_columns(line=pl.struct(line).rle_id().cast(pl.Int64))
    rules = chosen.select("p", "line", "point_si", "doe_outside")
    rows = measured.join(rules, on="p", maintain_order="left")
    used = rows.filter("in_reference")
    lines = fit_lines(*(used[name].to_numpy() for name in ("line", "point_si", "x")))
    group = chosen["line"].to_numpy()
    from_centre = chosen["point_si"].to_numpy() - lines.centre[group]
    units = [parse_unit(text) for text in chosen["point_unit"]]
    factor, zero = np.array([(unit.factor, unit.offset) for unit in units]).T
    reference = pl.DataFrame(
        {
            "p": chosen["p"],
            "value": lines.level[group] + lines.slope[group] * from_centre,
            "u": lines.residual_sd[group],
            "intercept": lines.intercept[group] + lines.slope[group] * zero,
            "slope": lines.slope[group] * factor,
        }
    )
    rows = attach(rows, reference.select("p", line_value="value", line_u="u"), "p")
    alone = ~pl.col("in_reference") & (pl.col("doe_outside") == "own")
    d = pl.col("x") - pl.col("line_value")
    u_d = pl.when(alone).then("u_x").otherwise(quadrature(pl.col("u_x"), pl.col("line_u")))
    yield (
        reference.with_columns(
            convention=pl.lit("unweighted; u is the residual standard deviation")
        ),
        rows.with_columns(d=d, pair_d=d, u_d=u_d, pair_u="u_x"),
    )


def as_printed(points: pl.DataFrame, degrees: pl.DataFrame) -> Outcome:
    """Take DoEs as they were printed. Nothing tells the labs' own uncertainties from them."""
    reference = points.filter(
        pl.col("reference_method") == "published", pl.col("reference_value").is_not_null()
    ).select(
        "p",
        value="reference_value",
        u=pl.when(pl.col("reference_u").is_not_null()).then(
            figure("reference_u", pl.col("reference_value").abs())
        ),
    )
    own = degrees.with_columns(d="x", pair_d="x", u_d="u", pair_u="u")
    return reference, own.drop("x", "u_x", "drift_u", "in_reference")
