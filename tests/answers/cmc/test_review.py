import openpyxl
import pytest

from helpers import CATALOG, rows, run, write_comparison
from kcdb.errors import InputError

HEAD = "lab,quantity,from,to,unit,claim\n"


def claims(*lines):
    return HEAD + "\n".join(lines)


def mass(folder, name, year, first, others=0.1, more=""):
    """Lab A has u = 0.1 g, and stays out of a reference value of 100 g."""
    results = [("A", first, 0.1), ("B", 100, others), ("C", 100, others)]
    dated = "".join(f'{lab} = "{year}-06-01"\n' for lab in "ABC")
    keys = f'[reference]\nexclude = ["A"]\n[measured]\n{dated}{more}'
    return write_comparison(folder, name, results, keys, top='quantity = "mass"')


def of_a(claim):
    return claims(f"A,mass,10,1000,g,{claim}")


def test_the_claims_in_table_7_of_the_volume_report_are_all_supported(demo):
    text = (CATALOG / "euramet-m-ff-k4b" / "table7.tsv").read_text("utf-8")
    printed = [line.split("\t") for line in text.splitlines()[1:]]
    lines = [
        f"{lab},volume,20,20,L,{claim.strip(' *')} ppm"
        for lab, *_, claim in printed
        if claim != "-"
    ]
    found = demo.review(table=claims(*lines)).filter(comparison="EURAMET.M.FF-K4.b")
    assert found["verdict"].to_list() == ["supported"] * 12


def test_a_claim_below_the_lab_s_own_uncertainty_is_not_supported(demo):
    # PTB stated U = 0.39 mL for 20 L, which is 19.5 ppm.
    found = demo.review(table=claims("PTB,volume,1,50,L,15 ppm", "PTB,mass,1,9,kg,1 mg"))
    first = found.row(0, named=True)
    assert (first["verdict"], first["point"]) == ("not supported", "20 L")
    assert first["smallest_expanded_u"] == pytest.approx(19.5, abs=0.01)
    assert "volume" in first["matched_by"]
    assert found["verdict"][-1] == "no evidence"


def test_a_formula_in_pressure_is_held_against_an_area_at_each_point(demo):
    found = demo.review(table=claims("VSL,pressure,50,500,MPa,1 kPa + 1e-4 p"), detail=True)
    assert found["claim_expanded_u"].to_list() == pytest.approx([1 + 5 * n for n in range(1, 11)])
    assert all("carried over" in note for note in found["note"])


def test_a_later_result_counts_above_an_earlier_one(store, tmp_path):
    store.ingest(mass(tmp_path, "X.M-K1", 2001, 101), mass(tmp_path, "X.M-K2", 2020, 100))
    found = store.review(table=of_a("0.3 g"))
    assert found["comparison", "evidence", "counts", "verdict"].rows() == [
        ("X.M-K2", "supported", True, "supported"),
        ("X.M-K1", "not supported", False, "supported"),
    ]
    # u² = 0.1² + 0.5² − (0.1² + 0.1²/2)
    assert found["smallest_expanded_u"][1] == pytest.approx(2 * 0.245**0.5)
    assert found["age"][1] - found["age"][0] == pytest.approx(19, abs=0.01)
    assert store.review(table=of_a("0.3 g"), ignore="X.M-K2")["verdict"].to_list() == [
        "not supported"
    ]
    failures = store.record("A", quantity="mass")
    assert failures["comparison", "d"].rows() == [("X.M-K1", pytest.approx(1))]
    assert store.record("A", years=failures["age"][0] - 1).is_empty()


def test_a_reviewer_adds_a_match(store, tmp_path):
    store.ingest(mass(tmp_path, "X.M-K1", 2001, 100))
    table = claims("A,mass,1,5,kg,0.3 g")
    assert store.review(table=table)["verdict"].to_list() == ["no evidence"]
    assert store.review(table=table, use="1:X.M-K1")["verdict", "matched_by"].rows() == [
        ("supported", "chosen by the reviewer")
    ]


@pytest.mark.parametrize(
    ("value", "rule", "verdict"),
    [
        (100, "kcdb", "inconclusive"),
        (100, "smallest", "supported"),
        (100, "flow-d", "supported"),
        (101, "flow-a", "supported"),
        (101, "flow-d", "inconclusive"),
        (105, "flow-a", "not supported"),
    ],
)
def test_a_reference_value_that_is_far_less_certain_than_the_claim(
    store, tmp_path, value, rule, verdict
):
    store.ingest(mass(tmp_path, "X.M-K1", 2020, value, others=2))
    assert store.review(table=of_a("0.3 g"), rule=rule)["verdict", "rule"].rows() == [
        (verdict, rule)
    ]
    assert store.cmc("X.M-K1", lab="A", claim="0.3 g")["rule"].to_list() == ["smallest"]


def test_what_cannot_be_evaluated_is_listed_with_its_reason(store, tmp_path):
    store.ingest(mass(tmp_path, "X.M-K1", 2020, 100))
    found = store.review(table=claims("A,mass,10,1000,g,1 g + 2 s", "A,mass,few,many,g,1 g"))
    assert found["verdict"].to_list() == ["inconclusive", "no evidence"]
    assert "different units" in found["note"][0]
    assert "row 3, column 3" in found["note"][1]
    with pytest.raises(InputError, match="quotation marks"):
        store.review(table=of_a("Q[1 g, 1e-3 m]"))


def test_a_formula_serves_as_an_option_and_in_a_recipe(store, tmp_path):
    block = '[[cmcs]]\nfile = "cmc.tsv"\nlab = 1\nexpanded_u = 2\n'
    folder = mass(tmp_path, "X.M-K1", 2020, 100, more=block)
    (folder / "cmc.tsv").write_text("lab\tCMC\nA\tQ[0.3 g, 4e-3 x]\nB\t0.1 g\n")
    store.ingest(folder)
    stated = store.cmc("X.M-K1").drop_nulls("claim_expanded_u")
    assert stated["lab", "claim_expanded_u", "supported"].rows() == [
        ("A", pytest.approx(0.5), True),
        ("B", pytest.approx(0.1), False),
    ]
    given = store.cmc("X.M-K1", lab="A", claim="Q[0.3 g, 4e-3 x]")
    assert given["claim_expanded_u"][0] == pytest.approx(0.5)


def test_the_command_with_a_country_a_workbook_and_a_plot(demo, tmp_path):
    file, book, plot = (tmp_path / name for name in ("claims.csv", "review.xlsx", "claim.svg"))
    file.write_text(
        "lab;quantity;from;to;unit;claim\nPTB;volume;0,5;50;L;0,8 mL\nSMU;volume;1;50;L;1 %"
    )
    store = ("--store", demo.path)
    found = rows(*store, "review", "--country", "Germany", "--claims", file, "--out", book)
    assert {(row["lab"], row["verdict"]) for row in found} == {("PTB", "supported")}
    assert openpyxl.load_workbook(book).sheetnames == ["About", "Verdicts", "Results", "Plots"]
    run(*store, "plot", "--kind", "review", "--lab", "PTB", "--claims", file, "--out", plot)
    assert "± the claim" in plot.read_text("utf-8")


def test_a_failure_on_one_basis_alone_is_on_the_record(demo):
    # Table 7 prints D = −20 ppm and U = 19 ppm for SMU.
    found = demo.record(country="Slovakia", quantity="volume")
    assert ("EURAMET.M.FF-K4.b", "own") in found["comparison", "basis"].rows()
    assert "linked" not in found["basis"]
    assert not demo.labs()["country"].null_count() + demo.labs()["full_name"].null_count()
