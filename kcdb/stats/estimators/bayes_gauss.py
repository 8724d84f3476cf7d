"""The NIST Decision Tree's hierarchical Gauss-Gauss model."""

import numpy as np

from kcdb.stats import hierarchy
from kcdb.stats.declaration import MOSTLY_PRIOR, Estimator, check_count
from kcdb.stats.sample import Fit, Floats, Options, Sample


def _density(residual: Floats, tau: Floats, sigma: Floats) -> Floats:
    variance = tau * tau + sigma * sigma
    return -0.5 * (residual * residual / variance + np.log(variance))


def fit(sample: Sample, options: Options) -> Fit:
    check_count(ESTIMATOR.name, sample.count, hierarchy.MOST_RESULTS)
    return hierarchy.fit_hierarchy(_density, 0.25, sample, options)


ESTIMATOR = Estimator(
    name="bayes-gauss",
    title="Hierarchical Gauss-Gauss",
    sentence=(
        "The reference value is the posterior mean of the NIST Decision Tree's model with "
        "Gaussian lab effects. Each stated uncertainty is itself uncertain, by its degrees of "
        "freedom."
    ),
    rank=24,
    propagation=hierarchy.PROPAGATION,
    fit=fit,
    computed_by="quadrature",
    between_lab="between-lab variance",
    has_intervals=True,
    reads_dof=True,
    variants=hierarchy.VARIANTS,
    caution=MOSTLY_PRIOR,
)
