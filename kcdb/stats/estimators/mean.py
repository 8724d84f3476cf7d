"""The arithmetic mean."""

from dataclasses import replace

import numpy as np

from kcdb.stats.between_lab import cochran
from kcdb.stats.declaration import Estimator
from kcdb.stats.sample import Fit, Options, Sample
from kcdb.stats.weighted_sums import Weighting

_EQUAL = Weighting(cochran, is_equal=True)


def fit(sample: Sample, options: Options) -> Fit:
    """Cochran's τ² makes u²(ref) the larger of s²/n and Σ uᵢ²/n².

    s has n − 1 degrees of freedom, so a coverage probability then brings in Student's t, as in
    CCQM-K30, Metrologia 45 (2008) 08001.
    """
    mean = _EQUAL.fit(sample, options)
    assert mean.tau2 is not None
    from_scatter = mean.tau2 > 0
    dof = np.where(from_scatter, sample.count - 1, np.nan)
    return replace(mean, dof=dof, variant=from_scatter)


ESTIMATOR = Estimator(
    name="mean",
    title="Arithmetic mean",
    sentence=(
        "The reference value is the arithmetic mean. Its uncertainty comes from the scatter "
        "of the results, or from their stated uncertainties if that gives more."
    ),
    rank=2,
    without_u="mean",
    fit=fit,
    between_lab="between-lab variance",
    bootstrap=_EQUAL,
    variants=("u(reference) from the stated uncertainties", "u(reference) from the scatter"),
)
