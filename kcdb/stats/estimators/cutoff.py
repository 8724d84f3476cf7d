"""The weighted mean with cut-off, as in the photometry committee's guidelines CCPR-G2.

The guidelines were not at hand, so the formulas are not checked against them.
"""

from dataclasses import replace

from kcdb.stats.between_lab import mandel_paule
from kcdb.stats.declaration import Estimator
from kcdb.stats.sample import Fit, Options, Sample
from kcdb.stats.weighted_sums import cut_off, weighted_sum


def fit(sample: Sample, options: Options) -> Fit:
    """aᵢ ∝ 1/(max(uᵢ, c)² + s²), where c is the mean of the uᵢ that are at most their median.

    s² is the least that brings χ², with these variances, down to its 95 % quantile.
    u²(ref) = Σ aᵢ²(uᵢ² + s²) and u²(dᵢ) = (1 − 2aᵢ)uᵢ² + u²(ref).
    """
    from scipy.special import chdtri

    x, variance = sample.inside
    adjusted = cut_off(variance)
    tau2 = mandel_paule(x, adjusted, float(chdtri(sample.count - 1, 0.05)))
    return replace(weighted_sum(sample, 1 / (adjusted + tau2), tau2, False), tau2=tau2)


ESTIMATOR = Estimator(
    name="cutoff",
    title="Weighted mean with cut-off",
    sentence=(
        "The reference value is a weighted mean in which no uncertainty counts as smaller "
        "than a cut-off, the mean of the uncertainties up to their median. A between-lab "
        "variance is added if the results fail the χ² test at 5 %."
    ),
    rank=20,
    fit=fit,
    between_lab="between-lab variance",
    can_add_between_lab=False,
)
