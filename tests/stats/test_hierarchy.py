"""The NIST Decision Tree's Bayesian models, against its manual and against plain sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from kcdb.stats.consensus import consensus

# PCB 28 in sediment, CCQM-K25.
X = np.array([34.30, 32.90, 34.53, 32.42, 31.90, 35.80])
U = np.array([1.03, 0.69, 0.83, 0.29, 0.40, 0.38])
DOF = np.array([60, 4, 18, 2, 13, 60])


def fit(method, x=X, u=U, dof=DOF, **options):
    return consensus(method, [x], [u], [[True] * len(x)], dof=[dof], **options)


def test_exhibit_7_of_the_decision_trees_manual():
    """The User's Manual of 2024-03-15. Its numbers come from MCMC, with about 1 % of noise."""
    estimate = fit("bayes-gauss", coverage=0.95)
    assert np.round([estimate.value[0], estimate.u[0], estimate.tau[0]], 2).tolist() == [
        33.62,
        0.55,
        1.48,
    ]
    assert_allclose(estimate.u_d[0], [2.078, 1.984, 1.991, 1.883, 1.847, 1.838], rtol=0.003)
    assert_allclose(estimate.expanded_d[0], [4.086, 4.003, 3.933, 3.77, 3.69, 3.679], rtol=0.015)


@pytest.mark.parametrize(
    ("method", "value", "u", "tau", "u_d"),
    [
        ("bayes-gauss", 33.620506, 0.548770, 1.479175, [2.076033, 1.982103, 1.884944]),
        ("bayes-laplace", 33.498013, 0.591661, 1.641486, [2.370760, 2.287064, 2.208407]),
    ],
)
def test_against_a_separate_quadrature(method, value, u, tau, u_d):
    """Plain product grids, good to 1e-4. The Gaussian median of τ is from 2401 nodes in ln τ."""
    estimate = fit(method)
    assert_allclose(estimate.value, value, atol=1e-4 * u)
    assert_allclose(
        [estimate.u[0], estimate.tau[0], *estimate.u_d[0, [0, 1, 3]]], [u, tau, *u_d], rtol=1e-4
    )


def importance_sample(is_laplace, x, u, dof, random, count=400_000):
    """Draw μ, τ and σ from their priors. A Laplace effect is a Gaussian of exponential variance."""
    mu = x.mean() + x.std(ddof=1) / 3**0.5 * random.standard_t(3, (count, 1))
    tau = stats.median_abs_deviation(x, scale="normal") * abs(random.standard_cauchy((count, 1)))
    sigma = u * np.sqrt(dof / random.chisquare(dof, (count, len(x))))
    effect = tau**2 * (random.exponential(size=sigma.shape) if is_laplace else 1)
    variance = effect + sigma**2
    # The draws of σ have a density that is the likelihood of u over σ.
    log_weight = np.log(sigma / (1 + (sigma / np.median(u)) ** 2) / np.sqrt(variance))
    weight = np.exp((log_weight - (x - mu) ** 2 / variance / 2).sum(axis=1))
    return weight / weight.sum(), mu, tau, sigma


