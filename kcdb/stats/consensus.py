"""Reference values and degrees of equivalence by any estimator, for many points at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kcdb.errors import InputError
from kcdb.stats.batches import CELLS, batches
from kcdb.stats.bootstrap import resample
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators import means
from kcdb.stats.estimators.bayes import hierarchical
from kcdb.stats.estimators.external import against_external
from kcdb.stats.estimators.median import median
from kcdb.stats.estimators.subset import largest_consistent
from kcdb.stats.mixture import coverage_factor
from kcdb.stats.names import METHODS
from kcdb.stats.outcome import Consensus, Pairs, blank, store
from kcdb.stats.sample import Fit, Flags, Floats, Options, Sample

__all__ = ["METHODS", "Consensus", "Pairs", "consensus"]

_ESTIMATORS: dict[str, Callable[[Sample, Options], Fit]] = {
    "weighted-mean": means.weighted_mean,
    "median": median,
    "birge": means.birge,
    "lcs": means.weighted_mean,
    "pmm": means.power_moderated,
    "bayes": hierarchical,
    "linear-pool": means.linear_pool,
    **{name: partial(means.random_effects, name) for name in means.BETWEEN_LAB_VARIANCE},
}


def consensus(
    method: str,
    x: ArrayLike,
    u: ArrayLike,
    include: ArrayLike,
    *,
    dof: ArrayLike | None = None,
    between_lab: bool = True,
    leave_one_out: bool = False,
    seed: int = 1,
    external: tuple[ArrayLike, ArrayLike] | None = None,
    coverage: float | None = None,
    bootstrap: bool = False,
    replicates: int | None = None,
    pairs: bool = False,
) -> Consensus:
    """Evaluate B points of n results each; ``x``, ``u``, ``include`` and ``dof`` are (B, n).

    A point's answer is the same to the last bit whatever else is in the batch. Only the
    bootstrap reads ``dof``, in which NaN means infinite. Without ``coverage``, U = 2u.

    >>> found = consensus("weighted-mean", [[10.0, 15.0]], [[3.0, 4.0]], [[True, True]])
    >>> print(found.value.round(9), found.u.round(9), found.u_d.round(9))
    [11.8] [2.4] [[1.8 3.2]]
    """
    convention = Convention(
        method, between_lab, leave_one_out, coverage, bootstrap, seed, replicates
    )
    x, u, include, dof = _checked(x, u, include, dof if bootstrap else None)
    if (method == "external") != (external is not None):
        raise InputError("The method external needs a reference value, and no other takes one.")
    if external is not None:
        return against_external(convention, x, u, include, external, pairs)
    if (empty := np.flatnonzero(~include.any(axis=1))).size:
        raise InputError(f"Point {empty[0] + 1} includes no result. Include at least one.")

    used = _consistent(x, u, include) if method == "lcs" else include.copy()
    found = _evaluate(convention, x, u, used, dof, pairs=pairs)
    if leave_one_out:
        for lab in range(x.shape[1]):
            rows = np.flatnonzero(used[:, lab])
            rest = used[rows]
            rest[:, lab] = False
            without = _evaluate(convention, x[rows], u[rows], rest, dof[rows], left_out=True)
            for name in ("d", "u_d", "expanded_d", "mc_error_d"):
                getattr(found, name)[rows, lab] = getattr(without, name)[:, lab]
    return found


def _checked(
    x: ArrayLike, u: ArrayLike, include: ArrayLike, dof: ArrayLike | None
) -> tuple[Floats, Floats, Flags, Floats]:
    x, u, include = np.asarray(x, float), np.asarray(u, float), np.asarray(include, bool)
    if dof is None:
        dof = np.broadcast_to(np.inf, x.shape)
    else:
        dof = np.asarray(dof, float)
        dof = np.where(np.isnan(dof), np.inf, dof)
    if x.ndim != 2 or not x.shape[1] or not x.shape == u.shape == include.shape == dof.shape:
        raise InputError("x, u, include and dof must share one shape, (points, labs).")
    for numbers, good, rule in (
        (x, np.isfinite(x), "A value must be finite"),
        (u, np.isfinite(u) & (u > 0), "An uncertainty must be finite and above zero"),
        (dof, dof >= 1, "Degrees of freedom must be 1 or more"),
    ):
        if not good.all():
            row, lab = np.argwhere(~good)[0]
            raise InputError(
                f"{rule}, but result {lab + 1} of point {row + 1} has {numbers[row, lab]}."
            )
    return x, u, include, dof


def _consistent(x: Floats, u: Floats, include: Flags) -> Flags:
    used = np.zeros(include.shape, dtype=bool)
    for batch in batches(x, u, include, canonical=u):
        sample = batch.sample
        used[batch.rows, batch.order[: sample.count]] = largest_consistent(*sample.inside)
    return used


def _evaluate(
    convention: Convention,
    x: Floats,
    u: Floats,
    used: Flags,
    dof: Floats,
    *,
    pairs: bool = False,
    left_out: bool = False,
) -> Consensus:
    """Fit every point that uses a result. The others keep their NaN."""
    found = blank(str(convention), x, used, pairs)
    options = replace(convention.options, pairs=pairs)
    # The quadrature holds some dozens of nodes for each result.
    cells = CELLS // 16 if convention.method == "bayes" else CELLS
    for batch in batches(x, u, used, cells, dof if convention.random else None):
        method = convention.method if batch.sample.count > 1 else "weighted-mean"
        fit = _ESTIMATORS[method](batch.sample, options)
        if convention.bootstrap:
            fit = resample(
                method, batch.sample, batch.arrange(dof), fit, options, left_out=left_out
            )
        store(found, batch, fit, coverage_factor(options.coverage))
    return found
