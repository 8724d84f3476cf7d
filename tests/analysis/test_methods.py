"""Each recipe option against a calculation by hand, or by NumPy's own solvers."""

import numpy as np
import pytest
from pytest import approx

import kcdb
from helpers import write_comparison

# The weighted mean of A and B is 1011.8 with u = 2.4.
RESULTS = [("A", 1010, 3), ("B", 1015, 4), ("C", 1020, 5)]
WITHOUT_C = '[reference]\nexclude = ["C"]\n'


def degrees(store, folder, more, results=RESULTS, **options):
    store.ingest(write_comparison(folder, "X-K1", results, more, **options))
    return store.doe("X-K1")


@pytest.mark.parametrize(
    ("rule", "variances"),
    [
        ("", [9 - 5.76, 16 - 5.76, 25 + 5.76]),
        ('[doe]\ninside = "independent"', [9 + 5.76, 16 + 5.76, 25 + 5.76]),
        ('[doe]\noutside = "own"', [9 - 5.76, 16 - 5.76, 25]),
        ('[doe]\noutside = "correlated"', [9 - 5.76, 16 - 5.76, 25 - 5.76]),
        # The weighted variance is 5.76, and n/(n − 1) is 2.
        ("scatter = true", [9 + 5.76, 16 + 5.76, 25 + 17.28]),
    ],
)
def test_rules_for_the_uncertainty_of_d(store, tmp_path, rule, variances):
    rows = degrees(store, tmp_path, WITHOUT_C + rule)
    assert rows["d"].to_list() == approx([-1.8, 3.2, 8.2])
    assert (rows["u"] ** 2).to_list() == approx(variances)
    assert store.equivalence("A", "B")["d", "u"].rows() == [approx((-5, 5))]


def test_leave_one_out_does_not_change_pairs(store, tmp_path):
    rows = degrees(store, tmp_path, WITHOUT_C + "[doe]\nleave_one_out = true")
    assert rows["d", "u"].rows()[:2] == [approx((-5, 5)), approx((5, 5))]
    assert store.equivalence("A", "B")["d", "u"].rows() == [approx((-5, 5))]


def test_external_reference_value(store, tmp_path):
    more = '[reference]\nmethod = "external"\nvalue = "1.011 kg"\nu = "4 g"'
    assert degrees(store, tmp_path, more)["d", "u"].row(0) == approx((-1, 5))


def test_stability_joins_each_pair_once(store, tmp_path):
    degrees(store, tmp_path, '[artefacts]\nM1.stability = "12 g"')
    assert store.equivalence("A", "B")["u"].to_list() == approx([13])


def test_a_requested_coverage_is_honoured(store, tmp_path):
    degrees(store, tmp_path, WITHOUT_C)
    assert store.doe("X-K1", lab="A", coverage=0.99)["expanded_u"][0] == approx(2.575829 * 1.8)
    assert store.equivalence("A", "B", coverage=0.95)["expanded_u"][0] == approx(1.959964 * 5)


def test_a_deviation_near_zero_has_no_relative_degrees(store, tmp_path):
    rows = degrees(store, tmp_path, "", [("A", 0.2, 0.1), ("B", -0.1, 0.1)])
    assert rows["d_ppm", "expanded_u_ppm"].rows() == [(None, None)] * 2
    assert store.equivalence("A", "B")["d", "d_ppm"].rows() == [(approx(0.3), None)]


def test_one_lab_alone_has_no_en(store, tmp_path):
    assert degrees(store, tmp_path, "", RESULTS[:1])["d", "u", "en"].rows() == [(0, 0, None)]


def test_drift(store, tmp_path):
    folder = write_comparison(
        tmp_path,
        "X-K1",
        RESULTS[:2],
        '[[schedule]]\nfile = "dates.csv"\nlab = 1\ndate = 2\n'
        '[drift]\nper_year = "1 g"\nper_year_u = "1 g"\nto = 2024-01-01',
    )
    (folder / "dates.csv").write_text("lab,date\nA,2020-01-01\nB,2024-01-01\n")
    store.ingest(folder)
    # Four years bring A to 1014 with u = 5.
    assert store.equivalence("A", "B")["d", "u"].rows() == [approx((-1, 41**0.5))]
    assert store.reference("X-K1")["value"][0] == approx((1014 / 25 + 1015 / 16) / (41 / 400))


def test_gls_mean_with_correlations_and_a_shared_component(store, tmp_path):
    more = (
        '[artefacts]\nM1.stability = "1 g"\n[reference]\nmethod = "gls"\n'
        'correlations = [{ labs = ["A", "B"], r = 0.5 }]\n'
        'shared.balance = { u = "2 g", labs = ["B", "C"] }'
    )
    rows = degrees(store, tmp_path, more)
    x, v = np.array([1010, 1015, 1020]), np.array([[10, 6, 0], [6, 17, 4], [0, 4, 26]])
    inverse = np.linalg.inv(v)
    variance = 1 / inverse.sum()
    d = x - variance * (inverse @ x).sum()
    assert rows["d"].to_list() == approx(d)
    assert rows["u"].to_list() == approx(np.sqrt(np.diag(v) - variance))
    assert store.reference("X-K1")["chi2"][0] == approx(d @ inverse @ d)
    assert store.equivalence("B", "C")["u"].to_list() == approx([(17 + 26 - 8) ** 0.5])


def test_correlations_that_cannot_all_hold(store, tmp_path):
    more = '[reference]\nmethod = "gls"\ncorrelations = [{ labs = ["A", "B", "C"], r = -0.6 }]'
    with pytest.raises(kcdb.IngestError, match="not positive definite"):
        degrees(store, tmp_path, more)


def test_line_agrees_with_polyfit(store, tmp_path):
    t, x = np.array([10, 10, 20, 20, 40, 40]), np.array([5.1, 5.3, 6.2, 5.9, 8.4, 8.1])
    results = [(f"{at} °C", lab, y, 0.1) for at, lab, y in zip(t, "ABABAB", x, strict=True)]
    rows = degrees(store, tmp_path, '[reference]\nmethod = "line"', results, at=True)
    slope, intercept = np.polyfit(t, x, 1)
    assert rows["d"].to_list() == approx(x - intercept - slope * t)
    line = store.reference("X-K1")["intercept", "slope", "u"].row(0)
    assert line == approx((intercept, slope, ((rows["d"] ** 2).sum() / 4) ** 0.5))
