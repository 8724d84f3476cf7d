"""Own reference values, asymmetric intervals, and measurands that have no relative DoEs."""

import pytest
from pytest import approx

import kcdb
from helpers import CASES, edit, write_comparison
from kcdb.analysis.pipeline import TABLES_READ, problems_in
from kcdb.lake.snapshot import Snapshot, snapshot_folders

BY_SQL = "FROM doe WHERE comparison = 'ROOT' AND basis = 'own' ORDER BY lab"
SIDES = ("expanded_u_neg", "expanded_u_pos")


def write(folder, name, table, keys, more="", section="results"):
    (folder / name).mkdir(parents=True)
    (folder / name / "r.csv").write_text(table)
    (folder / name / "comparison.toml").write_text(
        f'identifier = "{name}"\nunit = "g"\n[[{section}]]\nfile = "r.csv"\nlab = 1\nvalue = 2\n'
        f"{keys}\n{more}"
    )


@pytest.mark.parametrize("artefacts", ["", "artefact = { column = 6 }"])
def test_each_lab_has_the_reference_value_of_its_own_cylinder(store, tmp_path, artefacts):
    table = "lab,x,u,ref,u_ref,no\nAA,101,3,100,4,C1\nBB,104,5,106,12,C2\nCC,99,1,99,1,C3\n"
    write(tmp_path / "in", "GAS", table, f"u = 3\nreference = 4\nreference_u = 5\n{artefacts}")
    edit(tmp_path / "in/GAS/comparison.toml", "[[", 'relative_to = "reference"\n[[')
    link = '[link]\nto = "GAS"\nlabs = ["AA"]\nterms = "absolute"'
    write_comparison(tmp_path / "in", "RMO", [("AA", 50, 1), ("DD", 53, 1)], link)
    store.ingest(tmp_path / "in")
    does = store.doe("GAS")
    assert does["d", "u", "d_ppm"].rows()[:2] == [
        approx((1, 5, 1e4)),
        approx((-2, 13, -2e6 / 106)),
    ]
    if not artefacts:
        for pair in (
            store.equivalence("AA", "BB").filter(path="GAS"),
            store.sql("FROM pairs WHERE lab_a = 'AA' AND lab_b = 'BB' AND path = 'GAS'"),
        ):
            assert pair["d_ppm"].item() == approx(3 / 103 * 1e6)
    else:
        assert store.doe("GAS", artefact="overall").equals(does)
        assert store.reference("GAS", artefact="C2")["value", "u"].rows() == [(106, 12)]
    pair = store.equivalence("AA", "BB", family="GAS").filter(comparison_a="GAS")
    u = (5**2 + 13**2) ** 0.5
    assert pair["d", "expanded_u", "propagated_expanded_u"].rows() == [approx((3, 2 * u, 2 * u))]
    assert store.matrix("GAS", basis="linked").filter(path="GAS").height == 6
    assert store.doe("RMO", lab="DD")["d", "u"].rows() == [approx((4, 27**0.5))]


def test_printed_asymmetric_intervals_are_judged_linked_and_paired(store, tmp_path):
    keys = "expanded_u_neg = 3\nexpanded_u_pos = 4\nk = 2"
    table = "lab,D,lower,upper\nAA,3,4,1\nBB,-3,4,1\nCC,0,3,3\n"
    write(tmp_path / "in", "ROOT", table, keys, section="degrees")
    link = '[link]\nto = "ROOT"\nlabs = ["CC"]'
    write(tmp_path / "in", "RMO", "lab,D,lower,upper\nCC,0,4,4\nDD,1,12,2\n", keys, link, "degrees")
    store.ingest(tmp_path / "in")
    for basis in ("linked", "published"):
        assert store.doe("ROOT", basis=basis)[*SIDES, "equivalent"].rows()[:2] == [
            (4, 1, True),
            (4, 1, False),
        ]
    assert store.doe("ROOT")["en"].to_list() == store.sql(BY_SQL)["en"].to_list() == [0.75, -3, 0]
    # The link adds U = 5 on each side.
    assert store.doe("RMO", lab="DD")[SIDES].rows() == [approx((13, 29**0.5))]
    # A minus B is low where A is low and B is high.
    for pair in (
        store.equivalence("DD", "AA"),
        store.sql("FROM pairs WHERE lab_a = 'DD' AND lab_b = 'AA'"),
    ):
        assert pair[SIDES].rows() == [approx((170**0.5, 45**0.5))]


