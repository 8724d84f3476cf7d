"""The NIST Decision Tree's hierarchical Laplace-Gauss model."""

import numpy as np

from kcdb.stats import hierarchy
from kcdb.stats.declaration import MOSTLY_PRIOR, Estimator, check_count
from kcdb.stats.sample import Fit, Floats, Options, Sample

# The density has a corner where σ is small beside τ, so the nodes must be close.
_STEP = 0.15


def _density(residual: Floats, tau: Floats, sigma: Floats) -> Floats:
    """A Laplace variable plus a Gaussian one: exp(−z²)(erfcx(a − z) + erfcx(a + z))/τ.

    Here a = σ/τ and z = |residual|/(σ√2). Where z > a, erfcx(a − z) would overflow, so it is
    written as 2 exp((a − z)²) − erfcx(z − a).
    """
    from scipy.special import erfcx

    a, z = sigma / tau, np.abs(residual) / (sigma * 2**0.5)
    near, far, is_core = erfcx(np.abs(a - z)), erfcx(a + z), z <= a
    in_tail = 2 + (far - near) * np.exp(-np.minimum(np.square(a - z), 50))
    power = np.where(is_core, -z * z, a * (a - 2 * z))
    return np.asarray(power + np.log(np.where(is_core, near + far, in_tail) / tau))


def fit(sample: Sample, options: Options) -> Fit:
    check_count(ESTIMATOR.name, sample.count, hierarchy.MOST_RESULTS)
    return hierarchy.fit_hierarchy(_density, _STEP, sample, options)


ESTIMATOR = Estimator(
    name="bayes-laplace",
    title="Hierarchical Laplace-Gauss",
    sentence=(
        "The reference value is the posterior mean of the NIST Decision Tree's model with "
        "Laplace lab effects, which resists outliers. Each stated uncertainty is itself "
        "uncertain, by its degrees of freedom."
    ),
    rank=25,
    propagation=hierarchy.PROPAGATION,
    fit=fit,
    computed_by="quadrature",
    between_lab="between-lab variance",
    has_intervals=True,
    reads_dof=True,
    variants=hierarchy.VARIANTS,
    caution=MOSTLY_PRIOR,
)
