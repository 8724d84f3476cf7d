"""What the estimators share that take the uncertainty from a robust scatter of the values."""

import numpy as np

from kcdb.stats.sample import Fit, Flags, Floats, Sample

VARIANTS = ("", "the values have no scatter, so their median uncertainty stands for it")
PROPAGATION = (
    "Each result that counts enters with the weight 1/n, and the rest of the reference value's "
    "variance is an independent input."
)

_MAD_TO_SD = 1.482602218505602
# A scatter that is this small beside the uncertainties comes from equal values.
_NONE = 1e-6


def scaled_mad(x: Floats) -> Floats:
    """Return the median absolute deviation, scaled to be a Gaussian's standard deviation."""
    return np.asarray(_MAD_TO_SD * np.median(np.abs(x - np.median(x, axis=0)), axis=0))


def above_zero(scatter: Floats, variance: Floats) -> tuple[Floats, Flags]:
    """Put the median uncertainty in place of a scatter of zero, and flag where that was done."""
    typical = np.median(np.sqrt(variance), axis=0)
    lacking = scatter < _NONE * typical
    return np.where(lacking, typical, scatter), lacking


def from_scatter(sample: Sample, value: Floats, scatter: Floats, factor: float) -> Fit:
    """u(ref) = factor·scatter/√n on n − 1 degrees of freedom, and u²(dᵢ) = uᵢ² + u²(ref)."""
    x, stated = sample.inside
    scatter, lacking = above_zero(scatter, stated)
    variance = np.square(factor * scatter) / sample.count
    return Fit(
        value,
        variance,
        sample.variance + variance,
        sample.variance,
        sensitivities=np.full(x.shape, 1 / sample.count),
        is_independent=True,
        dof=np.full(value.shape, sample.count - 1.0),
        robust_sd=scatter,
        variant=lacking,
    )
