import pytest

import kcdb

NUMBERS = ["d", "expanded_u", "expanded_u_neg", "expanded_u_pos", "en"]
RECIPE = """\
identifier = "SIDES"
unit = "g"
[[results]]
file = "r.csv"
lab = 1
value = 2
expanded_u_neg = 3
expanded_u_pos = 4
k = 2
"""


def test_evaluate_and_a_store_give_an_asymmetric_result_the_same_interval(store, tmp_path):
    table = tmp_path / "r.csv"
    table.write_text("lab,value,expanded_u_neg,expanded_u_pos\nA,1,1,3\nB,3,2,\nC,0,4,1\n")
    (tmp_path / "comparison.toml").write_text(RECIPE)
    store.ingest(tmp_path / "comparison.toml")
    pairs = kcdb.evaluate(table, k=2, pairs=True)
    for alone, stored in (
        (kcdb.evaluate(table, k=2), store.doe("SIDES")),
        (pairs, store.matrix("SIDES")),
    ):
        assert alone[NUMBERS].to_numpy() == pytest.approx(stored[NUMBERS].to_numpy(), nan_ok=True)
        assert alone["equivalent"].to_list() == stored["equivalent"].to_list()
    # A minus C reaches down by A's lower side and C's upper one, and up by the other two.
    sides = pairs.filter(lab_a="A", lab_b="C").select(NUMBERS[2:4]).row(0)
    assert sides == pytest.approx((2**0.5, 5))
