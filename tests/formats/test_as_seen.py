"""Files that hold something other than what they show. The right cell is what a person sees."""

import io
import re
import zipfile
from functools import cache
from pathlib import Path

import docx
import openpyxl
import pytest
import xlsxwriter
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from openpyxl.styles import Color, Font
from PIL import Image

from kcdb.formats.doubts import doubts_of
from kcdb.formats.files import read_bytes, read_grids
from kcdb.formats.sheets.number_formats import shown

TRAPS = Path(__file__).parents[1] / "fixtures" / "documents" / "traps"
STRUCK, UNSEEN, UNREAD = "struck-out-text", "invisible-text", "unreadable-content"
FORMAT, APART = "number-format-adds-meaning", "sign-set-apart"


def seen(cell):
    """Return a cell's text, with one kind of minus, and the codes of its doubts."""
    return cell.replace("−", "-"), *sorted({doubt.code for doubt in doubts_of(cell)})


@cache
def trap(name):
    (grid,) = read_grids(read_bytes(TRAPS / name), name)
    return grid


# What LibreOffice and Chromium show for the rows that traps/make.py writes.
EVERYWHERE = {
    "Plain": ("-3.25",),
    "Struck": ("", STRUCK),
    "Digit": ("3.41", STRUCK),
    "Padded": ("6.25", UNSEEN),
    "Underlined": ("6.5",),
    "Last": ("1.25",),
}
SHEET = {
    "Accounting": ("-4.50",),
    "Unit": ("-1.50 mV",),
    "White": ("", UNSEEN),
    "Camouflage": ("", UNSEEN),
    "Reversed": ("8",),
}
FORMATS = {
    "Brackets": ("-4.50",),
    "Power": ("2.5E-09", FORMAT),
    "Limit": ("≤0.3", FORMAT),
    "Thousands": ("4.5", FORMAT),
    "Minus": ("-7.0", FORMAT),
    "Blank": ("", UNSEEN),
    "Hidden": ("5", "hidden-cells-read"),
}


@pytest.mark.parametrize(
    ("name", "unit", "more"),
    [
        *[(f"sheet.{kind}", "µΩ", SHEET | FORMATS) for kind in ("xlsx", "xls", "ods")],
        ("sheet.pdf", "µΩ", SHEET),
        ("word.docx", "µΩ", {"Picture": ("\ufffd2.75", UNREAD)}),
        ("word.pdf", "mW", {"Picture": ("\ufffd2.75", UNREAD)}),  # LibreOffice drops this style
        ("page.html", "µΩ", {"Added": ("-4.5",), "Clear": ("2.5", UNSEEN)}),
        ("page.pdf", "µΩ", {"Added": ("-4.5",), "Picture": ("-2.75", "minus-drawn")}),
    ],
)
def test_one_table_in_every_kind_of_file(name, unit, more):
    header, *rows = trap(name).rows
    assert list(map(seen, header[:3])) == [("Lab",), ("Value",), (f"U / {unit}",)]
    values = {row[0]: seen(row[1]) for row in rows}
    assert {lab: values[lab] for lab in EVERYWHERE | more} == EVERYWHERE | more
    assert {seen(row[2]) for row in rows if row[0] != "Hidden"} == {("0.25",)}


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_hidden_column_is_doubted_only_if_it_is_used(kind):
    grid = trap(f"sheet.{kind}")
    assert grid.doubts_in([0, 2], range(5)) == []
    (doubt,) = grid.doubts_in([5])
    assert doubt.fields == {
        "what": "column 6",
        "place": f"sheet.{kind}, sheet Results, row 1, column 6 and 18 more cells",
    }


