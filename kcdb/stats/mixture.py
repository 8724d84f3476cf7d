"""Coverage intervals of Gaussian distributions and of their mixtures."""

from statistics import NormalDist

import numpy as np

from kcdb.stats.sample import Floats, total

_HALVINGS = 48


def coverage_factor(coverage: float | None) -> float:
    """Return a Gaussian's k for a coverage probability, or 2 if none is asked for.

    >>> round(coverage_factor(0.99), 3)  # JCGM 100:2008, table G.1
    2.576
    """
    return 2.0 if coverage is None else -NormalDist().inv_cdf((1 - coverage) / 2)


def half_width(share: Floats, centre: Floats, variance: Floats, coverage: float) -> Floats:
    """Return the least U for which Σ shareₖ P(|N(centreₖ, varianceₖ)| ≤ U) reaches ``coverage``.

    The components lie along the first axis. Chebyshev's inequality bounds the bisection.
    """
    from scipy.special import ndtr

    sd = np.maximum(np.sqrt(variance), 1e-150)
    high = np.sqrt(total(share * (centre * centre + variance)) / (1 - coverage))
    low = np.zeros(high.shape)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        missed = total(share * (ndtr((centre - middle) / sd) + ndtr((-centre - middle) / sd)))
        enough = missed <= 1 - coverage
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
