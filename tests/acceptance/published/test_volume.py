"""The volume comparisons against their reports' printed tables."""

import pytest
from pytest import approx

from printed import number, table

EURAMET, APMP = "EURAMET.M.FF-K4.b", "APMP.M.FF-K4"


def one(frame):
    assert frame.height == 1
    return frame.row(0, named=True)


def test_root_gives_its_printed_degrees(demo):
    printed = table("ccm-ff-k4", "euramet-annex2.tsv")[3:]
    assert demo.doe("CCM.FF-K4", at="20 L").height == len(printed) == 8
    for lab, d, expanded in printed:
        row = one(demo.doe("CCM.FF-K4", at="20 L", lab=lab))
        assert (row["d_ppm"], row["expanded_u_ppm"]) == approx((number(d), number(expanded)))
        assert row["origin"] == "published"
    small = demo.doe("CCM.FF-K4", at="100 mL")
    assert small["lab", "d", "expanded_u"].rows() == [
        ("CENAM", -0.0008, 0.0017),
        ("NMIA", 0.0007, 0.0017),
    ]


def test_euramet_reference_value(demo):
    row = one(demo.reference(EURAMET))
    assert (row["value"], row["expanded_u"]) == approx((20002.12, 0.13), abs=0.005)
    assert (row["chi2"], row["dof"]) == (approx(18.99, abs=0.04), 13)
    assert row["p_value"] > 0.05


def test_euramet_own_degrees_match_table_7(demo):
    printed = table("euramet-m-ff-k4b", "table7.tsv")[1:]
    assert demo.doe(EURAMET, basis="own").height == len(printed) == 14
    for lab, d, expanded, _ in printed:
        row = one(demo.doe(EURAMET, lab=lab, basis="own"))
        assert (row["d_ppm"], row["expanded_u_ppm"]) == approx(
            (number(d), number(expanded)), abs=0.6
        )


def test_euramet_link_matches_table_11(demo):
    step = one(demo.sql(f"FROM link_step WHERE comparison = '{EURAMET}'"))
    names = ("own_mean", "own_mean_u", "target_mean", "target_mean_u", "offset", "offset_u")
    assert [step[name] / step["scale"] * 1e6 for name in names] == approx(
        [5.38, 6.61, -1.99, 5.56, -7.37, 9.91], abs=0.025
    )


def test_euramet_linked_degrees_match_annex_2(demo):
    # Half a printed digit of D, and 0.25 ppm each for the rounded result and reference value.
    for lab, d, expanded, *_ in table("euramet-m-ff-k4b", "annex2-part1.tsv")[3:17]:
        row = one(demo.doe(EURAMET, lab=lab))
        assert (row["d_ppm"], row["expanded_u_ppm"]) == approx((number(d), number(expanded)), abs=1)


def test_apmp_20_l_matches_table_8(demo):
    printed = table("apmp-m-ff-k4", "table8.tsv")[3:]
    assert demo.doe(APMP, at="20 L").height == len(printed) == 10
    for lab, d, expanded, *_ in printed:
        row = one(demo.doe(APMP, at="20 L", lab=lab))
        assert (row["d"], row["expanded_u"]) == approx((number(d), number(expanded)), abs=0.005)
    assert one(demo.reference(APMP, at="20 L"))["chi2"] == approx(0.06, abs=0.005)


@pytest.mark.parametrize(("artefact", "column"), [("03.04.03", 1), ("03.01.17", 3)])
def test_apmp_100_ml_matches_table_9(demo, artefact, column):
    # The report adds correlations whose values it does not print, which moves d by 0.0002 mL.
    for printed in table("apmp-m-ff-k4", "table9.tsv")[3:]:
        row = one(demo.doe(APMP, artefact=artefact, lab=printed[0]))
        assert row["d"] == approx(number(printed[column]), abs=0.0002)
        assert row["expanded_u"] == approx(number(printed[column + 1]), abs=0.0001)


def test_apmp_overall_matches_table_10(demo):
    for lab, d, expanded, *_ in table("apmp-m-ff-k4", "table10.tsv")[2:]:
        row = one(demo.doe(APMP, artefact="overall", lab=lab))
        assert row["d_ppm"] == approx(number(d), abs=2)
        assert row["expanded_u_ppm"] == approx(number(expanded), abs=1)


@pytest.mark.parametrize(
    ("a", "b", "artefact", "d", "expanded"),
    [
        # From the APMP report's Tables 11, 12 and 14.
        ("CENAM", "NMIA", "710-04", 1, 24),
        ("SCL", "KRISS", "710-04", -18, 33),
        ("NIMT", "MUSSD", "710-04", -168, 59),
        ("NMIA", "NIM", "03.04.03", 13, 26),
        ("CENAM", "NMIA", "overall", -15, 29),
    ],
)
def test_apmp_pairs_use_the_covariances(demo, a, b, artefact, d, expanded):
    pairs = demo.equivalence(a, b, family=APMP)
    row = one(pairs.filter(path=APMP, artefact_a=artefact))
    assert (row["d_ppm"], row["expanded_u_ppm"]) == approx((d, expanded), abs=2.5)


def test_pair_within_euramet_follows_equation_9(demo):
    row = one(demo.equivalence("JV", "METAS"))
    assert (row["d"], row["expanded_u"]) == approx((1.92, (0.80**2 + 1.22**2) ** 0.5))
    assert not row["equivalent"]


def test_pair_across_regions(demo):
    row = one(demo.equivalence("KRISS", "IPQ", at="20 L"))
    # Printed: KRISS −5 ± 26 (APMP, Table 8) and IPQ 10 ± 35 (EURAMET, Annex 2).
    assert (row["d_ppm"], row["expanded_u_ppm"]) == approx((-15, (26**2 + 35**2) ** 0.5), abs=0.6)
    assert row["path"] == f"{APMP} -> CCM.FF-K4 <- {EURAMET}"
