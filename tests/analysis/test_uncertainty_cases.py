"""Small families whose right uncertainties follow by hand from their few results."""

import pytest
import scipy.stats
from pytest import approx

import kcdb
from helpers import CASES, edit, rows, write_comparison
from kcdb import notes

FOLDER = CASES / "uncertainty"
PLAIN = 'relative_to = "none"'


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    store = kcdb.Store(tmp_path_factory.mktemp("cases"), database_url=None)
    left_out = ("cmc-", "opposite-signs")
    store.ingest(*(path for path in FOLDER.iterdir() if not path.name.startswith(left_out)))
    return store


def heard(call):
    said = []
    with notes.listening(said.append):
        answer = call()
    return answer, {note.code: note for note in said}


@pytest.mark.parametrize(
    ("family", "a", "b", "conventional", "propagated"),
    [
        # Four results of u = 0.5, and not the link lab of u = 5 that is off the path.
        ("ROOT5", "ZZ", "MM", 20, 2.0),
        # Four results of u = 1, and not the reference value's 5.
        ("EXT", "NEW", "AA", 15, 4.0),
        ("ROOT16", "PP", "QQ", 14, 2.0),
        # Two results of u = 0.1, and four years of a drift rate with u = 0.5.
        ("DRIFT", "CC", "AA", 2.8, 2 * (0.02 + (1461 / 365.25 * 0.5) ** 2) ** 0.5),
    ],
)
def test_a_pair_has_only_the_errors_on_its_path(cases, family, a, b, conventional, propagated):
    pairs, said = heard(lambda: cases.equivalence(a, b, family=family))
    pair = pairs.row(0, named=True)
    assert pair["expanded_u"] == approx(conventional, rel=0.04)
    assert pair["propagated_expanded_u"] == approx(propagated)
    assert pair["equivalent"] != pair["propagated_equivalent"]
    assert f"propagated-verdict-{'stricter' if pair['equivalent'] else 'milder'}" in said


def test_the_command_and_sql_give_the_propagated_uncertainty(cases):
    (pair,) = rows("--store", cases.path, "equivalence", "ZZ", "MM")
    assert pair["propagated_expanded_u"] == approx(2.0)
    for view in ("pairs", "matrices"):
        sql = f"SELECT propagated_expanded_u FROM {view} WHERE lab_a = 'ZZ' AND lab_b = 'MM'"
        assert cases.sql(sql).item() == approx(2.0)


def test_fully_correlated_artefacts_do_not_average(cases):
    pairs = cases.equivalence("AA", "BB", family="OVER")
    assert pairs["expanded_u"].to_list() == approx([8**0.5, 8**0.5, 2])
    assert pairs["propagated_expanded_u"].to_list() == approx([8**0.5] * 3)


def test_the_between_lab_variance_can_stay_out_of_a_labs_own_part(cases):
    nrc = cases.doe("NOTAU", lab="NRC").row(0, named=True)
    assert (nrc["expanded_u"], nrc["en"]) == approx((1.6, 1.37), abs=0.01)
    assert nrc["propagated_expanded_u"] == approx(nrc["expanded_u"])


def test_the_default_link_gives_the_propagated_uncertainty(cases):
    # Both results here, and the link lab's DoE in the root, whose u² is 1 − 4/7.
    expected = [2 * (3 / 7) ** 0.5, 2 * (2 + 3 / 7) ** 0.5]
    assert cases.doe("BI1")["expanded_u"].to_list() == approx(expected)


def test_a_pair_with_a_leave_one_out_root_is_the_difference_of_the_results(cases):
    pair = cases.equivalence("NEW", "AA", family="ROOT2")
    assert pair["d", "propagated_expanded_u"].rows() == [approx((-4, 4))]
    assert cases.doe("ROOT2", lab="AA")["d", "propagated_expanded_u"].rows() == [
        approx((4, 2 * 1.5**0.5))
    ]


def test_few_degrees_of_freedom_widen_an_interval_as_in_evaluate(cases):
    does = cases.doe("DOF", coverage=0.95)
    # CC has 1/201 of the weight, and its 2 degrees of freedom rule nearly all of u(d).
    u = (200 / 201) ** 0.5
    dof = u**4 / ((200 / 201) ** 4 / 2 + 2 * (10 / 201) ** 4 / 60)
    assert does["expanded_u"][2] == approx(scipy.stats.t.ppf(0.975, dof) * u)
    table = FOLDER / "few-dof" / "a" / "r.csv"
    assert does["expanded_u"].to_list() == approx(
        kcdb.evaluate(table, coverage=0.95)["expanded_u"].to_list()
    )
    pairs = kcdb.evaluate(table, coverage=0.95, pairs=True)
    assert cases.matrix("DOF", coverage=0.95)["expanded_u"].to_list() == approx(
        pairs["expanded_u"].to_list()
    )
    assert cases.doe("DOF")["k"].to_list() == [2] * 3


