"""The random-effects mean, with τ² by ``mandel_paule``."""

from kcdb.stats.between_lab import mandel_paule
from kcdb.stats.declaration import POOR_TAU, Estimator
from kcdb.stats.weighted_sums import Weighting

_WEIGHTING = Weighting(mandel_paule)


ESTIMATOR = Estimator(
    name="pm",
    title="Mandel-Paule",
    sentence=(
        "The reference value is the mean weighted by 1/(u² + τ²). The between-lab variance τ² "
        "comes from Mandel and Paule's method, which makes χ² equal to its degrees of "
        "freedom."
    ),
    rank=7,
    fit=_WEIGHTING.fit,
    between_lab="between-lab variance",
    bootstrap=_WEIGHTING,
    caution=POOR_TAU,
)