@pytest.mark.parametrize(
    ("value", "number_format", "right"),
    [
        (1.5, "+0.00;-0.00", ("1.50",)),
        (-1.5, "+0.00;−0.00;0", ("-1.50",)),
        (-1.5, "0.00;[Red]0.00", ("-1.50",)),
        (-1.5, "0.00;0.00", ("-1.50", FORMAT)),
        (-1.5, "0.00;0.00-", ("-1.50",)),
        (1.5, '"± "0.00', ("1.50",)),
        (2, '"k = "0', ("2",)),
        (1.5, '0.0"*"', ("1.5",)),
        (1234.5, r"#\ ##0.000\ 0", ("1234.5000",)),
        (1234.5, "#,##0.00", ("1234.50",)),
        (1.5, 'General" µg"', ("1.5 µg",)),
        (1.5, "0.0 [$mg]", ("1.5 mg",)),
        (1.5, r"0.0\%", ("1.5 %",)),
        (0.015, "0.0%", ("1.5 %",)),
        (1.5, "[$-409]0.00", ("1.50",)),
        (0.25, "# ?/4", ("0.25",)),
        (1.5, '0.0" × 10⁻⁶"', ("1.5 × 10⁻⁶", FORMAT)),
        (1.5, r"0.0\E\-\0\6", ("1.5E-06", FORMAT)),
        (15, '"0.0"0', ("0.015", FORMAT)),
        (15, '0"."0', ("15", FORMAT)),
        (2.5e6, '0.0,," MHz"', ("2.5 MHz", FORMAT)),
        (0.004, '[<0.01]"<0.01";0.00', ("<0.01", FORMAT)),
        (0.04, '[<0.01]"<0.01";0.00', ("0.04",)),
        (0, "0.0;-0.0;", ("", UNSEEN)),
        (0, '0.0;-0.0;"-"', ("0", FORMAT)),
        (3, "[White]0", ("", UNSEEN)),
        (-3, "@", ("-3",)),
    ],
)
def test_number_formats(value, number_format, right):
    assert seen(shown(value, number_format)) == right


def test_a_sheet_with_objects_escapes_and_a_table_style():
    out, picture = io.BytesIO(), io.BytesIO()
    Image.new("RGB", (12, 12)).save(picture, "PNG")
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        white = book.add_format({"font_color": "white"})
        titles = [{"header": title, "header_format": white} for title in ("Lab", "x\r\n/ g", "u")]
        sheet.add_table("A2:C4", {"columns": titles, "data": [["A", 1, 2], ["B", 3, 4]]})
        sheet.write("A1", "Title")
        sheet.write("C4", "m", book.add_format({"font_name": "Symbol"}))
        for place in ("A1", "B3"):
            sheet.insert_image(place, "a.png", {"image_data": picture})
    (grid,) = read_grids(out.getvalue(), "r.xlsx")
    assert grid.rows[1:] == [["Lab", "x / g", "u"], ["A", "1", "2"], ["B", "3", "µ"]]
    assert [doubt.fields["place"] for doubt in grid.doubts_in()] == [
        "r.xlsx, sheet Sheet1, row 3, column 2"
    ]


def test_a_conditional_format_that_can_hide_a_cell():
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [1, 2])
        for cell, change in (("A1", {"bg_color": "red"}), ("B1", {"font_color": "white"})):
            rule = {"type": "cell", "criteria": ">", "value": 0, "format": book.add_format(change)}
            sheet.conditional_format(cell, rule)
    (grid,) = read_grids(out.getvalue(), "r.xlsx")
    assert list(map(seen, grid.rows[0])) == [("1",), ("2", "conditional-format")]


def test_a_table_in_a_tab_of_a_page_is_read():
    html = "<style>.tab {display: none}</style><div class=tab><table><tr><td>A<td>1</table></div>"
    assert read_grids(html.encode(), "r.html")[0].rows == [["A", "1"]]


def test_an_ods_file_that_repeats_and_merges_cells():
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    words = "<table:table-cell {}><text:p>{}</text:p></table:table-cell>".format
    number = '<table:table-cell office:value-type="{}" {}/>'.format
    rows = [
        words('table:number-columns-spanned="2"', "u<text:s/>/ mg").join([words("", "Lab"), ""])
        + "<table:covered-table-cell/>",
        words("", "A") + number("float", 'office:value="0.5" table:number-columns-repeated="2"'),
        number("date", 'office:date-value="2020-03-04"')
        + number("percentage", 'office:value=".5"'),
    ]
    empty = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/>'
    empty += "</table:table-row>"
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows) + empty
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    (grid,) = read_grids(out.getvalue(), "r.ods")
    assert grid.rows == [
        ["Lab", "u / mg", "u / mg"],
        ["A", "0.5", "0.5"],
        ["2020-03-04", "50 %", ""],
    ]


