"""Reference values and degrees of equivalence by any estimator, for many points at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from kcdb.errors import InputError
from kcdb.stats import means
from kcdb.stats.batches import Batch, batches
from kcdb.stats.bayes import hierarchical
from kcdb.stats.conventions import Convention
from kcdb.stats.median import median
from kcdb.stats.mixture import coverage_factor
from kcdb.stats.names import METHODS
from kcdb.stats.sample import Fit, Flags, Floats, Options, Sample, chi_squared, total
from kcdb.stats.subset import largest_consistent

__all__ = ["METHODS", "Consensus", "Pairs", "consensus"]

# Results in one batch: few enough that an estimator's work stays in the processor's cache.
_CELLS = 1 << 15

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


@dataclass(frozen=True)
class Pairs:
    """Each lab against each other, as (B, n, n) arrays: d[b, i, j] = x[b, i] − x[b, j]."""

    d: Floats
    u: Floats
    expanded_u: Floats
    mc_error: Floats


@dataclass(frozen=True)
class Consensus:
    """The answers for B points of n results. NaN stands where a figure has no meaning."""

    value: Floats
    """(B,) The reference value."""
    u: Floats
    """(B,) Its standard uncertainty."""
    expanded_u: Floats
    """(B,) Its expanded uncertainty."""
    tau: Floats
    """(B,) The between-lab standard deviation."""
    chi2: Floats
    """(B,) χ² of the used results about their weighted mean, or about an external value."""
    dof: Floats
    """(B,) The degrees of freedom of χ²."""
    mc_error: Floats
    """(B,) The standard error that random draws leave in the reference value."""
    used: Flags
    """(B, n) The results that count in the reference value."""
    weights: Floats
    """(B, n) The a in value = Σ aᵢxᵢ."""
    d: Floats
    """(B, n) Each result less the reference value, or less that of the other labs."""
    u_d: Floats
    """(B, n) The standard uncertainty of d."""
    expanded_d: Floats
    """(B, n) The expanded uncertainty of d."""
    mc_error_d: Floats
    """(B, n) The standard error that random draws leave in expanded_d."""
    pair_u: Floats
    """(B, n) u²(xᵢ − xⱼ) = pair_uᵢ² + pair_uⱼ². That is u²(dᵢ − dⱼ), except in leave-one-out."""
    convention: str
    """How d and its uncertainty were formed, such as "closed form; k = 2"."""
    pairs: Pairs | None = None

    @property
    def p_value(self) -> Floats:
        """(B,) The chance of a χ² this large, were the stated uncertainties complete."""
        from scipy.special import chdtrc

        return np.asarray(chdtrc(np.where(self.dof > 0, self.dof, np.nan), self.chi2))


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
    x, u, include, dof = _checked(x, u, include, dof)
    if (method == "external") != (external is not None):
        raise InputError("The method external needs a reference value, and no other takes one.")
    if external is not None:
        return _external(convention, x, u, include, external, pairs)
    if (empty := np.flatnonzero(~include.any(axis=1))).size:
        raise InputError(f"Point {empty[0] + 1} includes no result. Include at least one.")

    used = _consistent(x, u, include) if method == "lcs" else include.copy()
    found = _evaluate(convention, x, u, used, dof, pairs)
    if leave_one_out:
        for lab in range(x.shape[1]):
            rows = np.flatnonzero(used[:, lab])
            rest = used[rows]
            rest[:, lab] = False
            without = _evaluate(convention, x[rows], u[rows], rest, dof[rows], False)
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
    for batch in batches(x, u, include, _CELLS, canonical=u):
        sample = batch.sample
        used[batch.rows, batch.order[: sample.count]] = largest_consistent(*sample.inside)
    return used


def _blank(convention: Convention, x: Floats, used: Flags, pairs: bool) -> Consensus:
    points, labs = x.shape
    per_point = ("value", "u", "expanded_u", "tau", "chi2", "dof", "mc_error")
    per_lab = ("weights", "d", "u_d", "expanded_d", "mc_error_d", "pair_u")
    arrays = {name: np.full(points, np.nan) for name in per_point}
    arrays |= {name: np.full(x.shape, np.nan) for name in per_lab}
    table = None
    if pairs:
        table = Pairs(x[:, :, None] - x[:, None], *np.full((3, points, labs, labs), np.nan))
    return Consensus(**arrays, used=used, convention=str(convention), pairs=table)


def _evaluate(
    convention: Convention, x: Floats, u: Floats, used: Flags, dof: Floats, pairs: bool
) -> Consensus:
    """Fit every point that uses a result. The others keep their NaN."""
    found = _blank(convention, x, used, pairs)
    options = replace(convention.options, pairs=pairs)
    # The quadrature holds some dozens of nodes for each result.
    cells = _CELLS // 16 if convention.method == "bayes" else _CELLS
    for batch in batches(x, u, used, cells, dof if convention.random else None):
        method = convention.method if batch.sample.count > 1 else "weighted-mean"
        fit = _ESTIMATORS[method](batch.sample, options)
        _store(found, batch, fit, coverage_factor(options.coverage))
    return found


def _store(found: Consensus, batch: Batch, fit: Fit, k: float) -> None:
    """Put a fit into the caller's rows, order of labs and unit."""
    sample, rows, order, scale = batch.sample, batch.rows, batch.order, batch.scale
    x, variance = sample.inside
    found.value[rows] = batch.centre + fit.value * scale
    found.chi2[rows] = chi_squared(x, 1 / variance)
    found.dof[rows] = sample.count - 1
    cells = rows * len(order) + order
    if fit.weights is not None:
        found.weights[rows] = 0
        found.weights.put(cells[: sample.count], fit.weights)

    u, u_d = np.sqrt(fit.variance), np.sqrt(fit.d_variance)
    for target, where, figure in (
        (found.u, rows, u),
        (found.expanded_u, rows, k * u if fit.expanded is None else fit.expanded),
        (found.tau, rows, None if fit.tau2 is None else np.sqrt(fit.tau2)),
        (found.mc_error, rows, fit.mc_error),
        (found.d, cells, sample.x - fit.value),
        (found.u_d, cells, u_d),
        (found.expanded_d, cells, k * u_d if fit.expanded_d is None else fit.expanded_d),
        (found.mc_error_d, cells, fit.mc_error_d),
        (found.pair_u, cells, np.sqrt(fit.pair_variance)),
    ):
        if figure is not None:
            target.put(where, figure * scale)

    if found.pairs is not None:
        at = rows, order[:, None], order
        u_pairs = fit.u_pairs
        if u_pairs is None:
            u_pairs = np.sqrt(fit.pair_variance[:, None] + fit.pair_variance)
        expanded = k * u_pairs if fit.expanded_pairs is None else fit.expanded_pairs
        found.pairs.u[at], found.pairs.expanded_u[at] = u_pairs * scale, expanded * scale
        if fit.mc_error_pairs is not None:
            found.pairs.mc_error[at] = fit.mc_error_pairs * scale


