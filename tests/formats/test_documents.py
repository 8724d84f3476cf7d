"""Files that LibreOffice and LaTeX made from known numbers; see fixtures/documents/make.py."""

import io
import random
import runpy
import zipfile
import zlib
from functools import cache
from pathlib import Path

import docx
import openpyxl
import pytest
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from helpers import rows, run
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.files import read_bytes, read_grids
from kcdb.tables.evaluation_input import read_results

FOLDER = Path(__file__).parents[1] / "fixtures" / "documents"
TRUTH = runpy.run_path(str(FOLDER / "truth.py"))


def number(text):
    return float(text.replace("−", "-").replace(" ", ""))


def check(frame, expected):
    labs, values, sizes = zip(*expected, strict=True)
    assert (frame["lab"].to_list(), frame["value"].to_list()) == (list(labs), list(values))
    assert frame["u"].to_list() == pytest.approx(sizes, rel=1e-14)


@cache
def grids(name):
    return read_grids(read_bytes(FOLDER / name), name)


def saved(document):
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("name", "table"),
    [
        *[("latex.pdf", table) for table in (1, 2, 3, 7)],
        *[(name, table) for name in ("writer.pdf", "writer.docx") for table in (1, 2)],
        *[(name, None) for name in ("latex-two-columns.pdf", "calc.pdf", "calc.xlsx", "calc.xls")],
    ],
)
def test_signs_units_and_footnotes(name, table):
    truth = [(lab, number(x), number(size) / 1000 / number(k)) for lab, x, size, k in TRUTH["MASS"]]
    check(read_results(FOLDER / name, table=table).frame, truth)


def test_two_halves_side_by_side():
    truth = [(lab, number(x), number(size) / 2000) for lab, x, size, _ in TRUTH["MASS"]]
    check(read_results(FOLDER / "latex.pdf", table=4).frame, truth)


@pytest.mark.parametrize(
    ("name", "table"), [("latex.pdf", 6), ("writer.pdf", 3), ("writer.pdf", 4), ("writer.docx", 3)]
)
def test_a_table_over_pages(name, table):
    truth = [(lab, number(x), number(u)) for lab, x, u in TRUTH["LONG"]]
    check(read_results(FOLDER / name, table=table).frame, truth)


def test_captions_above_and_below():
    assert grids("writer.pdf")[1].caption == "Table 2 – Without rules"
    assert grids("writer.docx")[1].caption == "Table 2 – Without rules"
    assert grids("latex-two-columns.pdf")[0].caption == "Table 1: Beside a column of prose"


def test_several_candidates_ask_for_a_choice():
    with pytest.raises(InputError, match=r"4 \(Table 4: Two halves, page 2\).*`table` or `page`"):
        read_results(FOLDER / "latex.pdf")
    assert read_results(FOLDER / "latex.pdf", page=3).source.endswith("table 6 (page 2)")


def test_the_tables_command():
    listed = rows("tables", FOLDER / "latex.pdf", "--page", 2)
    assert [(row["table"], row["page"], row["rows"], row["columns"]) for row in listed] == [
        (4, 2, 7, 3),
        (5, 2, 5, 7),
        (6, 2, 61, 3),
    ]
    assert "[4]  ALPHA" in run("tables", FOLDER / "calc.xlsx", "--table", "results").stdout
    scan = run("tables", FOLDER / "scan.pdf")
    assert (scan.returncode, "is a scan" in scan.stderr) == (2, True)


def test_a_sheet_gives_stored_digits_and_displayed_zeros():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append([0.8, 20002.4432, 0.0005, 7.4e-7, 1.5, "=1+1"])
    for cell, style in zip(
        sheet[1], ["0.00", "0.00", "0.000%", "0.00E+00", '0.0" mg"'], strict=False
    ):
        cell.number_format = style
    sheet["A2"] = "ABC"
    sheet.merge_cells("A2:A3")
    sheet["B3"] = 1
    sheet["XFD1048576"].number_format = "0.0"
    sheet.row_dimensions[3].hidden = True
    (grid,) = read_grids(saved(book), "r.xlsx")
    assert grid.rows[0] == ["0.80", "20002.4432", "0.050 %", "7.40e-7", "1.5 mg", "=1+1"]
    assert [row[0] for row in grid.rows[1:]] == ["ABC", "ABC"]
    assert [(one.code, one.fields.get("what")) for one in grid.doubts_in()] == [
        ("formula-not-calculated", None),
        ("hidden-cells-read", "row 3"),
    ]


