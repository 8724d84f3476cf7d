"""The joint basis: at each point of a root, one fit over all that is linked to it.

Each comparison of a family gives observations, in the unit and size of the root. The fit then has
a DoE for each lab, and an offset for each artefact.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import chdtrc

from kcdb.analysis.frames import Frames, attach, quadrature
from kcdb.analysis.links.methods import link_method
from kcdb.analysis.preparation import figures_at, is_design, stability_in
from kcdb.analysis.reference.correlations import Correlations, covariance
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.least_squares import fit_gls, positive_definite
from kcdb.stats.sample import Floats

_Columns = dict[str, NDArray[Any]]
_Stated = Mapping[tuple[str, int], Correlations]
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
_FITTED = ("row", "slot", "d", "u", "chi2", "dof", "p_value")
_ROOT_POINT = ["family", "root_point_id"]
_POINT = ["comparison", "point_id"]
_ENTRY = [*_POINT, "entry_id"]

_OF_OBSERVATION = (
    *_ROOT_POINT,
    *_ENTRY,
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


@dataclass(frozen=True)
class Joint:
    degree: pl.DataFrame
    """The columns of ``degree`` with the fit's numbers as linked ones, and chi2, dof, p_value."""
    problems: list[Message]
    """Why a point has no fit."""


def joint(tables: Frames, labs: Collection[str] | None = None) -> Joint:
    """Fit every root point in ``tables["degree"]``, and return the rows of ``labs`` or of all."""
    rows = _described(tables)
    owners = tables["result"].filter(pl.col("own_reference").is_not_null())["comparison"]
    is_pooled = pl.col("is_overall") & pl.col("comparison").is_in(owners.implode())
    designs = rows.filter(is_design() | is_pooled).unique(
        _ROOT_POINT, keep="first", maintain_order=True
    )
    rows = rows.join(designs, on=_ROOT_POINT, how="anti", maintain_order="left")
    problems = [
        _no_fit(family, point, _own_fit(name))
        for family, point, name in designs["family", "root_point", "comparison"].rows()
    ]
    figures = _stated_figures(tables, rows)
    stated = _correlations(tables, figures)
    observed = _observations(tables, rows, figures).with_columns(
        member=pl.col("comparison").rank("dense"), block=pl.struct(_POINT).rank("dense")
    )
    wanted = rows.filter("is_used", "has_doe", labs is None or pl.col("lab").is_in(list(labs)))
    wanted = wanted.with_row_index("row")
    observed = observed.join(wanted, on=_ROOT_POINT, how="semi", maintain_order="left")
    fitted, failures = _fit_all(observed, wanted, stated)
    d, u = pl.col("d") / pl.col("to_root"), pl.col("u") / pl.col("to_root")
    degree = (
        wanted.select("row", *tables["degree"].columns)
        .drop("slot", "covariances")
        .join(fitted, on="row", maintain_order="left")
        .with_columns(linked_d=d, pair_d=d, linked_u=u, pair_u=u, pair_common_u=0.0)
        .with_columns(origin=pl.lit("analysis"), linked_propagated_u=u)
        # The fit has no terms or sides. These columns become null, and keep their types.
        .with_columns(pl.when(False).then(pl.col("^(.*_(term|u_neg|u_pos)|sources|loadings)$")))
    )
    return Joint(degree.drop("row", "d", "u"), problems + failures)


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


# The observations.


