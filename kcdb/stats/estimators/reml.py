"""The random-effects mean, with τ² by ``restricted_likelihood``."""

from kcdb.stats.between_lab import restricted_likelihood
from kcdb.stats.declaration import POOR_TAU, Estimator
from kcdb.stats.weighted_sums import Weighting

_WEIGHTING = Weighting(restricted_likelihood)


ESTIMATOR = Estimator(
    name="reml",
    title="Restricted maximum likelihood",
    sentence=(
        "The reference value is the mean weighted by 1/(u² + τ²). The between-lab variance τ² "
        "comes from restricted maximum likelihood."
    ),
    rank=8,
    fit=_WEIGHTING.fit,
    between_lab="between-lab variance",
    bootstrap=_WEIGHTING,
    caution=POOR_TAU,
)
