"""An evaluation's answers, in the caller's rows, order of labs and unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kcdb.stats.batches import Batch
from kcdb.stats.coverage import coverage_factor, effective_dof
from kcdb.stats.sample import Fit, Flags, Floats, Indices, chi_squared, others, total

OF_DEGREES = ("d", "u_d", "expanded_d", "expanded_d_neg", "expanded_d_pos", "mc_error_d", "dof_d")


@dataclass(frozen=True)
class Pairs:
    """Each lab against each other, as (B, n, n) arrays: the estimator's interval of xᵢ − xⱼ."""

    u: Floats
    expanded_u: Floats
    mc_error: Floats


@dataclass(frozen=True)
class Consensus:
    """The answers for B points of n results. NaN stands where a number has no meaning."""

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
    dof_u: Floats
    """(B,) The effective degrees of freedom of u."""
    robust_sd: Floats
    """(B,) A robust standard deviation of the values, by which d becomes a z score."""
    variant: Indices
    """(B,) Which of the estimator's ``variants`` holds."""
    used: Flags
    """(B, n) The results that count in the reference value."""
    weights: Floats
    """(B, n) The a in value = Σ aᵢxᵢ."""
    sensitivities: Floats
    """(B, n) The weights, or what stands for them where the value is no weighted sum.

    For propagation, value = Σ aᵢxᵢ + a rest. xᵢ has the variance ``pair_u``², and the rest is
    independent, with what remains of u².
    """
    d: Floats
    """(B, n) Each result minus the reference value, or minus that of the other labs."""
    u_d: Floats
    """(B, n) The standard uncertainty of d."""
    expanded_d: Floats
    """(B, n) The expanded uncertainty of d."""
    expanded_d_neg: Floats
    """(B, n) The interval with two equal tails starts at d minus this."""
    expanded_d_pos: Floats
    """(B, n) It ends at d plus this."""
    dof_d: Floats
    """(B, n) The effective degrees of freedom of u_d. Infinite if the method used them itself."""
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


def blank(convention: str, used: Flags, pairs: bool) -> Consensus:
    """Return answers that are NaN throughout, to be filled in."""
    points, labs = used.shape
    per_point = ("value", "u", "expanded_u", "tau", "chi2", "dof", "mc_error", "dof_u", "robust_sd")
    arrays: dict[str, Floats] = {name: np.full(points, np.nan) for name in per_point}
    for name in (*OF_DEGREES, "weights", "sensitivities", "pair_u"):
        arrays[name] = np.full(used.shape, np.nan)
    table = Pairs(*np.full((3, points, labs, labs), np.nan)) if pairs else None
    variant = np.zeros(points, dtype=np.intp)
    return Consensus(**arrays, variant=variant, used=used, convention=convention, pairs=table)


def store(
    answers: Consensus, batch: Batch, fit: Fit, coverage: float | None, has_dof: bool
) -> None:
    """Fill in one batch's answers. ``has_dof`` says that the fit has allowed for the dof itself."""
    sample, rows, order, scale = batch.sample, batch.rows, batch.order, batch.scale
    x, variance = sample.inside
    answers.value[rows] = batch.centre + fit.value * scale
    answers.chi2[rows] = chi_squared(x, 1 / variance)
    answers.dof[rows] = sample.count - 1
    answers.variant[rows] = 0 if fit.variant is None else fit.variant
    cells = rows * len(order) + order
    shares = fit.sensitivities if fit.weights is None else fit.weights
    assert shares is not None
    for target, part in ((answers.weights, fit.weights), (answers.sensitivities, shares)):
        if part is not None:
            target[rows] = 0
            target.put(cells[: sample.count], part)

    is_unsure = not has_dof and np.isfinite(sample.dof).any()
    noise = np.square(sample.variance) / sample.dof if is_unsure else None
    dof_u, dof_d = _effective_dofs(fit, shares, noise)
    answers.dof_u[rows], answers.dof_d[rows, order] = dof_u, dof_d
    k = coverage_factor(coverage)
    # Whatever interval the fit gives, few degrees of freedom widen it as they do a Gaussian's.
    wider_u, wider_d = (coverage_factor(coverage, dof) / k for dof in (dof_u, dof_d))
    u, u_d = np.sqrt(fit.variance), np.sqrt(fit.d_variance)
    below, above = fit.sides_d or (None, None)
    for target, where, figure, factor in (
        (answers.u, rows, u, 1),
        (answers.expanded_u, rows, k * u if fit.expanded is None else fit.expanded, wider_u),
        (answers.tau, rows, None if fit.tau2 is None else np.sqrt(fit.tau2), 1),
        (answers.mc_error, rows, fit.mc_error, 1),
        (answers.robust_sd, rows, fit.robust_sd, 1),
        (answers.d, cells, sample.x - fit.value, 1),
        (answers.u_d, cells, u_d, 1),
        (answers.expanded_d, cells, k * u_d if fit.expanded_d is None else fit.expanded_d, wider_d),
        (answers.expanded_d_neg, cells, below, wider_d),
        (answers.expanded_d_pos, cells, above, wider_d),
        (answers.mc_error_d, cells, fit.mc_error_d, wider_d),
        (answers.pair_u, cells, np.sqrt(fit.pair_variance), 1),
    ):
        if figure is not None:
            target.put(where, figure * (scale * factor))

    if batch.twins is not None:
        for name in OF_DEGREES:
            getattr(answers, name).put(cells, getattr(answers, name)[rows, batch.twins])

    if answers.pairs is not None:
        at = rows, order[:, None], order
        u_pairs, wider = fit.u_pairs, np.ones(())
        if u_pairs is None:
            u_pairs = np.sqrt(fit.pair_variance[:, None] + fit.pair_variance)
            if noise is not None:
                dof = effective_dof(u_pairs * u_pairs, noise[:, None] + noise)
                wider = coverage_factor(coverage, dof) / k
        expanded = k * u_pairs if fit.expanded_pairs is None else fit.expanded_pairs
        answers.pairs.u[at], answers.pairs.expanded_u[at] = (
            u_pairs * scale,
            expanded * scale * wider,
        )
        if fit.mc_error_pairs is not None:
            answers.pairs.mc_error[at] = fit.mc_error_pairs * scale


def _effective_dofs(fit: Fit, shares: Floats, noise: Floats | None) -> tuple[Floats, Floats]:
    """Return those of u(ref) and of each u(d). ``noise`` holds each result's u⁴/ν."""
    dof_u = dof_d = np.array(np.inf)
    if noise is not None:
        count = len(shares)
        through_value = shares**4 * noise[:count]
        whole = noise + total(through_value)
        if not fit.is_independent:
            whole[:count] = others(shares) ** 4 * noise[:count] + others(through_value)
        dof_u = effective_dof(fit.variance, total(through_value))
        dof_d = effective_dof(fit.d_variance, whole)
    return dof_u if fit.dof is None else np.where(np.isnan(fit.dof), dof_u, fit.dof), dof_d
