import io
import zipfile
from dataclasses import replace

import docx
import lxml.html
import openpyxl
import pytest

import kcdb
from bipm_files import heard
from helpers import run, write_comparison
from kcdb.render.report.document import report
from odd_names import LABS, ODD, TITLE, write_odd


def sheet_rows(sheet):
    head, *body = sheet.iter_rows()
    return [{title.value: cell for title, cell in zip(head, row, strict=True)} for row in body]


def word_rows(table):
    head, *body = ([" ".join(cell.text.split()) for cell in row.cells] for row in table.rows)
    return [dict(zip(head, row, strict=True)) for row in body]


def test_the_command_writes_each_form_with_the_published_numbers(demo, tmp_path):
    done = run("--store", demo.path, "report", "euramet.m.ff-k4b", "--out", tmp_path / "new")
    assert done.returncode == 0, done.stderr
    book = openpyxl.load_workbook(tmp_path / "new" / "EURAMET.M.FF-K4.b.xlsx")
    (reference,) = sheet_rows(book["Reference"])
    assert reference["value"].value == pytest.approx(20002.118, abs=5e-4)
    assert reference["value"].value != round(reference["value"].value, 8)
    assert reference["value"].number_format == "0.000"
    linked = {row["lab"].value: row for row in sheet_rows(book["Linked DoEs"])}
    assert [round(linked["JV"][name].value) for name in ("d_ppm", "expanded_u_ppm")] == [30, 44]
    assert len(sheet_rows(book["Pairs"])) == 14 * 13
    # SP less JV, from Table 6: 20 002,44 and 20 002,87 mL.
    assert book["Matrices"]["D4"].value == pytest.approx(-0.43 / 20002.118 * 1e6, abs=1e-3)
    assert len(book["Figures"]._images) >= 4
    about = dict(book["About"].values)
    assert about["Reference value"].startswith("Weighted mean.")
    assert f"kcdb {kcdb.__version__}, method version" in about["Computed by"]

    page = lxml.html.parse(tmp_path / "new" / "EURAMET.M.FF-K4.b.html")
    assert all(link.startswith(("#", "data:")) for link in page.xpath("//@href | //@src"))
    assert len(page.xpath("//svg")) == len(book["Figures"]._images)
    assert "20002.118" in page.xpath("//td/text()")
    assert {about["Link"], about["Computed by"]} <= {t.strip() for t in page.xpath("//p/text()")}
    ids = page.xpath("//@id")
    assert len(ids) == len(set(ids))

    word = docx.Document(tmp_path / "new" / "EURAMET.M.FF-K4.b.docx")
    assert len(word.inline_shapes) == len(book["Figures"]._images)
    descriptions = word.element.xpath("//wp:docPr/@descr")
    assert len(descriptions) == len(word.inline_shapes)
    assert descriptions[0].startswith("Results: EURAMET.M.FF-K4.b")
    assert about["Link"] in [one.text for one in word.paragraphs]
    own, linked = (rows for rows in map(word_rows, word.tables) if "D / ppm" in rows[0])
    assert [row["Lab"] for row in own if row["Equivalent"] == "no"] == ["SMU"]
    assert (linked[1]["Lab"], linked[1]["D / ppm"], linked[1]["U / ppm"]) == ("JV", "30", "44")


@pytest.mark.parametrize("name", ["CCM.FF-K4", "APMP.M.P-K1.c.1"])
def test_a_comparison_known_by_its_does_alone(demo, name):
    gathered = report(demo, name)
    sections = {section.key: section.parts for section in gathered.sections}
    assert not {"results", "stability", "budgets"} & sections.keys()
    assert (len(gathered.plots), len(sections["matrices"])) == (2, 2)


def test_one_lab_alone_and_a_link_that_waits(store, tmp_path):
    link = '[link]\nto = "LATER.M-K1"\nlabs = ["A"]\n'
    store.ingest(write_comparison(tmp_path, "X.M-K1", [("A", 1, 0.1)], link))
    gathered = report(store, "X.M-K1")
    assert "waits for LATER.M-K1" in gathered.render("html").decode()
    assert "Linked DoEs" not in openpyxl.load_workbook(io.BytesIO(gathered.render("xlsx")))


def test_names_stay_text(store, tmp_path):
    store.ingest(write_odd(tmp_path))
    gathered = report(store, ODD)
    file = io.BytesIO(gathered.render("xlsx"))
    book = openpyxl.load_workbook(file)
    assert [row["lab"].value.strip() for row in sheet_rows(book["DoEs"])] == LABS
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= set("snb")
    with zipfile.ZipFile(file) as parts:
        assert not any(b"<hyperlink" in parts.read(name) for name in parts.namelist())
    page = lxml.html.fromstring(gathered.render("html"))
    assert not page.xpath("//script | //img")
    assert {*LABS, TITLE} <= set(page.xpath("//td/text() | //p/text()"))
    word = docx.Document(io.BytesIO(gathered.render("docx")))
    assert [row["Lab"] for row in word_rows(word.tables[1])] == LABS


def test_the_workbook_holds_all_pairs_that_a_sheet_can(store, tmp_path, monkeypatch):
    labs = [f"L{number}" for number in range(5)]
    results = [(f"{p} MPa", lab, 10 + p * n, 1) for p in (1, 2, 3) for n, lab in enumerate(labs)]
    store.ingest(write_comparison(tmp_path, "X.P-K1", results, at=True))
    gathered = replace(report(store, "X.P-K1"), sections=[])
    every = [p * (a - b) for p in (1, 2, 3) for a in range(5) for b in range(5) if a != b]
    for most, remarks in ((60, []), (47, [{"pairs": 60, "most": 47, "kept": 2, "count": 3}])):
        monkeypatch.setattr("kcdb.render.report.workbook.MOST_ROWS", most)
        with heard() as said:
            book = openpyxl.load_workbook(io.BytesIO(gathered.render("xlsx")))
        assert [row["d"].value for row in sheet_rows(book["Pairs"])] == pytest.approx(every[:most])
        assert [note.fields for note in said] == [{**fields, "level": "info"} for fields in remarks]
        assert set(said) <= {text for _, text in book["About"].values}


def test_a_form_that_is_not_offered_is_refused(demo, tmp_path):
    done = run("--store", demo.path, "report", "CCM.FF-K4", "--out", tmp_path / "report.pdf")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert ".xlsx, .html, .docx" in done.stderr
