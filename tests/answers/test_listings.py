"""The listings: a lab's dates, and a stored reference value at a coverage probability."""

import pytest
from scipy import stats

from helpers import write_comparison


@pytest.mark.parametrize(
    ("lab", "comparison", "shown"),
    [
        ("JV", "EURAMET.M.FF-K4.b", {"2007-07-05"}),  # the arrival, in Table 1
        ("SP", "EURAMET.M.FF-K4.b", {"2007-05"}),  # the measurement, in Table 5
        ("NMIA", "APMP.M.FF-K4", {"2006-07"}),
        ("NIST", "CCM.FF-K4", {None}),
    ],
)
def test_a_date_is_shown_as_precisely_as_it_is_known(demo, lab, comparison, shown):
    assert set(demo.history(lab).filter(comparison=comparison)["date_shown"]) == shown


def test_a_stored_mean_has_its_t_factor(store, tmp_path):
    """Lead in wine, CCQM-K30, Metrologia 45 (2008) 08001: 2.99 ± 0.06 mg/kg."""
    x = [2.893, 2.936, 2.94, 2.96, 2.98, 3.0, 3.001, 3.07, 3.13]
    results = [(f"LAB{chr(65 + number)}", value, 0.03) for number, value in enumerate(x)]
    store.ingest(write_comparison(tmp_path, "WINE", results, '[reference]\nmethod = "mean"\n'))
    reference = store.reference("WINE", coverage=0.95)["value", "expanded_u"].row(0)
    assert reference == pytest.approx((2.99, stats.t.ppf(0.975, 8) * stats.sem(x)))
    assert store.reference("WINE")["expanded_u"][0] == pytest.approx(2 * stats.sem(x))
