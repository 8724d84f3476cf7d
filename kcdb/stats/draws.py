"""Summaries of random draws, with their Monte Carlo errors. Draws lie along the last axis."""

import math

import numpy as np

from kcdb.errors import InputError
from kcdb.stats.coverage import one_tail
from kcdb.stats.sample import Floats

# A few arrays of this many doubles are alive at once.
_MOST_DRAWS = 30_000_000


def check_size(labs: int, replicates: int) -> None:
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


def sides(errors: Floats, coverage: float | None) -> tuple[Floats, Floats]:
    """Return how far below and above zero the interval with two equal tails reaches."""
    rank = math.floor(one_tail(coverage) * errors.shape[-1])
    parted = np.partition(errors, rank)
    below = np.maximum(-parted[..., rank], 0)
    parted.partition(-rank - 1)
    return below, np.maximum(parted[..., -rank - 1], 0)


def expand(errors: Floats, coverage: float | None) -> tuple[Floats, Floats, Floats]:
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
