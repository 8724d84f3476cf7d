"""Summaries of random draws, with their Monte Carlo errors. Draws lie along the last axis."""

import math

import numpy as np

from kcdb.stats.sample import Floats


def expand(errors: Floats, coverage: float | None) -> tuple[Floats, Floats, Floats]:
    """Return the variance of errors about zero, their expanded uncertainty U, and U's error.

    Without a ``coverage`` U = 2u, and its error follows from the fourth moment. With one, U is
    that quantile of |error|, and its error is read from the order statistics one binomial
    standard deviation √(Rp(1 − p)) to either side (JCGM 101:2008, 7.7). Overwrites ``errors``.
    """
    count = errors.shape[-1]
    squares = np.square(errors, out=errors)
    variance = squares.sum(axis=-1) / count
    if coverage is None:
        fourth = np.square(squares, out=squares).sum(axis=-1) / count
        noise = np.maximum(fourth - variance * variance, 0) / count
        return variance, 2 * np.sqrt(variance), np.sqrt(noise / np.maximum(variance, 1e-300))
    rank = math.ceil(coverage * count) - 1
    sd = math.sqrt(count * coverage * (1 - coverage))
    # Twice as far out steadies the estimate of the error.
    low, high = max(rank - math.ceil(2 * sd), 0), min(rank + math.ceil(2 * sd), count - 1)
    squares.partition(low, axis=-1)
    tail = np.sqrt(np.sort(squares[..., low:], axis=-1))
    return (
        variance,
        tail[..., rank - low],
        (tail[..., high - low] - tail[..., 0]) * sd / (high - low),
    )
