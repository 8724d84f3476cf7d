"""The weighted mean with the Birge ratio."""

import numpy as np

from kcdb.stats.declaration import Estimator
from kcdb.stats.sample import Fit, Options, Sample, chi_squared
from kcdb.stats.weighted_sums import weighted_sum


def fit(sample: Sample, options: Options) -> Fit:
    """The weighted mean, each uᵢ² times max(1, χ²/(n − 1)). Birge, Phys. Rev. 40 (1932) 207."""
    x, variance = sample.inside
    growth = np.maximum(chi_squared(x, 1 / variance) / (sample.count - 1) - 1, 0)
    return weighted_sum(sample, 1 / variance, growth * sample.variance, options.between_lab)


ESTIMATOR = Estimator(
    name="birge",
    title="Weighted mean with the Birge ratio",
    sentence=(
        "The reference value is the weighted mean. If the Birge ratio is above 1, every "
        "uncertainty is multiplied by it."
    ),
    rank=4,
    fit=fit,
    between_lab="Birge factor",
)