def test_word_changes_symbols_and_equations():
    cells = [
        "<w:del><w:r><w:delText>9</w:delText></w:r></w:del><w:ins><w:r><w:t>1.5</w:t></w:r></w:ins>",
        '<w:r><w:sym w:font="Symbol" w:char="F02D"/><w:t>2</w:t></w:r>',
        "<w:r><w:noBreakHyphen/><w:t>3</w:t></w:r>",
        '<w:r><w:rPr><w:rFonts w:ascii="Symbol"/></w:rPr><w:t>m</w:t></w:r><w:r><w:t>g</w:t></w:r>',
        "<w:r><w:t>4</w:t></w:r><w:r><w:rPr><w:vanish/></w:rPr><w:t>0</w:t></w:r>",
        "<m:oMath><m:sSup><m:e><m:r><m:t>10</m:t></m:r></m:e>"
        "<m:sup><m:r><m:t>-6</m:t></m:r></m:sup></m:sSup></m:oMath>",
    ]
    document = docx.Document()
    for cell, xml in zip(document.add_table(1, len(cells)).rows[0].cells, cells, strict=True):
        cell._tc.append(parse_xml(f"<w:p {nsdecls('w', 'm')}>{xml}</w:p>"))
    (grid,) = read_grids(saved(document), "r.docx")
    assert grid.rows == [["1.5", "−2", "-3", "µg", "4", "10⁻⁶"]]
    assert [doubt.code for doubt in grid.doubts_in()] == ["tracked-changes"]


def repacked(name, part, change):
    out = io.BytesIO()
    with (
        zipfile.ZipFile(FOLDER / name) as old,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for path in old.namelist():
            new.writestr(path, change(old.read(path)) if path == part else old.read(path))
    return out.getvalue()


@pytest.mark.parametrize(
    ("name", "part"), [("calc.xlsx", "xl/sharedStrings.xml"), ("writer.docx", "word/document.xml")]
)
def test_xml_entities_are_off(name, part):
    declared = b'?><!DOCTYPE x [<!ENTITY e "expanded">]>'
    data = repacked(
        name, part, lambda xml: xml.replace(b"?>", declared, 1).replace(b"ALPHA", b"&e;")
    )
    with pytest.raises(InputError, match="declares XML entities"):
        read_grids(data, name)


@pytest.mark.parametrize(
    ("limit", "name", "what"),
    [
        ("FILE_BYTES", "calc.xls", "bytes"),
        ("UNPACKED_BYTES", "writer.docx", "bytes when unpacked"),
        ("PAGES", "latex.pdf", "pages"),
        ("DOCUMENT_CELLS", "calc.xlsx", "cells"),
        ("DOCUMENT_CELLS", "writer.docx", "cells"),
        ("DOCUMENT_CELLS", "traps/sheet.ods", "cells"),
        ("CELLS", "calc.xls", "cells"),
        ("LABS", "calc.xlsx", "labs"),
    ],
)
def test_limits(monkeypatch, limit, name, what):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"more than 3 {what}"):
        read_results(FOLDER / name)


def test_small_files_that_would_grow_without_bound(monkeypatch):
    merged = repacked(
        "calc.xlsx",
        "xl/worksheets/sheet2.xml",
        lambda xml: xml.replace(b'"A1:D1"', b'"A1:XFD999999"'),
    )
    ragged = b"," * 1900 + b"x\n" + b"a\n" * 20_000
    spanned = b"<table>" + b"<tr><td colspan=9999>x" * 10
    for name, data in (("r.xlsx", merged), ("r.csv", ragged), ("r.html", spanned)):
        with pytest.raises(InputError, match="which is the limit"):
            read_grids(data, name)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="when unpacked"):
        read_grids(b"%PDF-1.4\n1 0 obj <<>> stream\n" + zlib.compress(bytes(10**7)), "r.pdf")


@pytest.mark.parametrize(
    "name", ["calc.pdf", "calc.xls", "calc.xlsx", "writer.docx", "traps/sheet.ods"]
)
def test_a_damaged_file_is_read_or_refused(name):
    rng, whole, refused = random.Random(name), (FOLDER / name).read_bytes(), 0
    for trial in range(12):
        data = bytearray(whole[: rng.randrange(len(whole))] if trial % 2 else whole)
        for _ in range(5):
            data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            read_grids(bytes(data), name)
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n", "picture"),
        (b"{\\rtf1", "DOCX"),
        (b"<?xml ?><a/>", "XML"),
    ],
)
def test_other_kinds_of_file(data, advice):
    with pytest.raises(InputError, match=advice):
        read_grids(data, "file")


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("[clw]*.*")))
def test_an_ordinary_file_has_no_doubts(name):
    assert [doubt for grid in grids(name) for doubt in grid.doubts_in()] == []


@pytest.mark.parametrize("kind", ["xls", "xlsx", "ods", "doc", "docx", "odt", "pdf", "zip"])
def test_a_password_is_called_a_password(kind):
    data = (FOLDER / "locked" / f"locked.{kind}").read_bytes()
    for name in (f"r.{kind}", "r.xls", "r"):
        with pytest.raises(InputError, match="is protected by a password"):
            read_grids(data, name)
