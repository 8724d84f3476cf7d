"""Reference values and degrees of equivalence by any estimator, for many points at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kcdb.errors import InputError
from kcdb.stats.batches import CELLS, batches
from kcdb.stats.bootstrap import resample
from kcdb.stats.conventions import Convention
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.declaration import Selection
from kcdb.stats.outcome import OF_DEGREES, Consensus, blank, store
from kcdb.stats.sample import Fit, Flags, Floats, chi_squared, total
from kcdb.stats.weighted_sums import INVERSE_VARIANCE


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
    inside: str = "correlated",
    pairs: bool = False,
) -> Consensus:
    """Evaluate B points of n results each; ``x``, ``u``, ``include`` and ``dof`` are (B, n).

    A point's answer is the same to the last bit whatever else is in the batch. In ``dof``, NaN
    means infinite. Without ``coverage``, U = 2u. ``external`` holds given reference values and
    their standard uncertainties, each (B,) or (B, n).

    >>> mean = consensus("weighted-mean", [[10.0, 15.0]], [[3.0, 4.0]], [[True, True]])
    >>> print(mean.value.round(9), mean.u.round(9), mean.u_d.round(9))
    [11.8] [2.4] [[1.8 3.2]]
    """
    convention = Convention(
        method, between_lab, leave_one_out, coverage, bootstrap, seed, replicates, inside
    )
    declared = convention.estimator
    x, u, include, dof = _checked(x, u, include, dof, declared.is_given)
    if declared.is_given != (external is not None):
        raise InputError(
            "reference-and-method",
            "The method external needs a reference value, and no other takes one.",
        )
    if external is not None:
        return _against_given(convention, x, u, include, dof, external, pairs)
    empty = np.flatnonzero(~include.any(axis=1))
    if empty.size:
        raise InputError(
            "empty-point",
            "Point {number} includes no result. Include at least one.",
            number=int(empty[0]) + 1,
        )

    used = _select(declared.selection, x, u, include) if declared.selection else include.copy()
    answers = _evaluate(convention, x, u, used, dof, pairs=pairs)
    if leave_one_out:
        for lab in range(x.shape[1]):
            rows = np.flatnonzero(used[:, lab])
            rest = used[rows]
            rest[:, lab] = False
            without = _evaluate(convention, x[rows], u[rows], rest, dof[rows], left_out=True)
            for name in OF_DEGREES:
                getattr(answers, name)[rows, lab] = getattr(without, name)[:, lab]
    return answers


def _checked(
    x: ArrayLike, u: ArrayLike, include: ArrayLike, dof: ArrayLike | None, is_given: bool
) -> tuple[Floats, Floats, Flags, Floats]:
    x, u, include = np.asarray(x, float), np.asarray(u, float), np.asarray(include, bool)
    if dof is None:
        dof = np.broadcast_to(np.inf, x.shape)
    else:
        dof = np.asarray(dof, float)
        dof = np.where(np.isnan(dof), np.inf, dof)
    if x.ndim != 2 or not x.shape[1] or not x.shape == u.shape == include.shape == dof.shape:
        raise InputError("bad-shapes", "x, u, include and dof must have one shape, (points, labs).")
    # An uncertainty of zero is usable where it weights nothing.
    is_usable = u > 0 if u.all() else (u > 0) | ((u == 0) & (~include | is_given))
    for numbers, good, rule in (
        (x, np.isfinite(x), "A value must be finite"),
        (u, np.isfinite(u) & is_usable, "An uncertainty must be finite and above zero"),
        (dof, dof >= 1, "Degrees of freedom must be 1 or more"),
    ):
        if not good.all():
            row, lab = np.argwhere(~good)[0]
            raise InputError(
                "unusable-result",
                "{rule}, but result {result} of point {point} has {number}.",
                rule=rule,
                result=int(lab) + 1,
                point=int(row) + 1,
                number=float(numbers[row, lab]),
            )
    return x, u, include, dof


def _select(selection: Selection, x: Floats, u: Floats, include: Flags) -> Flags:
    used = np.zeros(include.shape, dtype=bool)
    for batch in batches(x, u, include, canonical=u):
        sample = batch.sample
        used[batch.rows, batch.order[: sample.count]] = selection.choose(*sample.inside)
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
    answers = blank(str(convention), used, pairs)
    declared, options = convention.estimator, replace(convention.options, pairs=pairs)
    assert declared.fit is not None
    # A quadrature holds some dozens of nodes for each result.
    cells = CELLS // 16 if declared.computed_by == "quadrature" else CELLS
    canonical = dof if convention.random else None
    for batch in batches(x, u, used, cells, canonical, dof):
        sample, is_lone = batch.sample, batch.sample.count == 1
        fit = (INVERSE_VARIANCE.fit if is_lone else declared.fit)(sample, options)
        if convention.bootstrap and declared.bootstrap:
            weighting = INVERSE_VARIANCE if is_lone else declared.bootstrap
            fit = resample(weighting, sample, fit, options, left_out=left_out)
        if convention.inside == "independent" and not fit.is_independent:
            fit = _as_independent(fit)
        has_dof = convention.bootstrap or (declared.reads_dof and not is_lone)
        store(answers, batch, fit, options.coverage, has_dof)
    return answers


def _as_independent(fit: Fit) -> Fit:
    """u²(d) = u² + u²(ref), for the results inside the reference value too."""
    return replace(
        fit,
        d_variance=fit.pair_variance + fit.variance,
        is_independent=True,
        expanded_d=None,
        sides_d=None,
        mc_error_d=None,
    )


def _against_given(
    convention: Convention,
    x: Floats,
    u: Floats,
    include: Flags,
    dof: Floats,
    external: tuple[ArrayLike, ArrayLike],
    pairs: bool,
) -> Consensus:
    """Return the DoEs against a reference value that is given from outside.

    u²(dᵢ) = uᵢ² + u²(ref), the value being independent of every result (JCGM 100:2008, 5.1).

    ``external`` holds values and standard uncertainties: one for each point, or as (B, n) one for
    each lab's own artefact. The error of a shared value cancels in a pair; that of an own one
    does not.
    """
    is_own = np.ndim(external[0]) == 2
    value, spread = (
        np.broadcast_to(np.asarray(part, float), x.shape if is_own else len(x)).reshape(len(x), -1)
        for part in external
    )
    if not (np.isfinite(value) & np.isfinite(spread) & (spread >= 0)).all():
        raise InputError(
            "bad-reference-value",
            "A reference value must be finite, and its uncertainty zero or more.",
        )
    # The last bit of np.hypot can differ between two runs on the same numbers. A power of two
    # changes no bit, and keeps the squares from underflowing.
    scale = np.ldexp(1.0, np.frexp(np.maximum(u, spread))[1])
    d, u_d = x - value, scale * np.sqrt((u / scale) ** 2 + (spread / scale) ** 2)
    answers = blank(str(convention), np.zeros(x.shape, dtype=bool), pairs)
    include = include & ((u_d if is_own else u) > 0)
    if is_own:
        answers.chi2[:] = total(np.square(_ratio(d, u_d) * include).T)
    else:
        answers.value[:], answers.u[:] = value[:, 0], spread[:, 0]
        _test_against_shared(answers, x, u, include)
    counts = include.sum(axis=1)
    answers.chi2[counts == 0] = np.nan
    answers.dof[counts > 0] = counts[counts > 0]

    coverage = convention.coverage
    pair_u = u_d if is_own else u.copy()
    if answers.pairs is not None:
        answers.pairs.u[:] = np.hypot(pair_u[:, :, None], pair_u[:, None])
        noise = _ratio(u[:, :, None], answers.pairs.u) ** 4 / dof[:, :, None]
        pair_dof = effective_dof(1, noise + noise.swapaxes(1, 2))
        answers.pairs.expanded_u[:] = coverage_factor(coverage, pair_dof) * answers.pairs.u
    dof_d = effective_dof(1, _ratio(u, u_d) ** 4 / dof)
    return replace(
        answers,
        expanded_u=coverage_factor(coverage) * answers.u,
        dof_u=np.full(len(x), np.inf),
        weights=np.zeros(x.shape),
        sensitivities=np.zeros(x.shape),
        d=d,
        u_d=u_d,
        expanded_d=coverage_factor(coverage, dof_d) * u_d,
        dof_d=dof_d,
        pair_u=pair_u,
    )


def _ratio(part: Floats, u: Floats) -> Floats:
    return np.asarray(np.divide(part, u, out=np.zeros(u.shape), where=u > 0))


def _test_against_shared(answers: Consensus, x: Floats, u: Floats, include: Flags) -> None:
    """χ² = χ²(about the weighted mean x̄) + (x̄ − ref)²/(u²(x̄) + u²(ref)), on n degrees."""
    for batch in batches(x, u, include):
        values, variance = batch.sample.inside
        rows, weight = batch.rows, 1 / variance
        offset = total(weight * values) / total(weight) * batch.scale
        offset += batch.centre - answers.value[rows]
        offset /= np.hypot(batch.scale / np.sqrt(total(weight)), answers.u[rows])
        answers.chi2[rows] = chi_squared(values, weight) + offset * offset
