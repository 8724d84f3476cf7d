"""The largest consistent subset, against a search of every subset."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chi2

from kcdb.stats.consensus import consensus
from kcdb.stats.estimators.lcs import rival_subsets


def every_largest(x, u):
    for size in range(len(x), 1, -1):
        subsets = np.array(list(combinations(range(len(x)), size)))
        mean = np.average(x[subsets], weights=u[subsets] ** -2, axis=1, keepdims=True)
        misfit = (((x[subsets] - mean) / u[subsets]) ** 2).sum(axis=1)
        passing = misfit <= chi2.ppf(0.95, size - 1)
        if passing.any():
            return {tuple(subset) for subset in subsets[passing]}, misfit[passing].min()
    return {(lab,) for lab in range(len(x))}, 0


@pytest.mark.parametrize("labs", [2, 3, 5, 9])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_subset_and_all_its_ties_are_exact(labs, rounded):
    random = np.random.default_rng(labs)
    u = np.exp(random.normal(0, 1, (100, labs)))
    x = random.standard_t(2, u.shape) * 3
    if rounded:
        x, u = x.round(), np.ceil(u)
    estimate = consensus("lcs", x, u, np.ones(x.shape, bool))
    for point, chosen in enumerate(estimate.used):
        subsets, least = every_largest(x[point], u[point])
        rivals = [] if chosen.all() else rival_subsets(x[point], u[point], chosen, 1000)
        assert {tuple(np.flatnonzero(subset)) for subset in (chosen, *rivals)} == subsets
        assert estimate.chi2[point] == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("scale", [1, 0.1, 1e-9, 7e9])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_an_exact_tie_goes_to_the_lower_mean_in_any_unit_and_order(scale, order):
    x = np.array([1.1, 3.3, 5.5])[order] * scale
    assert consensus("lcs", [x], [[scale] * 3], [[True] * 3]).value / scale == pytest.approx(2.2)


def test_planted_outliers_among_200_labs():
    random = np.random.default_rng(0)
    u = random.uniform(0.5, 2, 200)
    x = u * random.normal(0, 0.9, 200)
    x[:56] += random.choice([-1, 1], 56) * 10 ** random.uniform(2, 12, 56)
    estimate = consensus("lcs", [x], [u], [[True] * 200])
    assert np.flatnonzero(~estimate.used).tolist() == list(range(56))


def test_the_search_for_ties_stops_at_its_limit():
    """Any 20 or so of the 30 high results pass with the 30 low ones: millions of subsets."""
    x, u = np.repeat([0, 2.5], 30), np.ones(60)
    chosen = consensus("lcs", [x], [u], [[True] * 60]).used[0]
    assert len(rival_subsets(x, u, chosen, 25)) == 25