def m(tag, *parts):
    return f"<m:{tag}>{''.join(parts)}</m:{tag}>"


def r(text):
    return m("r", m("t", text))


def w(text, properties=""):
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'


def field(*instruction, result=""):
    mark = '<w:r><w:fldChar w:fldCharType="{}"/></w:r>'.format
    parts = "".join(f"<w:r><w:instrText>{part}</w:instrText></w:r>" for part in instruction)
    return mark("begin") + parts + (mark("separate") + result if result else "") + mark("end")


SQUARE = '<m:dPr><m:begChr m:val="["/><m:endChr m:val="]"/></m:dPr>'
WORD = [
    (m("oMath", m("f", m("num", r("mg")), m("den", r("kg·s")))), ("mg/(kg·s)",)),
    (m("oMath", r("U"), m("d", SQUARE, m("e", r("µg")))), ("U[µg]",)),
    (m("oMath", m("sSubSup", m("e", r("u")), m("sub", r("rel")), m("sup", r("2")))), ("u_{rel}²",)),
    (m("oMath", r("2"), m("rad", m("deg"), m("e", r("3")))), ("2√3",)),
    (m("oMath", m("eqArr", m("e", r("1")), m("e", r("2")))), ("1 ; 2",)),
    (m("oMathPara", m("oMath", r("-0.5"))), ("-0.5",)),
    (field("SYMBOL 0x2D ", "\\f Symbol") + w("4"), ("-4",)),
    (field("SYMBOL 87 \\f Symbol", result=w("W", '<w:rFonts w:ascii="Symbol"/>')), ("Ω",)),
    ('<w:fldSimple w:instr="SYMBOL 177 \\f Symbol"/>', ("±",)),
    (field("EQ \\f(1,2)") + w("5"), ("\ufffd5", UNREAD)),
    (field("REF a", result=w("12")), ("12",)),
    ('<w:r><w:sym w:font="MT Extra" w:char="F06C"/></w:r>' + w("5"), ("\ufffd5", UNREAD)),
    ("<w:r><w:pict/></w:r>" + w("PTB"), ("PTB", UNREAD)),
    (w("1", '<w:highlight w:val="black"/><w:color w:val="000000"/>') + w("2"), ("2", UNSEEN)),
    (w("1", '<w:sz w:val="2"/>') + w("2"), ("2", UNSEEN)),
    (w("1", '<w:strike w:val="0"/>'), ("1",)),
    (w("Un") + "<w:r><w:softHyphen/></w:r>" + w("certainty"), ("Uncertainty",)),
    ('<w:pPr><w:numPr><w:numId w:val="99"/></w:numPr></w:pPr>' + w("0.5"), ("-0.5", APART)),
]


def test_word_equations_fields_and_lists():
    document = docx.Document()
    for xml in (
        '<w:abstractNum {} w:abstractNumId="99"><w:lvl w:ilvl="0"><w:lvlText w:val="-"/></w:lvl>'
        "</w:abstractNum>",
        '<w:num {} w:numId="99"><w:abstractNumId w:val="99"/></w:num>',
    ):
        document.part.numbering_part.element.append(parse_xml(xml.format(nsdecls("w"))))
    for row, (xml, _) in zip(document.add_table(len(WORD), 1).rows, WORD, strict=True):
        row.cells[0]._tc.append(parse_xml(f"<w:p {nsdecls('w', 'm')}>{xml}</w:p>"))
    document.save(out := io.BytesIO())
    (grid,) = read_grids(out.getvalue(), "r.docx")
    assert [seen(cell) for (cell,) in grid.rows] == [right for _, right in WORD]


