"""The audit of the bundled reports. Each expected figure is a printed one, or worked out beside."""

import re
from math import hypot

import polars as pl
import pytest

from helpers import CATALOG, rows, run

EURAMET, APMP, CCM, HIGH = "EURAMET.M.FF-K4.b", "APMP.M.FF-K4", "CCM.P-K1.c", "EUROMET-881"


@pytest.fixture(scope="module")
def audited(demo):
    return demo.audit(all=True)


@pytest.mark.parametrize(
    ("comparison", "table", "labs", "printed", "right", "note"),
    [
        (EURAMET, "Table 8", ("SMU", "MKEH"), 25, hypot(0.40, 0.36) / 0.020002, "in quadrature"),
        (EURAMET, "Table 9", ("EIM",), 0.32, 0.33, "Printed twice"),
        (EURAMET, "Annex 2, continued", ("VSL",), 51, hypot(34.4, 19.8), "Printed twice"),
        (EURAMET, "Annex 2, continued", ("NIST", "VSL"), 61, hypot(40, 34), "follows from"),
        (EURAMET, "Annex 2", ("VSL", "EIM"), 49, hypot(0.70, 0.33) / 0.020002, "Several pairs"),
        (EURAMET, "Annex 2, continued", ("CENAM", "CMI"), -23, -3 + 66, ""),
        (EURAMET, "Paper, Table 3", ("VSL",), 0.94, 0.70, "sources disagree"),
        (EURAMET, "Paper, section 5.5", (), 18.98, 18.99, "sources disagree"),
        (EURAMET, "Section 5.6", ("SMU",), 1, 19.9 / 19.0, "limit"),
        (APMP, "Table 11", ("NIMT", "CENAM"), 143, -143, "Sign flipped"),
        (APMP, "Table 11", ("NMIJ", "MUSSD"), 48, hypot(2.20, 0.72) / 0.019993, "No correlation"),
        (APMP, "Table 14", ("NIMT", "VMI"), 78, hypot(29, 38), "does not follow"),
        (APMP, "Table 14", ("NIMT", "MUSSD"), 38, hypot(29, 68), "does not follow"),
        (APMP, "Table 9", ("NIMT",), -147, -0.0146 / 100.93e-6, "Printed twice"),
        (CCM, "Link of APMP.M.P-K1.c", ("PTB",), 4.6, 17.0, "u for U"),
        (CCM, "Matrix near 1 MPa", ("NMIJ", "NIST"), 15, -7.5 - 7.3, "Sign flipped"),
        (CCM, "Matrix near 4 MPa", ("INRIM", "NIST"), 35.8, 2 * hypot(13.1, 11.0, 3), ""),
        ("EUROMET.M.P-K2", "Link", ("LNE",), 14, 2 * hypot(7, 9.3) / 0.9805, "lab's result"),
        (HIGH, "Table 3", ("PTB",), -0.17, -0.10, ""),
        (HIGH, "Table 4b", ("PTB",), 14.4, -14.4, "Sign flipped"),
        (HIGH, "Table 4b", ("PTB", "SP"), 16.2, -14.4 + 1.8, "follows from"),
        (HIGH, "Table 4c", ("METAS",), 306, 297, "Printed twice"),
        (HIGH, "Table 5", ("CMI",), 1.961634, 1.961654, "inferred"),
    ],
)
def test_a_slip_in_a_report_is_found(audited, comparison, table, labs, printed, right, note):
    named = dict(zip(("lab", "other_lab"), labs, strict=False))
    audit_rows = audited.filter(
        comparison=comparison, table=table, printed=printed, status="differs", **named
    ).row(0, named=True)
    assert audit_rows["computed"] == pytest.approx(right, abs=audit_rows["tolerance"])
    assert note in audit_rows["note"]


def test_what_follows_from_the_inputs_is_not_flagged(audited):
    sound = {
        EURAMET: ["Table 5", "Table 7", "Table 11", "Section 5.3", "Section 5.5"],
        APMP: ["Table 6", "Table 8", "Table 10", "Section 7.1"],
        CCM: ["Reference values", "DoEs for C-415", "DoEs for V-762", "Pairs"],
        HIGH: ["Table 1", "Table 2a", "Table 2b", "Table 2c"],
        "APMP.M.P-K1.c": ["Link", "Degrees of equivalence", "Matrix near 4 MPa"],
    }
    for comparison, tables in sound.items():
        for table in tables:
            statuses = set(audited.filter(comparison=comparison, table=table)["status"])
            assert "agrees" in statuses
            assert "differs" not in statuses, (comparison, table)
    turned = audited.filter(comparison=EURAMET, table="Table 8", quantity="pair_d")
    assert (turned.height, "differs" in turned["status"]) == (14 * 13, False)


