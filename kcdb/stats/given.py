"""Degrees of equivalence against a reference value that is given from outside."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kcdb.errors import InputError
from kcdb.stats.batches import batches
from kcdb.stats.conventions import Convention
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.outcome import Consensus, blank
from kcdb.stats.sample import Flags, Floats, chi_squared, total


def against_given(
    convention: Convention,
    x: Floats,
    u: Floats,
    include: Flags,
    dof: Floats,
    given: tuple[ArrayLike, ArrayLike],
    pairs: bool,
) -> Consensus:
    """u²(dᵢ) = uᵢ² + u²(ref), the value being independent of every result (JCGM 100:2008, 5.1).

    ``given`` holds values and standard uncertainties: one for each point, or as (B, n) one for
    each lab's own artefact. The error of a shared value cancels in a pair; that of an own one
    does not.
    """
    is_own = np.ndim(given[0]) == 2
    value, spread = (
        np.broadcast_to(np.asarray(part, float), x.shape if is_own else len(x)).reshape(len(x), -1)
        for part in given
    )
    if not (np.isfinite(value) & np.isfinite(spread) & (spread >= 0)).all():
        raise InputError(
            "bad-reference-value",
            "A reference value must be finite, and its uncertainty zero or more.",
        )
    d, u_d = x - value, np.hypot(u, spread)
    found = blank(str(convention), d if is_own else x, np.zeros(x.shape, dtype=bool), pairs)
    include = include & ((u_d if is_own else u) > 0)
    if is_own:
        found.chi2[:] = total(np.square(_ratio(d, u_d) * include).T)
    else:
        found.value[:], found.u[:] = value[:, 0], spread[:, 0]
        _test_against_shared(found, x, u, include)
    counts = include.sum(axis=1)
    found.chi2[counts == 0], found.dof[counts > 0] = np.nan, counts[counts > 0]

    coverage, pair_u = convention.coverage, u_d if is_own else u.copy()
    if found.pairs is not None:
        found.pairs.u[:] = np.hypot(pair_u[:, :, None], pair_u[:, None])
        noise = _ratio(u[:, :, None], found.pairs.u) ** 4 / dof[:, :, None]
        pair_dof = effective_dof(1, noise + noise.swapaxes(1, 2))
        found.pairs.expanded_u[:] = coverage_factor(coverage, pair_dof) * found.pairs.u
    dof_d = effective_dof(1, _ratio(u, u_d) ** 4 / dof)
    return replace(
        found,
        expanded_u=coverage_factor(coverage) * found.u,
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


def _test_against_shared(found: Consensus, x: Floats, u: Floats, include: Flags) -> None:
    """χ² = χ²(about the weighted mean x̄) + (x̄ − ref)²/(u²(x̄) + u²(ref)), on n degrees."""
    for batch in batches(x, u, include):
        values, variance = batch.sample.inside
        rows, weight = batch.rows, 1 / variance
        offset = total(weight * values) / total(weight) * batch.scale
        offset += batch.centre - found.value[rows]
        offset /= np.hypot(batch.scale / np.sqrt(total(weight)), found.u[rows])
        found.chi2[rows] = chi_squared(values, weight) + offset * offset
