"""Coverage intervals of errors that are not Gaussian: of random draws, and of mixtures.

Draws lie along the last axis. The Gaussian components of a mixture lie along the first.
"""

import math

import numpy as np

from kcdb.errors import InputError
from kcdb.stats.coverage import one_tail
from kcdb.stats.sample import Floats, total

# A few arrays of this many doubles are alive at once.
_MOST_DRAWS = 30_000_000
_NEWTON_STEPS = 12
_HALVINGS = 50
# The error that a Newton step leaves is about the square of that step.
_SETTLED = 1e-6


def check_draws(labs: int, replicates: int) -> None:
    """Refuse a simulation that would fill the memory."""
    if labs * replicates > _MOST_DRAWS:
        raise InputError(
            "too-many-draws",
            "{replicates} replicates of {labs} results at one point need too much memory. "
            "Lower {--replicates} to {most} or fewer.",
            replicates=replicates,
            labs=labs,
            most=_MOST_DRAWS // labs,
        )


def sides_of_draws(errors: Floats, coverage: float | None) -> tuple[Floats, Floats]:
    """Return how far below and above zero the interval with two equal tails reaches."""
    rank = math.floor(one_tail(coverage) * errors.shape[-1])
    parted = np.partition(errors, rank)
    below = np.maximum(-parted[..., rank], 0)
    parted.partition(-rank - 1)
    return below, np.maximum(parted[..., -rank - 1], 0)


def expand_draws(errors: Floats, coverage: float | None) -> tuple[Floats, Floats, Floats]:
    """Return the variance of errors about zero, their expanded uncertainty U, and U's error.

    Without a ``coverage`` U = 2u, and its error follows from the fourth moment. With one, U is
    that quantile of |error|, and its error is the change in the order statistics over one
    binomial standard deviation √(Rp(1 − p)) of the rank. Overwrites ``errors``.
    """
    count = errors.shape[-1]
    squares = np.square(errors, out=errors)
    variance = squares.sum(axis=-1) / count
    if coverage is None:
        fourth = np.einsum("...r,...r->...", squares, squares) / count
        noise = np.maximum(fourth - variance * variance, 0) / count
        return variance, 2 * np.sqrt(variance), np.sqrt(noise / np.maximum(variance, 1e-300))
    rank = math.ceil(coverage * count) - 1
    sd = math.sqrt(count * coverage * (1 - coverage))
    # A slope taken over four standard deviations is steadier than over one.
    low, high = max(rank - math.ceil(2 * sd), 0), min(rank + math.ceil(2 * sd), count - 1)
    squares.partition(low, axis=-1)
    tail = np.sqrt(np.sort(squares[..., low:], axis=-1))
    return (
        variance,
        tail[..., rank - low],
        (tail[..., high - low] - tail[..., 0]) * sd / (high - low),
    )


def half_width_of_mixture(
    share: Floats, centre: Floats, variance: Floats, coverage: float
) -> Floats:
    """Return the least U for which Σ shareₖ P(|N(centreₖ, varianceₖ)| ≤ U) reaches ``coverage``."""
    return _reach(share, [centre, -centre], variance, 1 - coverage)


def sides_of_mixture(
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
