"""The plain median, with its uncertainty from the median absolute deviation."""

import numpy as np

from kcdb.stats import robust
from kcdb.stats.declaration import POOR_SCATTER, Estimator
from kcdb.stats.sample import Fit, Options, Sample


def fit(sample: Sample, options: Options) -> Fit:
    """u(ref) = √(π/2n)·1.4826·MAD, the median's standard error in a large Gaussian sample."""
    x = sample.inside[0]
    middle = np.median(x, axis=0)
    return robust.from_scatter(sample, middle, robust.scaled_mad(x), (np.pi / 2) ** 0.5)


ESTIMATOR = Estimator(
    name="mad-median",
    title="Median with MAD",
    sentence=(
        "The reference value is the median of the results. Its uncertainty comes from their "
        "median absolute deviation (MAD)."
    ),
    rank=22,
    without_u="mad-median",
    propagation=robust.PROPAGATION,
    fit=fit,
    variants=robust.VARIANTS,
    caution=POOR_SCATTER,
)
