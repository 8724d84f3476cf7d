"""Reference values that are a weighted sum Σ aᵢxᵢ of the results."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kcdb.stats.estimators import between_lab
from kcdb.stats.mixture import half_width
from kcdb.stats.sample import Fit, Floats, Options, Sample, chi_squared, others, scatter, total

BETWEEN_LAB_VARIANCE: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean": between_lab.cochran,
    "dl": between_lab.dersimonian_laird,
    "pm": between_lab.mandel_paule,
    "reml": between_lab.restricted_likelihood,
    "ml": between_lab.maximum_likelihood,
}


def weighted_sum(sample: Sample, weight: Floats, excess: Floats | float, with_excess: bool) -> Fit:
    """Propagate the variances Vᵢ = uᵢ² + excessᵢ through Σ aᵢxᵢ, where aᵢ ∝ ``weight``.

    u²(ref) = Σ aᵢ²Vᵢ and u²(dᵢ) = (1 − 2aᵢ)Vᵢ + u²(ref), with aᵢ = 0 for a lab outside
    (JCGM 100:2008, 5.2). Without the excess, uᵢ² stands for Vᵢ in the first term. The code adds
    positive terms only, since that form cancels for a lab with nearly all the weight.
    """
    count = sample.count
    share = weight / total(weight)
    full = sample.variance + excess
    own = full if with_excess else sample.variance
    parts = share * share * full[:count]
    variance = total(parts)
    d_variance = own + variance
    d_variance[:count] = np.square(others(share)) * own[:count] + others(parts)
    if not with_excess:
        d_variance[:count] += share * share * np.broadcast_to(excess, full.shape)[:count]
    return Fit(total(share * sample.x[:count]), variance, d_variance, own, weights=share)


def weighted_mean(sample: Sample, options: Options) -> Fit:
    """aᵢ ∝ 1/uᵢ², so u²(dᵢ) = uᵢ² ∓ u²(ref). Cox, Metrologia 39 (2002) 589, procedure A."""
    return weighted_sum(sample, 1 / sample.inside[1], 0.0, True)


def birge(sample: Sample, options: Options) -> Fit:
    """The weighted mean, each uᵢ² times max(1, χ²/(n − 1)). Birge, Phys. Rev. 40 (1932) 207."""
    x, variance = sample.inside
    growth = np.maximum(chi_squared(x, 1 / variance) / (sample.count - 1) - 1, 0)
    return weighted_sum(sample, 1 / variance, growth * sample.variance, options.between_lab)


def random_effects(method: str, sample: Sample, options: Options) -> Fit:
    """aᵢ ∝ 1/(uᵢ² + τ²), with τ² by ``method``. Koepke et al., Metrologia 54 (2017) S34.

    ``mean`` has aᵢ = 1/n. Cochran's τ² makes its u²(ref) the larger of s²/n and Σ uᵢ²/n².
    """
    x, variance = sample.inside
    tau2 = BETWEEN_LAB_VARIANCE[method](x, variance)
    weight = np.ones(x.shape) if method == "mean" else 1 / (variance + tau2)
    return replace(weighted_sum(sample, weight, tau2, options.between_lab), tau2=tau2)


def power_moderated(sample: Sample, options: Options) -> Fit:
    """aᵢ = u²(ref)/((uᵢ² + τ²)^(α/2) S^(2−α)). Pommé and Keightley, Metrologia 52 (2015) S200.

    τ² is Mandel and Paule's, α = 2 − 3/n, and S² is the larger of the sample variance and n times
    the variance of the Mandel-Paule mean. As at the BIPM, u²(dᵢ) = (1 − 2aᵢ)uᵢ² + u²(ref).
    """
    x, variance = sample.inside
    count = sample.count
    tau2 = between_lab.mandel_paule(x, variance)
    typical = np.maximum(scatter(x) / (count - 1), count / total(1 / (variance + tau2)))
    weight = np.exp(np.log(typical / (variance + tau2)) * (1 - 1.5 / count)) / typical
    return replace(_with_variance(sample, weight, 1 / total(weight)), tau2=tau2)


def linear_pool(sample: Sample, options: Options) -> Fit:
    """The equal mixture of the labs' Gaussians. Stone, Ann. Math. Statist. 32 (1961) 1339.

    Its mean is x̄ and its variance is Σ (uᵢ² + (xᵢ − x̄)²)/n. One draw in n is lab i's own, so
    u²(dᵢ) = (1 − 2/n)uᵢ² + u²(ref).
    """
    x, variance = sample.inside
    fit = _with_variance(sample, np.ones(x.shape), (total(variance) + scatter(x)) / sample.count)
    if options.coverage is None:
        return fit
    share, offset = np.full(x.shape, 1 / sample.count), x - fit.value
    expanded_d = np.empty(sample.x.shape)
    for lab, (value, own) in enumerate(zip(sample.x, sample.variance, strict=True)):
        centre, spread = offset.copy(), variance + own
        if lab < sample.count:
            # Against its own draw the lab's difference is exactly 0, which lies dᵢ from dᵢ.
            centre[lab], spread[lab] = value - fit.value, 0
        expanded_d[lab] = half_width(share, centre, spread, options.coverage)
    expanded = half_width(share, offset, variance, options.coverage)
    return replace(fit, expanded=expanded, expanded_d=expanded_d)


def _with_variance(sample: Sample, weight: Floats, variance: Floats) -> Fit:
    share = weight / total(weight)
    d_variance = sample.variance + variance
    d_variance[: sample.count] = (1 - 2 * share) * sample.inside[1] + variance
    value = total(share * sample.inside[0])
    return Fit(value, variance, d_variance, sample.variance, weights=share)
