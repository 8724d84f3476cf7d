"""The cut-off mean, exclusion by En, the robust estimators, and Student's t factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from kcdb import InputError
from kcdb.stats.consensus import consensus
from kcdb.stats.decision_tree import decide
from kcdb.stats.estimators import estimator

# PCB 28 in sediment, CCQM-K25.
X = np.array([34.30, 32.90, 34.53, 32.42, 31.90, 35.80])
U = np.array([1.03, 0.69, 0.83, 0.29, 0.40, 0.38])
DOF = np.array([60, 4, 18, 2, 13, 60])
# Atrazine in drinking water: ISO 13528, Annex E, taken at second hand.
ATRAZINE = [
    *(0.04, 0.055, 0.178, 0.202, 0.206, 0.227, 0.228, 0.23, 0.23, 0.235, 0.236, 0.237, 0.243),
    *(0.244, 0.245, 0.2555, 0.26, 0.264, 0.267, 0.27, 0.273, 0.274, 0.274, 0.278, 0.281, 0.287),
    *(0.287, 0.288, 0.289, 0.295, 0.296, 0.311, 0.331, 0.4246),
]


def fit(method, x=X, u=U, **options):
    return consensus(method, [x], [np.broadcast_to(u, len(x))], [[True] * len(x)], **options)


def test_cutoff_against_metafor_with_the_same_weights():
    estimate = fit("cutoff")
    expected = [33.54817365756744, 0.43361697166536095, 0.7804833972657403]
    assert_allclose([estimate.value[0], estimate.u[0], estimate.tau[0] ** 2], expected, rtol=1e-9)
    expanded = [2.029869067, 1.4425188, 1.671944446, 0.973513881, 1.064718571, 1.045223342]
    assert_allclose(estimate.expanded_d[0], expanded, rtol=1e-8)


def test_cutoff_adds_nothing_to_consistent_results():
    """The median u is 3, so the cut-off is 2: the weights are as 1/4, 1/4, 1/9, 1/16 and 1/25."""
    estimate = fit("cutoff", [0, 1, 0, 1, 0], [1, 2, 3, 4, 5])
    assert estimate.tau == 0
    assert_allclose(estimate.weights[0], np.array([900, 900, 400, 225, 144]) / 2569)


def exclude_by_en(x, u):
    kept, steps = list(range(len(x))), []
    while len(kept) > 2:
        mean, whole = np.average(x[kept], weights=u[kept] ** -2, returned=True)
        ratio = np.sqrt((((x[kept] - mean) / u[kept]) ** 2).sum() / (len(kept) - 1))
        if ratio < np.sqrt(1 + np.sqrt(8 / (len(kept) - 1))):
            break
        en = (x[kept] - mean) / (2 * np.sqrt(u[kept] ** 2 - 1 / whole))
        steps.append((str(kept.pop(abs(en).argmax())), ratio, en[abs(en).argmax()]))
    return kept, steps


@pytest.mark.parametrize("labs", [3, 6, 15])
def test_en_exclusion_and_its_steps_against_a_plain_loop(labs):
    random = np.random.default_rng(labs)
    u = np.exp(random.normal(0, 0.7, (40, labs)))
    x = 100 + random.standard_t(2, u.shape) * u
    estimate = consensus("en-exclusion", x, u, np.ones(x.shape, bool))
    narrate, names = estimator("en-exclusion").selection.narrate, list(map(str, range(labs)))
    assert not estimate.used.all()
    for point, used in enumerate(estimate.used):
        kept, steps = exclude_by_en(x[point], u[point])
        assert np.flatnonzero(used).tolist() == kept
        said = [remark.message.fields for remark in narrate(names, x[point], u[point], used, "")]
        told = [(step["lab"], step["ratio"], step["en"]) for step in said]
        assert told == [pytest.approx(step) for step in steps]


def test_mad_median_against_scipy():
    estimate = fit("mad-median", ATRAZINE, 0.01)
    sd = stats.median_abs_deviation(ATRAZINE, scale="normal")
    expected = [0.262, sd, sd * np.sqrt(np.pi / 2 / 34)]
    assert_allclose([estimate.value[0], estimate.robust_sd[0], estimate.u[0]], expected)
    assert_allclose(estimate.u_d[0], np.hypot(0.01, expected[2]))


def test_algorithm_a_against_metrology():
    """metRology's algA has the exact factor, 1.1334, where the standard has 1.134."""
    estimate = fit("algorithm-a", ATRAZINE, 0.01)
    assert_allclose(estimate.value, 0.257010, atol=5e-6)
    assert_allclose(estimate.robust_sd, 0.039478, rtol=1.1e-3)
    assert_allclose(estimate.u, 1.25 * estimate.robust_sd / 34**0.5)
    clipped = np.clip(ATRAZINE, *(estimate.value + 1.5 * estimate.robust_sd * [-1, 1]))
    settled = [clipped.mean(), 1.134 * clipped.std(ddof=1)]
    assert_allclose([estimate.value[0], estimate.robust_sd[0]], settled, rtol=1e-10)


