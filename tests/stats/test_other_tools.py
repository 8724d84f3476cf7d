"""Agreement with metafor, metRology, the NIST Consensus Builder and the BIPM's published values."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kcdb.stats.consensus import consensus
from kcdb.stats.estimators.lcs import rival_subsets

SETS = tomllib.loads(Path(__file__).with_name("public_sets.toml").read_text("utf-8"))

pytestmark = pytest.mark.parametrize("scale", [1, 1e-9, 1e9])


def having(key):
    found = [(data, data[key]) for data in SETS.values() if key in data]
    assert found
    return found


def included(given):
    return ~np.isin(np.arange(len(given["x"])) + 1, given.get("outside", []))


def fit(method, given, scale, **options):
    x, u = (np.array([given[name]], dtype=float) * scale for name in "xu")
    return consensus(method, x, u, [included(given)], **options)


@pytest.mark.parametrize("method", ["weighted-mean", "dl", "pm", "reml", "ml"])
def test_metafor_fits(method, scale):
    for given, fits in having("fits"):
        found, (value, u, tau2) = fit(method, given, scale), fits[method]
        assert_allclose(
            np.array([found.value[0], found.u[0], np.nan_to_num(found.tau[0])]) / scale,
            [value, u, tau2**0.5],
            rtol=0,
            atol=1e-6 * u,
        )
        assert_allclose(found.chi2, given["q"][0], rtol=1e-9)
        assert_allclose(found.p_value, given["q"][1], rtol=1e-7)


@pytest.mark.parametrize("method", ["weighted-mean", "dl"])
def test_metafor_residual_uncertainties(method, scale):
    for given, expected in having("u_d"):
        found = fit(method, given, scale)
        assert_allclose(found.u_d[found.used] / scale, expected[method], rtol=1e-6)


def test_birge_is_metafors_knapp_hartung_where_that_is_larger(scale):
    for given, birge_u in having("birge_u"):
        expected = max(given["fits"]["weighted-mean"][1], birge_u)
        assert_allclose(fit("birge", given, scale).u / scale, expected, rtol=1e-6)


def test_metafor_leave_one_out(scale):
    for given, expected in having("left_out"):
        found = fit("dl", given, scale, leave_one_out=True)
        x, u = (np.array(given[name])[found.used[0]] for name in "xu")
        u_d = np.sqrt(u**2 + expected["tau2"] + np.square(expected["u"]))
        assert_allclose(found.u_d[found.used] / scale, u_d, rtol=1e-6)
        others = x - found.d[found.used] / scale
        assert_allclose(others, expected["value"], rtol=0, atol=1e-6 * min(expected["u"]))


def test_metrology_subsets_and_their_ties(scale):
    for given, subsets in having("subsets"):
        found, among = fit("lcs", given, scale), included(given)
        x, u = (np.array(given[name])[among] * scale for name in "xu")
        chosen = found.used[0, among]
        rivals = [] if chosen.all() else rival_subsets(x, u, chosen, 100)
        assert [list(np.flatnonzero(~subset) + 1) for subset in (chosen, *rivals)] == subsets
        value, u, chi2 = given["best_subset"]
        assert_allclose(found.value / scale, value, rtol=0, atol=1e-6 * u)
        assert_allclose([found.u[0] / scale, found.chi2[0]], [u, chi2], rtol=1e-6)


@pytest.mark.parametrize("leave_one_out", [False, True])
def test_consensus_builder_bootstrap(leave_one_out, scale):
    for given, answers in having("bootstrap"):
        options = {"bootstrap": True, "replicates": 100_000, "leave_one_out": leave_one_out}
        found = fit("dl", given, scale, dof=[given["dof"]], **options)
        expected = answers["left_out" if leave_one_out else "plain"]
        assert_allclose(found.d[0] / scale, expected["d"], rtol=1e-6)
        # Its numbers rest on 10,000 replicates: a standard error of 1.2 %, taken three times.
        assert_allclose(found.expanded_d[0] / scale, expected["U95"], rtol=0.036)


def test_published_power_moderated_means(scale):
    for given, (value, u, last_digit) in having("pmm"):
        found = fit("pmm", given, scale)
        assert abs(found.value[0] / scale - value) <= last_digit / 2
        assert abs(found.u[0] / scale - u) <= last_digit / 2
