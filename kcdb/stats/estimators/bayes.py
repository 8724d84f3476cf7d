"""The hierarchical Gaussian model, integrated by quadrature."""

from dataclasses import replace

import numpy as np

from kcdb.stats.between_lab import deviance
from kcdb.stats.declaration import MOSTLY_PRIOR, Estimator
from kcdb.stats.hierarchy import PROPAGATION
from kcdb.stats.intervals import half_width_of_mixture, sides_of_mixture
from kcdb.stats.robust import scaled_mad
from kcdb.stats.sample import Fit, Floats, Options, Sample, others, total


def hierarchical(sample: Sample, options: Options) -> Fit:
    """The posterior of xᵢ ~ N(μ, uᵢ² + τ²). Gelman, Bayesian Analysis 1 (2006) 515.

    Given τ, μ is Gaussian about the weighted mean μ(τ) with variance 1/W, W = Σ 1/(uᵢ² + τ²).
    So u²(ref) = E[1/W] + Var μ(τ), and u²(dᵢ) is the random-effects formula averaged over τ,
    plus Var μ(τ). The τ² that is returned is the posterior mean.
    """
    count = sample.count
    tau2, mass = _posterior(*sample.inside)
    # From here the axes are lab, node and point.
    stated = sample.variance[:, None]
    full = stated + tau2
    weight = 1 / full[:count]
    whole = total(weight)
    centre = total(weight * sample.x[:count, None]) / whole
    value = total(mass * centre)
    centre -= value

    own = full if options.between_lab else np.broadcast_to(stated, full.shape)
    spread = own + 1 / whole
    spread[:count] = own[:count] * others(weight) / whole
    if not options.between_lab:
        spread[:count] += weight / whole * tau2

    wander = total(mass * centre * centre)
    mean_tau2 = total(mass * tau2)
    fit = Fit(
        value,
        variance=total(mass / whole) + wander,
        d_variance=total((mass * spread).swapaxes(0, 1)) + wander,
        pair_variance=sample.variance + mean_tau2 if options.between_lab else sample.variance,
        tau2=mean_tau2,
        sensitivities=total((mass * weight / whole).swapaxes(0, 1)),
        sides_d=sides_of_mixture(
            mass[:, None], -centre[:, None], spread.swapaxes(0, 1), options.coverage
        ),
    )
    coverage = options.coverage
    if coverage is None:
        return fit

    def widths(offset: Floats, variances: Floats) -> Floats:
        return half_width_of_mixture(
            mass[:, None], offset[:, None], variances.swapaxes(0, 1), coverage
        )

    pairs = (
        [widths(np.zeros(mass.shape), own + of_lab) for of_lab in own] if options.pairs else None
    )
    return replace(
        fit,
        expanded=half_width_of_mixture(mass, centre, 1 / whole, coverage),
        expanded_d=widths(centre, spread),
        expanded_pairs=None if pairs is None else np.array(pairs),
    )


def _posterior(x: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return nodes τ² and the posterior mass at each.

    The prior is flat in μ and half-Cauchy in τ. Its scale is the larger of the values' scaled
    median absolute deviation and their median uncertainty. With two labs that prior would leave
    u(ref) infinite, so it becomes a half-t on 2 degrees of freedom.

    With τ = c sinh t the integrand is even and analytic in t, so the midpoint rule converges
    geometrically, whether the mass lies at zero or decades above the uncertainties.
    """
    count = len(x)
    u = np.sqrt(variance)
    scale = np.maximum(scaled_mad(x), np.median(u, axis=0))
    prior_dof = 2 if count == 2 else 1

    least = u.min(axis=0)
    step = min(0.2, 0.5 / count**0.5)
    # Far out, the integrand of E[τ²] falls as exp(−(n + prior_dof − 3) t).
    reach = np.arcsinh((np.ptp(x, axis=0) + u.max(axis=0)) / least)
    reach += 1 + 25 / (count + prior_dof - 3)
    t = (np.arange(int(reach.max() / step) + 1)[:, None] + 0.5) * step
    tau2 = np.square(least * np.sinh(t))

    log_mass = np.log(np.cosh(t)) - (prior_dof + 1) / 2 * np.log1p(tau2 / (prior_dof * scale**2))
    log_mass -= deviance(x[:, None], variance[:, None] + tau2, restricted=True) / 2
    # Nodes that only another point of the batch needs must add exactly nothing.
    log_mass[t > reach] = -np.inf
    mass = np.exp(log_mass - log_mass.max(axis=0))
    return tau2, mass / total(mass)


ESTIMATOR = Estimator(
    name="bayes",
    title="Hierarchical Bayes",
    sentence=(
        "The reference value is the posterior mean of a hierarchical model with Gaussian lab "
        "effects. The stated uncertainties are taken as known."
    ),
    rank=11,
    propagation=PROPAGATION,
    fit=hierarchical,
    computed_by="quadrature",
    between_lab="between-lab variance",
    has_intervals=True,
    caution=MOSTLY_PRIOR,
)
