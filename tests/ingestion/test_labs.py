"""Renamed labs are one lab; namesakes and near names are not."""

import pytest

import kcdb
from helpers import write_comparison


@pytest.mark.parametrize(
    ("name", "current"),
    [
        ("imgc-cnr", "INRIM"),
        ("NRLM", "NMIJ"),
        ("NMIIJ", "NMIJ"),
        ("NMIT", "NIMT"),
        ("CSIR-NML", "NMISA"),
        ("spring singapore", "A*STAR"),
        ("NMi VSL", "VSL"),
        *((name, name) for name in ("NIM", "NIS", "NIST", "SMU", "SMD", "UME", "GUM", "SP/FFA")),
    ],
)
def test_any_known_name(demo, name, current):
    assert set(demo.history(name)["lab"]) == {current}


def test_a_miss_suggests_and_never_merges(demo):
    with pytest.raises(kcdb.NotFoundError, match="Did you mean KRISS"):
        demo.history("KRIS")


def test_a_rename_in_one_recipe_reaches_those_stored_before(store, tmp_path):
    store.ingest(write_comparison(tmp_path, "X-K1", [("OLD", 1, 1), ("B", 2, 1)]))
    renamed = '[labs]\nNEW.formerly = ["OLD"]'
    store.ingest(write_comparison(tmp_path, "Y-K1", [("NEW", 1, 1)], renamed))
    assert store.doe("X-K1")["lab", "lab_as_printed"].rows() == [("NEW", "OLD"), ("B", "B")]


def test_a_misprint_holds_in_its_own_recipe_alone(store, tmp_path):
    write_comparison(tmp_path, "X-K1", [("ABD", 1, 1)], '[labs]\nABC.misprinted = ["ABD"]')
    write_comparison(tmp_path, "Y-K1", [("ABD", 1, 1)])
    store.ingest(tmp_path)
    assert store.history("ABD")["comparison"].to_list() == ["Y-K1"]
    assert store.history("ABC")["comparison"].to_list() == ["X-K1"]


def test_one_acronym_in_two_countries(store, tmp_path):
    for name, country in (("X-K1", "RO"), ("Y-K1", "CO")):
        write_comparison(tmp_path, name, [("INM", 1, 1)], f'[labs]\nINM.country = "{country}"')
    store.ingest(tmp_path)
    assert store.history("inm (ro)")["comparison"].to_list() == ["X-K1"]
    with pytest.raises(kcdb.NotFoundError, match=r"INM \(CO\), INM \(RO\)"):
        store.history("INM")
