"""The pressure comparisons against their printed tables."""

import pytest
from pytest import approx

from printed import by_lab_columns, number, table

CCM = "CCM.P-K1.c"


@pytest.mark.parametrize(
    ("comparison", "artefact", "intercept", "digit", "slope", "u_ppm"),
    [
        (CCM, "C-415", 84.00489, 1e-5, 2.962e-7, 2.5),
        (CCM, "V-762", 8.3885165, 1e-7, 3.947e-8, 7.2),
        ("APMP.M.P-K1.c", "V-407", 8.3860379, 1e-7, 1.947e-5, 5.6),
    ],
)
def test_reference_lines(demo, comparison, artefact, intercept, digit, slope, u_ppm):
    for row in demo.reference(comparison, artefact=artefact).to_dicts():
        assert row["intercept"] == approx(intercept, abs=digit)
        # Rounding the printed results can move a slope in its fourth digit.
        assert row["slope"] == approx(slope, rel=1e-3)
        assert row["u_ppm"] == approx(u_ppm, abs=0.06)
        pressure = float(row["point"].split()[0])
        assert row["value"] == approx(intercept + slope * pressure, abs=digit)


def test_k2_reference_values(demo):
    for at, value, u in [("1 MPa", 98.04886, 0.00093), ("4 MPa", 98.04901, 0.00074)]:
        row = demo.reference("EUROMET.M.P-K2", at=at).row(0, named=True)
        assert row["value"] == approx(value, abs=5e-6)
        # The labs' u are printed to 0.0001 mm², which leaves one unit in u's last digit open.
        assert round(row["u"] * 1e5) == approx(u * 1e5, abs=1.001)


@pytest.mark.parametrize(
    ("comparison", "artefact", "folder", "file", "unit", "count", "d_within", "u_within"),
    [
        (CCM, "C-415", "ccm-p-k1c", "doe-c-415.tsv", "kPa", 50, 0.2, 0.2),
        (CCM, "V-762", "ccm-p-k1c", "doe-v-762.tsv", "kPa", 45, 0.2, 0.2),
        # Printed to 1 ppm, from uncertainties that are printed to 1 ppm and then doubled.
        ("EUROMET.M.P-K2", None, "euromet-m-p-k2", "doe-linked.tsv", "MPa", 8, 1, 1.5),
        ("APMP.M.P-K1.c", None, "apmp-m-p-k1c", "doe-linked.tsv", "MPa", 18, 1, 1.5),
        ("APMP.M.P-K1.c.1", None, "apmp-m-p-k1c1", "doe-linked.tsv", "MPa", 4, 1e-9, 1e-9),
        ("EUROMET.M.P-K3.b", None, "euromet-m-p-k3b", "doe-linked.tsv", "kPa", 20, 1e-9, 1e-9),
    ],
)
def test_linked_degrees(demo, comparison, artefact, folder, file, unit, count, d_within, u_within):
    printed = list(by_lab_columns(folder, file))
    assert len(printed) == count
    for point, lab, d, expanded in printed:
        rows = demo.doe(comparison, artefact=artefact, at=f"{point} {unit}", lab=lab)
        assert rows["d_ppm"].to_list() == [approx(d, abs=d_within)], (point, lab)
        assert rows["expanded_u_ppm"][0] == approx(expanded, abs=u_within), (point, lab)


@pytest.mark.parametrize(
    ("comparison", "offsets"), [("EUROMET.M.P-K2", [-1.8, -0.8]), ("APMP.M.P-K1.c", [-3.8, -7.1])]
)
def test_link_offsets(demo, comparison, offsets):
    steps = demo.sql(f"FROM link_step WHERE comparison = '{comparison}' ORDER BY point_id")
    assert (steps["offset"] / steps["scale"] * 1e6).to_list() == approx(offsets, abs=0.1)


@pytest.mark.parametrize(
    ("a", "b", "at", "path", "d", "expanded", "within"),
    [
        # From the summary's matrices of equivalence.
        ("IMGC-CNR", "BNM-LNE", "79.4 kPa", CCM, 3.7, 25.4, 0.2),
        ("NMIJ", "NIST", "6792.4 kPa", CCM, -22.6, 35.0, 0.2),
        ("MSL", "IMGC-CNR", "4 MPa", f"APMP.M.P-K1.c -> {CCM}", -47, 68, 1),
        ("BEV", "NIST", "1 MPa", f"EUROMET.M.P-K2 -> {CCM}", 12, 50, 1),
    ],
)
def test_pairs(demo, a, b, at, path, d, expanded, within):
    rows = demo.equivalence(a, b, at=at).filter(path=path)
    assert rows["d_ppm", "expanded_u_ppm"].rows() == [approx((d, expanded), abs=within)]


def test_pair_across_regions(demo):
    # Printed: BEV 24 ± 43 and KRISS −4 ± 36.
    rows = demo.equivalence("BEV", "KRISS", at="4000 kPa")
    assert rows["d_ppm", "expanded_u_ppm"].rows() == [approx((28, 56), abs=1)]


def test_pair_two_links_from_the_root(demo):
    rows = demo.equivalence("CMS/ITRI", "FORCE", at="1 MPa")
    assert rows["d_ppm", "expanded_u_ppm"].rows() == [approx((-30.1, (51**2 + 121.9**2) ** 0.5))]
    assert rows["path"][0] == f"APMP.M.P-K1.c.1 -> APMP.M.P-K1.c -> {CCM} <- EUROMET.M.P-K3.b"


# The report's dates are known only to the week, which moves a corrected result by up to 2e-6 mm².
DATES = 2e-6


def test_881_reference_values(demo):
    printed = table("euromet-881", "table1.tsv")[1:]
    rows = demo.reference("EUROMET-881").to_dicts()
    for row, (point, value, expanded, _) in zip(rows, printed, strict=True):
        assert row["point"] == f"{point} MPa"
        assert row["value"] == approx(number(value), abs=DATES)
        assert row["expanded_u"] == approx(number(expanded), abs=1e-6)


def test_881_degrees(demo):
    runs = ["MIKES1", "METAS", "CMI", "PTB", "MIKES2", "SMD", "VSL", "SP", "MIKES3"]
    printed = [
        row
        for part in "abc"
        for row in table("euromet-881", f"table2{part}.tsv")
        if row[0].isdigit()
    ]
    found = {(r["lab"] + r["run"], r["point"]): r for r in demo.doe("EUROMET-881").to_dicts()}
    assert len(found) == len(printed) == 90
    for at, cells in enumerate(printed):
        row = found[runs[at // 10], f"{cells[0]} MPa"]
        # Both the result's correction and the reference value carry the doubt about dates.
        assert row["d"] == approx(number(cells[7]), abs=1.5 * DATES)
        assert row["expanded_u"] == approx(number(cells[9]), abs=1e-6)


def test_881_pairs_take_the_second_run(demo):
    rows = demo.equivalence("MIKES", "SMD", at="50 MPa")
    assert rows["run_a"].to_list() == ["2"]
    assert rows["d_ppm", "expanded_u_ppm"].rows() == [approx((-18.8, 79), abs=DATES / 1.96e-6)]
