"""Agreement with metafor, metRology, the NIST Consensus Builder and the BIPM's published values."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kcdb.stats.consensus import consensus
from kcdb.stats.estimators.lcs import rival_subsets

METAFOR = {"weighted-mean": "FE", "dl": "DL", "pm": "PM", "reml": "REML", "ml": "ML"}

pytestmark = pytest.mark.parametrize("scale", [1, 1e-9, 1e9])


@pytest.fixture(scope="module")
def sets(reference_data):
    path = reference_data / "reference" / "estimators.json"
    return json.loads(path.read_text(encoding="utf-8"))


def having(sets, key):
    found = [(data["input"], data[key]) for data in sets.values() if key in data]
    assert found
    return found


def fit(method, given, scale, **options):
    x, u = (np.array([given[name]], dtype=float) * scale for name in "xu")
    return consensus(method, x, u, [given.get("include", [True] * x.size)], **options)


@pytest.mark.parametrize("method", METAFOR)
def test_metafor_fits(sets, method, scale):
    for given, answers in having(sets, "metafor"):
        found, expected = fit(method, given, scale), answers[METAFOR[method]]
        assert_allclose(
            np.array([found.value[0], found.u[0], np.nan_to_num(found.tau[0])]) / scale,
            [expected["estimate"], expected["se"], expected["tau2"] ** 0.5],
            rtol=0,
            atol=1e-6 * expected["se"],
        )
        assert_allclose(found.chi2, expected["Q"], rtol=1e-9)
        assert_allclose(found.p_value, expected["Q_p"], rtol=1e-7)


@pytest.mark.parametrize("method", ["weighted-mean", "dl"])
def test_metafor_residual_uncertainties(sets, method, scale):
    for given, expected in having(sets, f"metafor_{METAFOR[method]}_u_of_d"):
        found = fit(method, given, scale)
        assert_allclose(found.u_d[found.used] / scale, expected, rtol=1e-6)


def test_birge_is_metafors_knapp_hartung_where_that_is_larger(sets, scale):
    for given, answers in having(sets, "metafor"):
        expected = max(answers["FE"]["se"], answers["FE"]["se_knha"])
        assert_allclose(fit("birge", given, scale).u / scale, expected, rtol=1e-6)


def test_metafor_leave_one_out(sets, scale):
    for given, expected in having(sets, "metafor_DL_leave_one_out"):
        found = fit("dl", given, scale, leave_one_out=True)
        x, u = (np.array(given[name])[found.used[0]] for name in "xu")
        u_d = np.sqrt(u**2 + expected["tau2"] + np.square(expected["se"]))
        assert_allclose(found.u_d[found.used] / scale, u_d, rtol=1e-6)
        assert_allclose(
            x - found.d[found.used] / scale,
            expected["estimate"],
            rtol=0,
            atol=1e-6 * min(expected["se"]),
        )


def test_metrology_subsets_and_their_ties(sets, scale):
    for given, subsets in having(sets, "largest_consistent_subsets"):
        subsets = sorted(subsets, key=lambda subset: subset["chi2"])
        found = fit("lcs", given, scale)
        among = np.array(given.get("include", [True] * len(given["x"])))
        x, u = (np.array(given[name])[among] * scale for name in "xu")
        chosen = found.used[0, among]
        rivals = [] if chosen.all() else rival_subsets(x, u, chosen, 100)
        dropped = [list(np.flatnonzero(~subset) + 1) for subset in (chosen, *rivals)]
        assert dropped == [subset["dropped_index_1based"] for subset in subsets]
        best = subsets[0]
        assert_allclose(found.value / scale, best["weighted_mean"], rtol=0, atol=1e-6 * best["u"])
        assert_allclose([found.u[0] / scale, found.chi2[0]], [best["u"], best["chi2"]], rtol=1e-6)


@pytest.mark.parametrize("leave_one_out", [False, True])
def test_consensus_builder_bootstrap(sets, leave_one_out, scale):
    for given, labs in having(sets, "nicob_bootstrap_doe" + "_leave_one_out" * leave_one_out):
        options = {"bootstrap": True, "replicates": 100_000, "leave_one_out": leave_one_out}
        found = fit("dl", given, scale, dof=[given["nu"]], **options)
        assert_allclose(found.d[0] / scale, [lab["d"] for lab in labs], rtol=1e-6)
        # Its figures rest on 10,000 replicates: a standard error of 1.2 %, taken three times.
        assert_allclose(found.expanded_d[0] / scale, [lab["U95"] for lab in labs], rtol=0.036)


def test_published_power_moderated_means(sets, scale):
    for given, printed in having(sets, "published_power_moderated_mean"):
        found, u = fit("pmm", given, scale), float(printed["uncertainty"])
        digits = printed["uncertainty"]
        last_digit = 10 ** (len(digits) - len(digits.rstrip("0")))
        assert abs(found.value[0] / scale - float(printed["value"])) <= last_digit / 2
        assert abs(found.u[0] / scale - u) <= last_digit / 2
