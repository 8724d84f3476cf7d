"""The median as a reference value, by Monte Carlo."""

import numpy as np

from kcdb.stats.batches import CELLS
from kcdb.stats.declaration import Estimator
from kcdb.stats.intervals import check_draws, expand_draws, sides_of_draws
from kcdb.stats.sample import Fit, Floats, Options, Sample

_ROUNDING = 1e-7
# Enough for NumPy to work long without Python's lock, and few enough to stay in the cache.
_DRAWS_AT_A_TIME = 1 << 16


def median(sample: Sample, options: Options) -> Fit:
    """Draw Xᵢ ~ N(xᵢ, uᵢ²) and take the median M. Cox, Metrologia 39 (2002) 589, procedure B.

    The reference value is the mean of M, u(ref) its standard deviation, and u(dᵢ) that of Xᵢ − M.
    Each draw is also used mirrored, which makes the value of a symmetric set exact. Monte Carlo
    errors count a draw and its mirror as one. By Stein's lemma, cov(M, Xᵢ) is uᵢ² times the chance
    that Xᵢ is the median, so that chance is the lab's sensitivity.
    """
    labs, points = sample.x.shape
    count, half = sample.count, (options.replicates + 1) // 2
    check_draws(labs, options.replicates)
    normal = _normal(options.seed, labs, half)
    by_draw = np.ascontiguousarray(normal[:count].T)
    value, mc_error = np.empty(points), np.empty(points)
    summaries = np.empty((3, labs + 1, points))
    variance, expanded, error = summaries
    chance, below, above = np.empty((3, labs, points))
    stride = max(1, _DRAWS_AT_A_TIME // (2 * half))
    for point in range(points):
        u = np.sqrt(sample.variance[:, point])
        central = _central(by_draw, sample.x[:count, point], u[:count])
        middle = (central[0] + central[1]) / 2
        value[point] = middle.mean()
        mc_error[point] = (middle[:half] + middle[half:]).std() / (2 * half**0.5)
        middle -= value[point]
        for first in range(0, labs, stride):
            block = slice(first, min(first + stride, labs))
            errors = normal[block] * u[block, None]
            is_central = central == (errors + sample.x[block, point, None])[:, None]
            chance[block, point] = [np.count_nonzero(draws) for draws in is_central]
            errors -= middle
            below[block, point], above[block, point] = sides_of_draws(errors, options.coverage)
            summaries[:, block, point] = np.transpose(
                [expand_draws(of_lab, options.coverage) for of_lab in errors]
            )
        summaries[:, labs, point] = expand_draws(middle, options.coverage)
        # A lab that was the median in every draw has a d and u(d) of zero, not noise.
        for lab in np.flatnonzero(variance[:count, point] < (_ROUNDING * u[:count]) ** 2):
            value[point] = sample.x[lab, point]
            summaries[:, lab, point] = below[lab, point] = above[lab, point] = 0
    chance = chance[:count]
    return Fit(
        value,
        variance[labs],
        variance[:labs],
        sample.variance,
        sensitivities=chance / chance.sum(axis=0),
        sides_d=(below, above),
        expanded=expanded[labs],
        expanded_d=expanded[:labs],
        mc_error=mc_error,
        mc_error_d=error[:labs] * 2**0.5,
    )


def _normal(seed: int, labs: int, half: int) -> Floats:
    """Every point gets the same draws, so its answer does not depend on the batch."""
    drawn = np.random.default_rng(seed).standard_normal((labs, half))
    return np.concatenate([drawn, -drawn], axis=1)


def _central(normal: Floats, x: Floats, u: Floats) -> Floats:
    """Return each draw's two middle values, in blocks that stay in the processor's cache."""
    count = len(x)
    stride = max(1, CELLS // count)
    x, u = np.tile(x, (stride, 1)), np.tile(u, (stride, 1))
    middle = np.empty((2, len(normal)))
    for start in range(0, len(normal), stride):
        block = normal[start : start + stride]
        drawn = block * u[: len(block)]
        drawn += x[: len(block)]
        drawn.sort(axis=1)
        middle[:, start : start + stride] = drawn[:, (count - 1) // 2], drawn[:, count // 2]
    return middle


ESTIMATOR = Estimator(
    name="median",
    title="Monte Carlo median",
    sentence=(
        "The reference value is the mean of the medians of many Gaussian draws of the results "
        "(Cox's procedure B)."
    ),
    rank=3,
    without_u="mad-median",
    propagation=(
        "Each result's weight is the chance that it is the median, which gives its covariance with "
        "the reference value exactly. The rest of the variance is an independent input."
    ),
    fit=median,
    computed_by="Monte Carlo",
    has_intervals=True,
)
