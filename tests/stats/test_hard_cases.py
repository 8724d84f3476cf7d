"""Inputs on which estimators are known to go wrong."""

from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import kcdb
from kcdb import InputError
from kcdb.stats.consensus import consensus
from kcdb.stats.estimators import estimators

ESTIMATORS = [declared.name for declared in estimators() if not declared.is_given]
BOOTSTRAP_METHODS = [declared.name for declared in estimators() if declared.bootstrap]

pytestmark = pytest.mark.filterwarnings("error")


def fit(method, x, u, **options):
    return consensus(method, [x], [u], [[True] * len(x)], **options)


def wild(points, labs):
    random = np.random.default_rng(labs)
    u = 10 ** random.uniform(-2, 2, (points, labs))
    return random.standard_t(2, u.shape) * u, u


@pytest.mark.parametrize("method", ["mean", "dl", "pm", "reml", "ml", "pmm"])
def test_results_that_agree_too_well_give_no_negative_variance(method):
    assert fit(method, [5.0, 5.01, 4.99], [1, 2, 3]).tau == 0


def test_mandel_paule_does_not_overshoot_to_zero():
    """From the sample variance, the usual start, Newton's first step lands below zero here."""
    x, u = np.array([0, 0.05, 0.1, 10]), np.array([0.01, 0.01, 0.01, 20])

    def excess(tau2):
        weight = 1 / (u**2 + tau2)
        return weight @ (x - np.average(x, weights=weight)) ** 2 - 3

    start = x.var(ddof=1)
    assert start - excess(start) * 1e-6 / (excess(start + 1e-6) - excess(start)) < 0
    assert_allclose(fit("pm", x, u).tau ** 2, brentq(excess, 0, start, xtol=1e-16), rtol=1e-9)


@pytest.mark.parametrize("labs", [2, 3, 6, 30])
def test_mandel_paule_solves_its_equation(labs):
    x, u = wild(500, labs)
    estimate = consensus("pm", x, u, np.ones(x.shape, bool))
    q = (estimate.d**2 / (u**2 + estimate.tau[:, None] ** 2)).sum(axis=1)
    assert_allclose(q, np.minimum(estimate.chi2, labs - 1), rtol=1e-9)


@pytest.mark.parametrize("labs", [3, 5, 12])
@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_likelihoods_highest_peak_is_found(method, labs):
    x, u = wild(600, labs)

    def log_likelihood(tau):
        weight = 1 / (u**2 + tau**2)
        mean = np.average(x, weights=weight, axis=1, keepdims=True)
        plain = (np.log(weight) - weight * (x - mean) ** 2).sum(axis=1)
        return plain - np.log(weight.sum(axis=1)) * (method == "reml")

    grid = np.array([log_likelihood(tau) for tau in np.geomspace(1e-4, 1e5, 1200)])
    rising = np.diff(grid, axis=0) > 0
    assert (rising[1:] & ~rising[:-1]).any(axis=0).sum() > 10, "few cases have a second peak"
    estimate = consensus(method, x, u, np.ones(x.shape, bool))
    assert (log_likelihood(estimate.tau[:, None]) >= grid.max(axis=0) - 1e-9).all()


def test_chi_squared_keeps_its_digits_at_a_kilogram():
    """Masses from CCM.D-K1, in grams, against exact rational arithmetic."""
    x = [1000.530188, 1000.530161, 1000.530102, 1000.530122, 1000.530182, 1000.530253]
    u = [30.5e-6, 54.5e-6, 48e-6, 46.5e-6, 30.5e-6, 48.5e-6]
    exact = [(Fraction(value), Fraction(s) ** -2) for value, s in zip(x, u, strict=True)]
    mean = sum(value * w for value, w in exact) / sum(w for _, w in exact)
    estimate = fit("weighted-mean", x, u)
    chi2 = sum(w * (value - mean) ** 2 for value, w in exact)
    assert_allclose(estimate.chi2, float(chi2), rtol=1e-14)
    assert_allclose(estimate.d[0], [float(value - mean) for value, _ in exact], rtol=1e-13)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_the_pair_matrix_changes_sign(method):
    pairs = fit(method, [1.0, 4.0, 2.5], [1, 2, 0.5], pairs=True, coverage=0.95).pairs
    results = pl.DataFrame({"lab": list("ABC"), "value": [1.0, 4.0, 2.5], "u": [1.0, 2.0, 0.5]})
    rows = kcdb.evaluate(results, method, pairs=True, coverage=0.95).sort("lab_a", "lab_b")
    assert_array_equal(rows["d"], [-3, -1.5, 3, 1.5, 1.5, -1.5])
    assert_array_equal(pairs.expanded_u[0], pairs.expanded_u[0].T)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_one_lab_is_its_own_reference(method):
    estimate = consensus(method, [[7.0, 9.0]], [[3.0, 4.0]], [[True, False]])
    assert (estimate.value, estimate.u, estimate.dof) == (7, 3, 0)
    assert (estimate.d.tolist(), estimate.u_d.tolist()) == ([[0, 2]], [[0, 5]])
    assert np.isnan([estimate.p_value, estimate.tau]).all()
    assert np.isnan(fit(method, [7.0], [3.0], leave_one_out=True).d).all()


