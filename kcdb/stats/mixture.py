"""Coverage intervals of mixtures of Gaussians. The components lie along the first axis."""

import numpy as np

from kcdb.stats.coverage import one_tail
from kcdb.stats.sample import Floats, total

_NEWTON_STEPS = 12
_HALVINGS = 50
# The error that a Newton step leaves is about the square of that step.
_SETTLED = 1e-6


def half_width(share: Floats, centre: Floats, variance: Floats, coverage: float) -> Floats:
    """Return the least U for which Σ shareₖ P(|N(centreₖ, varianceₖ)| ≤ U) reaches ``coverage``."""
    return _reach(share, [centre, -centre], variance, 1 - coverage)


def sides(
    share: Floats, centre: Floats, variance: Floats, coverage: float | None
) -> tuple[Floats, Floats]:
    """Return how far below and above zero the interval with two equal tails reaches."""
    tail = one_tail(coverage)
    return _reach(share, [-centre], variance, tail), _reach(share, [centre], variance, tail)


def _reach(share: Floats, centres: list[Floats], variance: Floats, tail: float) -> Floats:
    """Find the limit, zero or more, above which the mixtures together hold ``tail``.

    On a probit scale the tail is nearly straight, so Newton's method needs few steps. Bisection
    within Chebyshev's bound takes over where it fails. A limit that has settled is left alone, so
    it does not depend on the others.
    """
    from scipy.special import ndtr, ndtri

    sd = np.maximum(np.sqrt(variance), 1e-100)
    size = np.sqrt(total(share * (centres[0] * centres[0] + variance)))
    low, high = np.zeros(size.shape), size / tail**0.5
    goal = ndtri(tail / len(centres))
    limit, going = -goal * size, np.ones(size.shape, dtype=bool)
    for step in range(_NEWTON_STEPS + _HALVINGS):
        scores = [(centre - limit) / sd for centre in centres]
        beyond = total(share * sum(ndtr(z) for z in scores)) / len(centres)
        enough = beyond <= tail / len(centres)
        low, high = np.where(enough, low, limit), np.where(enough, limit, high)
        moved, by_newton = (low + high) / 2, np.zeros(size.shape, dtype=bool)
        if step < _NEWTON_STEPS:
            with np.errstate(all="ignore"):
                density = total(share / sd * sum(np.exp(-z * z / 2) for z in scores))
                probit = ndtri(beyond)
                trial = limit + (probit - goal) * np.exp(-(probit**2) / 2) * len(centres) / density
            by_newton = (trial >= low) & (trial <= high)
            moved = np.where(by_newton, trial, moved)
        settled = by_newton & (np.abs(moved - limit) <= _SETTLED * size)
        limit = np.where(going, moved, limit)
        going &= ~settled
        if not going.any():
            break
    return np.where(going, high, limit)