def test_the_joint_fit_says_that_it_ignores_degrees_of_freedom(cases):
    for ask in (cases.doe, cases.matrix):
        for name, is_said in (("DOF", True), ("ROOT1", False)):
            _, said = heard(lambda ask=ask, name=name: ask(name, basis="joint", coverage=0.95))
            assert ("joint-ignores-dof" in said) == is_said


def test_a_relative_link_between_opposite_signs_is_refused(store):
    with pytest.raises(kcdb.IngestError, match="opposite signs"):
        store.ingest(FOLDER / "opposite-signs")


def test_link_labs_that_disagree_are_named_where_an_answer_rests_on_them(cases):
    for call in (lambda: cases.doe("S17"), lambda: cases.equivalence("NEW", "AA", family="R17")):
        # The offsets differ by 20, and that difference holds four results of u = 1.
        assert "χ² = 100.00 on 1 degree" in heard(call)[1]["link-labs-disagree"].fields["tests"]
    for call in (lambda: cases.doe("S17", basis="own"), lambda: cases.doe("R17")):
        assert "link-labs-disagree" not in heard(call)[1]


def test_stored_recipes_keep_their_stability_with_a_warning(cases):
    does, said = heard(lambda: cases.doe("STABWM"))
    assert does["expanded_u"][0] == approx(0.0016, abs=5e-5)
    assert "stability-left-out" in said
    joint = cases.doe("STABWM", basis="joint")["expanded_u"]
    assert does["propagated_expanded_u"].to_list() == approx(joint.to_list())
    does, said = heard(lambda: cases.doe("STABGLS"))
    assert does["expanded_u"][0] == approx(0.0083, abs=5e-5)
    assert not said


@pytest.mark.parametrize(("where", "own", "carried"), [("results", 26, 26), ("pairs", 1, 13.5)])
def test_a_stated_stability_means_one_thing_for_every_method(store, tmp_path, where, own, carried):
    results = [("AA", 1000, 1), ("BB", 1001, 1), ("CC", 999, 1)]
    for method in ("weighted-mean", "gls"):
        more = f'[artefacts.W]\nstability = "5 g"\n[reference]\nmethod = "{method}"\n'
        write_comparison(tmp_path / "in", method, results, more + f'stability_in = "{where}"')
    store.ingest(tmp_path / "in")
    for method in ("weighted-mean", "gls"):
        does, said = heard(lambda name=method: store.doe(name))
        assert "stability-left-out" not in said
        assert does["u"][0] ** 2 == approx(own * 2 / 3)
        for expanded in (
            does["propagated_expanded_u"],
            store.doe(method, basis="joint")["expanded_u"],
        ):
            assert (expanded[0] / 2) ** 2 == approx(carried * 2 / 3)
    assert (store.equivalence("AA", "BB")["u"] ** 2).to_list() == approx([2 * carried] * 2)


def test_explain_gives_the_largest_contributions(cases):
    steps = cases.explain("BI1", lab="NEW")
    assert steps.filter(step="propagated u")["u"].item() == approx((2 + 3 / 7) ** 0.5)
    parts = steps.filter(step="contribution")
    assert parts["share"].sum() == approx(1)
    assert parts["detail", "u"].rows()[:3] == [
        ("the result of LINK in BI1", approx(1)),
        ("the result of NEW in BI1", approx(1)),
        ("the result of LINK in ROOT1", approx(3 / 7)),
    ]


def test_explain_a_pair(cases):
    steps = cases.explain("LEAF5", lab="ZZ", other_lab="MM")
    assert steps.filter(step="difference")["value"].item() == approx(10)
    assert sorted(steps.filter(step="contribution")["detail", "u"].rows()) == [
        (f"the result of {lab} in {name}", approx(0.5))
        for lab, name in (("L2", "LEAF5"), ("L2", "MID5"), ("MM", "MID5"), ("ZZ", "LEAF5"))
    ]


def test_printed_does_enter_as_independent_inputs_and_say_so(store, tmp_path):
    root = write_comparison(tmp_path / "in", "ROOT", [("AA", 1, 3), ("BB", -1, 4)], top=PLAIN)
    edit(root / "comparison.toml", "[[results]]", "[[degrees]]")
    link = '[link]\nto = "ROOT"\nlabs = ["AA"]'
    write_comparison(tmp_path / "in", "LEAF", [("AA", 9, 1), ("CC", 8, 1)], link, top=PLAIN)
    store.ingest(tmp_path / "in")
    pairs, said = heard(lambda: store.equivalence("CC", "BB"))
    assert pairs["propagated_expanded_u"].item() == approx(2 * (1 + 1 + 9 + 16) ** 0.5)
    assert said["printed-does-independent"].fields["comparisons"] == "ROOT"