def _external(
    convention: Convention,
    x: Floats,
    u: Floats,
    include: Flags,
    external: tuple[ArrayLike, ArrayLike],
    pairs: bool,
) -> Consensus:
    """Compare with a value that is independent of every result: u²(dᵢ) = uᵢ² + u²(ref).

    The included results share the error of that value, so on n degrees of freedom
    χ² = χ²(about their weighted mean x̄) + (x̄ − ref)²/(u²(x̄) + u²(ref)).
    """
    value, spread = (np.broadcast_to(np.asarray(part, float), len(x)).copy() for part in external)
    if not (np.isfinite(value) & np.isfinite(spread) & (spread >= 0)).all():
        raise InputError("A reference value must be finite, and its uncertainty zero or more.")
    k = coverage_factor(convention.coverage)
    found = _blank(convention, x, np.zeros(x.shape, dtype=bool), pairs)
    for batch in batches(x, u, include, _CELLS):
        values, variance = batch.sample.inside
        rows, weight = batch.rows, 1 / variance
        offset = total(weight * values) / total(weight) * batch.scale + (batch.centre - value[rows])
        offset /= np.hypot(batch.scale / np.sqrt(total(weight)), spread[rows])
        found.chi2[rows] = chi_squared(values, weight) + offset * offset
        found.dof[rows] = batch.sample.count
    if found.pairs is not None:
        found.pairs.u[:] = np.hypot(u[:, :, None], u[:, None])
        found.pairs.expanded_u[:] = k * found.pairs.u
    u_d = np.hypot(u, spread[:, None])
    return replace(
        found,
        value=value,
        u=spread,
        expanded_u=k * spread,
        weights=np.zeros(x.shape),
        d=x - value[:, None],
        u_d=u_d,
        expanded_d=k * u_d,
        pair_u=u.copy(),
    )
