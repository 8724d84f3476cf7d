"""One table of results, evaluated by one method or by all: the rows of ``kcdb evaluate``."""

from collections import defaultdict
from dataclasses import asdict, replace
from itertools import chain

import numpy as np
import polars as pl

from kcdb import progress
from kcdb.analysis.evaluation import remarks
from kcdb.analysis.evaluation.companions import evaluate_companions, has_companions
from kcdb.analysis.evaluation.inputs import (
    Points,
    Reference,
    at,
    attach_reference,
    group_by_point,
    has_own_references,
)
from kcdb.analysis.evaluation.rows import DECISION_COLUMNS, Evaluated, identity, lab_rows, pair_rows
from kcdb.errors import InputError
from kcdb.notes import note, warn
from kcdb.stats.consensus import consensus
from kcdb.stats.conventions import Convention
from kcdb.stats.decision_tree import Leaf, decide
from kcdb.stats.estimators import DEFAULT, GIVEN, NAMES, check_method, estimator, estimators
from kcdb.stats.methods import CALIBRATION
from kcdb.stats.sample import Indices

ALL = "all"
MOST_PAIRS = 10_000_000
_NEGLIGIBLE = 1e-9
_NEED_U = ("value_u", "d_u", "u", "k", "expanded_u", "en", "equivalent", "zeta")


def check_choice(method: str | None, has_reference: bool) -> None:
    """Refuse a method that is unknown, or that would ignore a given reference value."""
    if method is None or method in (ALL, CALIBRATION):
        return
    check_method(method, (*NAMES, CALIBRATION, ALL))
    if has_reference and not estimator(method).is_given:
        raise InputError(
            "method-and-reference",
            "The method {method} computes its own reference value. To use the one given, "
            "leave out {--method}.",
            method=method,
        )


def needs_uncertainties(method: str | None) -> bool:
    return method is None or method in (ALL, CALIBRATION) or estimator(method).without_u is None


def _without_uncertainties(results: pl.DataFrame, method: str, shared: Convention) -> pl.DataFrame:
    """Evaluate results of which some have no u. Those get a z score, and no En.

    They enter with a u so small that only the values' scatter counts.
    """
    serving = estimator(method).without_u
    note(
        "results-without-u",
        "{count} of the results have no uncertainty, so they get a z score and no En. The method "
        "is {method}.",
        count=results["u"].null_count(),
        method=serving,
    )
    lacks_u, sd = results["u"].is_null(), pl.col("value").filter("include").std().over("point")
    results = results.with_columns(sd=pl.when(sd > 0).then(sd))
    for point in results.filter(lacks_u, pl.col("sd").is_null())["point"].head(1):
        raise InputError(
            "no-scatter",
            "The included results{where} have no scatter, and not all have an uncertainty. Give "
            "their uncertainties.",
            where=at(point),
        )
    filled = results.with_columns(pl.col("u").fill_null(_NEGLIGIBLE * pl.col("sd")))
    rows = evaluate_results(filled.drop("sd"), serving, shared)
    return rows.with_columns(
        pl.when(~lacks_u).then(pl.col(_NEED_U)),
        pl.when(~pl.lit(lacks_u).any().over("point")).then(pl.col("tau", "chi2", "dof", "p_value")),
        z=pl.coalesce("z", pl.col("d") / results["sd"]),
    )


def _choose(method: str | None, shared: Convention, has_reference: bool) -> list[Convention]:
    if method == ALL:
        return [
            replace(
                shared,
                method=declared.name,
                bootstrap=shared.bootstrap and bool(declared.bootstrap),
            )
            for declared in estimators()
            if has_reference or not declared.is_given
        ]
    chosen = replace(shared, method=method or (GIVEN if has_reference else DEFAULT))
    if chosen.estimator.is_given and not has_reference:
        raise InputError(
            "reference-needed",
            "The method {method} needs {--reference} with its uncertainty, a lab that gives the "
            "value, or {--reference-column}.",
            method=method,
        )
    return [chosen]


