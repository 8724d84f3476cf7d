"""Reports with a table for each lab, and headers that span several columns."""

import math

import pytest

from helpers import CASES, edit
from ingestion.draft.reports import table
from kcdb.ingestion.draft import recipes
from kcdb.ingestion.recipe import sources
from kcdb.tables.segments import read_tables


def test_labs_from_captions(confirmed, store):
    path, marked = confirmed(CASES / "reading" / "table-per-lab.md")
    results = store.preview(path)
    assert len(results) == 9
    assert results.filter(point="O3_1")["lab", "value", "u"].rows() == [
        ("AAA", 62.8, 1.1),
        ("BBB", 64.1, 1.1),
        ("CCC", 65.0, 1.1),
    ]
    assert "lab" in [line.partition(" =")[0] for line in marked]


def test_a_header_over_two_columns_names_an_artefact(confirmed, store):
    results = store.preview(confirmed(CASES / "reading" / "spanning-header.pdf")[0])
    assert len(results) == 6
    assert results.filter(lab="A")["artefact", "value", "u"].rows() == [
        ("Weight 1", 10.12, 0.05),
        ("Weight 2", 20.12, 0.07),
    ]


@pytest.mark.parametrize(
    ("caption", "names", "labs"),
    [
        ("Table {n}. Results reported by {} (country {n})", ["AB", "NMi CD", "EfG"], None),
        ("Tabelle {n}: Messwerte, {}", ["ALPHA", "Beta"], None),
        ("Table A.{n} Results of laboratory {}", ["1", "2", "12"], ["Lab 1", "Lab 2", "Lab 12"]),
        ("Table {n}: Participant {}, measured in week {n}", ["L01", "L02", "L03"], None),
        ("## {}\n\nTable {n}: Reported results", ["AB", "CD"], None),
    ],
)
def test_other_captions(confirmed, store, caption, names, labs):
    text = "\n".join(
        table(caption.format(name, n=n), "Nominal / kg,x / mg,u / mg", f"1,{n}.5,0.2", "2,0.25,0.3")
        for n, name in enumerate(names, 1)
    )
    results = store.preview(confirmed(text, "report.md")[0]).filter(point="1 kg")
    assert results["lab", "value"].rows() == [(lab, n + 1.5) for n, lab in enumerate(labs or names)]


def test_a_table_for_each_lab_and_artefact(confirmed, store):
    cases = [(lab, gauge) for lab in ("AB", "CD") for gauge in ("steel", "ceramic")]
    text = "\n".join(
        table(
            f"Table {n}: {gauge} gauges at {lab}", "Nominal / mm,x / nm,u / nm", f"1,{n},9", "5,0,9"
        )
        for n, (lab, gauge) in enumerate(cases, 1)
    )
    results = store.preview(confirmed(text, "report.md")[0]).filter(point="1 mm").sort("value")
    assert results["lab", "artefact"].rows() == cases


@pytest.mark.parametrize(
    "header", ["Analyte,Unit,Assigned value,U (k=2)", "Analyte,Unit,x_pt,U(x_pt) (k=2)"]
)
def test_assigned_values_and_units_from_another_table(confirmed, store, header):
    tables = [
        table("Table 1: Test items", header, "Lead,mg/kg,2.50,0.06", "Cadmium,µg/kg,40.0,3.0")
    ]
    tables += [
        table(f"Table {n}: Results of {lab}", "Analyte,Result,U (k=2)", *rows)
        for n, lab, *rows in [
            (2, "AB", "Lead,2.60,0.08", "Cadmium,35.0,4.0"),
            (3, "CD", "Lead,2.45,0.08", "Cadmium,50.0,4.0"),
        ]
    ]
    store.ingest(confirmed("\n".join(tables), "pt.md")[0])
    found = {(row["lab"], row["point"]): row for row in store.doe("pt").rows(named=True)}
    expected = {
        ("AB", "Lead"): 1,
        ("AB", "Cadmium"): -1,
        ("CD", "Lead"): -0.5,
        ("CD", "Cadmium"): 2,
    }
    assert {key: row["en"] for key, row in found.items()} == pytest.approx(expected)
    assert found["AB", "Cadmium"]["d"] / found["AB", "Lead"]["d"] == pytest.approx(-0.05)


@pytest.mark.parametrize(
    ("words", "count"), [(("lead", "zinc"), 4), (("as reported", "corrected"), 2)]
)
def test_a_table_for_each_analyte(confirmed, store, words, count):
    text = "\n".join(
        table(f"Table {n}: Results, {word}", "Lab,x / g,u / g", f"AB,{n}.5,0.1", "CD,1.2,0.1")
        for n, word in enumerate(words, 1)
    )
    path, marked = confirmed(text, "report.md")
    assert len(store.preview(path)) == count
    assert [line for line in marked if "zinc" in line or "table 2" in line]


def test_a_budget_is_not_taken_for_results(confirmed, store):
    text = "\n".join(
        table(
            f"Table {n}: Results of {lab}",
            "Frequency,Ref. value,Measured,Unit,u",
            f"1 kHz,1.0,1.{n},V,0.04",
        )
        + table(
            f"Table {n}b: Budget of {lab}", "Quantity,Value,u", *[f"q{j},1.5,0.1" for j in "abc"]
        )
        for n, lab in enumerate(["AB", "CD"], 1)
    )
    results = store.preview(confirmed(text, "report.md")[0])
    assert results["lab", "point", "value"].rows() == [("AB", "1 kHz", 1.1), ("CD", "1 kHz", 1.2)]


def test_a_table_like_the_others_that_cannot_be_read_is_marked(confirmed):
    text = "\n".join(
        table(f"Table {n}: Lab {lab}", "Gas,x,u", f"CO,{x},{x}", f"NO,{x},{x}")
        for n, (lab, x) in enumerate([("AB", "1.5"), ("CD", "1.6"), ("EF", "see text")], 1)
    )
    assert [line for line in confirmed(text, "report.md")[1] if "table 3" in line]


def test_a_proficiency_test_gives_every_printed_en(reference_data, confirmed, store, monkeypatch):
    """Barbiere, Tarricone and Borowiak (2023), JRC134689, tables 10 to 15."""
    report = reference_data / "reports" / "jrc134689.proficiency-test.pdf"
    grids = read_tables(report.read_bytes(), report.name, None)
    for module in (recipes, sources):  # 65 pages are parsed once, not twice more
        monkeypatch.setattr(module, "read_tables", lambda *_, **__: grids)
    path, _ = confirmed(report)
    edit(path, 'text = "Reference"', 'text = "ERLAP"')
    (name,) = store.ingest(path)["comparison"]
    found = {(row["lab"], row["point"]): row for row in store.doe(name).rows(named=True)}
    tables = [grid for grid in grids if grid.rows[0][0] == "Runs"]
    labs = ["DLI", "EAA", "EEA", "LANUV", "DCMR", "VMM"]
    printed = {
        (lab, row[0]): float(row[-1])
        for lab, grid in zip(labs, tables, strict=True)
        for row in grid.rows[1:]
    }
    assert len(printed) == 228
    assert found.keys() == printed.keys()
    assert not {
        key: (found[key]["en"], en)
        for key, en in printed.items()
        if not math.isclose(found[key]["en"], en, abs_tol=0.005 + 1e-9)
    }
    assert (found["DLI", "CO_1"]["d"], found["DLI", "CO_1"]["unit"]) == (
        pytest.approx(190),
        "nmol/mol",
    )
