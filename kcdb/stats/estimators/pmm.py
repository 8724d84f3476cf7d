"""The power-moderated mean."""

from dataclasses import replace

import numpy as np

from kcdb.stats.between_lab import mandel_paule
from kcdb.stats.declaration import Estimator
from kcdb.stats.sample import Fit, Options, Sample, scatter, total
from kcdb.stats.weighted_sums import with_variance


def fit(sample: Sample, options: Options) -> Fit:
    """aᵢ = u²(ref)/((uᵢ² + τ²)^(α/2) S^(2−α)). Pommé and Keightley, Metrologia 52 (2015) S200.

    τ² is Mandel and Paule's, α = 2 − 3/n, and S² is the larger of the sample variance and n times
    the variance of the Mandel-Paule mean. As at the BIPM, u²(dᵢ) = (1 − 2aᵢ)uᵢ² + u²(ref).
    """
    x, variance = sample.inside
    count = sample.count
    tau2 = mandel_paule(x, variance)
    typical = np.maximum(scatter(x) / (count - 1), count / total(1 / (variance + tau2)))
    weight = np.exp(np.log(typical / (variance + tau2)) * (1 - 1.5 / count)) / typical
    return replace(with_variance(sample, weight, 1 / total(weight)), tau2=tau2)


ESTIMATOR = Estimator(
    name="pmm",
    title="Power-moderated mean",
    sentence=(
        "The reference value is the power-moderated mean. Its weights lie between those of "
        "the Mandel-Paule mean and equal ones, and are nearer to equal with few results."
    ),
    rank=10,
    fit=fit,
    between_lab="between-lab variance",
    can_add_between_lab=False,
)
