"""The random-effects mean, with τ² by ``maximum_likelihood``."""

from kcdb.stats.between_lab import maximum_likelihood
from kcdb.stats.declaration import POOR_TAU, Estimator
from kcdb.stats.weighted_sums import Weighting

_WEIGHTING = Weighting(maximum_likelihood)


ESTIMATOR = Estimator(
    name="ml",
    title="Maximum likelihood",
    sentence=(
        "The reference value is the mean weighted by 1/(u² + τ²). The between-lab variance τ² "
        "comes from maximum likelihood."
    ),
    rank=9,
    fit=_WEIGHTING.fit,
    between_lab="between-lab variance",
    bootstrap=_WEIGHTING,
    caution=POOR_TAU,
)
