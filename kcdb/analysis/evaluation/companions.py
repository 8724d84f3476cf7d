"""Evaluate complex results, or results with responses by a calibration line."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from kcdb.analysis.evaluation.inputs import Points, at
from kcdb.analysis.evaluation.rows import LAB_COLUMNS, PAIR_COLUMNS
from kcdb.equivalence import collected, intervals, pairs
from kcdb.errors import InputError
from kcdb.notes import warn
from kcdb.stats import vectors
from kcdb.stats.calibration import CONVENTION, fit_calibration, warn_of_misfit
from kcdb.stats.conventions import Convention
from kcdb.stats.coverage import coverage_factor, effective_dof, ellipse_factor
from kcdb.stats.estimators import DEFAULT
from kcdb.stats.methods import CALIBRATION
from kcdb.stats.sample import Floats

_PROPAGATED = ("propagated_expanded_u", "propagated_equivalent")
_OF_COMPLEX = (
    *("value_imag", "value_u_imag", "value_r_imag"),
    *("reference_imag", "reference_u_imag", "reference_r_imag", *intervals.COMPLEX_COLUMNS),
)
_OF_LINE = (
    *("response", "response_u", "value_residual", "response_residual"),
    *("intercept", "intercept_u", "slope", "slope_u", "line_covariance", "gamma", *_PROPAGATED),
)
# What the builders of intervals and pairs read, where a method has no such number.
_ABSENT = (
    *("u_neg", "u_pos", "size", "d_imag", "u_imag", "parts_cov"),
    *("propagated_u", "propagated_u_imag", "propagated_parts_cov"),
)
_SIGNIFICANCE = 0.05

# The results at one point with their DoEs, and further numbers for each ordered pair of them.
Fitted = tuple[pl.DataFrame, dict[str, Floats]]


def has_companions(results: pl.DataFrame) -> bool:
    return "value_imag" in results.columns or "response" in results.columns


def evaluate_companions(
    points: Points, method: str | None, shared: Convention, *, has_reference: bool, as_pairs: bool
) -> pl.DataFrame:
    is_line = "response" in points.frame.columns
    allowed = [CALIBRATION] if is_line else list(vectors.METHODS)
    method = method or (CALIBRATION if is_line else DEFAULT)
    has_rule = shared.leave_one_out or shared.bootstrap or (shared.inside != "correlated")
    if method not in allowed or has_reference or has_rule:
        raise InputError(
            "method-unfit-for-measurand",
            "{what} need {--method} {methods}, with no given reference value, {--leave-one-out}, "
            "{--bootstrap} or {--inside}. To evaluate one column alone, give {--value-column}.",
            what="Results with responses" if is_line else "Complex results",
            methods=" or ".join(allowed),
        )
    frames = []
    for rows, of_pairs in _fitted(points, method, shared.coverage):
        rows = _with_absent(rows, _ABSENT).with_columns(method=pl.lit(method))
        frames.append(_pairs(rows, of_pairs) if as_pairs else rows)
    order = ["row_a", "row_b"] if as_pairs else ["index"]
    rows = pl.concat(frames).sort(order).with_columns(has_stated_sides=False, d_u="u")
    rows = collected(intervals.with_intervals(rows.lazy(), pl.col("k")))
    if as_pairs:
        names = [*PAIR_COLUMNS, *(_PROPAGATED if is_line else intervals.COMPLEX_COLUMNS)]
    else:
        names = [*LAB_COLUMNS, *(_OF_LINE if is_line else _OF_COMPLEX)]
    return _with_absent(rows, names).select(names)


def _with_absent(rows: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    absent = [name for name in names if name not in rows.columns]
    kinds = {"other_subsets": pl.Int64}
    return rows.with_columns(
        pl.lit(None, kinds.get(name, pl.Float64)).alias(name) for name in absent
    )


def _fitted(points: Points, method: str, coverage: float | None) -> Iterator[Fitted]:
    from scipy.special import chdtrc

    fit, failing = _on_line if method == CALIBRATION else _averaged, []
    for results in points.frame.with_row_index("index").partition_by("point"):
        where = at(results["point"][0])
        try:
            if not results["include"].any():
                raise InputError("none-included", "no result is included. Mark at least one.")
            rows, of_pairs = fit(results.with_columns(value_u="u"), method, coverage)
        except InputError as error:
            raise InputError(error.message.at(f"The results{where}")) from None
        p_value = chdtrc(rows["dof"][0] or np.nan, rows["chi2"][0])
        if method == CALIBRATION:
            warn_of_misfit(rows["gamma"][0], where)
        elif p_value < _SIGNIFICANCE:
            failing.append(results["index"][0])
        rows = rows.with_columns(
            pl.col("dof").cast(pl.Int64),
            p_value=pl.lit(p_value).fill_nan(None),
            included="include",
            in_reference="include",
            reference_expanded_u=pl.col("k") * pl.col("reference_u"),
        )
        yield rows, of_pairs
    if failing:
        warn(
            "complex-results-inconsistent",
            "The results are inconsistent{where} (p < 0.05), so their uncertainties are likely too "
            "small.",
            where=points.names(np.array(failing)),
        )


def _averaged(results: pl.DataFrame, method: str, coverage: float | None) -> Fitted:
    u, u_imag, r = results["u", "u_imag", "r_imag"].to_numpy().T
    v = vectors.matrices(u, u_imag, r * u * u_imag)
    z, used = results["value", "value_imag"].to_numpy(), results["include"].to_numpy()
    mean = vectors.vector_mean(method, z[None], v[None], used[None])
    reference_u, reference_u_imag, reference_cov = map(float, vectors.spreads(mean.covariance[0]))
    d_u, d_u_imag, d_cov = vectors.spreads(mean.d_covariance[0])
    rows = results.with_columns(
        value_u_imag="u_imag",
        value_r_imag="r_imag",
        reference=mean.value[0, 0],
        reference_imag=mean.value[0, 1],
        reference_u=reference_u,
        reference_u_imag=reference_u_imag,
        reference_r_imag=reference_cov / (reference_u * reference_u_imag or 1.0),
        d=mean.d[0, :, 0],
        d_imag=mean.d[0, :, 1],
        u=d_u,
        u_imag=d_u_imag,
        parts_cov=d_cov,
        pair_u=u,
        pair_u_imag=u_imag,
        pair_parts_cov=v[:, 0, 1],
        k=intervals.ELLIPSE_K if coverage is None else ellipse_factor(coverage),
        chi2=mean.chi2[0],
        dof=mean.dof[0],
        convention=pl.lit(vectors.METHODS[method]),
    )
    return rows, {}


def _on_line(results: pl.DataFrame, method: str, coverage: float | None) -> Fitted:
    x, u, y, u_y = results["value", "u", "response", "response_u"].to_numpy().T
    line = fit_calibration(x, u, y, u_y, results["include"].to_numpy())
    variance, dof = u**2 + (line.slope * u_y) ** 2, results["dof"].fill_null(np.inf).to_numpy()

    def spread(sensitivities: Floats) -> tuple[Floats, Floats]:
        """Return the propagated u of some sums of the errors, and its coverage factor."""
        whole, noise = sensitivities**2 @ variance, sensitivities**4 @ (u**4 / dof)
        return np.sqrt(whole), coverage_factor(coverage, effective_dof(whole, noise))

    of_labs = line.sensitivities()
    propagated, k = spread(of_labs)
    pair_u, pair_k = np.array([spread(first - of_labs) for first in of_labs]).swapaxes(0, 1)
    rows = results.with_columns(
        reference=line.reference,
        reference_u=line.reference_u,
        d=x - line.reference,
        u=line.d_u,
        pair_u=line.d_u,
        propagated_u=propagated,
        k=k,
        value_residual=line.value_residuals,
        response_residual=line.response_residuals,
        convention=pl.lit(CONVENTION),
        **line.figures(),
    )
    return rows, {"propagated_u": pair_u, "k": pair_k}


def _pairs(rows: pl.DataFrame, of_pairs: dict[str, Floats]) -> pl.DataFrame:
    a, b = np.nonzero(~np.eye(rows.height, dtype=bool))
    terms = _with_absent(rows, ["pair_u_imag", "pair_parts_cov"]).select(
        *("lab", "row", "d", "d_imag", "u_neg", "u_pos"),
        u="pair_u",
        u_imag="pair_u_imag",
        parts_cov="pair_parts_cov",
    )
    shared = rows.select("point", "unit", "method", "convention", "k", "period", *_ABSENT)[a]
    ends = (pairs.as_end(terms[places].lazy(), end) for places, end in ((a, "a"), (b, "b")))
    met = pl.concat([shared.lazy(), *ends], how="horizontal")
    subtracted = collected(pairs.subtract(met.with_columns(common_u=0.0, covariance=0.0)))
    return subtracted.with_columns(**{name: numbers[a, b] for name, numbers in of_pairs.items()})
