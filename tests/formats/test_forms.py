"""The check boxes of forms."""

import io

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from helpers import CASES
from kcdb.formats.doubts import doubts_of
from kcdb.formats.files import read_grids

NAMES = nsdecls("w", "w14")
GOTHIC = "<w:r><w:t>{}</w:t></w:r>".format
WINGDINGS = '<w:r><w:sym w:font="Wingdings 2" w:char="F052"/></w:r>'


def legacy(settings, properties=""):
    data = f"<w:ffData><w:checkBox><w:sizeAuto/>{settings}</w:checkBox></w:ffData>"
    return (
        f'<w:r><w:rPr>{properties}</w:rPr><w:fldChar w:fldCharType="begin">{data}</w:fldChar></w:r>'
        "<w:r><w:instrText> FORMCHECKBOX </w:instrText></w:r>"
        '<w:r><w:fldChar w:fldCharType="end"/></w:r>'
    )


def control(state, content):
    box = f'<w14:checkbox><w14:checked w14:val="{state}"/></w14:checkbox>'
    return f"<w:sdt><w:sdtPr>{box}</w:sdtPr><w:sdtContent>{content}</w:sdtContent></w:sdt>"


def cell(runs):
    return f"<w:tc><w:p>{runs}</w:p></w:tc>"


def word_tables(*rows):
    """Return the grids of a document that has each of these rows as a table."""
    document = docx.Document()
    for at, row in enumerate(rows):
        document.element.body.insert(at, parse_xml(f"<w:tbl {NAMES}><w:tr>{row}</w:tr></w:tbl>"))
    document.save(out := io.BytesIO())
    return read_grids(out.getvalue(), "r.docx")


def test_the_boxes_of_a_form():
    (grid,) = read_grids((CASES / "formats" / "check-boxes.docx").read_bytes(), "r.docx")
    assert [row[3] for row in grid.rows[1:]] == ["☒", "☒", "☐"]


def test_every_kind_of_check_box_in_word():
    kinds = {
        cell(legacy("")): ("☐",),
        cell(legacy('<w:default w:val="1"/>')): ("☒",),
        cell(legacy('<w:default w:val="1"/><w:checked w:val="0"/>')): ("☐",),
        cell(legacy("<w:checked/>", "<w:vanish/>")): ("",),
        cell(legacy("<w:checked/>") + GOTHIC("yes")): ("☒yes",),
        cell(control(1, GOTHIC("☒"))): ("☒",),
        cell(control(0, GOTHIC("☐"))): ("☐",),
        cell(control(1, GOTHIC("✔"))): ("☒",),
        cell(control(1, WINGDINGS)): ("☒",),
        cell(control(0, "")): ("☐",),
        cell(control(1, GOTHIC("☐"))): ("☐", "check-box-unclear"),
        f"<w:tc>{control(1, f'<w:p>{WINGDINGS}</w:p>')}</w:tc>": ("☒",),
        control("true", cell(WINGDINGS)): ("☒",),
    }
    (grid,) = word_tables("".join(kinds))
    read = [(text, *(doubt.code for doubt in doubts_of(text))) for text in grid.rows[0]]
    assert read == list(kinds.values())


def test_boxes_alone_do_not_change_the_numbers_of_tables():
    grids = word_tables(cell(legacy("")), cell(control(0, GOTHIC("☐"))), cell(GOTHIC("A")))
    assert [grid.rows for grid in grids] == [[["☐"]], [["A"]]]
    box = "<td><input type=checkbox {}>".format
    page = f"<table><tr>{box('')}</table><table><tr><td>A{box('checked')}{box('')}</table>"
    assert [grid.rows for grid in read_grids(page.encode(), "r.html")] == [[["A", "☒", "☐"]]]
