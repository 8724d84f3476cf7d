"""Degrees of equivalence against a reference value that is given from outside."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kcdb.errors import InputError
from kcdb.stats.batches import batches
from kcdb.stats.conventions import Convention
from kcdb.stats.mixture import coverage_factor
from kcdb.stats.outcome import Consensus, blank
from kcdb.stats.sample import Flags, Floats, chi_squared, total


def against_external(
    convention: Convention,
    x: Floats,
    u: Floats,
    include: Flags,
    external: tuple[ArrayLike, ArrayLike],
    pairs: bool,
) -> Consensus:
    """u²(dᵢ) = uᵢ² + u²(ref), the value being independent of every result (JCGM 100:2008, 5.1).

    The included results share the error of that value, so on n degrees of freedom
    χ² = χ²(about their weighted mean x̄) + (x̄ − ref)²/(u²(x̄) + u²(ref)).
    """
    value, spread = (np.broadcast_to(np.asarray(part, float), len(x)).copy() for part in external)
    if not (np.isfinite(value) & np.isfinite(spread) & (spread >= 0)).all():
        raise InputError("A reference value must be finite, and its uncertainty zero or more.")
    k = coverage_factor(convention.coverage)
    found = blank(str(convention), x, np.zeros(x.shape, dtype=bool), pairs)
    for batch in batches(x, u, include):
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
