"""The joint basis: at each point of a root, one fit over all that is linked to it.

Each comparison of a family gives observations, in the unit and size of the root. The fit then has
a DoE for each lab, and an offset for each artefact.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import chdtrc

from kcdb.analysis.frames import Frames, attach, stack
from kcdb.analysis.pipeline import TABLES_READ, Batch, work_out
from kcdb.analysis.propagation import Propagation
from kcdb.equivalence.intervals import wrapped
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.least_squares import fit_gls, free_unknowns
from kcdb.stats.methods import CALIBRATION
from kcdb.stats.propagation import Graph, Sums, covariances
from kcdb.stats.sample import Floats

_Columns = dict[str, NDArray[Any]]
# The tables of a snapshot that the fit reads. All but degree must hold whole families.
TABLES = ("degree", *TABLES_READ)
_FITTED = ("row", "slot", "d", "u", "chi2", "dof", "p_value")
_ROOT_POINT = ["family", "root_point_id"]
_POINT = ["comparison", "point_id"]
_ENTRY = [*_POINT, "entry_id"]
# Below this, an eigenvalue of a correlation matrix is rounding, and so is a squared residual.
_NOTHING = 1e-11

_OF_OBSERVATION = (
    *_ROOT_POINT,
    "comparison",
    "p",  # its point, or -1 for a quoted DoE
    "lab",
    "y",  # the result minus its comparison's reference value
    "to_root",
    "lab_term",  # the error of y is the sum of these two
    "shared_term",
    "is_root",
    "is_anchored",  # whether y is against the root's reference value, and so needs no offset
    "is_quoted",
    "root_u",  # the largest u of that reference value which the way to the root states
    "turn",
    "turns",
)


@dataclass(frozen=True)
class Joint:
    degree: pl.DataFrame
    """The columns of ``degree`` with the fit's numbers as linked ones, and chi2, dof, p_value."""
    problems: list[Message]
    """Why a point has no fit."""


