"""The joint basis: at each point of a root, one fit over all that is linked to it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import chdtrc

from kcdb.analysis.frames import Frames, attach
from kcdb.analysis.joint import observations as inputs
from kcdb.analysis.joint.fit import Columns, NoFitError, Stated, fit_point, take
from kcdb.analysis.joint.observations import POINT, ROOT_POINT
from kcdb.analysis.preparation import is_design
from kcdb.messages import Message
from kcdb.stats.gls import Floats

# The tables of a snapshot that the fit reads.
TABLES = (
    "degree",
    "result",
    "reference_value",
    "link_term",
    "method",
    "link",
    "link_lab",
    "artefact",
    "point",
    "figure",
    "correlation",
    "shared_component",
)
_FIGURES = ("row", "slot", "d", "u", "chi2", "dof", "p_value")


@dataclass(frozen=True)
class Joint:
    degree: pl.DataFrame
    """The columns of ``degree`` with the fit's numbers as linked ones, and chi2, dof, p_value."""
    problems: list[Message]
    """Why a point has no fit."""


def joint(tables: Frames, labs: Collection[str] | None = None) -> Joint:
    """Fit every root point in ``tables["degree"]``, and return the rows of ``labs`` or of all."""
    rows = inputs.described(tables)
    owners = tables["result"].filter(pl.col("own_reference").is_not_null())["comparison"]
    is_pooled = pl.col("is_overall") & pl.col("comparison").is_in(owners.implode())
    designs = rows.filter(is_design() | is_pooled).unique(
        ROOT_POINT, keep="first", maintain_order=True
    )
    rows = rows.join(designs, on=ROOT_POINT, how="anti", maintain_order="left")
    problems = [
        _no_fit(family, point, _own_fit(name))
        for family, point, name in designs["family", "root_point", "comparison"].rows()
    ]
    figures = inputs.stated_figures(tables, rows)
    stated = inputs.correlations(tables, figures)
    observed = inputs.observations(tables, rows, figures).with_columns(
        member=pl.col("comparison").rank("dense"), block=pl.struct(POINT).rank("dense")
    )
    wanted = rows.filter("is_used", "has_doe", labs is None or pl.col("lab").is_in(list(labs)))
    wanted = wanted.with_row_index("row")
    observed = observed.join(wanted, on=ROOT_POINT, how="semi", maintain_order="left")
    asked = wanted.select(*ROOT_POINT, "root_point", "row", "lab", "turn", "turns")

    found, covariances = [np.empty((0, len(_FIGURES)))], [np.empty(0)]
    for here, out in zip(_by_root_point(observed), _by_root_point(asked), strict=True):
        try:
            values, between = _mean_of_turns(here, out, stated)
        except NoFitError as error:
            problems.append(_no_fit(out["family"][0], out["root_point"][0], error.message))
        else:
            found.append(values)
            covariances.append(between.ravel())
    sizes = np.concatenate([np.full(len(values), len(values)) for values in found])
    fitted = pl.DataFrame(np.concatenate(found), schema=_FIGURES, orient="row").fill_nan(None)
    fitted = fitted.cast({"row": pl.UInt32, "slot": pl.Int32, "dof": pl.Int32})
    to_root = wanted["to_root"].gather(fitted["row"]).to_numpy()
    lists = pl.DataFrame(
        {
            "row": np.repeat(fitted["row"].to_numpy(), sizes),
            "covariances": np.concatenate(covariances) / np.repeat(to_root**2, sizes),
        }
    )
    fitted = attach(fitted, lists.group_by("row").agg("covariances"), "row")
    d, u = pl.col("d") / pl.col("to_root"), pl.col("u") / pl.col("to_root")
    degree = (
        wanted.select("row", *tables["degree"].columns)
        .drop("slot", "covariances")
        .join(fitted, on="row", maintain_order="left")
        .with_columns(linked_d=d, pair_d=d, linked_u=u, pair_u=u, pair_common_u=0.0)
        .with_columns(origin=pl.lit("analysis"), linked_propagated_u=u)
        .with_columns(pl.when(False).then(pl.col("^.*_(term|u_neg|u_pos)$")))
    )
    return Joint(degree.drop("row", "d", "u"), problems)


def _no_fit(family: str, point: str, why: Message) -> Message:
    return Message(
        "family-without-joint-fit",
        "The family of {family} has no joint fit{where}: {why}",
        family=family,
        where=f" at {point}" if point else "",
        why=why,
    )


def _own_fit(name: str) -> Message:
    return Message(
        "joint-with-design",
        "{comparison} pools its artefacts or fits its drift, which the joint fit cannot repeat. "
        "Use the propagated U of {--basis=linked}.",
        comparison=name,
    )


def _by_root_point(rows: pl.DataFrame) -> Iterator[Columns]:
    columns = {
        column.name: column.to_numpy().astype(str) if column.name == "lab" else column.to_numpy()
        for column in rows.iter_columns()
    }
    start = 0
    for count in rows.group_by(ROOT_POINT, maintain_order=True).len()["len"]:
        yield take(columns, slice(start, start + count))
        start += count


def _mean_of_turns(observed: Columns, out: Columns, stated: Stated) -> tuple[Floats, Floats]:
    """Return the numbers of the rows ``out``, and their covariances.

    There is one fit, unless artefacts take turns. Then a row gets the mean d and the mean u of
    the fits that hold it, as an overall DoE with correlation 1 does, and the worst χ² test.
    """
    size = len(out["row"])
    d, u, count = np.zeros((3, size))
    correlation, together = np.zeros((2, size, size))
    test = np.full((size, 3), np.nan)
    for turn in range(math.lcm(*np.unique(observed["turns"]).tolist())):
        fit = fit_point(take(observed, turn % observed["turns"] == observed["turn"]), stated)
        lab = np.searchsorted(fit.labs, out["lab"]).clip(max=len(fit.labs) - 1)
        held = (fit.labs[lab] == out["lab"]) & (turn % out["turns"] == out["turn"])
        between = fit.covariance[np.ix_(lab, lab)]
        spread = np.sqrt(between.diagonal().clip(0)) * held
        product = np.outer(spread, spread)
        correlation += np.divide(between, product, out=np.zeros_like(product), where=product > 0)
        together += np.outer(held, held)
        d += fit.d[lab] * held
        u += spread
        count += held
        p_value = chdtrc(fit.dof or np.nan, fit.chi2)
        worse = held & (np.isnan(test[:, 2]) | (p_value < test[:, 2]))
        test[worse] = fit.chi2 if fit.dof else 0.0, fit.dof, p_value
    d, u = d / count, u / count
    figures = np.column_stack([out["row"], np.arange(1, size + 1), d, u, test])
    return figures, correlation / together.clip(1) * np.outer(u, u)
