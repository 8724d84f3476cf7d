"""Files as other tools save them must give the values that were published from them."""

from xml.etree import ElementTree

import pytest

import kcdb


@pytest.mark.parametrize(
    ("file", "method", "value", "u", "last_digit"),
    [
        # BIPM.RI(II)-K1.Ge-68 in kBq, and BIPM.RI(II)-K1.Lu-177 in MBq.
        ("Ge-68.csv", "pmm", 15770, 30, 10),
        ("Lu-177.csv", "pmm", 559.9, 1.8, 0.1),
        # The NIST Consensus Builder's examples, as metafor 3.8.1 fits them.
        ("pcb.ncb", "dl", 33.600433, 0.744998, 1e-6),
        ("radionuclide.ncb", "dl", 7062.060264, 4.328911, 1e-6),
    ],
)
def test_reference_values(reference_data, file, method, value, u, last_digit):
    rows = kcdb.evaluate(reference_data / "awkward" / file, method)
    reference = rows.select("reference", "reference_u").unique().rows()
    assert reference == [pytest.approx((value, u), abs=last_digit / 2)]


def test_the_bipms_degrees_of_equivalence_for_ge_68(reference_data):
    rows = kcdb.evaluate(reference_data / "awkward" / "Ge-68.csv", "pmm")
    in_mbq = {
        (lab.replace('\\"', ""), round(d / 1000, 2), round(expanded_u / 1000, 2))
        for lab, d, expanded_u in rows.select("lab", "d", "expanded_u").rows()
    }
    tree = ElementTree.parse(reference_data / "bipm-xml" / "Ge-68_database_FAIR.xml")
    published = {
        (
            doe.findtext(".//{*}acronym"),
            float(doe.findtext(".//{*}value")),
            float(doe.findtext(".//{*}uncertainty")),
        )
        for doe in tree.findall(".//{*}release")[-1].findall(".//{*}degreeOfEquivalence")
    }
    assert len(published) == 17
    assert published <= in_mbq


def test_the_consensus_builders_bootstrap_from_its_own_file(reference_data):
    """U95 from the NIST Consensus Builder 1.4. It drew 10,000 replicates."""
    options = {"bootstrap": True, "leave_one_out": True, "replicates": 100_000}
    rows = kcdb.evaluate(reference_data / "awkward" / "pcb.ncb", "dl", **options)
    published = [4.49, 4.20, 4.32, 4.73, 4.26, 2.00]
    assert rows["expanded_u"].to_list() == pytest.approx(published, rel=0.036)