@pytest.mark.parametrize("method", ["mean", "dl", "pm", "reml"])
def test_two_labs_have_a_closed_form(method):
    assert_allclose(fit(method, [0, 10], [1, 3]).tau ** 2, (10**2 - 1**2 - 3**2) / 2)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_identical_values(method):
    estimate = fit(method, [0.1] * 4, [1e-3, 2e-3, 2e-3, 5e-3])
    assert (estimate.value, estimate.chi2, estimate.p_value) == (0.1, 0, 1)
    assert_allclose(estimate.d, 0, atol=1e-18)
    assert (estimate.u_d > 0).all()


@pytest.mark.parametrize("method", BOOTSTRAP_METHODS)
@pytest.mark.parametrize("x", [[0.1, 0.1, 0.1], [0.1, 5.0], [0.1, 0.2, 1e6]])
def test_the_bootstrap_survives_thin_data(method, x):
    options = {"bootstrap": True, "leave_one_out": True, "replicates": 1000}
    estimate = fit(method, x, [1e-9, 1, 1][: len(x)], dof=[[1] * len(x)], **options)
    assert np.isfinite(estimate.expanded_d).all()
    assert (estimate.expanded_d > 0).all()


@pytest.mark.parametrize("method", ["weighted-mean", "birge", "lcs", "dl", "pm", "reml", "ml"])
def test_one_lab_with_nearly_all_the_weight(method):
    """u² − u²(ref) is zero in doubles. Its En must still be that against the other two."""
    estimate = fit(method, [1000.0, 1000.5, 1000.75], [1e-10, 1, 1])
    assert_allclose(estimate.u_d[0, 0], 1e-20 * 2**0.5, rtol=1e-12)
    assert_allclose(estimate.d[0, 0] / estimate.u_d[0, 0], -0.625 * 2**0.5, rtol=1e-12)


def test_dersimonian_laird_with_one_dominant_lab():
    """In the limit χ² = 3² + 4², and W − Σw²/W is twice the other labs' weight."""
    assert_allclose(fit("dl", [0, 3, -4], [1e-10, 1, 1]).tau ** 2, (25 - 2) / 4, rtol=1e-12)


def test_a_lab_that_is_always_the_median_has_no_noise_for_a_verdict():
    estimate = fit("median", [0.1, 100.3, 200.7], [0.3, 1.1, 1])
    assert (estimate.value, estimate.d[0, 1], estimate.expanded_d[0, 1]) == (100.3, 0, 0)


results = st.tuples(st.floats(-1e9, 1e9), st.floats(1e-9, 1e9))


@pytest.mark.parametrize("method", ESTIMATORS)
@given(st.lists(results, min_size=1, max_size=7))
def test_any_valid_input_gives_a_finite_value_among_the_results(method, labs):
    x, u = zip(*labs, strict=True)
    estimate = fit(method, x, u, replicates=1000)
    slack = 1e-14 * max(map(abs, x)) + 1e-12 * max(u)
    assert min(x) - slack <= estimate.value[0] <= max(x) + slack
    assert 0 < estimate.u[0] < np.inf
    assert np.isfinite(estimate.u_d).all()


@pytest.mark.parametrize(
    ("x", "u", "options", "words"),
    [
        ([1, np.nan], [1, 1], {}, "result 2 of point 1 has nan"),
        ([1, 2], [1, np.nan], {}, "uncertainty must be finite"),
        ([1, 2], [0, 1], {}, "above zero"),
        ([1, 2], [1, -1], {}, "-1.0"),
        ([1, 2], [1], {}, "one shape"),
        ([1, 1e308], [1e-300, 1], {}, "orders of magnitude"),
        ([1, 2], [1, 1], {"coverage": 95}, "such as 0.95"),
        ([1, 2], [1, 1], {"seed": -1}, "`seed` is -1"),
        ([1, 2], [1, 1], {"replicates": 5}, "`replicates` is 5"),
        ([1, 2], [1, 1], {"bootstrap": True, "coverage": 0.9999}, "100000 or more"),
        ([1, 2], [1, 1], {"bootstrap": True, "dof": [[0, 3]]}, "Degrees of freedom"),
        ([1] * 99, [1] * 99, {"bootstrap": True, "replicates": 10**6}, "too much memory"),
        ([1, 2], [1, 1], {"external": (1, 1)}, "no other takes one"),
    ],
)
def test_bad_input_is_refused_before_any_iteration(x, u, options, words):
    with pytest.raises(InputError, match=words):
        fit("reml", x, u, **options)


def test_a_point_that_includes_nothing_is_refused():
    with pytest.raises(InputError, match="Point 2 includes no result"):
        consensus("dl", [[1], [1]], [[1], [1]], [[True], [False]])


def test_an_empty_batch():
    assert consensus("reml", *np.ones((3, 0, 4))).d.shape == (0, 4)
