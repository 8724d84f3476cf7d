"""The random-effects mean, with τ² by ``dersimonian_laird``."""

from kcdb.stats.between_lab import dersimonian_laird
from kcdb.stats.declaration import POOR_TAU, Estimator
from kcdb.stats.weighted_sums import Weighting

_WEIGHTING = Weighting(dersimonian_laird)


ESTIMATOR = Estimator(
    name="dl",
    title="DerSimonian-Laird",
    sentence=(
        "The reference value is the mean weighted by 1/(u² + τ²). The between-lab variance τ² "
        "comes from DerSimonian and Laird's method of moments."
    ),
    rank=6,
    fit=_WEIGHTING.fit,
    between_lab="between-lab variance",
    bootstrap=_WEIGHTING,
    caution=POOR_TAU,
)