def test_the_status_follows_from_the_three_numbers(audited):
    checked = audited.filter(pl.col("status") != "not_checkable", pl.col("quantity") != "en_limit")
    beyond = (pl.col("printed") - pl.col("computed")).abs() > pl.col("tolerance") * (1 + 1e-6)
    assert checked.filter(beyond != (pl.col("status") == "differs")).is_empty()
    assert checked["tolerance"].null_count() == 0
    assert "" not in audited.filter(status="not_checkable")["note"]


def test_one_cause_is_one_finding(audited):
    differing = audited.filter(status="differs")
    mirrored = differing.filter(comparison=APMP, quantity="pair_d", cause="mirrored")
    pairs = audited.filter(pl.col("printed") != 0, comparison=APMP, quantity="pair_d")
    lower = pairs.filter(pl.col("source_row") > pl.col("source_column"))
    assert mirrored["published_id"].to_list() == lower["published_id"].to_list()
    assert set(mirrored["table"]) == {f"Table {n}" for n in (11, 12, 13, 14)}
    assert mirrored["finding"].n_unique() == 1
    assert differing.filter(comparison=HIGH, table="Table 5")["finding"].n_unique() == 1


def test_a_value_says_which_inferred_inputs_it_needs(audited):
    def inferred(**where):
        return set(audited.filter(**where)["inferred"])

    assert inferred(comparison=HIGH, quantity="correction") == {"date"}
    assert inferred(comparison=APMP, table="Table 8", quantity="expanded_u") == {"constraint_u, k"}
    assert inferred(comparison=CCM) == {None}


def test_unprinted_inputs_and_lost_cells_are_not_checkable(audited):
    unchecked = audited.filter(status="not_checkable")
    assert unchecked.filter(comparison=APMP)["note"].str.contains("correlations").all()
    assert unchecked.filter(comparison="EUROMET.M.P-K3.b").height == 2 * 10 * 2
    assert unchecked.filter(comparison=CCM, table="Matrix near 1 MPa").height == 5 * 8


def test_pairs_are_recomputed_as_the_pairs_view_gives_them(audited, demo):
    mine = audited.filter(quantity="pair_expanded_u", comparison=APMP)
    view = demo.sql(f"FROM pairs WHERE comparison_a = '{APMP}' AND comparison_b = comparison_a")
    both = mine.join(
        view, left_on=["artefact", "lab", "other_lab"], right_on=["artefact_a", "lab_a", "lab_b"]
    )
    assert both.height == 90 + 3 * 56
    assert both["computed"].to_list() == pytest.approx(both["expanded_u_ppm"].to_list(), rel=1e-9)


def test_one_comparison_alone_gets_the_same_verdicts(audited, demo):
    alone, among = demo.audit(EURAMET, all=True), audited.filter(comparison=EURAMET)
    assert alone["status", "note", "finding"].equals(among["status", "note", "finding"])
    assert alone["tolerance"].to_list() == pytest.approx(among["tolerance"].to_list())


def test_the_command(demo):
    words = ("--store", demo.path, "audit")
    done = run(*words, EURAMET, "--strict")
    assert done.returncode == 1
    assert "printed 0.94 mL, computed 0.700" in done.stdout
    assert re.search(r"^Table 7 +28 ", done.stdout, re.MULTILINE)
    assert "'Repeatability' in Paper, Table 4, but 'Water density'" in done.stderr
    assert run(*words, "ccm.ff-k4", "--strict", "--all").returncode == 0
    assert run(*words, "CCM.FF-K9").returncode == 2
    audit_rows = rows(*words, EURAMET)
    assert {row["status"] for row in audit_rows} == {"differs"}
    assert all(
        isinstance(row[name], float) for row in audit_rows for name in ("printed", "computed")
    )


def test_each_cell_of_the_catalogue_stands_in_a_report(reference_data):
    texts = (
        file.read_text("utf-8")
        for file in (reference_data / "reports").iterdir()
        if file.suffix != ".pdf"
    )
    words = set(" ".join(texts).split())
    for table in CATALOG.rglob("*.tsv"):
        assert set(table.read_text("utf-8").split()) <= words, table
