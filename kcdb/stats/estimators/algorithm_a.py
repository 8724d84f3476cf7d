"""Algorithm A of ISO 13528, taken at second hand: the standard itself was not at hand."""

import numpy as np

from kcdb.stats import robust
from kcdb.stats.declaration import POOR_SCATTER, Estimator
from kcdb.stats.sample import Fit, Options, Sample, scatter, total

_TOLERANCE = 1e-12
_MOST_STEPS = 2000


def fit(sample: Sample, options: Options) -> Fit:
    """Clip the values at x* ± 1.5 s*, take x* = their mean and s* = 1.134 sd, and repeat.

    It starts from the median and the scaled MAD, or from the plain sd if the MAD is zero, and runs
    until no digit changes. u(x*) = 1.25 s*/√n.
    """
    x, count = sample.inside[0], sample.count
    centre, sd = np.median(x, axis=0), robust.scaled_mad(x)
    sd = np.where(sd > 0, sd, np.sqrt(scatter(x) / (count - 1)))
    active = np.flatnonzero(sd > 0)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        before = sd[active]
        clipped = np.clip(x[:, active] - centre[active], -1.5 * before, 1.5 * before)
        shift = total(clipped) / count
        centre[active] += shift
        sd[active] = 1.134 * np.sqrt(scatter(clipped) / (count - 1))
        active = active[np.abs(shift) + np.abs(sd[active] - before) > _TOLERANCE * before]
    return robust.from_scatter(sample, centre, sd, 1.25)


ESTIMATOR = Estimator(
    name="algorithm-a",
    title="Algorithm A",
    sentence=(
        "The reference value is the robust mean of ISO 13528, Algorithm A. Its uncertainty is "
        "1.25 s*/√n, where s* is the robust standard deviation."
    ),
    rank=23,
    without_u="algorithm-a",
    propagation=robust.PROPAGATION,
    fit=fit,
    computed_by="iteration",
    variants=robust.VARIANTS,
    caution=POOR_SCATTER,
)
