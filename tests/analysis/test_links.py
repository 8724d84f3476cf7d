"""Links between comparisons whose labs have known biases and no noise."""

import pytest
from pytest import approx

import kcdb
from helpers import write_comparison

BIAS = {"A": 1, "B": -1, "C": 4, "D": -3, "E": 7, "F": 2, "G": -5}


def chain(folder, link, sizes=(1000, 1003, 998, 1001), relative=False, top="", more=""):
    """Write R-K0 <- R-K1 <- R-K2 <- R-K3. The root's A and B make its reference value true."""
    for depth, (labs, size) in enumerate(zip(("AB", "ABCD", "CDE", "EFG"), sizes, strict=True)):
        scale = size / sizes[0] if relative else 1
        results = [(lab, size + BIAS[lab] * scale, scale) for lab in labs]
        common = ["", "AB", "CD", "E"][depth]
        text = f'{more}\n[link]\nto = "R-K{depth - 1}"\nlabs = {list(common)}\n{link}'
        write_comparison(folder / "in", f"R-K{depth}", results, text if depth else "", top=top)
    return folder / "in"


@pytest.mark.parametrize("weights", ["difference", "doe", "result", "equal"])
def test_a_chain_recovers_the_biases(store, tmp_path, weights):
    store.ingest(chain(tmp_path, f'weights = "{weights}"\nterms = "absolute"'))
    assert store.doe("R-K3")["d"].to_list() == approx([7, 2, -5])
    pair = store.equivalence("G", "A").filter(comparison_b="R-K0")
    assert pair["d", "path"].rows() == [(approx(-6), "R-K3 -> R-K2 -> R-K1 -> R-K0")]


def test_a_chain_of_gls_links_recovers_them_too(store, tmp_path):
    more = '[reference]\nmethod = "gls"'
    store.ingest(chain(tmp_path, 'method = "gls"\nterms = "absolute"', more=more))
    assert store.doe("R-K3")["d"].to_list() == approx([7, 2, -5])


def test_link_uncertainty_adds_up_along_a_chain_and_cancels_in_a_pair(store, tmp_path):
    store.ingest(chain(tmp_path, 'weights = "doe"\nterms = "absolute"\nextra_u = "2 g"'))
    # Among n labs of u = 1, each has u²(d) = 1 − 1/n.
    first, second = (1 / 2 + 3 / 4) / 2 + 4, (3 / 4 + 2 / 3) / 2 + 4
    assert store.doe("R-K2", lab="E")["u"][0] ** 2 == approx(2 / 3 + first + second)
    assert store.equivalence("F", "G")["u"].to_list() == approx([2**0.5])


def test_artefacts_of_other_sizes_link_in_relative_terms(store, tmp_path):
    sizes = (1000, 10, 500, 20000)
    store.ingest(chain(tmp_path, "", sizes, relative=True, top='relative_to = "reference"'))
    # Each step is relative to its own reference value, which is off by up to 0.3 %.
    assert store.doe("R-K3")["d_ppm"].to_list() == approx([7000, 2000, -5000], abs=20)


def test_other_sizes_without_a_word_on_the_terms_are_refused(store, tmp_path):
    with pytest.raises(kcdb.IngestError, match='terms = "relative" or "absolute"'):
        store.ingest(chain(tmp_path, "", (1000, 500, 500, 500)))


def test_deviations_link_across_units_and_equal_points(store, tmp_path):
    root = [(at, lab, BIAS[lab], 1) for at in ("1 kg", "2 kg") for lab in "AB"]
    other = [(at, lab, 1000 * (BIAS[lab] - 3), 500) for at in ("1000 g", "5 kg") for lab in "AC"]
    write_comparison(tmp_path, "R-K0", root, unit="mg", at=True)
    write_comparison(
        tmp_path, "R-K1", other, '[link]\nto = "r.k0"\nlabs = ["a"]', unit="µg", at=True
    )
    store.ingest(tmp_path)
    assert store.doe("R-K1", lab="C")["point", "d", "d_ppm"].rows() == [
        ("1000 g", approx(4000), None)
    ]
    assert store.equivalence("C", "B")["d", "unit"].rows() == [(approx(5), "mg")]
    assert store.equivalence("C", "A", at="5 kg")["d", "unit"].rows() == [(approx(3000), "µg")]
    with pytest.raises(kcdb.NotFoundError, match="only at 1000 g"):
        store.doe("R-K1", at="5 kg")


def test_what_the_link_labs_share_in_the_target_does_not_average_out(store, tmp_path):
    results = [(lab, 1000, 1) for lab in "ABCD"]
    external = '[reference]\nmethod = "external"\nvalue = "1000 g"\nu = "10 g"'
    write_comparison(tmp_path, "R-K0", results, external)
    link = f'[link]\nto = "R-K0"\nweights = "doe"\nlabs = {list("ABCD")}'
    write_comparison(tmp_path, "R-K1", results, link)
    store.ingest(tmp_path)
    assert store.doe("R-K1", lab="A")["u"][0] ** 2 == approx(3 / 4 + 3 / 16 + 1 / 4 + 100)