def _described(tables: Frames) -> pl.DataFrame:
    """Return the linked rows of ``degree``, with their methods and their use in the fit."""
    rows = (
        tables["degree"].filter(pl.col("root_point_id").is_not_null()).sort(*_ROOT_POINT, *_ENTRY)
    )
    results = tables["result"].filter(pl.col("kind") != "quoted").select(*_ENTRY, "u")
    reference = tables["reference_value"].select(*_POINT, "stability_u", "value", reference_u="u")
    links = tables["link"].select("comparison", "link_method")
    for table, key in (
        (results, _ENTRY),
        (tables["link_term"].select(*_ENTRY, links=True), _ENTRY),
        (reference, _POINT),
        (tables["method"], ["comparison"]),
        (links, ["comparison"]),
        (tables["artefact"], ["comparison", "artefact"]),
    ):
        rows = attach(rows, table, key)

    is_root = pl.col("comparison") == pl.col("family")
    stands = pl.any_horizontal("in_pairs", "in_reference", "links").fill_null(False)
    first = pl.col("entry_id") == pl.col("entry_id").min().over(*_POINT, "lab")
    # Results that are correlated by 1 cannot be in one fit, so their artefacts take turns.
    alternates = pl.col("part_of").is_not_null() & (pl.col("overall_correlation") == 1)
    among = [*_ROOT_POINT, "comparison", "part_of", "point"]
    return rows.with_columns(
        stability_u=pl.when(stability_in() == "results").then("stability_u"),
        is_root=is_root,
        is_used=stands | (first & ~stands.any().over(*_POINT, "lab")),
        turn=pl.when(alternates).then(pl.col("point_id").rank("dense").over(among) - 1),
        turns=pl.when(alternates).then(pl.col("point_id").n_unique().over(among)),
        parent=pl.col("chain").str.split(" -> ").list.get(1, null_on_oob=True),
    ).with_columns(pl.col("turn").fill_null(0), pl.col("turns").fill_null(1))


