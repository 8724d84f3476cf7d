"""A calibration line through the results and their responses gives each its reference value."""

from collections.abc import Iterator

import polars as pl

from kcdb.analysis.frames import at_points
from kcdb.analysis.problems import AnalysisError, at
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Kind, Terms, ids
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.calibration import CONVENTION, Calibration, fit_calibration
from kcdb.stats.methods import CALIBRATION
from kcdb.stats.propagation import Ids


def by_calibration(points: pl.DataFrame, measured: pl.DataFrame, terms: Terms) -> Iterator[Outcome]:
    """Fit one line at each point, through the results for all artefacts."""
    chosen = points.filter(pl.col("reference_method") == CALIBRATION)
    if chosen.is_empty():
        return
    rows = at_points(measured, chosen["p"])
    rows = rows.hstack(points["comparison", "point_key", "point"][rows["p"]])
    problems: dict[str, Message] = {}
    for (name, _), results in rows.group_by("comparison", "point_key", maintain_order=True):
        inputs = ("x", "u_fit", "response", "response_u", "in_reference")
        try:
            line = fit_calibration(*(results[column].to_numpy() for column in inputs))
        except InputError as error:
            where = at({"artefact": "", "point": results["point"][0]})
            problems.setdefault(name, error.message.at(f"reference{where}"))
        else:
            yield _outcome(line, results, terms)
    if problems:
        raise AnalysisError(problems)


def _outcome(line: Calibration, results: pl.DataFrame, terms: Terms) -> Outcome:
    d = pl.col("x") - pl.col("own_reference")
    own = results.with_columns(
        own_reference=line.reference,
        own_reference_u=line.reference_u,
        value_residual=line.value_residuals,
        response_residual=line.response_residuals,
        u_d=line.d_u,
        pair_u=line.d_u,
        lab_term=_errors(line, results, terms),
    )
    # A point has one reference value only if it has one result.
    is_alone = pl.len() == 1
    reference = own.group_by("p", maintain_order=True).agg(
        value=pl.when(is_alone).then(pl.col("own_reference").first()),
        u=pl.when(is_alone).then(pl.col("own_reference_u").first()),
    )
    reference = reference.with_columns(**line.figures(), convention=pl.lit(CONVENTION))
    return reference, own.with_columns(d=d, pair_d=d)


def _errors(line: Calibration, results: pl.DataFrame, terms: Terms) -> Ids:
    """Return the term of each DoE. It holds the line's error, which differs from lab to lab."""
    p, entries = ids(results, "p"), ids(results, "entry_id")
    own = terms.add(p, Kind.RESPONSE, abs(line.slope) * results["response_u"].to_numpy(), entries)
    terms.connect(own, ids(results, "term"))
    parameters = terms.add(p[:1].repeat(2))
    terms.connect(parameters[:, None], own, line.gain)
    errors = terms.add(p, entry_id=entries)
    terms.connect(errors, own)
    terms.connect(errors[:, None], parameters, -line.along)
    return errors