def evaluate_results(
    results: pl.DataFrame,
    method: str | None,
    shared: Convention,
    *,
    reference: Reference | None = None,
    pairs: bool = False,
    max_rows: int | None = None,
) -> pl.DataFrame:
    """Return a row for each method and result, or for each method and ordered pair.

    ``shared`` holds every choice but the method.
    """
    if has_companions(results):
        points = group_by_point(results)
        _check_size(points, 1, pairs, max_rows)
        has_reference = reference is not None
        return evaluate_companions(
            points, method, shared, has_reference=has_reference, as_pairs=pairs
        )
    if method and results["u"].has_nulls():
        return _without_uncertainties(results, method, shared)
    has_own = has_own_references(results)
    conventions = _choose(method, shared, reference is not None or has_own)
    results = attach_reference(results, reference)
    points = group_by_point(results)
    _check_size(points, len(conventions), pairs, max_rows)
    remarks.on_input(points, conventions, pairs)
    if has_own and (reference is not None or not all(c.estimator.is_given for c in conventions)):
        remarks.on_unused_references()
    frames, is_alone = [], len(conventions) == 1
    for convention in progress.counted(conventions, "Evaluating by each method"):
        compared = points
        if convention.estimator.is_given and not pairs and results["is_given"].any():
            compared = group_by_point(results.filter(~pl.col("is_given")))
        try:
            parts = [_evaluate(compared, rows, convention, pairs) for rows in compared.groups]
        except InputError as error:
            if is_alone or error.code not in ("too-many-results", "too-many-draws"):
                raise
            warn(
                "method-left-out",
                "{method} is left out. {why}",
                method=convention.method,
                why=error.message,
            )
            continue
        remarks.on_fit(compared, parts, convention, is_alone=is_alone)
        frames.append((pair_rows if pairs else lab_rows)(compared, parts, convention))
    frame = pl.concat(frames)
    if not is_alone:
        verdict = pl.col("equivalent")
        frame = frame.with_columns(key=identity(frame))
        varies = (verdict.any() & ~verdict.all()).over("key")
        frame = _add_decisions(frame.with_columns(verdict_varies=varies).drop("key"), points)
    remarks.on_verdicts(frame)
    return frame


def _check_size(points: Points, methods: int, pairs: bool, max_rows: int | None) -> None:
    count = methods * sum(rows.size * (rows.shape[1] - 1 if pairs else 1) for rows in points.groups)
    most = min(max_rows or np.inf, MOST_PAIRS if pairs else np.inf)
    if count > most:
        raise InputError(
            "too-many-rows",
            "The answer would have {count:,} rows, and the limit is {most:,}. Evaluate fewer "
            "points at a time, by one method, or without {--pairs}.",
            count=count,
            most=int(most),
        )


def _evaluate(points: Points, rows: Indices, convention: Convention, pairs: bool) -> Evaluated:
    x, u, include = points.x[rows], points.u[rows], points.include[rows]
    declared, external = convention.estimator, None
    if declared.is_given:
        places = rows if points.frame["is_own"][0] else rows[:, 0]
        value, spread = (points.frame[name].to_numpy()[places] for name in ("given", "given_u"))
        external = value, spread
    elif not include.any(axis=1).all():
        empty = rows[~include.any(axis=1), 0]
        raise InputError(
            "nothing-included",
            "No result is included{where}. Mark at least one in the include column, or give a "
            "reference value.",
            where=points.name(empty[0]),
        )
    answers = consensus(
        x=x,
        u=u,
        include=include,
        dof=points.dof[rows],
        external=external,
        pairs=pairs,
        **asdict(convention),
    )
    rivals = np.full(len(rows), np.nan)
    count = declared.selection.count_rivals if declared.selection else None
    if count:
        rivals[:] = 0
        for point in np.flatnonzero((answers.used != include).any(axis=1)):
            among = include[point]
            rivals[point] = count(x[point, among], u[point, among], answers.used[point, among])
    return Evaluated(rows, answers, rivals)


def _add_decisions(frame: pl.DataFrame, points: Points) -> pl.DataFrame:
    """Add the NIST Decision Tree's three p-values and its model, and name the models."""
    decided = []
    places: dict[Leaf, list[int]] = defaultdict(list)
    for rows in chain.from_iterable(points.groups):
        decision = decide(points.x[rows], points.u[rows], points.include[rows])
        if decision:
            point = points.frame["point"][int(rows[0])]
            p_values = decision.homogeneity, decision.shape, decision.symmetry
            decided.append((point, *p_values, *decision.leaf))
            places[decision.leaf].append(rows[0])
    for leaf, first in places.items():
        where = points.names(np.array(first))
        if leaf.method:
            note(
                "tree-model",
                "The NIST Decision Tree's tests point to the {model} model{where}, which is the "
                "method {method}.",
                model=leaf.model,
                where=where,
                method=leaf.method,
            )
        else:
            note(
                "tree-model-lacking",
                "The NIST Decision Tree's tests point to the {model} model{where}, which kcdb "
                "does not have.",
                model=leaf.model,
                where=where,
            )
    tests = pl.DataFrame(decided, schema={"point": pl.String, **DECISION_COLUMNS}, orient="row")
    return frame.join(
        tests.fill_nan(None), on="point", how="left", nulls_equal=True, maintain_order="left"
    )
