"""Each estimator against a second calculation: by hand, by integration or by plain sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from kcdb.stats.consensus import consensus

# PCB 28 in sediment, CCQM-K25, as in Koepke et al., Metrologia 54 (2017) S34.
X = np.array([34.30, 32.90, 34.53, 32.42, 31.90, 35.80])
U = np.array([1.03, 0.69, 0.83, 0.29, 0.40, 0.38])
FIRST_FIVE = [True] * 5 + [False]


def fit(method, x=X, u=U, include=None, **options):
    return consensus(method, [x], [u], [include or [True] * len(x)], **options)


@pytest.mark.parametrize("method", ["weighted-mean", "mean", "birge", "dl", "pm", "reml", "ml"])
@pytest.mark.parametrize("between_lab", [True, False])
def test_closed_forms_follow_the_law_of_propagation(method, between_lab):
    estimate = fit(method, include=FIRST_FIVE, between_lab=between_lab)
    excess = (
        U**2 * (estimate.chi2 / 4 - 1) if method == "birge" else np.nan_to_num(estimate.tau) ** 2
    )
    excess = np.broadcast_to(excess, 6)
    to_d = np.eye(6) - estimate.weights
    from_excess = to_d if between_lab else -np.tile(estimate.weights, (6, 1))
    covariance = to_d * U**2 @ to_d.T + from_excess * excess @ from_excess.T
    assert_allclose(estimate.d[0], to_d @ X)
    assert_allclose(estimate.u_d[0] ** 2, covariance.diagonal())
    assert_allclose(
        estimate.pair_u[0, 0] ** 2 + estimate.pair_u[0, 1:] ** 2,
        covariance[0, 0] + covariance.diagonal()[1:] - 2 * covariance[0, 1:],
    )


def test_the_means_uncertainty_is_the_larger_of_scatter_and_stated():
    assert_allclose([fit("mean").value[0], fit("mean").u[0]], [X.mean(), stats.sem(X)])
    assert_allclose(fit("mean", u=10 * U).u, np.linalg.norm(10 * U) / 6)


@pytest.mark.parametrize("between_lab", [True, False])
def test_the_power_moderated_mean_keeps_the_bipms_convention(between_lab):
    estimate = fit("pmm", include=FIRST_FIVE, between_lab=between_lab)
    assert_allclose(estimate.u_d**2, (1 - 2 * estimate.weights) * U**2 + estimate.u**2)
    assert estimate.weights[0, 5] == 0
    assert estimate.convention.startswith("without between-lab variance")


@pytest.mark.parametrize("method", ["median", "linear-pool"])
@pytest.mark.parametrize("coverage", [None, 0.9])
def test_against_plain_sampling(method, coverage):
    random = np.random.default_rng(0)
    drawn = random.normal(X, U, (400_000, 6))
    if method == "median":
        centre = np.median(drawn[:, :5], axis=1)
    else:
        centre = drawn[np.arange(len(drawn)), random.integers(5, size=len(drawn))]
    errors = np.column_stack([drawn - centre[:, None], centre])
    errors -= errors.mean(axis=0)
    expanded = 2 * errors.std(axis=0) if coverage is None else np.quantile(abs(errors), 0.9, axis=0)
    estimate = fit(method, include=FIRST_FIVE, coverage=coverage)
    assert_allclose(estimate.value, centre.mean(), atol=0.01)
    assert_allclose([*estimate.u_d[0], *estimate.u], errors.std(axis=0), rtol=0.015)
    assert_allclose([*estimate.expanded_d[0], *estimate.expanded_u], expanded, rtol=0.015)


def test_the_median_of_three_equal_gaussians():
    """Its variance is 1 − √3/π, from the moments of normal order statistics."""
    assert_allclose(fit("median", [5, 5, 5], [1, 1, 1]).u ** 2, 1 - 3**0.5 / np.pi, rtol=0.015)


@pytest.mark.parametrize(
    ("method", "options"),
    [("median", {}), ("median", {"coverage": 0.95}), ("dl", {"bootstrap": True})],
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(method, options):
    runs = [fit(method, seed=seed, replicates=4000, **options) for seed in range(150)]
    figures = {"expanded_d": "mc_error_d"} | ({"value": "mc_error"} if method == "median" else {})
    for figure, error in figures.items():
        ratio = np.mean([getattr(run, error) for run in runs], axis=0) / np.std(
            [getattr(run, figure) for run in runs], axis=0
        )
        assert ((ratio > 0.8) & (ratio < 1.6)).all(), ratio


def test_the_bootstrap_of_a_weighted_mean_is_its_closed_form():
    options = {"include": FIRST_FIVE, "pairs": True, "coverage": 0.99}
    exact = fit("weighted-mean", **options)
    drawn = fit("weighted-mean", bootstrap=True, replicates=200_000, **options)
    assert (abs(drawn.expanded_d - exact.expanded_d) < 4 * drawn.mc_error_d).all()
    apart = ~np.eye(6, dtype=bool)
    miss = abs(drawn.pairs.expanded_u - exact.pairs.expanded_u)[0]
    assert (miss[apart] < 4 * drawn.pairs.mc_error[0, apart]).all()


def test_few_degrees_of_freedom_widen_the_reference_value():
    exact = fit("weighted-mean")
    drawn = fit("weighted-mean", bootstrap=True, dof=[[2] * 6])
    assert drawn.u > 1.15 * exact.u


def test_leave_one_out_does_not_collapse_just_above_two_degrees_of_freedom():
    two, more = (
        fit("dl", bootstrap=True, leave_one_out=True, dof=[[dof] * 6]).expanded_d
        for dof in (2, 2.01)
    )
    assert_allclose(more, two, rtol=0.06)


def posterior_mean(x, u, quantity):
    """Integrate over τ adaptively, with the documented prior."""
    scale = max(stats.median_abs_deviation(x, scale="normal"), np.median(u))
    dof = 2 if len(x) == 2 else 1

    def integrand(log_tau):
        tau = np.exp(log_tau)
        weight = 1 / (u**2 + tau**2)
        mean = np.average(x, weights=weight)
        prior = (1 + (tau / scale) ** 2 / dof) ** (-(dof + 1) / 2)
        density = np.sqrt(weight.prod() / weight.sum() * np.exp(-weight @ (x - mean) ** 2))
        return tau * prior * density * np.array([1, *quantity(mean, 1 / weight.sum(), tau)])

    sums = integrate.quad_vec(integrand, -35, 30, epsabs=0, epsrel=1e-10, points=range(-9, 9))[0]
    return sums[1:] / sums[0]


@pytest.mark.parametrize(
    ("x", "u"),
    [
        (X - 33, U),
        (X[:2] - 33, U[:2]),
        (X[:3] - 33, U[:3] / 1000),
        (np.zeros(4), U[:4]),
        (np.sin(np.arange(60)) * 3, np.tile(U, 10)),
    ],
)
def test_bayes_against_adaptive_integration(x, u):
    estimate = fit("bayes", x, u, coverage=0.95, pairs=True)
    value, width, pair = (
        estimate.value[0],
        estimate.expanded_u[0],
        estimate.pairs.expanded_u[0, 0, 1],
    )

    def held(centre, variance, half):
        return np.diff(stats.norm.cdf([-half, half], centre, variance**0.5))[0]

    def quantity(mean, variance, tau):
        of_d = max(u[0] ** 2 + tau**2 - variance, 1e-300)
        return (
            *(mean, variance + (mean - value) ** 2, tau**2, of_d + (mean - value) ** 2),
            held(mean - value, variance, width),
            held(mean - value, of_d, estimate.expanded_d[0, 0]),
            held(0, u[0] ** 2 + u[1] ** 2 + 2 * tau**2, pair),
        )

    expected = [
        value,
        estimate.u[0] ** 2,
        estimate.tau[0] ** 2,
        estimate.u_d[0, 0] ** 2,
        0.95,
        0.95,
        0.95,
    ]
    assert_allclose(posterior_mean(x, u, quantity), expected, rtol=1e-6, atol=1e-7)
