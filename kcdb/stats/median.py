"""The median as a reference value, by Monte Carlo."""

import numpy as np

from kcdb.stats.draws import expand
from kcdb.stats.sample import Fit, Floats, Options, Sample


def median(sample: Sample, options: Options) -> Fit:
    """Draw Xᵢ ~ N(xᵢ, uᵢ²) and take the median M. Cox, Metrologia 39 (2002) 589, procedure B.

    The reference value is the mean of M, u(ref) its standard deviation, and u(dᵢ) that of Xᵢ − M.
    Each draw is also used mirrored, which makes the value of a symmetric set exact. Monte Carlo
    errors count a draw and its mirror as one.
    """
    labs, points = sample.x.shape
    count, half = sample.count, (options.replicates + 1) // 2
    normal = _normal(options.seed, labs, half)
    value, mc_error = np.empty(points), np.empty(points)
    variance, expanded, error = np.empty((3, labs + 1, points))
    errors = np.empty((labs + 1, 2 * half))
    for point in range(points):
        np.multiply(normal, np.sqrt(sample.variance[:, point, None]), out=errors[:labs])
        drawn = np.add(errors[:count].T, sample.x[:count, point], order="C")
        drawn.sort(axis=1)
        middle = (drawn[:, (count - 1) // 2] + drawn[:, count // 2]) / 2
        value[point] = middle.mean()
        mc_error[point] = (middle[:half] + middle[half:]).std() / (2 * half**0.5)
        errors[labs] = middle - value[point]
        errors[:labs] -= errors[labs]
        variance[:, point], expanded[:, point], error[:, point] = expand(errors, options.coverage)
    return Fit(
        value,
        variance[labs],
        variance[:labs],
        sample.variance,
        expanded=expanded[labs],
        expanded_d=expanded[:labs],
        mc_error=mc_error,
        mc_error_d=error[:labs] * 2**0.5,
    )


def _normal(seed: int, labs: int, half: int) -> Floats:
    """Every point gets the same draws, so its answer does not depend on the batch."""
    drawn = np.random.default_rng(seed).standard_normal((labs, half))
    return np.concatenate([drawn, -drawn], axis=1)
