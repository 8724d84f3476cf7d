"""Reference values that are a weighted sum Σ aᵢxᵢ of the results."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kcdb.stats.sample import Fit, Floats, Options, Sample, others, total


@dataclass(frozen=True)
class Weighting:
    """aᵢ ∝ 1/(uᵢ² + τ²), or aᵢ = 1/n. Koepke et al., Metrologia 54 (2017) S34."""

    tau2: Callable[[Floats, Floats], Floats] | None = None
    """From the values and variances to τ². Without it, τ = 0."""
    is_equal: bool = False

    def weigh(self, x: Floats, variance: Floats) -> tuple[Floats, Floats | None]:
        """Return weights that need not add to 1, and τ²."""
        tau2 = None if self.tau2 is None else self.tau2(x, variance)
        if self.is_equal:
            return np.ones(x.shape), tau2
        return 1 / (variance if tau2 is None else variance + tau2), tau2

    def fit(self, sample: Sample, options: Options) -> Fit:
        weight, tau2 = self.weigh(*sample.inside)
        if tau2 is None:
            return weighted_sum(sample, weight, 0.0, True)
        return replace(weighted_sum(sample, weight, tau2, options.between_lab), tau2=tau2)


INVERSE_VARIANCE = Weighting()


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


def with_variance(sample: Sample, weight: Floats, variance: Floats) -> Fit:
    """Take u²(ref) as given, so that u²(dᵢ) = (1 − 2aᵢ)uᵢ² + u²(ref)."""
    share = weight / total(weight)
    d_variance = sample.variance + variance
    d_variance[: sample.count] = (1 - 2 * share) * sample.inside[1] + variance
    value = total(share * sample.inside[0])
    return Fit(value, variance, d_variance, sample.variance, weights=share)


def cut_off(variance: Floats) -> Floats:
    """Raise each uᵢ to at least the mean of those that are at most their median."""
    u = np.sqrt(variance)
    # Equal uncertainties must stay equal when they were given with different units or k.
    lower = u <= np.median(u, axis=0) * (1 + 1e-12)
    return np.asarray(np.square(np.maximum(u, total(u * lower) / lower.sum(axis=0))))
