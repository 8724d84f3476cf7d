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
    cases = [(data, data[key]) for data in SETS.values() if key in data]
    assert cases
    return cases


def included(data):
    return ~np.isin(np.arange(len(data["x"])) + 1, data.get("outside", []))


def fit(method, data, scale, **options):
    x, u = (np.array([data[name]], dtype=float) * scale for name in "xu")
    return consensus(method, x, u, [included(data)], **options)


@pytest.mark.parametrize("method", ["weighted-mean", "dl", "pm", "reml", "ml"])
def test_metafor_fits(method, scale):
    for data, fits in having("fits"):
        estimate, (value, u, tau2) = fit(method, data, scale), fits[method]
        assert_allclose(
            np.array([estimate.value[0], estimate.u[0], np.nan_to_num(estimate.tau[0])]) / scale,
            [value, u, tau2**0.5],
            rtol=0,
            atol=1e-6 * u,
        )
        assert_allclose(estimate.chi2, data["q"][0], rtol=1e-9)
        assert_allclose(estimate.p_value, data["q"][1], rtol=1e-7)


@pytest.mark.parametrize("method", ["weighted-mean", "dl"])
def test_metafor_residual_uncertainties(method, scale):
    for data, expected in having("u_d"):
        estimate = fit(method, data, scale)
        assert_allclose(estimate.u_d[estimate.used] / scale, expected[method], rtol=1e-6)


def test_birge_is_metafors_knapp_hartung_where_that_is_larger(scale):
    for data, birge_u in having("birge_u"):
        expected = max(data["fits"]["weighted-mean"][1], birge_u)
        assert_allclose(fit("birge", data, scale).u / scale, expected, rtol=1e-6)


def test_metafor_leave_one_out(scale):
    for data, expected in having("left_out"):
        estimate = fit("dl", data, scale, leave_one_out=True)
        x, u = (np.array(data[name])[estimate.used[0]] for name in "xu")
        u_d = np.sqrt(u**2 + expected["tau2"] + np.square(expected["u"]))
        assert_allclose(estimate.u_d[estimate.used] / scale, u_d, rtol=1e-6)
        others = x - estimate.d[estimate.used] / scale
        assert_allclose(others, expected["value"], rtol=0, atol=1e-6 * min(expected["u"]))


def test_metrology_subsets_and_their_ties(scale):
    for data, subsets in having("subsets"):
        estimate, among = fit("lcs", data, scale), included(data)
        x, u = (np.array(data[name])[among] * scale for name in "xu")
        chosen = estimate.used[0, among]
        rivals = [] if chosen.all() else rival_subsets(x, u, chosen, 100)
        assert [list(np.flatnonzero(~subset) + 1) for subset in (chosen, *rivals)] == subsets
        value, u, chi2 = data["best_subset"]
        assert_allclose(estimate.value / scale, value, rtol=0, atol=1e-6 * u)
        assert_allclose([estimate.u[0] / scale, estimate.chi2[0]], [u, chi2], rtol=1e-6)


@pytest.mark.parametrize("leave_one_out", [False, True])
def test_consensus_builder_bootstrap(leave_one_out, scale):
    for data, answers in having("bootstrap"):
        options = {"bootstrap": True, "replicates": 100_000, "leave_one_out": leave_one_out}
        estimate = fit("dl", data, scale, dof=[data["dof"]], **options)
        expected = answers["left_out" if leave_one_out else "plain"]
        assert_allclose(estimate.d[0] / scale, expected["d"], rtol=1e-6)
        # Its numbers rest on 10,000 replicates: a standard error of 1.2 %, taken three times.
        assert_allclose(estimate.expanded_d[0] / scale, expected["U95"], rtol=0.036)


def test_published_power_moderated_means(scale):
    for data, (value, u, last_digit) in having("pmm"):
        estimate = fit("pmm", data, scale)
        assert abs(estimate.value[0] / scale - value) <= last_digit / 2
        assert abs(estimate.u[0] / scale - u) <= last_digit / 2
