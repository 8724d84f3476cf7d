"""Reference values on a straight line against the point."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from kcdb.analysis.frames import attach, quadrature, with_totals
from kcdb.analysis.problems import at, refuse
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Terms, ids
from kcdb.messages import Message
from kcdb.stats.least_squares import fit_lines
from kcdb.stats.propagation import Floats, Ids
from kcdb.vocabulary.units.parsing import parse_unit


def by_line(points: pl.DataFrame, measured: pl.DataFrame, terms: Terms) -> Iterator[Outcome]:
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
        lambda row: Message(
            "line-needs-points",
            "reference: a line needs three results, at two or more points that are numbers with "
            "a unit, but these are lacking{where}.",
            where=at(row),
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
            "reference_dof": chosen["fitted"] - 2,
            "intercept": lines.intercept[group] + lines.slope[group] * zero,
            "slope": lines.slope[group] * factor,
        }
    )
    shared = pl.Series("shared_term", _line_terms(chosen, used, lines.centre, terms))
    rows = attach(rows, reference.select("p", shared, line_value="value", line_u="u"), "p")
    alone = ~pl.col("in_reference") & (pl.col("doe_outside") == "own")
    d = pl.col("x") - pl.col("line_value")
    u_d = pl.when(alone).then("u_fit").otherwise(quadrature(pl.col("u_fit"), pl.col("line_u")))
    yield (
        reference.with_columns(
            convention=pl.lit("unweighted; u is the residual standard deviation")
        ),
        rows.with_columns(d=d, pair_d=d, u_d=u_d, pair_u="u_fit", lab_term="term"),
    )


def _line_terms(points: pl.DataFrame, used: pl.DataFrame, centre: Floats, terms: Terms) -> Ids:
    """Return for each point the term for minus the line's value, Σhx over all fitted results.

    At a distance s from the centre, h = 1/n + st/Σt² for a result at a distance t. So the line
    has two terms, its level and its slope.
    """
    line, of_line = ids(points, "line"), ids(used, "line")
    s = points["point_si"].to_numpy() - centre[line]
    t = used["point_si"].to_numpy() - centre[of_line]
    first = ids(points, "p")[np.unique(line, return_index=True)[1]]
    level, slope, values = terms.add(first), terms.add(first), terms.add(ids(points, "p"))
    terms.connect(level[of_line], ids(used, "term"), 1 / np.bincount(of_line)[of_line])
    terms.connect(slope[of_line], ids(used, "term"), t / np.bincount(of_line, t * t)[of_line])
    terms.connect(values, level[line], -1.0)
    terms.connect(values, slope[line], -s)
    return values
