"""The basis "published" gives each figure as it was printed."""

from math import hypot

import pytest

from helpers import write_comparison

FIGURES = ("d", "expanded_u", "d_ppm", "expanded_u_ppm", "printed_basis")


def test_both_units_are_as_printed(demo):
    does = demo.doe("APMP.M.FF-K4", lab="NIMT", artefact="03.01.17", basis="published")
    assert does[FIGURES].rows() == [(-0.0146, 0.0029, -147, 29, "linked")]
    does = demo.doe("EUROMET-881", lab="PTB", at="150 MPa", basis="published")
    assert does[FIGURES].rows() == [(-0.000028, 0.000045, -14.4, 23, "own")]
    assert does["basis", "origin"].row(0) == ("published", "published")


def test_the_linked_one_counts_where_it_is_printed(demo):
    does = demo.doe("EURAMET.M.FF-K4.b", lab="JV", basis="published")
    assert does[FIGURES[2:]].rows() == [(30, 44, "linked")]
    does = demo.doe("EUROMET.M.P-K2", at="1 MPa", basis="published")
    printed = {lab: rest for lab, *rest in does["lab", *FIGURES[2:]].rows()}
    assert (printed["BEV"], printed["PTB"]) == ([19, 44, "linked"], [7.5, 20, "own"])


def test_a_comparison_known_by_its_does_alone(demo, store, tmp_path):
    does = demo.doe("CCM.FF-K4", lab="NMIA", at="100 mL", basis="published")
    assert does["d", "expanded_u"].rows() == [(0.0007, 0.0017)]
    folder = write_comparison(tmp_path, "X", [("A", 1.5, 2), ("B", -1, 3)])
    recipe = folder / "comparison.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("[[results]]", "[[degrees]]"), "utf-8")
    store.ingest(folder)
    assert store.doe("X", basis="published")["d", "u"].rows() == [(1.5, 2), (-1, 3)]


@pytest.mark.parametrize(
    ("a", "b", "at", "d", "expanded"),
    [
        ("KRISS", "IPQ", "20 L", -5 - 10, hypot(26, 35)),
        ("BEV", "MSL", "4 MPa", 24 + 48, hypot(43, 61)),
        ("JV", "SMU", "20 L", 57, 44),  # Table 8 prints this pair
    ],
)
def test_pairs_of_printed_does(demo, a, b, at, d, expanded):
    pairs = demo.equivalence(a, b, at=at, basis="published")
    assert pairs["d_ppm", "expanded_u_ppm"].row(0) == pytest.approx((d, expanded))


def test_an_own_doe_is_never_paired_with_a_linked_one(demo):
    matrix = demo.matrix("EUROMET.M.P-K2", at="1 MPa", basis="published")
    with_ptb = matrix.filter(lab_a="BEV", lab_b="PTB")
    assert with_ptb["comparison_b"].to_list() == ["CCM.P-K1.c"]
    assert with_ptb["d_ppm"][0] == pytest.approx(19)  # as the matrix prints it
