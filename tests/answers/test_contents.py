"""Budgets, claims, stability, distortion and attributes, against the reports' own figures."""

from datetime import date
from math import sqrt

import numpy as np
import pytest
from scipy.stats import linregress

import kcdb
from helpers import edit, rows, run, write_comparison

EURAMET, APMP, HIGH = "EURAMET.M.FF-K4.b", "APMP.M.FF-K4", "EUROMET-881"


def by_lab(frame, column):
    return dict(frame["lab", column].rows())


def test_budgets_recombine_to_their_printed_totals(demo):
    budget = demo.budget(EURAMET)
    printed = [0.25, 0.38, 0.61, 0.29, 0.35, 0.20, 0.18, 0.20, 0.20, 0.34, 0.20, 0.16, 0.24, 0.87]
    assert budget["combined_u"].to_list() == pytest.approx(printed, abs=0.005)
    assert budget["stated_u"].to_list() == printed
    assert set(budget["status"]) == {"agrees"}
    named = {"JV": "Water density", "METAS": "Repeatability", "VSL": "Water density"}  # Table 10
    assert named.items() <= by_lab(budget, "dominant").items()
    assert named.items() <= by_lab(budget, "stated_dominant").items()


def test_components_keep_their_group_and_lose_their_sign(demo):
    budget = demo.budget(EURAMET, lab="szmdm", detail=True)
    assert dict(budget["component", "u"].rows())["Artifact: temperature"] == 0.191
    assert budget["share"].sum() == pytest.approx(1)


def test_a_budget_that_misses_its_total_differs(store, catalog):
    edit(catalog / "euramet-m-ff-k4b" / "table9.tsv", "0,590", "0,390")
    store.ingest(catalog / "euramet-m-ff-k4b")
    assert store.budget(EURAMET).filter(status="differs")["lab"].to_list() == ["METAS"]
    assert store.audit().filter(quantity="combined_u")["lab", "printed"].rows() == [("METAS", 0.61)]


def test_a_budget_without_a_total_is_held_against_the_result(store, tmp_path):
    more = '[[budgets]]\nfile = "budget.tsv"\nlab = 1\ncomponent = 2\nu = 3\n'
    folder = write_comparison(tmp_path, "X", [("A", "10.0", "0.50"), ("B", "10.1", "0.70")], more)
    lines = ["lab\tsource\tu / mg", "A\tbalance\t300", "A\tair\t400", "B\tair\t400"]
    (folder / "budget.tsv").write_text("\n".join(lines), "utf-8")
    store.ingest(folder)
    assert store.budget("X")["status", "dominant"].rows() == [("agrees", "air"), ("differs", "air")]


def test_a_component_that_lost_its_zeros_hides_no_miss(store, tmp_path):
    more = '[[budgets]]\nfile = "budget.tsv"\nlab = 1\ncomponent = 2\nu = 3\n'
    more += '[[stated]]\nsection = "Text"\nlab = "A"\nvalues = { combined_u = "0.50 g" }\n'
    folder = write_comparison(tmp_path, "X", [("A", "10.00", "0.50")], more)
    (folder / "budget.tsv").write_text("lab\tsource\tu\nA\tair\t0.35\nA\tsun\t0\n", "utf-8")
    store.ingest(folder)
    assert store.budget("X")["status"].to_list() == store.audit()["status"].to_list() == ["differs"]


def test_the_quoted_claims_are_supported(demo):
    judged = demo.cmc(EURAMET, basis="own")
    assert by_lab(judged, "claim_expanded_u_ppm")["MKEH"] == pytest.approx(200, abs=0.01)
    assert [lab for lab, yes in by_lab(judged, "supported").items() if not yes] == ["SZMDM", "EIM"]
    smallest = by_lab(judged, "smallest_expanded_u")
    assert smallest["SP"] == pytest.approx(0.49)
    # SMU lies outside, at −19.9 ± 19.0 ppm.
    assert smallest["SMU"] == pytest.approx(sqrt(0.40**2 + 0.398**2 - 0.379**2), abs=0.001)


def test_a_typed_claim(demo):
    def nimt(claim):
        return demo.cmc(APMP, lab="NIMT", at="20 L", claim=claim).row(0, named=True)

    assert nimt("1 mL")["smallest_expanded_u"] == pytest.approx(
        sqrt(0.95**2 + 2.94**2 - 0.99**2), abs=0.005
    )
    assert [nimt(claim)["supported"] for claim in ("1 mL", "140 ppm", "0.015 %", "0.003 L")] == [
        *(False, False, True, True)
    ]
    for bad in ("50", "-1 mL", "3 kg", "many"):
        with pytest.raises(kcdb.InputError):
            nimt(bad)


def test_the_smallest_claim_would_just_make_the_result_consistent(store, tmp_path):
    more = '[reference]\nmethod = "external"\nvalue = "0 g"\nu = "1 g"\n'
    store.ingest(write_comparison(tmp_path, "X", [("A", 10, 2), ("B", 1, 2)], more))
    assert store.cmc("X")["smallest_expanded_u"].to_list() == pytest.approx([2 * sqrt(24), 4])