@pytest.mark.parametrize(
    ("name", "cell", "right"),
    [
        ("html", '<font face="Symbol">m</font>g', ("µg",)),
        ("html", '<font class="font6">m</font>g', ("µg",)),
        ("html", "<span style='font: 10pt \"Symbol\", serif'>W</span>", ("Ω",)),
        ("html", '<span style="font-family: Segoe UI Symbol">m</span>g', ("mg",)),
        ("html", '<font color="#ffffff">-</font>5', ("5", UNSEEN)),
        ("html", '<span style="visibility: hidden">0</span>5', ("5", UNSEEN)),
        ("html", '<span style="color: transparent">0</span>5', ("5", UNSEEN)),
        ("html", '<span class="key">0</span>5', ("5",)),
        ("html", '<b style="color: white; background: navy">5</b>', ("5",)),
        ("html", '<b style="color: white; background: rgb(0 0 90)">x</b>', ("x",)),
        ("html", '<input value="5">', ("5",)),
        ("html", "<math><mn>1.2</mn><mfenced><mn>5</mn></mfenced></math>", ("1.2(5)",)),
        ("html", "<math><mfrac><mn>1</mn><mn>2</mn></mfrac></math>", ("1/2",)),
        ("md", r"\+1\.5 \(2\)", ("+1.5 (2)",)),
        ("md", r"u\_c / mg\*", ("u_c / mg*",)),
        ("md", r"$20\,000$", (r"$20\,000$",)),
        ("md", "0.1~~7~~2", ("0.12", STRUCK)),
        ("md", "![minus](m.png)5", ("\ufffd5", UNREAD)),
        ("md", '<span style="font-family:Symbol">m</span>g <5', ("µg <5",)),
        ("md", "u / \uf06dg", ("u / µg",)),
        ("md", "u / (cid:3)g", ("u / \ufffdg", UNREAD)),
    ],
)
def test_web_pages_and_markdown(name, cell, right):
    styles = "<style><!-- .font6 {font-family: Symbol, serif} td .key {display: none} --></style>"
    text = {
        "html": f"{styles}<table><tr><td>a<td>b<tr><td>A<td>{cell}",
        "md": f"a|b\n-|-\nA|{cell}",
    }
    (grid,) = read_grids(text[name].encode(), f"r.{name}")
    assert seen(grid.rows[1][1]) == right


def test_signs_in_a_column_of_their_own():
    html = "<table><tr><td>Lab<td colspan=2>x<td>dof<td>u"
    html += "<tr><td>A<td>−<td>1.5<td>-<td>2<tr><td>B<td><td>2.5<td>-<td>3"
    (grid,) = read_grids(html.encode(), "r.html")
    assert grid.rows == [
        ["Lab", "", "x", "dof", "u"],
        ["A", "", "-1.5", "-", "2"],
        ["B", "", "2.5", "-", "3"],
    ]
    assert [doubt.code for doubt in grid.doubts_in()] == [APART]


@pytest.mark.parametrize("between", ["  ", "   "])
@pytest.mark.parametrize(
    "body",
    [
        [["Long name", "1.5", "0.25", "2"], ["B", "-100.25", "12", "2"], ["CC", "7", "1", "2.1"]],
        [["A", "-", "25", "2"], ["BBBBBB", "1", "2", "2"], ["CC", "70", "100", "2"]],
    ],
)
def test_cells_separated_by_spaces_that_line_nothing_up(between, body):
    rows = [["Lab name", "x / mg", "U / mg", "k"], *body]
    (grid,) = read_grids("\n".join(map(between.join, rows)).encode(), "r.txt")
    assert grid.rows == rows
    assert grid.doubts_in() == []


@pytest.mark.parametrize(
    ("palette", "right"),
    [("", ("1.5",)), ('<rgbColor rgb="00FFFFFF"/>' * 64, ("", UNSEEN))],
    ids=["usual", "own"],
)
def test_a_numbered_colour_is_that_of_the_workbooks_palette(palette, right):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["A", 1.5, 0.2])
    book.active["B1"].font = Font(color=Color(indexed=10))  # red, in Excel's own palette
    book.save(saved)
    colours = f"<colors><indexedColors>{palette}</indexedColors></colors>" if palette else ""
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for path in old.namelist():
            xml = re.sub("<colors>.*</colors>", "", old.read(path).decode())
            new.writestr(path, xml.replace("</styleSheet>", f"{colours}</styleSheet>"))
    (grid,) = read_grids(changed.getvalue(), "r.xlsx")
    assert seen(grid.rows[0][1]) == right
