"""Every estimator is declared in full, and does what it declares."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kcdb.stats.consensus import consensus
from kcdb.stats.estimators import NAMES, estimator, estimators
from kcdb.stats.methods import REFERENCE_METHODS, describe

X = np.array([[34.30, 32.90, 34.53, 32.42, 31.90, 35.80, 33.1]])
U = np.array([[1.03, 0.69, 0.83, 0.29, 0.40, 0.38, 0.5]])
DOF = [[60, 4, 18, 2, 13, 60, 3]]
INCLUDE = [[True] * 6 + [False]]
every_estimator = pytest.mark.parametrize("name", NAMES)


def fit(name, u=U, **options):
    external = (33.0, 0.2) if estimator(name).is_given else None
    return consensus(name, X, u, INCLUDE, external=external, replicates=20_000, **options)


def test_the_names_load_without_numpy_and_the_declarations_without_scipy():
    code = (
        "import sys, kcdb.stats.methods, kcdb.stats.estimators as e;"
        "print('numpy' in sys.modules, len(e.estimators()), 'scipy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["False", str(len(NAMES)), "False"]


@pytest.mark.parametrize("name", [*REFERENCE_METHODS, "published"])
def test_each_method_has_its_words(name):
    method = describe(name)
    assert method.name == name
    assert method.title[0].isupper()
    for sentence in (method.sentence, method.propagation):
        assert sentence[0].isupper()
        assert sentence.endswith(".")


def test_no_two_estimators_share_a_title_or_a_sentence():
    for field in ("title", "sentence"):
        assert len({getattr(candidate, field) for candidate in estimators()}) == len(NAMES)


@every_estimator
def test_each_capability_is_declared_as_it_is(name):
    declared, plain = estimator(name), fit(name)

    def changes(**options):
        return not np.array_equal(fit(name, **options).u_d, plain.u_d)

    assert changes(seed=2) == declared.is_random
    assert changes(dof=DOF) == declared.reads_dof
    assert changes(between_lab=False) == bool(declared.between_lab and declared.can_add_between_lab)
    assert np.isfinite([plain.expanded_d_neg, plain.expanded_d_pos]).all() == declared.has_intervals
    assert (plain.used.sum() < 6) == bool(declared.selection or declared.is_given)
    assert np.isfinite(plain.weights).all() or "weighted sum" not in declared.propagation
    assert plain.variant[0] < len(declared.variants)


@every_estimator
def test_each_gives_what_propagation_needs(name):
    estimate = fit(name, dof=DOF)
    assert_allclose(estimate.sensitivities.sum(), 0 if estimator(name).is_given else 1)
    assert (estimate.sensitivities >= 0).all()
    assert not estimate.sensitivities[~estimate.used].any()
    assert_allclose(estimate.d, X - estimate.value)
    assert (estimate.pair_u > 0).all()
    # A lab outside is independent of the reference value under every method.
    assert_allclose(estimate.u_d[0, 6] ** 2, estimate.pair_u[0, 6] ** 2 + estimate.u**2, rtol=0.03)


@every_estimator
def test_each_offers_the_independent_convention(name):
    estimate = fit(name, inside="independent", between_lab=False)
    assert_allclose(estimate.u_d**2, U**2 + estimate.u**2)


@every_estimator
def test_few_degrees_of_freedom_widen_an_interval(name):
    known, unsure = (fit(name, coverage=0.95, between_lab=False, dof=dof) for dof in (None, DOF))
    assert unsure.expanded_d[0, 3] > known.expanded_d[0, 3]


@every_estimator
def test_an_uncertainty_of_zero_is_usable_outside_the_reference_value(name):
    estimate = fit(name, U * INCLUDE, between_lab=False, coverage=0.95, dof=DOF, pairs=True)
    assert_allclose(estimate.u_d[0, 6], estimate.u)
    assert np.isfinite(estimate.pairs.expanded_u).all()
