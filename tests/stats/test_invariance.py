"""An answer must not depend on the batch, the unit, the origin or the order of labs."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kcdb.stats.consensus import consensus
from kcdb.stats.estimators import NAMES, estimator, estimators

PER_POINT = ("u", "expanded_u", "tau", "mc_error", "robust_sd")
PER_LAB = ("d", "u_d", "expanded_d", "expanded_d_neg", "expanded_d_pos", "mc_error_d", "pair_u")
UNITLESS = ("chi2", "dof", "p_value", "used", "weights", "sensitivities", "dof_d")
VARIED = {"between_lab": False, "leave_one_out": True, "coverage": 0.9}
CASES = [(method, options) for method in NAMES for options in ({}, VARIED)] + [
    (declared.name, {**options, "bootstrap": True})
    for declared in estimators()
    if declared.bootstrap
    for options in ({}, VARIED)
]
every_case = pytest.mark.parametrize(("method", "options"), CASES)


def data(method, options, points):
    random = np.random.default_rng(4)
    slow = method == "median" or "bootstrap" in options or (method == "bayes" and options)
    slow = slow or estimator(method).reads_dof
    u = np.exp(random.normal(0, 1, (4 if slow else points, 11)))
    x = random.standard_t(2, u.shape) * np.hypot(u, random.choice([0, 1, 30], (len(u), 1)))
    include = random.random(u.shape) < random.choice([0.2, 0.8, 1, 1], (len(u), 1))
    include[:, 3] = True
    if estimator(method).reads_dof:
        x, u, include = x[:3, 1:4], u[:3, 1:4], include[:3, 1:4]
    if method in ("bayes", "linear-pool") and options:
        x, u, include = x[:, :5], u[:, :5], include[:, :5]
    return x, u, include, random.choice([2, 9, np.nan], u.shape)


def fit(method, options, x, u, include, dof):
    external = (np.median(x, axis=1), u.min(axis=1)) if method == "external" else None
    return consensus(
        method, x, u, include, dof=dof, external=external, replicates=1000, pairs=True, **options
    )


@every_case
def test_a_point_is_bit_identical_in_any_batch(method, options):
    arrays = data(method, options, 150)
    whole = fit(method, options, *arrays)
    count = len(whole.value)
    for rows in ([0], [count - 1], [2, 1], np.random.default_rng(1).permutation(count)[:97]):
        part = fit(method, options, *(array[rows] for array in arrays))
        for name in ("value", *PER_POINT, *PER_LAB, *UNITLESS):
            assert_array_equal(getattr(part, name), getattr(whole, name)[rows], err_msg=name)
        assert_array_equal(part.pairs.expanded_u, whole.pairs.expanded_u[rows])


@pytest.mark.parametrize("method", ["dl", "pm", "reml", "ml", "pmm", "bayes", "lcs"])
def test_a_point_is_bit_identical_across_chunks(method):
    x, u, include, _ = data(method, {}, 500 if method == "bayes" else 7000)
    forwards = consensus(method, x, u, include)
    backwards = consensus(method, x[::-1], u[::-1], include[::-1])
    assert_array_equal(forwards.d, backwards.d[::-1])
    assert_array_equal(forwards.u_d, backwards.u_d[::-1])


@every_case
def test_unit_origin_and_order_change_nothing(method, options):
    x, u, include, dof = data(method, options, 30)
    plain = fit(method, options, x, u, include, dof)
    order = np.random.default_rng(2).permutation(x.shape[1])
    for scale, origin in ((1e-9, 0), (1e9, 0), (1e-170, 0), (1e170, 0), (0.3, 1e4)):
        arrays = (x * scale + origin, u * scale, include, dof)
        moved = fit(method, options, *(array[:, order] for array in arrays))
        close = {"rtol": 1e-7, "atol": 1e-8}
        assert_allclose((moved.value - origin) / scale, plain.value, **close)
        for name in PER_POINT:
            assert_allclose(getattr(moved, name) / scale, getattr(plain, name), **close)
        for name in PER_LAB:
            assert_allclose(getattr(moved, name) / scale, getattr(plain, name)[:, order], **close)
        assert_array_equal(moved.used, plain.used[:, order])


@pytest.mark.parametrize(
    "method", [declared.name for declared in estimators() if not declared.is_given]
)
def test_a_lab_outside_does_not_move_the_reference_value(method):
    x, u = [1.0, 2.5, 4.0, 3.1], [0.5, 0.4, 0.9, 0.3]
    alone = consensus(method, [x], [u], [[True] * 4])
    beside = consensus(method, [[-50, *x]], [[1e-3, *u]], [[False] + [True] * 4])
    assert (beside.value, beside.u) == (alone.value, alone.u)
    assert_array_equal(beside.u_d[:, 1:], alone.u_d)


@pytest.mark.parametrize(("method", "options"), [("median", {}), ("dl", {"bootstrap": True})])
def test_equal_results_get_equal_random_answers(method, options):
    estimate = consensus(method, [[1, 3, 1, 2]], [[1, 2, 1, 1]], [[True] * 4], **options)
    assert estimate.expanded_d[0, 0] == estimate.expanded_d[0, 2] != estimate.expanded_d[0, 3]


@pytest.mark.parametrize("method", ["reml", "bayes", "lcs"])
def test_working_memory_does_not_grow_with_the_batch(method):
    def working(points):
        x, u, include, _ = data(method, {}, points)
        tracemalloc.start()
        estimate = consensus(method, x, u, include)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert estimate.value.size == points
        return peak - kept

    working(10)
    bytes_per_result = (working(18_000) - working(9_000)) / (9_000 * 11)
    assert bytes_per_result < 16
