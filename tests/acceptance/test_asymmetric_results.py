import pytest

import kcdb
from helpers import CASES, write_comparison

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


def test_the_audit_takes_en_over_the_side_that_points_to_zero(store):
    """AA is below the mean, so its En is over the upper side of its interval."""
    store.ingest(CASES / "recipes" / "audit-asymmetric")
    audited = store.audit("A", all=True)
    assert audited["computed"].to_list() == pytest.approx([-0.237, 0.745, -1.394, 0.117], abs=5e-4)
    assert set(audited["status"]) == {"agrees"}


@pytest.mark.parametrize(("sides", "changed"), [("8,2", []), ("3,7", ["A"])])
def test_a_link_changes_the_verdicts_that_the_sides_give(store, tmp_path, sides, changed):
    """X has a U of about 5, but its interval reaches down by about 8, or by about 3.

    A's offset is 0 and B's is -4. So X is at 4, at 6 without B, and at 2 without A.
    By U alone, leaving out B would change its verdict.
    """
    write_comparison(tmp_path, "ROOT", [("A", 0, 0.1), ("B", 0, 0.1)], top='relative_to = "none"')
    child = tmp_path / "child"
    child.mkdir()
    (child / "r.csv").write_text(f"lab,value,neg,pos\nA,0,0.2,0.2\nB,4,0.2,0.2\nX,6,{sides}\n")
    (child / "comparison.toml").write_text(RECIPE + '[link]\nto = "ROOT"\nlabs = ["A", "B"]\n')
    store.ingest(tmp_path)
    links = store.links("SIDES")
    assert [lab for lab, labs in links["lab", "verdicts_changed"].rows() if "X" in labs] == changed
