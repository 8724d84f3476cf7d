"""A claim that the data refute is not supported."""

import pytest

import kcdb
from helpers import CASES


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    store = kcdb.Store(tmp_path_factory.mktemp("cmc"))
    store.ingest(*(CASES / "uncertainty").glob("cmc-*"))
    return store


def test_a_between_lab_variance_excuses_no_lab(cases):
    judged = cases.cmc("PCB", claim="0.8 ng/g")
    assert judged.filter("supported")["lab"].to_list() == ["NIST"]
    # The DerSimonian-Laird mean is 33.600 with u = 0.745, and NRC has the weight 0.1825 in it.
    u_d = ((1 - 2 * 0.1825) * 0.38**2 + 0.745**2) ** 0.5
    row = judged.filter(lab="NRC").row(0, named=True)
    smallest = 2 * (0.38**2 + 1.1**2 - u_d**2) ** 0.5
    assert row["smallest_expanded_u"] == pytest.approx(smallest, abs=0.002)
    assert (row["verdict"], "between-lab" in row["note"]) == ("not supported", True)


def test_a_per_cent_of_a_pure_number_is_not_guessed(cases):
    with pytest.raises(kcdb.InputError) as raised:
        cases.cmc("RATIO", claim="0.1 %")
    assert raised.value.code == "claim-relative-or-absolute"
    claims = {"0.1 % relative": 2e-5, "0.1 % absolute": 1e-3, "0.001": 1e-3, "0.03 (rel.)": 6e-4}
    for claim, expanded in claims.items():
        row = cases.cmc("RATIO", claim=claim).row(0, named=True)
        assert row["claim_expanded_u"] == pytest.approx(expanded, rel=0.001)
        assert row["supported"] == (expanded > 0.0004)


def test_a_per_cent_of_a_mass_fraction_is_not_guessed(cases):
    with pytest.raises(kcdb.InputError, match="relative"):
        cases.cmc("PCB", claim="3 %")
    judged = cases.cmc("PCB", claim="3 % relative")["claim_expanded_u"][0]
    assert judged == pytest.approx(0.03 * 33.6, rel=1e-4)


def test_printed_does_alone_are_not_judged(cases):
    assert cases.cmc("MEAS", claim="1 g", lab="AA")["verdict"][0] == "not supported"
    judged = cases.cmc("PRINTED", claim="1 g")["verdict", "supported", "smallest_expanded_u"]
    assert judged.unique().rows() == [("not judged", None, None)]
