"""aᵢ ∝ 1/uᵢ², so u²(dᵢ) = uᵢ² ∓ u²(ref). Cox, Metrologia 39 (2002) 589, procedure A."""

from kcdb.stats.declaration import Estimator
from kcdb.stats.weighted_sums import INVERSE_VARIANCE

ESTIMATOR = Estimator(
    name="weighted-mean",
    title="Weighted mean",
    sentence="The reference value is the mean of the results, weighted by 1/u².",
    rank=1,
    fit=INVERSE_VARIANCE.fit,
    bootstrap=INVERSE_VARIANCE,
    is_inverse_variance=True,
)
