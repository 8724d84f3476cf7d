"""One table of results, evaluated by one method or by all: the rows of ``kcdb evaluate``."""

from dataclasses import asdict, replace

import numpy as np
import polars as pl

from kcdb.analysis.evaluation import remarks
from kcdb.analysis.evaluation.points import Points, group_by_point
from kcdb.analysis.evaluation.reference import Reference, attach_reference
from kcdb.analysis.evaluation.rows import Evaluated, lab_rows, pair_rows
from kcdb.errors import InputError
from kcdb.stats.consensus import consensus
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators.subset import rival_subsets
from kcdb.stats.names import BOOTSTRAP_METHODS, METHODS, check_method
from kcdb.stats.sample import Indices

_MOST_PAIRS = 10_000_000


def choose(method: str | None, shared: Convention, has_reference: bool) -> list[Convention]:
    """Return what to run. ``shared`` holds the choices but for the method."""
    if method is None:
        method = "external" if has_reference else "weighted-mean"
    check_method(method, (*METHODS, "all"))
    if method == "all":
        return [
            replace(shared, method=name, bootstrap=shared.bootstrap and name in BOOTSTRAP_METHODS)
            for name in METHODS
            if has_reference or name != "external"
        ]
    if method == "external" and not has_reference:
        raise InputError(
            "The method external needs --reference and --reference-u, or --reference-lab."
        )
    if method != "external" and has_reference:
        raise InputError(
            f"The method {method} computes its own reference value. To use the one given, "
            "leave out --method."
        )
    return [replace(shared, method=method)]


def evaluate_results(
    results: pl.DataFrame,
    conventions: list[Convention],
    *,
    reference: Reference | None = None,
    pairs: bool = False,
) -> pl.DataFrame:
    """Return a row for each method and result, or for each method and ordered pair."""
    if reference is not None:
        results = attach_reference(results, reference)
    points = group_by_point(results)
    if pairs and sum(rows.size * rows.shape[1] for rows in points.groups) > (
        _MOST_PAIRS // len(conventions)
    ):
        raise InputError(
            f"The pairs would fill more than {_MOST_PAIRS} rows. Evaluate fewer points at a time."
        )
    remarks.on_input(points, conventions, pairs)
    frames = []
    for convention in conventions:
        compared = points
        if convention.method == "external" and not pairs:
            compared = group_by_point(results.filter(~pl.col("is_given")))
        parts = [_evaluate(compared, rows, convention, pairs) for rows in compared.groups]
        remarks.on_fit(compared, parts, convention, alone=len(conventions) == 1)
        frames.append((pair_rows if pairs else lab_rows)(compared, parts, convention))
    frame = pl.concat(frames)
    if len(conventions) > 1:
        key = ("row_a", "row_b") if pairs else ("row",)
        verdict = pl.col("equivalent")
        frame = frame.with_columns(verdict_varies=(verdict.any() & ~verdict.all()).over(key))
    remarks.on_verdicts(frame)
    return frame


def _evaluate(points: Points, rows: Indices, convention: Convention, pairs: bool) -> Evaluated:
    x, u, include = points.x[rows], points.u[rows], points.include[rows]
    external = None
    if convention.method == "external":
        value, spread = (points.frame[name].to_numpy()[rows[:, 0]] for name in ("given", "given_u"))
        external = value, spread
    elif (empty := rows[~include.any(axis=1), 0]).size:
        raise InputError(
            f"No result is included{points.name(empty[0])}. Mark at least one in the include "
            "column, or give a reference value."
        )
    found = consensus(
        x=x,
        u=u,
        include=include,
        dof=points.dof[rows],
        external=external,
        pairs=pairs,
        **asdict(convention),
    )
    rivals = {}
    if convention.method == "lcs":
        for point in np.flatnonzero((found.used != include).any(axis=1)).tolist():
            among = include[point]
            subsets = rival_subsets(
                x[point, among], u[point, among], found.used[point, among], remarks.MOST_RIVALS
            )
            rivals[point] = [rows[point, among][~subset] for subset in subsets]
    return Evaluated(rows, found, rivals)
