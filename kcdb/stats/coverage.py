"""Coverage factors, and the Welch-Satterthwaite degrees of freedom behind them (GUM, G.4)."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from kcdb.stats.propagation import Floats


def effective_dof(variance: ArrayLike, noise: ArrayLike) -> Floats:
    """Return ν = variance²/noise, where ``noise`` is Σ (cᵢ²uᵢ²)²/νᵢ over the inputs.

    An input with infinite degrees of freedom, such as τ, adds nothing to ``noise``. ν is not
    rounded down, and is at least 1.

    >>> float(effective_dof(1.0 + 1.0, 1.0 / 2)), float(effective_dof(1.0, 0.0))
    (8.0, inf)
    """
    variance, noise = np.broadcast_arrays(np.asarray(variance, float), np.asarray(noise, float))
    dof = np.divide(variance * variance, noise, out=np.full(noise.shape, np.inf), where=noise > 0)
    return np.asarray(np.maximum(dof, 1))


def coverage_factor(coverage: float | None, dof: ArrayLike = np.inf) -> Floats:
    """Return Student's t for a coverage probability, or 2 if none is asked for.

    NaN stands for infinite degrees of freedom. SciPy is loaded only if some are finite.

    >>> coverage_factor(0.95, [2, np.inf]).round(2).tolist()  # JCGM 100:2008, table G.2
    [4.3, 1.96]
    """
    dof = np.asarray(dof, float)
    if coverage is None:
        return np.full(dof.shape, 2.0)
    k = np.full(dof.shape, -NormalDist().inv_cdf((1 - coverage) / 2))
    finite = np.isfinite(dof)
    if finite.any():
        from scipy.special import stdtrit

        k[finite] = -stdtrit(dof[finite], (1 - coverage) / 2)
    return k


def ellipse_factor(coverage: float) -> float:
    """Return k for an ellipse: the root of a quantile of χ² with two degrees of freedom.

    >>> round(ellipse_factor(0.95), 2)
    2.45
    """
    return float(np.sqrt(-2 * np.log1p(-coverage)))


def one_tail(coverage: float | None) -> float:
    """Return the probability beyond each end of an interval. Without one, it is that of k = 2."""
    return NormalDist().cdf(-2) if coverage is None else (1 - coverage) / 2
