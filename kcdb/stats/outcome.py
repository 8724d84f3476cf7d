"""An evaluation's answers, in the caller's rows, order of labs and unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kcdb.stats.batches import Batch
from kcdb.stats.sample import Fit, Flags, Floats, chi_squared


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

    @cached_property
    def p_value(self) -> Floats:
        """(B,) The chance of a χ² this large, were the stated uncertainties complete."""
        from scipy.special import chdtrc

        return np.asarray(chdtrc(np.where(self.dof > 0, self.dof, np.nan), self.chi2))


def blank(convention: str, x: Floats, used: Flags, pairs: bool) -> Consensus:
    """Return answers that are NaN throughout, to be filled in."""
    points, labs = x.shape
    per_point = ("value", "u", "expanded_u", "tau", "chi2", "dof", "mc_error")
    per_lab = ("weights", "d", "u_d", "expanded_d", "mc_error_d", "pair_u")
    arrays: dict[str, Floats] = {name: np.full(points, np.nan) for name in per_point}
    for name in per_lab:
        arrays[name] = np.full(x.shape, np.nan)
    table = None
    if pairs:
        table = Pairs(x[:, :, None] - x[:, None], *np.full((3, points, labs, labs), np.nan))
    return Consensus(**arrays, used=used, convention=convention, pairs=table)


def store(found: Consensus, batch: Batch, fit: Fit, k: float) -> None:
    """Fill in one batch's answers. ``k`` expands what the fit has not expanded itself."""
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

    if batch.twins is not None:
        for target in (found.u_d, found.expanded_d, found.mc_error_d):
            target.put(cells, target[rows, batch.twins])

    if found.pairs is not None:
        at = rows, order[:, None], order
        u_pairs = fit.u_pairs
        if u_pairs is None:
            u_pairs = np.sqrt(fit.pair_variance[:, None] + fit.pair_variance)
        expanded = k * u_pairs if fit.expanded_pairs is None else fit.expanded_pairs
        found.pairs.u[at], found.pairs.expanded_u[at] = u_pairs * scale, expanded * scale
        if fit.mc_error_pairs is not None:
            found.pairs.mc_error[at] = fit.mc_error_pairs * scale
