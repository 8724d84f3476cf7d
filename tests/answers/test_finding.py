import pytest

VOLUME = {"CCM.FF-K4", "APMP.M.FF-K4", "EURAMET.M.FF-K4.b"}
OF_PTB = {
    "CCM.FF-K4",
    "EURAMET.M.FF-K4.b",
    "CCM.P-K1.c",
    "APMP.M.P-K1.c",
    "EUROMET.M.P-K2",
    "EUROMET-881",
}


@pytest.mark.parametrize(
    ("words", "comparisons", "labs"),
    [
        ("PTB", OF_PTB, {"PTB"}),
        ("Germany", OF_PTB, {"PTB"}),
        ("physikalisch", OF_PTB, {"PTB"}),
        ("kriss", {"APMP.M.FF-K4", "APMP.M.P-K1.c"}, {"KRISS"}),
        ("SPRING Singapore", {"APMP.M.P-K1.c"}, {"A*STAR"}),
        ("20 L", VOLUME, set()),
        ("0.02 m³", VOLUME, set()),
        ("ptb 250MPa", {"EUROMET-881"}, set()),
        ("euromet pk2", {"EUROMET.M.P-K2"}, set()),
        ("?!", set(), set()),
    ],
)
def test_search(demo, words, comparisons, labs):
    found = demo.search(words)
    assert set(found["comparison"].drop_nulls()) == comparisons
    assert set(found["lab"].drop_nulls()) == labs


def test_partners_are_the_labs_with_a_pair(demo):
    others = [lab for lab in demo.labs()["lab"] if lab != "SMD"]
    paired = {lab for lab in others if demo.equivalence("SMD", lab).height}
    assert (
        set(demo.partners("SMD")["other_lab"])
        == paired
        == {"METAS", "CMI", "PTB", "VSL", "MIKES", "SP"}
    )


def printed(demo, a, b, **more):
    row = demo.equivalence(a, b, basis="published", **more).row(0, named=True)
    return round(row["d_ppm"], 6), round(row["expanded_u_ppm"], 6), "prints" in row["rule"]


def test_a_printed_pair_outranks_the_difference_of_printed_does(demo):
    # Table 8 of the volume report, and the KCDB's page of CCM.P-K1.c.
    assert printed(demo, "SP", "JV")[::2] == (-21, True)
    assert printed(demo, "JV", "SP")[::2] == (21, True)
    assert printed(demo, "BEV", "INRIM", at="4 MPa")[::2] == (25, True)
    assert printed(demo, "INRIM", "BEV", at="4 MPa")[::2] == (-25, True)
    assert not printed(demo, "BEV", "KRISS", at="4 MPa")[2]
