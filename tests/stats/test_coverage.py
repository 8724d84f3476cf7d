"""Simulated comparisons with known lab biases: how often does each interval hold the truth?"""

import numpy as np
import pytest

from kcdb.stats.consensus import consensus

U = np.array([0.4, 0.7, 1.0, 1.0, 1.5, 2.5, 0.8, 3.0])
INSIDE = np.arange(8) < 6


def results(points, bias, u=U):
    return bias + np.random.default_rng(8).normal(size=(points, len(u))) * u


def simulate(method, points, bias, u=U, inside=INSIDE, **options):
    x = results(points, bias, u)
    u, inside = (np.broadcast_to(array, x.shape) for array in (u, inside))
    return consensus(method, x, u, inside, **options)


@pytest.mark.parametrize("coverage", [0.95, 0.99])
@pytest.mark.parametrize("leave_one_out", [False, True])
def test_weighted_mean_does_and_pairs(coverage, leave_one_out):
    bias = np.array([1.0, -2.0, 0.0, 4.0, -1.0, 3.0, 5.0, -6.0])
    options = {"coverage": coverage, "leave_one_out": leave_one_out, "pairs": True}
    estimate = simulate("weighted-mean", 20_000, bias, **options)
    weights = INSIDE / U**2 * (1 - np.eye(8) * leave_one_out)
    truth = bias - weights @ bias / weights.sum(axis=1)
    expected = pytest.approx(coverage, abs=(1 - coverage) / 3 if coverage > 0.95 else 0.01)
    assert (abs(estimate.d - truth) <= estimate.expanded_d).mean(axis=0) == expected
    # A pair is a difference of results, which that of two leave-one-out DoEs is not.
    x = results(20_000, bias)
    differences = x[:, :, None] - x[:, None]
    covered = abs(differences - (bias[:, None] - bias)) <= estimate.pairs.expanded_u
    assert covered.mean(axis=0)[~np.eye(8, dtype=bool)] == expected


@pytest.mark.parametrize("method", ["mean", "dl", "pm", "reml", "bayes"])
def test_each_between_lab_convention_covers_its_own_target(method):
    """With τ, the interval holds zero. Without, it holds the lab's own bias."""
    u, inside = np.tile(U, 5), np.tile(INSIDE, 5)
    points = 3000
    bias = np.random.default_rng(1).normal(0, 2, (points, 40))
    for between_lab, truth in ((True, 0), (False, bias)):
        estimate = simulate(method, points, bias, u, inside, between_lab=between_lab)
        covered = abs(estimate.d - truth) <= 1.96 * estimate.u_d
        assert covered[:, inside].mean() == pytest.approx(0.95, abs=0.012)
        assert covered[:, ~inside].mean() == pytest.approx(0.95, abs=0.015)


def test_external_does_and_chi_squared():
    reference = np.random.default_rng(3).normal(0, 1.5, 20_000)
    estimate = simulate("external", reference.size, 0, external=(reference, 1.5), coverage=0.95)
    assert (abs(estimate.d) <= estimate.expanded_d).mean(axis=0) == pytest.approx(0.95, abs=0.01)
    assert (estimate.p_value < 0.05).mean() == pytest.approx(0.05, abs=0.005)


def test_the_bootstrap_covers_the_bias_without_the_between_lab_variance():
    bias = np.random.default_rng(1).normal(0, 2, (400, 8))
    estimate = simulate("dl", 400, bias, bootstrap=True, between_lab=False, replicates=1000)
    assert (abs(estimate.d - bias) <= estimate.expanded_d).mean() == pytest.approx(0.94, abs=0.025)


@pytest.mark.parametrize(
    ("method", "options", "documented"),
    [("dl", {}, 0.87), ("dl", {"bootstrap": True, "replicates": 1000}, 0.88), ("bayes", {}, 0.93)],
)
def test_five_labs_cover_as_little_as_the_manual_says(method, options, documented):
    bias = np.random.default_rng(1).normal(0, 3, (2000, 5))
    estimate = simulate(method, 2000, bias, U[:5], INSIDE[:5], coverage=0.95, **options)
    assert (abs(estimate.value) <= estimate.expanded_u).mean() == pytest.approx(
        documented, abs=0.015
    )