@pytest.mark.parametrize("method", ["mad-median", "algorithm-a"])
def test_mostly_equal_values_do_not_give_an_uncertainty_of_zero(method):
    estimate = fit(method, [5.0] * 8 + [5.3], 0.1)
    assert_allclose([estimate.value[0], estimate.robust_sd[0]], [5, 0.1])
    assert "no scatter" in estimator(method).variants[estimate.variant[0]]


def test_the_mean_has_a_t_factor():
    """Lead in wine, CCQM-K30, Metrologia 45 (2008) 08001: 2.99 ± 0.06 mg/kg."""
    x = [2.893, 2.936, 2.94, 2.96, 2.98, 3.0, 3.001, 3.07, 3.13]
    estimate = fit("mean", x, 0.03, coverage=0.95)
    assert (estimate.value.round(2), estimate.expanded_u.round(2)) == (2.99, 0.06)
    assert_allclose(estimate.expanded_u, stats.t.ppf(0.975, 8) * stats.sem(x))
    assert_allclose(fit("mean", x, 0.03).expanded_u, 2 * stats.sem(x))


@pytest.mark.parametrize("method", ["weighted-mean", "dl"])
def test_welch_satterthwaite_by_the_gums_formula(method):
    include = [[True] * 5 + [False]]
    estimate = consensus(method, [X], [U], include, dof=[DOF], coverage=0.95, pairs=True)
    variance = U**2 + np.nan_to_num(estimate.tau) ** 2

    def expanded(c):
        u2 = c**2 @ variance
        return stats.t.ppf(0.975, u2**2 / ((c * U) ** 4 / DOF).sum()) * u2**0.5

    each = np.eye(6)
    assert_allclose(estimate.expanded_d[0], [expanded(c) for c in each - estimate.weights])
    assert_allclose(estimate.expanded_u, expanded(estimate.weights[0]))
    assert_allclose(estimate.pairs.expanded_u[0, 3, 1], expanded(each[3] - each[1]))


def test_each_lab_against_the_value_of_its_own_artefact():
    own = [[10.0, 50.0]], [[4.0, 12.0]]
    estimate = consensus("external", [[13, 45]], [[3, 5]], [[True] * 2], external=own, pairs=True)
    assert (estimate.d.tolist(), estimate.u_d.tolist()) == ([[3, -5]], [[5, 13]])
    assert_allclose(
        [estimate.d[0, 0] - estimate.d[0, 1], estimate.pairs.u[0, 0, 1]], [8, np.hypot(5, 13)]
    )
    assert_allclose([estimate.chi2[0], estimate.dof[0]], [9 / 25 + 25 / 169, 2])


def test_the_median_has_an_interval_with_two_sides():
    drawn = np.random.default_rng(0).normal(X, U, (400_000, 6))
    d = drawn - np.median(drawn, axis=1, keepdims=True)
    estimate = fit("median", coverage=0.9)
    ends = [estimate.d[0] - estimate.expanded_d_neg[0], estimate.d[0] + estimate.expanded_d_pos[0]]
    assert_allclose(ends, np.quantile(d, [0.05, 0.95], axis=0), atol=0.02)
    covariance = np.cov(drawn.T, np.median(drawn, axis=1))[-1, :-1]
    assert_allclose(estimate.sensitivities[0], covariance / U**2, atol=0.01)


@pytest.mark.parametrize("method", ["lcs", "bayes-gauss", "bayes-laplace"])
def test_work_that_would_take_too_long_is_refused_with_its_limit(method):
    with pytest.raises(InputError) as refused:
        fit(method, np.arange(5000.0), 1)
    assert (refused.value.code, refused.value.fields["count"]) == ("too-many-results", 5000)


def test_many_results_that_agree_need_no_search():
    assert fit("lcs", np.sin(np.arange(5000)), 1).used.all()


QUANTILES = np.arange(0.5, 40) / 40
GAUSSIAN, HEAVY = stats.norm.ppf(QUANTILES), stats.cauchy.ppf(QUANTILES)


@pytest.mark.parametrize(
    ("x", "model"),
    [
        (GAUSSIAN, "adaptive weighted average"),
        (HEAVY / 10, "weighted median"),
        (GAUSSIAN * 3, "hierarchical Gauss-Gauss"),
        (HEAVY, "hierarchical Laplace-Gauss"),
        (np.exp(2 * GAUSSIAN), "hierarchical skew-Student"),
    ],
)
def test_each_leaf_of_the_decision_tree(x, model):
    assert decide(x, np.ones(40), np.ones(40, bool)).leaf.model == model


def test_the_symmetry_test_has_its_size_in_large_gaussian_samples():
    samples = np.random.default_rng(1).normal(size=(600, 100))
    p = np.array([decide(x, np.ones(100), np.ones(100, bool)).symmetry for x in samples])
    assert (p < 0.2).mean() == pytest.approx(0.2, abs=0.04)
