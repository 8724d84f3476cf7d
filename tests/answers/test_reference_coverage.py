"""A stored reference value at a coverage probability."""

import pytest
from scipy import stats

from helpers import write_comparison


def test_a_stored_mean_has_its_t_factor(store, tmp_path):
    """Lead in wine, CCQM-K30, Metrologia 45 (2008) 08001: 2.99 ± 0.06 mg/kg."""
    x = [2.893, 2.936, 2.94, 2.96, 2.98, 3.0, 3.001, 3.07, 3.13]
    results = [(f"LAB{chr(65 + number)}", value, 0.03) for number, value in enumerate(x)]
    store.ingest(write_comparison(tmp_path, "WINE", results, '[reference]\nmethod = "mean"\n'))
    found = store.reference("WINE", coverage=0.95)["value", "expanded_u"].row(0)
    assert found == pytest.approx((2.99, stats.t.ppf(0.975, 8) * stats.sem(x)))
    assert store.reference("WINE")["expanded_u"][0] == pytest.approx(2 * stats.sem(x))