def test_stability_from_two_results(demo):
    assert by_lab(demo.stability(EURAMET), "change") == pytest.approx({"SP": -0.15, "CENAM": -0.03})
    stability = demo.stability(APMP)
    assert stability["stability_u"].to_list() == pytest.approx([0.0058, 0.0002, 0], abs=0.00005)
    assert stability["drift_per_year"][0] == pytest.approx(-0.02 * 12 / 13, rel=0.01)
    assert stability["drift_per_year_u"].null_count() == 3


def test_a_drift_rate_from_dated_results(demo):
    days = [date(2005, 7, 5), date(2006, 5, 25), date(2007, 1, 5)]
    years = np.array([day.toordinal() for day in days]) / 365.25
    line = linregress(years, [1.961755, 1.961796, 1.961892])
    row = demo.stability(HIGH, at="100 MPa").row(0, named=True)
    assert (row["drift_per_year"], row["drift_per_year_u"]) == pytest.approx(line[::4], rel=1e-6)
    detail = demo.stability(HIGH, at="100 MPa", detail=True)
    assert detail["date"].to_list() == days
    assert detail["fitted"].to_list() == pytest.approx(line[1] + line[0] * years, abs=1e-10)
    # The report has 0.000093 ± 0.000022 mm² a year, from more calibrations than it prints.
    assert demo.stability(HIGH)["drift_per_year"].mean() == pytest.approx(0.000093, abs=0.000022)


def test_s0_and_lambda_are_those_that_the_labs_report(demo):
    fits = demo.distortion(HIGH)
    printed = np.array([7.4, 6.3, 8.9, 7.4, 7.0, 7.1, 7.0, 7.9, 7.5]) * 1e-7
    assert fits["reported_lambda"].to_list() == pytest.approx(printed)
    assert fits["lambda"].to_list() == pytest.approx(printed, abs=1e-8)
    assert by_lab(fits, "s0")["CMI"] == pytest.approx(1.961655, abs=5e-7)
    assert by_lab(fits, "up_to_mpa")["METAS"] == 400
    assert fits["en_s0"].abs().max() < 0.1


def test_areas_that_lie_exactly_on_a_line_keep_the_uncertainty_of_their_rounding(demo):
    # BEV's four areas, at 1 to 4 MPa, are printed to 0.0001 mm² and rise by 0.0002 mm² each.
    row = demo.distortion("EUROMET.M.P-K2", lab="BEV").row(0, named=True)
    assert row["s0_u"] == pytest.approx(0.0001 * ((1 / 4 + 2.5**2 / 5) / 12) ** 0.5)


def test_the_uncertainties_of_the_fit_are_scipys(demo):
    results = demo.results("CCM.P-K1.c", artefact="V-762", lab="PTB")
    line = linregress(results["point_si"] / 1e6, results["value"])
    row = demo.distortion("CCM.P-K1.c", artefact="V-762", lab="PTB").row(0, named=True)
    assert (row["s0_u"], row["lambda_u"]) == pytest.approx(
        (line.intercept_stderr, line.stderr / line.intercept), rel=1e-5
    )
    assert demo.distortion(EURAMET).is_empty()


def test_attributes(demo):
    ambient = demo.attributes(EURAMET, lab="NMi-VSL", topic="Ambient")
    assert ambient["name", "value", "unit"].row(1) == ("pressure", 1017.99, "hPa")
    arrivals = demo.attributes(EURAMET, lab="SP").filter(name="arrival_date")
    assert arrivals["date"].to_list() == [date(2007, 5, 21), date(2008, 6, 3)]
    disputed = demo.attributes(EURAMET).drop_nulls("main_text")
    assert disputed["lab", "text", "main_text"].rows() == [
        ("VSL", "Repeatability", "Water density")
    ]
    with pytest.raises(kcdb.NotFoundError, match="Did you mean balance"):
        demo.attributes(EURAMET, topic="balanse")


def test_a_participant_without_a_result_is_no_lab(demo):
    assert "No report" in demo.attributes(APMP, lab="npsl")["text"]
    assert not {"NPSL", "Lab5", "lab x"} & set(demo.sql("FROM lab_directory")["name"])


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (("budget", EURAMET), "Repeatability"),
        (("budget", EURAMET, "--lab", "IPQ", "--detail"), "Balance: resolution"),
        (("cmc", EURAMET), "400"),
        (("stability", APMP), "0.0058"),
        (("distortion", HIGH), "1.961655"),
        (("attributes", APMP, "--topic", "method"), "Tap water"),
    ],
)
def test_the_commands(demo, words, shown):
    assert shown in run("--store", demo.path, *words).stdout


def test_a_comparison_without_such_content_says_so(demo):
    assert rows("--store", demo.path, "budget", HIGH) == []
    assert "no uncertainty budgets" in run("--store", demo.path, "budget", HIGH).stderr