@pytest.mark.parametrize("method", ["bayes-gauss", "bayes-laplace"])
@pytest.mark.parametrize(
    ("x", "u", "between_lab"),
    [
        ([0.0, 0.3, -0.4, 0.9, 6.0], [0.2, 0.5, 0.4, 0.3, 0.8], False),
        ([0.0, 0.1, -0.05, 0.3, 0.12], [1.0, 0.1, 2.0, 0.5, 0.7], True),
    ],
)
def test_intervals_against_importance_sampling(method, x, u, between_lab):
    x, u, dof, random = (
        np.array(x),
        np.array(u),
        np.array([9, 30, 5, 12, 6]),
        np.random.default_rng(1),
    )
    weight, mu, tau, sigma = importance_sample(method == "bayes-laplace", x, u, dof, random)
    d = x - mu + np.sqrt(sigma**2 + tau**2 * between_lab) * random.standard_normal(sigma.shape)
    estimate = fit(method, x, u, dof, coverage=0.9, between_lab=between_lab, pairs=True)
    noise = 4 * np.sqrt(weight @ weight)
    assert noise < 0.05
    assert weight @ mu == pytest.approx(estimate.value, abs=noise * estimate.u[0])
    for event, chance in (
        (tau < estimate.tau, 0.5),
        (abs(mu - estimate.value) < estimate.expanded_u, 0.9),
        (abs(d - estimate.d) < estimate.expanded_d, 0.9),
        (abs(d - d[:, :1] - x + x[0])[:, 1:] < estimate.pairs.expanded_u[0, 0, 1:], 0.9),
        (d < estimate.d - estimate.expanded_d_neg, 0.05),
        (d > estimate.d + estimate.expanded_d_pos, 0.05),
    ):
        assert_allclose(weight @ event, chance, atol=noise * (chance * (1 - chance)) ** 0.5)


def plain_grid(is_laplace, x, u):
    """Return μ, τ and the posterior mass on a dense product grid. The u are taken as known."""
    s, mad = x.std(ddof=1), stats.median_abs_deviation(x, scale="normal")
    t = np.linspace(-1, 1, 1201)[:, None] * np.arcsinh(1000 * (s + u.max()) / u.min())
    mu = np.median(x) + u.min() / 3 * np.sinh(t)
    tau = np.geomspace(min(u.min(), mad) / 1e4, 1e4 * (s + u.max()), 120)
    log_mass = stats.t.logpdf(mu, 3, x.mean(), s / 3**0.5) + stats.cauchy.logpdf(tau, 0, mad)
    log_mass += np.log(tau * np.cosh(t))
    for value, sigma in zip(x, u, strict=True):
        if is_laplace:
            r, b = value - mu, tau / 2**0.5
            halves = [z / b + special.log_ndtr(-z / sigma - sigma / b) for z in (r, -r)]
            log_mass += np.logaddexp(*halves) + (sigma / b) ** 2 / 2 - np.log(b)
        else:
            log_mass += stats.norm.logpdf(value, mu, np.hypot(sigma, tau))
    mass = np.exp(log_mass - log_mass.max())
    return mu[:, 0], tau, mass / mass.sum()


@pytest.mark.parametrize("method", ["bayes-gauss", "bayes-laplace"])
@pytest.mark.parametrize(
    ("x", "u"), [(X, U), ([10, 12], [0.1, 0.1]), ([0, 0.1, 10], [0.1, 0.1, 5])], ids=str
)
@pytest.mark.parametrize("coverage", [0.68, 0.95, 0.99])
def test_half_widths_against_a_plain_grid(method, x, u, coverage):
    x, u = np.array(x, float), np.array(u, float)
    mu, tau, mass = plain_grid(method == "bayes-laplace", x, u)
    of_mu, of_tau = mass.sum(axis=1), mass.sum(axis=0)
    error = mu - of_mu @ mu

    def half_width(below):
        return optimize.brentq(lambda U: below(U) - below(-U) - coverage, 0, 1e3, rtol=1e-5)

    options = {"dof": np.full(len(x), np.inf), "coverage": coverage}
    estimate = fit(method, x, u, pairs=True, **options)
    without_tau = fit(method, x, u, between_lab=False, **options)
    assert_allclose(
        [estimate.expanded_u[0], without_tau.expanded_d[0, 0], estimate.pairs.expanded_u[0, 0, 1]],
        [
            half_width(lambda z: np.interp(z, error, np.cumsum(of_mu) - of_mu / 2)),
            half_width(lambda z: of_mu @ special.ndtr((z - error) / u[0])),
            half_width(lambda z: of_tau @ special.ndtr(z / np.sqrt(u[:2] @ u[:2] + 2 * tau**2))),
        ],
        rtol=1e-3,
    )