def joint(tables: Frames, labs: Collection[str] | None = None) -> Joint:
    """Fit every root point in ``tables["degree"]``, and return the rows of ``labs`` or of all."""
    batch = work_out({name: tables[name] for name in TABLES_READ}, "family")
    errors = Propagation(batch.terms, batch.points, batch.parts)
    is_unfit = (
        pl.col("is_complex") | "only_magnitudes" | (pl.col("reference_method") == CALIBRATION)
    )
    unfit = batch.points.filter(is_unfit)["family"].unique().sort()
    tables = tables | {"degree": tables["degree"].filter(~pl.col("family").is_in(unfit.implode()))}
    rows = _described(tables["degree"], batch)
    observed = _observations(tables["link_lab"], rows, batch)
    observed = observed.with_columns(
        **{name: errors.terms(observed, name) for name in ("lab_term", "shared_term")}
    )
    # Pooled artefacts have their pairs at the overall point.
    is_answer = pl.col("has_doe") | (pl.col("is_overall") & pl.col("is_pooled"))
    wanted = rows.filter("is_used", is_answer, labs is None or pl.col("lab").is_in(list(labs)))
    wanted = wanted.with_row_index("row")
    observed = observed.join(wanted, on=_ROOT_POINT, how="semi", maintain_order="left")
    fitted, problems = _fit_all(observed, wanted, errors.graph)
    why = Message(
        "joint-needs-real-values",
        "the fit takes no complex values, magnitudes or calibration lines. Use {--basis=linked}.",
    )
    problems += [_no_fit(family, "", why) for family in unfit]
    d, u = (
        wrapped(pl.col("d") / pl.col("to_root"), pl.col("period")),
        pl.col("u") / pl.col("to_root"),
    )
    degree = (
        wanted.select("row", *tables["degree"].columns)
        .drop("slot", "covariances")
        .join(fitted, on="row", maintain_order="left")
        .with_columns(linked_d=d, pair_d=d, linked_u=u, pair_u=u, pair_common_u=0.0)
        .with_columns(origin=pl.lit("analysis"), linked_propagated_u=u)
        # The fit has no terms or sides. These columns become null, and keep their types.
        .with_columns(pl.when(False).then(pl.col("^(.*_(term|u_neg|u_pos)|sources|loadings)$")))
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


# The observations.


def _link_labs(batch: Batch) -> pl.DataFrame:
    schema = {"p": pl.Int64, "entry_id": pl.Int32, "is_quoted": pl.Boolean}
    return stack(batch.link_labs, schema)


def _described(degree: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """Return the linked rows of ``degree``, with their methods and their use in the fit."""
    rows = degree.filter(pl.col("root_point_id").is_not_null()).sort(*_ROOT_POINT, *_ENTRY)
    points = batch.points.select(
        *(*_POINT, "p", "parent", "reference_method", "has_own", "fits_results"),
        *("is_overall", "is_pooled", "part_of", "overall_correlation"),
    )
    rows = attach(rows, points, _POINT)
    linking = batch.own.select("p", "entry_id", "in_link")
    rows = attach(rows, linking, ["p", "entry_id"])
    rows = attach(rows, _link_labs(batch).with_columns(links=True), ["p", "entry_id"])

    is_root = pl.col("comparison") == pl.col("family")
    stands = pl.any_horizontal("in_pairs", "in_reference", "links", "in_link").fill_null(False)
    first = pl.col("entry_id") == pl.col("entry_id").min().over(*_POINT, "lab")
    # Results that are correlated by 1 cannot be in one fit, so their artefacts take turns.
    is_averaged = pl.col("part_of").is_not_null() & ~pl.col("is_pooled")
    alternates = is_averaged & (pl.col("overall_correlation") == 1)
    among = [*_ROOT_POINT, "comparison", "part_of", "point"]
    return rows.with_columns(
        is_root=is_root,
        is_used=stands | (first & ~stands.any().over(*_POINT, "lab")),
        turn=pl.when(alternates).then(pl.col("artefact").rank("dense").over(among) - 1),
        turns=pl.when(alternates).then(pl.col("point_id").n_unique().over(among)),
    ).with_columns(pl.col("turn").fill_null(0), pl.col("turns").fill_null(1))


def _observations(link_labs: pl.DataFrame, rows: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """Return a row for each observation, sorted by root point."""
    # Loops give each result. Other pooled artefacts give one DoE for a lab, at the overall point.
    by_lab = pl.col("is_pooled") & (pl.col("reference_method") != "loops")
    is_observed = (
        pl.when(by_lab)
        .then(pl.col("part_of").is_null())
        .otherwise(~pl.col("is_overall") | (pl.col("is_root") & ~pl.col("is_pooled")))
    )
    entry = ["p", "entry_id"]
    own = batch.own.select(*entry, "lab_term", "shared_term", y="pair_d")
    # A link that fits the results has moved their DoEs, so the results themselves count.
    values = batch.reference.select("p", fitted="value")
    results = batch.measured.join(values, on="p").select(
        *entry, result_term="term", result=pl.col("x") - pl.col("fitted")
    )
    rows = rows.filter("is_used", is_observed).drop("lab_term")
    rows = attach(attach(rows, own, entry), results, entry)
    rows = attach(rows, batch.anchors.select("p", "root_u"), "p")

    # The rows that have a counterpart in their link's target.
    theirs = rows.select(*_ROOT_POINT, "lab", parent="comparison", in_target=True).unique()
    rows = attach(rows, theirs, [*_ROOT_POINT, "lab", "parent"])
    rows = attach(rows, link_labs.select("comparison", "lab", is_named=True), ["comparison", "lab"])
    # A link lab's linked DoE repeats its DoE in the target, which must not count twice.
    relinked = (pl.col("in_target") & pl.col("is_named")).any().over(_POINT)
    quoted = _quoted(rows, batch)
    rows = rows.with_columns(
        y=pl.when("fits_results").then("result").otherwise("y"),
        lab_term=pl.when("fits_results").then("result_term").otherwise("lab_term"),
        shared_term=pl.when("is_root").then("shared_term"),
        is_anchored=pl.col("is_root") | (~pl.col("has_own") & ~relinked),
        is_quoted=False,
    )
    observed = pl.concat([rows.select(_OF_OBSERVATION), quoted.select(_OF_OBSERVATION)])
    observed = observed.with_columns(
        pl.col("y") * pl.col("to_root"), pl.col("root_u").fill_null(0.0)
    )
    return observed.sort(_ROOT_POINT, maintain_order=True)


def _quoted(rows: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """Return the quoted DoEs that replace a root's printed ones, or that a target lacks."""
    printed = batch.points.filter(reference_method="published")["comparison"].implode()
    replaces = (pl.col("parent") == pl.col("family")) & pl.col("parent").is_in(printed)
    quoted = batch.quoted.select("p", "lab", quoted_d="x", quoted_term="term")
    return (
        rows.filter("is_quoted", replaces | pl.col("in_target").is_null())
        .join(quoted, on=["p", "lab"], maintain_order="left")
        .with_columns(
            comparison="parent",
            p=pl.lit(-1, pl.Int64),
            y="quoted_d",
            lab_term="quoted_term",
            shared_term=pl.lit(None, pl.Int64),
            is_root=replaces,
            is_anchored=True,
        )
    )


# The fit.


def _fit_all(
    observed: pl.DataFrame, wanted: pl.DataFrame, graph: Graph
) -> tuple[pl.DataFrame, list[Message]]:
    """Return ``_FITTED`` and ``covariances`` for the wanted rows, and why a point has no fit."""
    asked = wanted.select(*_ROOT_POINT, "root_point", "row", "lab", "turn", "turns")
    numbers, matrices = [np.empty((0, len(_FITTED)))], [np.empty(0)]
    problems = []
    for here, asked_here in zip(_by_root_point(observed), _by_root_point(asked), strict=True):
        try:
            values, between = _mean_of_turns(here, asked_here, graph)
        except _NoFitError as error:
            family, point = asked_here["family"][0], asked_here["root_point"][0]
            problems.append(_no_fit(family, point, error.message))
        else:
            numbers.append(values)
            matrices.append(between.ravel())
    sizes = np.concatenate([np.full(len(values), len(values)) for values in numbers])
    fitted = pl.DataFrame(np.concatenate(numbers), schema=_FITTED, orient="row").fill_nan(None)
    fitted = fitted.cast({"row": pl.UInt32, "slot": pl.Int32, "dof": pl.Int32})
    to_root = wanted["to_root"].gather(fitted["row"]).to_numpy()
    lists = pl.DataFrame(
        {
            "row": np.repeat(fitted["row"].to_numpy(), sizes),
            "covariances": np.concatenate(matrices) / np.repeat(to_root**2, sizes),
        }
    )
    return attach(fitted, lists.group_by("row").agg("covariances"), "row"), problems


def _by_root_point(rows: pl.DataFrame) -> Iterator[_Columns]:
    columns = {
        column.name: column.to_numpy().astype(str) if column.name == "lab" else column.to_numpy()
        for column in rows.iter_columns()
    }
    start = 0
    for count in rows.group_by(_ROOT_POINT, maintain_order=True).len()["len"]:
        yield _take(columns, slice(start, start + count))
        start += count


def _take(rows: _Columns, chosen: slice | NDArray[Any]) -> _Columns:
    return {name: column[chosen] for name, column in rows.items()}


def _mean_of_turns(observed: _Columns, asked: _Columns, graph: Graph) -> tuple[Floats, Floats]:
    """Return the numbers of the rows ``asked``, and their covariances.

    There is one fit, unless artefacts take turns. Then a row gets the mean d and the mean u of
    the fits that hold it, as an overall DoE with correlation 1 does, and the worst χ² test.
    """
    size = len(asked["row"])
    d, u, count = np.zeros((3, size))
    correlation, together = np.zeros((2, size, size))
    test = np.full((size, 3), np.nan)
    for turn in range(math.lcm(*np.unique(observed["turns"]).tolist())):
        fit = _fit_point(_take(observed, turn % observed["turns"] == observed["turn"]), graph)
        lab = np.searchsorted(fit.labs, asked["lab"]).clip(max=len(fit.labs) - 1)
        is_fitted = (fit.labs[lab] == asked["lab"]) & (turn % asked["turns"] == asked["turn"])
        between = fit.covariance[np.ix_(lab, lab)]
        spread = np.sqrt(between.diagonal().clip(0)) * is_fitted
        product = np.outer(spread, spread)
        correlation += np.divide(between, product, out=np.zeros_like(product), where=product > 0)
        together += np.outer(is_fitted, is_fitted)
        d += fit.d[lab] * is_fitted
        u += spread
        count += is_fitted
        p_value = chdtrc(fit.dof or np.nan, fit.chi2)
        worse = is_fitted & (np.isnan(test[:, 2]) | (p_value < test[:, 2]))
        test[worse] = fit.chi2 if fit.dof else 0.0, fit.dof, p_value
    d, u = d / count, u / count
    figures = np.column_stack([asked["row"], np.arange(1, size + 1), d, u, test])
    return figures, correlation / together.clip(1) * np.outer(u, u)


class _NoFitError(InputError):
    """The observations at a point admit no fit. The message says why."""


@dataclass(frozen=True)
class _Fit:
    labs: NDArray[np.str_]  # sorted
    d: Floats
    covariance: Floats
    chi2: float
    dof: int


def _fit_point(rows: _Columns, graph: Graph) -> _Fit:
    """Fit y = Δ(lab) + b(artefact) + e by GLS, as in Sutton, Metrologia 41 (2004) 272.

    An anchored observation has no b. The root's hold the error of its reference value, and the b
    of its loops add up to zero. The error model gives their covariance V.

    V is singular for a weighted mean, whose DoEs sum to zero with its weights. An error that is
    common to an artefact's observations moves only b, or every Δ alike, and so changes neither
    the estimates nor χ²: the fit is solved with such errors, and its gain G gives
    cov(Δ) = G·V·Gᵀ without.
    """
    rows = _without_repeated_quotes(rows)
    errors = Sums.of((rows["lab_term"], rows["to_root"]), (rows["shared_term"], rows["to_root"]))
    v = covariances(graph.loadings(errors), (1, len(rows["y"])))[0]
    own = graph.variances(Sums.of((rows["lab_term"], rows["to_root"])), len(v))
    is_alone = (rows["p"][:, None] == rows["p"]).sum(axis=1) == 1
    exact = np.flatnonzero((own == 0) & ~is_alone)
    if exact.size:
        raise _NoFitError(
            "joint-zero-uncertainty",
            "the uncertainty of {lab} in {comparison} is zero, so the fit cannot weigh it. Give "
            "it more digits, or use {--basis=linked}.",
            lab=str(rows["lab"][exact[0]]),
            comparison=rows["comparison"][exact[0]],
        )
    labs, lab = np.unique(rows["lab"], return_inverse=True)
    root, anchored = rows["is_root"], rows["is_anchored"]
    stated = rows["root_u"][root & ~rows["is_quoted"]].max(initial=0)
    v += (rows["root_u"].max() ** 2 - stated**2) * np.outer(root, root)

    offsets = rows["p"][:, None] == np.unique(rows["p"][~anchored])
    _check_connected(lab, offsets, anchored)
    loops = (rows["p"][:, None] == np.unique(rows["p"][root & ~rows["is_quoted"]])) * 1.0
    design = np.hstack([np.eye(len(labs))[lab], offsets])
    contrasts = loops[:, 1:] - loops[:, :1]
    # Where no lab ties two loops, their reference values are taken for one.
    if not free_unknowns(np.hstack([design, contrasts])).any():
        design = np.hstack([design, contrasts])
    common = np.hstack([offsets, contrasts, anchored[:, None]])
    size = np.median(own[own > 0]) if own.any() else 1.0
    gain, chi2, dof = _solve(design, rows["y"], v + size * common @ common.T)
    gain = gain[: len(labs)]
    return _Fit(labs, gain @ rows["y"], gain @ v @ gain.T, chi2, dof)


def _solve(design: Floats, y: Floats, covariance: Floats) -> tuple[Floats, float, int]:
    """Return the gain, χ² and its degrees of freedom.

    A design's own fit leaves sums of its DoEs that are zero and have no error. Those are dropped.
    """
    u = np.sqrt(covariance.diagonal())
    variance, directions = np.linalg.eigh(covariance / np.outer(u, u))
    varies, scaled = variance > _NOTHING, directions.T / u
    kept = np.eye(len(y)) if varies.all() else scaled[varies]
    if np.square(scaled[~varies] @ y).sum() > _NOTHING**0.5 or free_unknowns(kept @ design).any():
        raise _NoFitError(
            "joint-correlations-impossible",
            "the recipes' correlations cannot all hold together. Make same_lab_correlation, "
            "correlations or the shared components smaller.",
        )
    fits = fit_gls(kept @ design, (kept @ y)[None], (kept @ covariance @ kept.T)[None])
    return fits.gain[0] @ kept, fits.chi2[0], fits.dof


def _without_repeated_quotes(rows: _Columns) -> _Columns:
    """Keep one copy of a lab's DoE in a target: the first quoted one, if any is."""
    quoted = np.flatnonzero(rows["is_quoted"])
    keep = np.ones(len(rows["lab"]), dtype=bool)
    for row in quoted:
        if keep[row]:
            keep &= (rows["lab"] != rows["lab"][row]) | (
                rows["comparison"] != rows["comparison"][row]
            )
            keep[row] = True
    return _take(rows, keep) if quoted.size else rows


def _check_connected(
    lab: NDArray[np.intp], offsets: NDArray[np.bool_], anchored: NDArray[np.bool_]
) -> None:
    """Refuse an artefact that no chain of labs ties to an anchored observation."""
    reached = anchored
    while not reached.all():
        known = np.bincount(lab, reached)[lab] > 0
        further = reached | offsets[:, offsets[known].any(axis=0)].any(axis=1)
        if (further == reached).all():
            raise _NoFitError(
                "joint-cut-off", "an artefact has no lab in common with the rest. Check link.labs."
            )
        reached = further