def _stated_figures(tables: Frames, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the recipes' numbers at each point that is evaluated by GLS, in the root's unit."""
    points = rows.filter(pl.col("reference_method") == "gls").unique(_POINT)
    points = points.select(*_POINT, "to_root", size=pl.coalesce("scale", pl.col("value").abs()))
    points = points.join(tables["point"], on=_POINT).with_row_index("p")
    value = pl.col("value") * pl.when("is_relative").then("size").otherwise(1.0)
    return (
        figures_at(points, tables["figure"])
        .join(points.select("p", "point_id", "to_root", "size"), on="p")
        .select(*_POINT, "name", value=value * pl.col("to_root"))
    )


def _correlations(tables: Frames, figures: pl.DataFrame) -> dict[tuple[str, int], Correlations]:
    """Return the correlations between different labs, for each point that has any."""
    pairs: dict[tuple[str, int], list[tuple[str, str, float]]] = defaultdict(list)
    stated = tables["correlation"].join(tables["point"].select(_POINT), on="comparison")
    for name, point_id, lab, other_lab, r in stated[*_POINT, "lab", "other_lab", "r"].rows():
        pairs[name, point_id].append((lab, other_lab, r))
    holders = tables["shared_component"].group_by("comparison", "name").agg("lab")
    components = figures.join(holders, on=["comparison", "name"]).sort("name")
    shared = defaultdict(list)
    for name, point_id, labs, size in components[*_POINT, "lab", "value"].rows():
        shared[name, point_id].append((set(labs), np.array([size])))
    return {point: Correlations(0.0, pairs[point], shared[point]) for point in {*pairs, *shared}}


def _observations(tables: Frames, rows: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each observation, sorted by root point."""
    rows = rows.filter("is_used", pl.col("is_root") | ~pl.col("is_overall"))
    constraints = figures.filter(name="constraint_u").select(*_POINT, constraint_u="value")
    rows = _with_variances(attach(rows, constraints, _POINT))

    # The rows that have a counterpart in their link's target.
    theirs = rows.select(*_ROOT_POINT, "lab", parent="comparison", in_target=True).unique()
    rows = attach(rows, theirs, [*_ROOT_POINT, "lab", "parent"])
    named = tables["link_lab"].select("comparison", "lab", is_named=True)
    rows = attach(rows, named, ["comparison", "lab"])
    # A link lab's linked DoE repeats its DoE in the target, which must not count twice.
    relinked = (pl.col("in_target") & pl.col("is_named")).any().over(_POINT)
    printed_as_linked = [
        name for name in set(tables["link"]["link_method"]) if not link_method(name).is_computed
    ]
    rows = rows.with_columns(
        is_anchored=pl.col("is_root")
        | (pl.col("link_method").is_in(printed_as_linked) & ~relinked),
        is_quoted=False,
        constraint_u=pl.col("constraint_u").fill_null(0.0),
        artefact_correlation=pl.when(pl.col("part_of").is_not_null())
        .then("overall_correlation")
        .otherwise(0.0),
    )
    observed = pl.concat(
        [rows.select(_OF_OBSERVATION), _quoted(tables, rows).select(_OF_OBSERVATION)]
    )
    return observed.sort(_ROOT_POINT, maintain_order=True)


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
    weight = pl.coalesce("weight", (precision / precision.sum().over(_POINT)).fill_nan(0.0))
    rows = rows.with_columns(weight=pl.when("is_root").then(weight).otherwise(0.0))
    unexplained = pl.col("reference_u") ** 2 - (pl.col("weight") ** 2 * variance).sum().over(_POINT)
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
    terms = tables["link_term"].filter("is_quoted").select(*_ENTRY, "target_d", "target_u")
    printed = tables["method"].filter(reference_method="published")["comparison"].to_list()
    replaces = (pl.col("parent") == pl.col("family")) & pl.col("parent").is_in(printed)
    u = pl.col("target_u") * pl.col("to_root")
    return (
        rows.join(terms, on=_ENTRY, maintain_order="left")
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


# The fit.


def _fit_all(
    observed: pl.DataFrame, wanted: pl.DataFrame, stated: _Stated
) -> tuple[pl.DataFrame, list[Message]]:
    """Return ``_FITTED`` and ``covariances`` for the wanted rows, and why a point has no fit."""
    asked = wanted.select(*_ROOT_POINT, "root_point", "row", "lab", "turn", "turns")
    numbers, covariances = [np.empty((0, len(_FITTED)))], [np.empty(0)]
    problems = []
    for here, asked_here in zip(_by_root_point(observed), _by_root_point(asked), strict=True):
        try:
            values, between = _mean_of_turns(here, asked_here, stated)
        except _NoFitError as error:
            family, point = asked_here["family"][0], asked_here["root_point"][0]
            problems.append(_no_fit(family, point, error.message))
        else:
            numbers.append(values)
            covariances.append(between.ravel())
    sizes = np.concatenate([np.full(len(values), len(values)) for values in numbers])
    fitted = pl.DataFrame(np.concatenate(numbers), schema=_FITTED, orient="row").fill_nan(None)
    fitted = fitted.cast({"row": pl.UInt32, "slot": pl.Int32, "dof": pl.Int32})
    to_root = wanted["to_root"].gather(fitted["row"]).to_numpy()
    lists = pl.DataFrame(
        {
            "row": np.repeat(fitted["row"].to_numpy(), sizes),
            "covariances": np.concatenate(covariances) / np.repeat(to_root**2, sizes),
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


def _mean_of_turns(observed: _Columns, asked: _Columns, stated: _Stated) -> tuple[Floats, Floats]:
    """Return the numbers of the rows ``asked``, and their covariances.

    There is one fit, unless artefacts take turns. Then a row gets the mean d and the mean u of
    the fits that hold it, as an overall DoE with correlation 1 does, and the worst χ² test.
    """
    size = len(asked["row"])
    d, u, count = np.zeros((3, size))
    correlation, together = np.zeros((2, size, size))
    test = np.full((size, 3), np.nan)
    for turn in range(math.lcm(*np.unique(observed["turns"]).tolist())):
        fit = _fit_point(_take(observed, turn % observed["turns"] == observed["turn"]), stated)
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


def _fit_point(rows: _Columns, stated: _Stated) -> _Fit:
    """Fit y = Δ(lab) + b(artefact) + e by GLS, as in Sutton, Metrologia 41 (2004) 272.

    An anchored observation has no b. The root's share the error of its reference value,
    wᵀe + η, so with M = I − 1wᵀ their covariance is V = M·cov(e)·Mᵀ + u²(η)·11ᵀ.

    V is singular for a weighted mean, whose DoEs sum to zero with its weights. An error s that
    is common to all anchored observations moves every Δ alike and so changes neither the
    estimates nor χ²: the fit is solved with one, and its gain G gives cov(Δ) = G·V·Gᵀ without.
    """
    rows = _without_repeated_quotes(rows)
    exact = np.flatnonzero(rows["variance"] == 0)
    if exact.size:
        raise _NoFitError(
            "joint-zero-uncertainty",
            "the uncertainty of {lab} in {comparison} is zero, so the fit cannot weigh it. Give "
            "it more digits, or use {--basis=linked}.",
            lab=str(rows["lab"][exact[0]]),
            comparison=rows["comparison"][exact[0]],
        )
    labs, lab = np.unique(rows["lab"], return_inverse=True)
    errors = _errors(rows, lab, stated)
    if not positive_definite(errors[None])[0]:
        raise _NoFitError(
            "joint-correlations-impossible",
            "the recipes' correlations cannot all hold together. Make same_lab_correlation, "
            "correlations or the shared components smaller.",
        )
    root, anchored = rows["is_root"].astype(float), rows["is_anchored"]
    centring = np.eye(len(lab)) - np.outer(root, rows["weight"])
    common = rows["reference_variance"].max() + rows["constraint_u"].max() ** 2
    v = centring @ errors @ centring.T + common * np.outer(root, root)

    offsets = rows["block"][:, None] == np.unique(rows["block"][~anchored])
    _check_connected(lab, offsets, anchored)
    design = np.hstack([np.eye(len(labs))[lab], offsets])
    regular = v + rows["variance"][anchored].min() * np.outer(anchored, anchored)
    fits = fit_gls(design, rows["y"][None], regular[None])
    gain = fits.gain[0, : len(labs)]
    return _Fit(labs, fits.estimate[0, : len(labs)], gain @ v @ gain.T, fits.chi2[0], fits.dof)


def _without_repeated_quotes(rows: _Columns) -> _Columns:
    """Keep one copy of a lab's DoE in a target: the first quoted one, if any is."""
    quoted = np.flatnonzero(rows["is_quoted"])
    keep = np.ones(len(rows["lab"]), dtype=bool)
    for row in quoted:
        if keep[row]:
            keep &= (rows["lab"] != rows["lab"][row]) | (rows["member"] != rows["member"][row])
            keep[row] = True
    return _take(rows, keep) if quoted.size else rows


def _errors(rows: _Columns, lab: NDArray[np.intp], stated: _Stated) -> Floats:
    """Return the covariance of the observations' own errors."""
    u, block = rows["u"], rows["block"]
    errors = np.zeros((len(u), len(u)))
    for first in np.unique(block, return_index=True)[1] if stated else ():
        between = stated.get((rows["comparison"][first], rows["point_id"][first]))
        if between:
            own = np.flatnonzero(block == block[first])
            within = covariance(list(rows["lab"][own]), len(own), u[None, own], between)
            errors[np.ix_(own, own)] = within[0]

    # One figure for all of a lab's results: a figure for each link could contradict the others.
    by_lab = np.zeros(lab.max() + 1)
    np.maximum.at(by_lab, lab, rows["same_lab_correlation"])
    siblings = (rows["member"][:, None] == rows["member"]) & (block[:, None] != block)
    of_parts = np.minimum.outer(rows["artefact_correlation"], rows["artefact_correlation"])
    r = np.maximum(by_lab[lab], siblings * of_parts) * (lab[:, None] == lab)
    errors = np.where(r > 0, r * np.outer(u, u), errors)
    np.fill_diagonal(errors, rows["variance"])
    return errors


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
