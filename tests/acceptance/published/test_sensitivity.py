"""The answers follow from the cells: change one, and they change as they must."""

import pytest

from helpers import edit


@pytest.mark.parametrize(
    ("file", "old", "new", "labs", "at", "shift_ppm"),
    [
        # A lab outside the link moves by its own change, less what it moves the reference value;
        # and the link takes that back out.
        ("euramet-m-ff-k4b/table6.tsv", "20 002,47", "20 002,67", ("IPQ", "KRISS"), "20 L", 10),
        (
            "apmp-m-ff-k4/table4.tsv",
            "KRISS\t19992.87",
            "KRISS\t19993.07",
            ("KRISS", "IPQ"),
            "20 L",
            10,
        ),
        # CENAM has 0.55 of the weight on the root's side of the EURAMET link.
        ("ccm-ff-k4/euramet-annex2.tsv", "Cenam\t-3", "Cenam\t7", ("IPQ", "KRISS"), "20 L", 5.5),
        ("euromet-m-p-k2/results.tsv", "98.0515", "98.0525", ("BEV", "KRISS"), "4 MPa", 10.2),
        (
            "apmp-m-p-k1c/results-secondary.tsv",
            "8.385770",
            "8.385870",
            ("MSL", "BEV"),
            "4 MPa",
            11.9,
        ),
        ("apmp-m-p-k1c1/doe-linked.tsv", "4.01\t-11", "4.01\t-1", ("CMS/ITRI", "BEV"), "4 MPa", 10),
        ("euromet-m-p-k3b/doe-linked.tsv", "4107\t8.2", "4107\t9.2", ("FORCE", "BEV"), "4 MPa", 1),
        ("ccm-p-k1c/results-v-762.tsv", "8.388780", "8.388880", ("NIST", "INRIM"), "4 MPa", 11.9),
        ("euromet-881/table2b.tsv", "50\t1,961800", "50\t1,961820", ("SMD", "PTB"), "50 MPa", 10.2),
    ],
)
def test_one_changed_cell(demo, store, catalog, file, old, new, labs, at, shift_ppm):
    edit(catalog / file, old, new)
    store.ingest(catalog)
    before, after = (one.equivalence(*labs, at=at)["d_ppm"][0] for one in (demo, store))
    assert after - before == pytest.approx(shift_ppm, abs=0.05)
