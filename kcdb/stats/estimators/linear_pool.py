"""The linear opinion pool."""

from dataclasses import replace

import numpy as np

from kcdb.stats.declaration import Estimator
from kcdb.stats.intervals import half_width_of_mixture
from kcdb.stats.sample import Fit, Options, Sample, scatter, total
from kcdb.stats.weighted_sums import with_variance


def fit(sample: Sample, options: Options) -> Fit:
    """The equal mixture of the labs' Gaussians. Stone, Ann. Math. Statist. 32 (1961) 1339.

    Its mean is x̄ and its variance is Σ (uᵢ² + (xᵢ − x̄)²)/n. One draw in n is lab i's own, so
    u²(dᵢ) = (1 − 2/n)uᵢ² + u²(ref).
    """
    x, variance = sample.inside
    fit = with_variance(sample, np.ones(x.shape), (total(variance) + scatter(x)) / sample.count)
    if options.coverage is None:
        return fit
    share, offset = np.full(x.shape, 1 / sample.count), x - fit.value
    expanded_d = np.empty(sample.x.shape)
    for lab, (value, own) in enumerate(zip(sample.x, sample.variance, strict=True)):
        centre, spread = offset.copy(), variance + own
        if lab < sample.count:
            # Against its own draw the lab's difference is exactly 0, which lies dᵢ from dᵢ.
            centre[lab], spread[lab] = value - fit.value, 0
        expanded_d[lab] = half_width_of_mixture(share, centre, spread, options.coverage)
    expanded = half_width_of_mixture(share, offset, variance, options.coverage)
    return replace(fit, expanded=expanded, expanded_d=expanded_d)


ESTIMATOR = Estimator(
    name="linear-pool",
    title="Linear pool",
    sentence=(
        "The reference value and its uncertainty are the mean and the standard deviation of "
        "the equal mixture of the labs' Gaussian distributions."
    ),
    rank=12,
    propagation="The weights are equal. The rest of the variance is an independent input.",
    fit=fit,
)
