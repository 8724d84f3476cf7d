"""Reference values by the estimators, and each lab's DoE by the recipe's convention."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from kcdb.analysis.frames import Frames, attach
from kcdb.analysis.model.errors import ErrorModel
from kcdb.analysis.problems import AnalysisError, at, refuse
from kcdb.analysis.reference.values import Outcome, given_u
from kcdb.analysis.terms import ROUNDING, Kind, Terms, ids, rest
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.consensus import consensus
from kcdb.stats.estimators import GIVEN, NAMES, estimator
from kcdb.stats.least_squares import residual_chi2
from kcdb.stats.outcome import Consensus
from kcdb.stats.propagation import Floats, Ids
from kcdb.stats.sample import total

Options = dict[str, Any]

_BATCH_BY = (
    *("reference_method", "scatter", "seed", "replicates", "doe_inside", "doe_outside"),
    *("between_lab", "leave_one_out", "has_own_references", "n"),
)
_OUTSIDE = {
    "independent": [],
    "correlated": ["u²(d) = u² − u²(reference) for the labs outside the reference value too"],
    "own": ["u(d) = u for the labs outside the reference value"],
}


def _batches(
    points: pl.DataFrame, measured: pl.DataFrame
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame, Options]]:
    """Yield together all points that have the same options and number of results."""
    chosen = points.filter(
        pl.col("reference_method").is_in(NAMES), ~pl.col("is_design"), ~pl.col("is_complex")
    )
    counts = measured.with_row_index("row").group_by("p").agg(pl.col("row").min(), n=pl.len())
    chosen = chosen.join(counts, on="p").sort("p")
    refuse(
        chosen.filter(
            pl.col("reference_method") == GIVEN,
            ~pl.col("has_own_references"),
            pl.col("reference_value").is_null() | pl.col("reference_u").is_null(),
        ),
        lambda row: Message(
            "given-reference-missing",
            "reference: value or u is missing{where}. Give both for every point.",
            where=at(row),
        ),
    )
    refuse(
        chosen.filter(pl.col("scatter") | pl.col("leave_one_out"), pl.col("counted") < 2),
        lambda row: Message(
            "one-lab-in-reference",
            "scatter and leave_one_out need two labs in the reference value{where}.",
            where=at(row),
        ),
    )
    for values, batch in chosen.group_by(_BATCH_BY):
        options = dict(zip(_BATCH_BY, values, strict=True))
        rows = ids(batch, "row")[:, None] + np.arange(options["n"])
        yield batch, measured[rows.ravel()], options


def _estimate(
    points: pl.DataFrame, rows: pl.DataFrame, options: Options, **asked: Any
) -> Consensus:
    def array(name: str) -> Floats:
        return rows[name].to_numpy().reshape(points.height, -1)

    external, u = None, array("u_fit")
    if options["has_own_references"]:
        external = array("own_reference"), np.nan_to_num(array("own_reference_u"))
    elif options["reference_method"] == GIVEN:
        external = points["reference_value"].to_numpy(), points.select(given_u()).to_numpy()[:, 0]
    # What drift and instability add to u is taken as known exactly.
    wider = np.divide(u, array("u"), out=np.ones(u.shape), where=array("u") > 0)
    chosen = {
        name: options[name] for name in ("between_lab", "leave_one_out", "seed", "replicates")
    }
    return consensus(
        options["reference_method"],
        array("x"),
        u,
        array("in_reference"),
        dof=array("dof") * wider**4,
        external=external,
        inside=options["doe_inside"],
        **asked,
        **chosen,
    )


def by_consensus(
    record: Frames, points: pl.DataFrame, measured: pl.DataFrame, model: ErrorModel, terms: Terms
) -> Iterator[Outcome]:
    """Evaluate the points whose method is an estimator.

    The record may have a frame ``reference_weight``: the weights that results had in a reference
    value which is given from outside.
    """
    for batch, rows, options in _batches(points, measured):
        try:
            estimate = _estimate(batch, rows, options)
        except InputError:
            raise _blamed(batch, rows, options) from None
        is_shared = options["reference_method"] == GIVEN and not options["has_own_references"]
        if "reference_weight" in record and is_shared:
            estimate = _with_known_weights(estimate, batch, rows, record["reference_weight"])
        outcome = _outcome(batch, rows, options, estimate, terms)
        common = model.among(rows)
        places = np.arange(rows.height).reshape(estimate.d.shape)
        chosen = np.sort(common.correlated(places.ravel() // options["n"]))
        if len(chosen):
            between = common.between(places[chosen])
            outcome = _with_covariances(outcome, options, estimate, chosen, between)
        yield outcome


def _blamed(points: pl.DataFrame, rows: pl.DataFrame, options: Options) -> AnalysisError:
    """Find the comparisons for which an estimator refused its batch."""
    problems = {}
    for (name,), its_points in points.group_by("comparison"):
        try:
            _estimate(
                its_points, rows.filter(pl.col("p").is_in(its_points["p"].to_list())), options
            )
        except InputError as error:
            problems[name] = error.message.at("reference")
    return AnalysisError(problems)


def _with_known_weights(
    estimate: Consensus, points: pl.DataFrame, rows: pl.DataFrame, weights: pl.DataFrame
) -> Consensus:
    weights = weights.join(points, on=["comparison", "point_id"]).select("p", "entry_id", "weight")
    known = attach(rows, weights, ["p", "entry_id"])["weight"].fill_null(0.0)
    w = known.to_numpy().reshape(estimate.d.shape)
    u_d = np.sqrt(((1 - 2 * w) * estimate.pair_u**2 + estimate.u[:, None] ** 2).clip(0))
    return replace(estimate, weights=w, sensitivities=w, used=w > 0, u_d=u_d)


def _variance(rows: pl.DataFrame, options: Options, estimate: Consensus) -> tuple[Floats, ...]:
    """Return u²(d) by the convention, each lab's part of a pair's, and what scatter adds."""
    scatter = np.zeros(estimate.u.shape)
    if options["scatter"]:
        # The weighted variance Σw(x − x̄)²/Σw is χ²·u², here times n/(n − 1).
        scatter = estimate.chi2 * estimate.u**2 * (estimate.dof + 1) / estimate.dof
    shifted = (rows["drift_u"].to_numpy() ** 2 * rows["shifted"].to_numpy()).reshape(
        estimate.d.shape
    )
    lab, mean = estimate.pair_u**2 - shifted, np.nan_to_num(estimate.u[:, None]) ** 2
    inside = estimate.u_d**2 - 2 * shifted * (options["doe_inside"] == "correlated")
    outside = {"correlated": lab - mean - shifted, "independent": estimate.u_d**2, "own": lab}
    variance = np.where(estimate.used, inside, outside[options["doe_outside"]])
    # Where the drift is most of a heavy lab's u, it cannot be moved to the reference value.
    variance = np.where((variance < 0) & (shifted > 0), estimate.u_d**2, variance)
    variance += np.where(estimate.used | (options["doe_outside"] != "own"), scatter[:, None], 0)
    return variance, lab, scatter


def _outcome(
    points: pl.DataFrame, rows: pl.DataFrame, options: Options, estimate: Consensus, terms: Terms
) -> Outcome:
    variance, lab, scatter = _variance(rows, options, estimate)
    negative = (variance.ravel() < 0) & rows["has_doe"].to_numpy()
    if negative.any():
        refuse(
            rows.filter(negative).join(points, on="p"),
            lambda row: Message(
                "negative-doe-variance",
                'doe: u² − u_ref² is negative for {lab}{where}. Choose "independent" under [doe].',
                lab=row["lab"],
                where=at(row),
            ),
        )
    u = np.sqrt(estimate.u**2 + scatter) if options["scatter"] else estimate.u
    x = rows["x"].to_numpy().reshape(estimate.d.shape)
    is_estimators = variance == estimate.u_d**2
    columns = {
        "in_reference": estimate.used,
        "weight": estimate.weights,
        "d": estimate.d,
        "u_d": np.sqrt(np.where(variance < 0, np.nan, variance)),
        "u_d_neg": np.where(is_estimators, estimate.expanded_d_neg / 2, np.nan),
        "u_d_pos": np.where(is_estimators, estimate.expanded_d_pos / 2, np.nan),
        "pair_d": estimate.d if options["has_own_references"] else x - estimate.value[:, None],
        "pair_u": np.sqrt(lab),
        **_terms(points, rows, options, replace(estimate, u=u), terms),
    }
    rules = [estimate.convention.removesuffix("; k = 2"), *_OUTSIDE[options["doe_outside"]]]
    if options["scatter"]:
        rules.append("scatter added to u_ref")
    if options["has_own_references"]:
        rules.append("each lab has its own reference value")
    reference = pl.DataFrame(
        {
            "p": points["p"],
            "u": u,
            "dof": np.nan_to_num(estimate.dof),
            "reference_dof": np.where(np.isinf(estimate.dof_u), np.nan, estimate.dof_u),
            **{name: getattr(estimate, name) for name in ("value", "tau", "chi2", "robust_sd")},
        }
    )
    if options["has_own_references"] and options["n"] == 1:
        reference = reference.with_columns(value=rows["own_reference"], u=rows["own_reference_u"])
    variants = estimator(options["reference_method"]).variants
    words = pl.Series(["; ".join(filter(None, [*rules, variant])) for variant in variants])
    reference = reference.with_columns(convention=words.gather(estimate.variant))
    return reference, rows.with_columns(
        pl.Series(name, array.ravel()) for name, array in columns.items()
    )


def _with_covariances(
    outcome: Outcome, options: Options, estimate: Consensus, chosen: Ids, between: Floats
) -> Outcome:
    """Add what covariances ``between`` the results add at the ``chosen`` points.

    The estimator's weights stay as they are.
    """
    (reference, rows), n = outcome, options["n"]
    places = (chosen[:, None] * n + np.arange(n)).ravel()
    a, used = _sensitivities(estimate, options)[chosen], estimate.used[chosen]

    def of_rows(name: str) -> Floats:
        return np.asarray(rows[name].to_numpy()[places].reshape(a.shape))

    def added(maps: Floats) -> Floats:
        return np.asarray(((maps @ between) * maps).sum(axis=2))

    to_value, to_d = added(a[:, None]), np.eye(n) - a[:, None]
    more = added(to_d * _gain(a)[:, :, None] if options["leave_one_out"] else to_d)
    if options["doe_inside"] == "independent" and not options["leave_one_out"]:
        more = np.where(used, to_value, more)
    more = np.where(used | (options["doe_outside"] != "own"), more, 0)
    # χ² is about the GLS mean, or about a given value: what the results are tested against.
    u = np.where(of_rows("u_fit") > 0, of_rows("u_fit"), 1)
    covariance, tested = between + np.eye(n) * u[:, None] ** 2, np.eye(n) * (used / u)[:, :, None]
    if options["reference_method"] == GIVEN:
        given = np.nan_to_num(of_rows("own_reference_u") ** 2)[:, None] * np.eye(n)
        covariance += given + np.nan_to_num(estimate.u[chosen, None, None] ** 2)
    else:
        tested = tested @ (np.eye(n) - (used / used.sum(axis=1, keepdims=True))[:, None])
    chi2, _ = residual_chi2(tested, of_rows("pair_d"), covariance)

    wider = np.sqrt((reference["u"].to_numpy()[chosen] ** 2 + to_value[:, 0]).clip(0))
    own_dof = np.isnan(estimate.weights[chosen, 0]) | (estimate.tau[chosen] > 0)
    changed = pl.DataFrame({"p": reference["p"].gather(chosen), "u": wider, "chi2": chi2})
    changed = changed.with_columns(
        value_term=pl.when(~pl.Series(own_dof)).then(rows["shared_term"].gather(chosen * n)),
        convention=reference["convention"].gather(chosen) + "; with the stated correlations",
    )
    between += np.eye(n) * of_rows("pair_u")[:, None] ** 2
    degrees = rows["p", "entry_id"][places].with_columns(
        pl.Series("covariances", between.reshape(-1, n)).arr.to_list(),
        slot=np.tile(np.arange(1, n + 1), len(chosen)),
        **{
            name: np.sqrt((of_rows(name) ** 2 + more).clip(0)).ravel()
            for name in ("u_d", "u_d_neg", "u_d_pos")
        },
    )
    return _updated(reference, changed, ["p"]), _updated(rows, degrees, ["p", "entry_id"])


def _updated(rows: pl.DataFrame, changes: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    new = [name for name in changes.columns if name not in rows.columns]
    return attach(rows.update(changes.drop(new), on=on), changes.select(*on, *new), on)


def _gain(a: Floats) -> Floats:
    """Return what makes a DoE one against the other labs alone, if they keep their weights."""
    return np.asarray(np.divide(1, 1 - a, out=np.zeros(a.shape), where=1 - a > ROUNDING))


def _sensitivities(estimate: Consensus, options: Options) -> Floats:
    """Where a value is no weighted sum, take the a that give its covariances with the results."""
    if options["leave_one_out"] or not np.isnan(estimate.weights).any():
        return estimate.sensitivities
    full, whole = estimate.pair_u**2, estimate.u**2
    a = np.divide(
        full + whole[:, None] - estimate.u_d**2, 2 * full, out=0 * full, where=estimate.used
    )
    # An estimator that takes each result as independent of its value tells no covariance.
    is_told = (total(a.T) > 0.5) & (total((a * a * full).T) <= whole)
    return np.where(
        (is_told & np.isnan(estimate.weights[:, 0]))[:, None], a, estimate.sensitivities
    )


def _terms(
    points: pl.DataFrame, rows: pl.DataFrame, options: Options, estimate: Consensus, terms: Terms
) -> dict[str, Ids]:
    """Add the terms of the DoEs' errors, and return their columns.

    The reference value is Σax plus an independent rest, and x has the estimator's variance.
    """
    stated = rows["u_fit"].to_numpy().reshape(estimate.d.shape) ** 2
    base, full = ids(rows, "term").reshape(stated.shape), estimate.pair_u**2
    a = _sensitivities(estimate, options)
    if estimator(options["reference_method"]).reads_dof:
        # The model has estimated each lab's σ, which may be below its stated u.
        results = ids(rows, "result_term").reshape(stated.shape)
        terms["dof"][results] = np.inf
        base = terms.plus(base, Kind.SUM, 0.0, full < stated)
        terms.connect(base, results, np.sqrt(np.fmin(full / stated, 1)) - 1)
    kind = Kind.REFERENCE if options["has_own_references"] else Kind.BETWEEN_LAB
    labs = terms.plus(base, kind, rest(full, stated))
    p = ids(points, "p")[:, None]
    shared = terms.add(p, Kind.REFERENCE, rest(estimate.u**2, total((a * a * full).T))[:, None])
    terms.connect(shared, labs, -a)
    columns = {"lab_term": labs, "shared_term": np.broadcast_to(shared, labs.shape)}
    if options["leave_one_out"] and estimate.used.any():
        # The other labs keep their weights, and a rest makes up the estimator's own u(d).
        mean = terms.combine(base, a[:, None, :])
        gain = _gain(a)
        others = total((a * a * stated).T)[:, None] - a * a * stated
        own = terms.add(p, Kind.REFERENCE, rest(estimate.u_d**2, stated + gain**2 * others))
        for part, coefficient in ((labs, -1.0), (base, 1 + a * gain), (mean, -gain)):
            terms.connect(own, part, coefficient)
        columns["own_term"] = own
    return columns


def intervals(points: pl.DataFrame, measured: pl.DataFrame, coverage: float) -> pl.DataFrame:
    """Return the estimators' own intervals at a coverage probability, as multiples of u(d)."""
    frames = []
    for batch, rows, options in _batches(points, measured):
        estimate = _estimate(batch, rows, options, coverage=coverage)
        is_estimators = (_variance(rows, options, estimate)[0] == estimate.u_d**2) & (
            estimate.u_d > 0
        )
        u = np.where(is_estimators, estimate.u_d, np.nan)
        factors = (
            pl.Series(f"k{side}", (getattr(estimate, f"expanded_d{side}") / u).ravel()).fill_nan(
                None
            )
            for side in ("", "_neg", "_pos")
        )
        # The reference value's interval, as a multiple of its u, stands in each row of its point.
        is_own = (estimate.u > 0) & (not options["scatter"])
        k = np.repeat(estimate.expanded_u / np.where(is_own, estimate.u, np.nan), options["n"])
        reference_k = pl.Series("reference_k", k, nan_to_null=True)
        frames.append(rows.select("p", "entry_id", *factors, reference_k))
    return pl.concat(frames).join(points.select("p", "point_id"), on="p").drop("p")


def pair_intervals(points: pl.DataFrame, measured: pl.DataFrame, coverage: float) -> pl.DataFrame:
    """Return the same for every ordered pair of entries at a point."""
    frames = []
    for batch, rows, options in _batches(points, measured):
        pairs = _estimate(batch, rows, options, coverage=coverage, pairs=True).pairs
        assert pairs is not None
        entries = rows["entry_id"].to_numpy().reshape(batch.height, -1)
        columns = {
            "point_id_a": batch["point_id"].to_numpy()[:, None, None],
            "entry_id_a": entries[:, :, None],
            "entry_id_b": entries[:, None, :],
            "k": pairs.expanded_u / np.where(pairs.u > 0, pairs.u, np.nan),
        }
        flat = (array.ravel() for array in np.broadcast_arrays(*columns.values()))
        frames.append(pl.DataFrame(dict(zip(columns, flat, strict=True))))
    return pl.concat(frames)
