"""A lab's record has the dates that the store holds."""

import pytest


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