@pytest.mark.parametrize("method", ["median", "bayes", "bayes-gauss", "linear-pool"])
def test_a_store_gives_the_intervals_of_evaluate(store, tmp_path, method):
    results = [("AA", 34.3, 1.03), ("BB", 32.9, 0.69), ("CC", 34.53, 0.83), ("DD", 32.42, 0.29)]
    folder = write_comparison(tmp_path, "K", results, f'[reference]\nmethod = "{method}"')
    store.ingest(folder)
    names = ["d", "expanded_u", *SIDES, "en"]
    for coverage in (None, 0.9):
        direct = kcdb.evaluate(folder / "results.tsv", method=method, coverage=coverage)
        does = store.doe("K", coverage=coverage)
        assert does[names].rows() == [approx(row) for row in direct[names].rows()]
    pairs = kcdb.evaluate(folder / "results.tsv", method=method, coverage=0.99, pairs=True)
    does = store.matrix("K", coverage=0.99)
    assert does["expanded_u"].to_list() == approx(pairs["expanded_u"].to_list())
    if method == "bayes-gauss":
        return  # Its U leaves out the covariance of a result with the reference value.
    does = store.doe("K")
    assert does["propagated_expanded_u"].to_list() == approx(does["expanded_u"].to_list(), 0.03)


def test_amount_fractions_and_decibels_have_no_relative_does(store, tmp_path):
    levels = [("AA", -26.01, 0.02), ("BB", -26.1, 0.02)]
    store.ingest(
        CASES / "recipes" / "amount-fraction-degrees",
        write_comparison(tmp_path, "DB", levels, unit="dB"),
    )
    assert store.doe("SMALL-3")["d", "d_ppm"].rows() == [(-0.018, None), (0.037, None)]
    assert store.doe("DB")["d", "d_ppm"].rows() == [(approx(0.045), None), (approx(-0.045), None)]


def test_a_temperature_picks_one_point_however_it_is_spelt(store):
    store.ingest(CASES / "recipes" / "fixed-points")
    for ask in (
        lambda at: store.doe("FIX", at=at),
        lambda at: store.equivalence("AA", "BB", at=at),
    ):
        for at in ("273.16 K", "0.01 °C"):
            with pytest.raises(kcdb.NotFoundError) as caught:
                ask(at)
            assert caught.value.code == "no-such-point"
        assert set(ask("302.9146 K")["point"]) == set(ask("30 °C")["point"]) == {"29.7646 °C"}


def test_an_uncertainty_printed_as_zero_leaves_that_of_the_reference_value(store):
    store.ingest(CASES / "recipes" / "zero-u")
    does = store.doe("SMALL-6", lab="B")
    assert does["d", "expanded_u", "propagated_expanded_u"].rows() == [approx((0.02,) * 3)]
    with pytest.raises(kcdb.InputError, match="the uncertainty of B in SMALL-6 is zero"):
        store.doe("SMALL-6", basis="joint")


def test_a_link_method_that_is_not_declared_fails(demo):
    snapshot = Snapshot(snapshot_folders(demo.path)[-1])
    record = {name: snapshot.read(name) for name in TABLES_READ}
    links = record["link"]
    record["link"] = links.with_columns(links["link_method"].replace("gls", "newer"))
    problems = problems_in(record)
    assert {name: why.code for name, why in problems.items()} == {
        "APMP.M.FF-K4": "no-such-link-method"
    }
