"""Workbooks as many programs write them, and formulas that were never calculated."""

import io
import re
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter

from helpers import CASES, rows, run
from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.doubts import doubts_of
from kcdb.formats.files import read_grids

FOLDER = CASES / "formats"
NEVER, PERHAPS = "formula-not-calculated", "formula-perhaps-not-calculated"
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def seen(data):
    """Return the first table's cells: a text, or a text and the codes of its doubts."""
    return [
        [
            (cell, *(one.code for one in doubts_of(cell))) if doubts_of(cell) else cell
            for cell in row
        ]
        for row in read_grids(data, "book")[0].rows
    ]


def zipped(parts):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for path, content in parts.items():
            archive.writestr(path, content)
    return out.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {path: archive.read(path).decode() for path in archive.namelist()}


def written(fill, **options):
    with xlsxwriter.Workbook(out := io.BytesIO(), options) as book:
        fill(book, book.add_worksheet())
    return out.getvalue()


def with_sheets(*bodies):
    """Return a workbook whose sheets have this XML as their rows."""
    parts = unzipped(written(lambda book, _: [book.add_worksheet() for _ in bodies[1:]]))
    for number, body in enumerate(bodies, 1):
        path = f"xl/worksheets/sheet{number}.xml"
        parts[path] = parts[path].replace("<sheetData/>", f"<sheetData>{body}</sheetData>")
    return zipped(parts)


@pytest.mark.parametrize(
    "name", ["pivot-grouped", "openxlsx", "backslashes", "part-name-case", "no-styles"]
)
def test_an_ordinary_workbook_opens(name):
    results = rows("evaluate", FOLDER / f"{name}.xlsx", "--table", 1)
    # The weighted mean of 10.1(1), 10.3(1) and 10.4(2)
    assert results[0]["value"] - results[0]["d"] == pytest.approx(2300 / 225)


@pytest.mark.parametrize(
    "changes",
    [
        {"workbook.xml": "Book%201.xml"},
        {"xl/": "/spreadsheet/"},
        {"sheet1.xml": "first"},
        {'Target="worksheets/': 'Target="\\xl\\WORKSHEETS\\'},
        {'/officeDocument"': '/other"', '/sharedStrings"': '/other"'},
    ],
)
def test_parts_may_have_any_name(changes):
    parts = unzipped(written(lambda _, sheet: sheet.write_row(0, 0, ["A", 1.5])))
    for old, new in changes.items():
        parts = {path.replace(old, new): xml.replace(old, new) for path, xml in parts.items()}
    assert seen(zipped(parts)) == [["A", "1.5"]]


def test_cells_without_places_and_with_phonetic_guides():
    text = "<is><t>計量</t><rPh sb='0' eb='2'><t>ケイリョウ</t></rPh></is>"
    body = f"<row><c t='inlineStr'>{text}</c><c/><c><v> 1.5 </v></c></row><row/>"
    body += "<row><c r='b3' t='e'><v>#N/A</v></c><c t='b' s='99'><v>true</v></c></row>"
    assert seen(with_sheets(body)) == [["計量", "", "1.5"], ["", "", ""], ["", "#N/A", "TRUE"]]


def test_a_sheet_that_is_listed_but_absent_is_named():
    parts = unzipped(with_sheets(*["<row><c><v>1</v></c></row>"] * 2))
    del parts["xl/worksheets/sheet1.xml"]
    with notes.listening((heard := []).append):
        (grid,) = read_grids(zipped(parts), "book")
    assert (grid.part, [one.fields["sheet"] for one in heard]) == ("sheet Sheet2", ["Sheet1"])


@pytest.mark.parametrize(
    ("number_format", "value", "right"),
    [
        *[(number, 45355, "2024-03-04") for number in (14, 27, 31, 36, 50, 57, 58, 71, 81)],
        ('[$-411]ggge"年"m"月"d"日"', 45355, "2024-03-04"),
        ('[$-411]ggge"年"', 45355, "2024-03-04"),
        ('[DBNum1][$-804]yyyy"年"m"月"d"日";@', 45355.5, "2024-03-04 12:00"),
        (32, 0.75, "18:00:00"),
        ("mm:ss.0", 0.01, "00:14:24"),
        (46, 1.5, "1 day, 12:00:00"),
        (14, 1e12, "#VALUE!"),
        ("G/標準", 1.5, "1.5"),
        (68, 0.015, "1.50 %"),
        ("0.00 mg", 1.5, "1.50 mg"),
        ('0.0" h"', 1.5, "1.5 h"),
    ],
)
def test_dates_of_every_country(number_format, value, right):
    own = number_format if isinstance(number_format, str) else 2

    def fill(book, sheet):
        sheet.write(0, 0, value, book.add_format({"num_format": own}))

    parts = unzipped(written(fill))
    styles = parts["xl/styles.xml"]
    parts["xl/styles.xml"] = styles.replace('numFmtId="2"', f'numFmtId="{number_format}"')
    assert seen(zipped(parts)) == [[right]]


def test_a_date_in_a_results_table():
    assert seen((FOLDER / "date-format-31.xlsx").read_bytes())[1][3] == "2024-03-04"


def test_a_formula_that_was_never_calculated_is_refused_with_its_cell():
    refused = run("evaluate", FOLDER / "uncalculated.xlsx")
    assert refused.returncode == 2
    assert re.search("row 2, column 4.*never calculated", refused.stderr)


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_the_zeros_that_stand_for_results(mode):
    def fill(book, sheet):
        book.set_calc_mode(mode)
        sheet.write_row(0, 0, [0, "=A1+1"])
        sheet.write_array_formula("C1:D1", "{=A1:B1*2}")

    array = ("=A1:B1*2", NEVER)
    assert seen(written(fill)) == [["0", ("=A1+1", NEVER), array, array]]


@pytest.mark.parametrize(
    ("results", "asks_for_calculation", "right"),
    [
        ((0, 2), True, [("0", PERHAPS), "2"]),
        ((0, 0), False, [("0", PERHAPS)] * 2),
        ((0, 2), False, ["0", "2"]),
        ((0,), False, ["0"]),
    ],
)
def test_a_zero_that_may_be_a_result(results, asks_for_calculation, right):
    def fill(_, sheet):
        for column, result in enumerate(results):
            sheet.write_formula(0, column, "=1-1", None, result)

    parts = unzipped(written(fill))
    if not asks_for_calculation:
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(' fullCalcOnLoad="1"', "")
    assert seen(zipped(parts)) == [right]


def test_formulas_without_results_keep_the_numbers_of_tables():
    as_openxlsx, empty = "<c t='str'><f>1+1</f></c>", "<c t='str'><f>T(1)</f><v></v></c>"
    book = with_sheets(
        f"<row>{as_openxlsx}</row>", f"<row>{empty}{as_openxlsx}<c><v>1</v></c></row>"
    )
    assert seen(book) == [["", ("=1+1", NEVER), "1"]]
    other = openpyxl.Workbook()
    other.active["A1"] = "=1+1"
    other.save(out := io.BytesIO())
    assert seen(out.getvalue()) == [[("=1+1", NEVER)]]


def test_formulas_in_an_ods_file():
    cell = '<table-cell formula="of:=1+1" {}/>'.format
    cells = cell("") + cell('value-type="float"') + cell('value-type="float" value="2"')
    table = f'<table name="S"><table-row>{cells}</table-row></table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "content.xml": f"<document><body><spreadsheet>{table}</spreadsheet></body></document>",
    }
    assert seen(zipped(parts)) == [[("=1+1", NEVER), ("=1+1", NEVER), "2"]]


def record(number, layout="", *fields):
    """Return a record of an XLSB file. Texts follow the other fields."""
    texts = [field for field in fields if isinstance(field, str)]
    body = struct.pack("<" + layout, *fields[: len(fields) - len(texts)])
    body += b"".join(struct.pack("<I", len(text)) + text.encode("utf-16-le") for text in texts)
    head = [[n] if n < 128 else [n & 127 | 128, n >> 7] for n in (number, len(body))]
    return bytes(head[0] + head[1]) + body


def within(number, *records):
    """Put records between one that begins a list and the next by number, which ends it."""
    return record(number, "I", len(records)) + b"".join(records) + record(number + 1)


def links(**targets):
    listed = "".join(
        f'<Relationship Id="{name}" Type="{OFFICE}/{name.rstrip("12")}" Target="{target}"/>'
        for name, target in targets.items()
    )
    space = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{space}">{listed}</Relationships>'


def binary_workbook():
    """Return the parts of an XLSB file. LibreOffice shows it as the test below expects."""

    def font(name="Arial", flags=0, level=0, rgb=b"\0\0\0"):
        return record(43, "4H4xB3x3sBx", 200, flags, 400, level, 5, rgb, 255, name)

    def row(number, *cells, flags=0):
        return record(0, "I4xHxB5x", number, 300, flags) + b"".join(cells)

    def number(column, value, style=0):
        return record(5, "IId", column, style, value)

    white = b"\xff\xff\xff"
    fonts = [font(), font("Symbol"), font(flags=8), font(rgb=white), font(level=1)]
    fills = [record(45, "IB3x3sB56x", kind, 5, b"\0\0\x80", 255) for kind in (0, 17, 1)]
    # The number format, the font and the fill of each style
    used = [(0, 0, 0), (164, 0, 0), (10, 0, 0), (31, 0, 0), (0, 2, 0), (0, 3, 0), (0, 3, 2)]
    styles = [
        within(615, record(44, "H", 164, '0.00" mg"')),
        within(611, *fonts),
        within(603, *fills),
        within(626, record(47, "4H8x", 0xFFFF, 0, 0, 0)),
        within(617, *(record(47, "4H6xBx", 0, *style, 63) for style in used)),
    ]
    runs = (5, 1, 6, 0, 9, 4)  # where each starts, and its font
    rich = record(19, "BI22sI6H", 1, 11, "u <& mg m-3".encode("utf-16-le"), 3, *runs)
    cells = [
        row(0, record(7, "3I", 0, 0, 0), record(6, "II", 2, 0, "Ω"), record(4, "IIB", 3, 0, 1)),
        row(1, number(0, 1.5, 1), number(1, 0.015, 2), number(2, 43893, 3), number(3, 7, 4)),
        row(2, number(0, 8, 5), number(1, 9, 6), record(3, "IIB", 2, 0, 7), number(4, 3)),
        row(
            4,
            record(2, "IIi", 0, 0, -1234 << 2 | 3),
            record(2, "III", 1, 0, 0x3FF80000),
            record(9, "IIdHIBH4x", 2, 0, 2.0, 0, 3, 0x1E, 2),
        ),
        row(5, number(0, 4), flags=0x10),
    ]
    sheet = within(390, record(60, "4IH", 4, 4, 2000, 0, 1)) + within(145, *cells)
    sheet += within(177, record(176, "4I", 1, 1, 3, 4), record(176, "4I", 2, 3, 1, 1))
    listed = [
        record(156, "II", 1, 1, "worksheet1", "Old"),
        record(156, "II", 0, 2, "worksheet2", "S"),
    ]
    return {
        "_rels/.rels": links(officeDocument="xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links(
            worksheet1="1.bin", worksheet2="2.bin", styles="styles.bin", sharedStrings="text.bin"
        ),
        "xl/workbook.bin": within(131, record(153, "II", 1, 0, ""), within(143, *listed)),
        "xl/styles.bin": within(278, *styles),
        "xl/text.bin": within(159, rich),
        "xl/1.bin": within(129, within(145, row(0, number(0, 1)))),
        "xl/2.bin": within(129, sheet),
    }


def test_a_binary_workbook_is_read_as_it_is_seen():
    assert seen(zipped(binary_workbook())) == [
        ["u <& µg m⁻³", "", "Ω", "TRUE", ""],
        ["1.50 mg", "1.50 %", "2024-03-04", ("", "struck-out-text"), ""],
        [("", "invisible-text"), "9", "#DIV/0!", "", ("3", "hidden-cells-read")],
        ["", "9", "", "", ""],
        ["-12.34", "1.5", "2", "", ""],
        [("4", "hidden-cells-read"), "", "", "", ""],
    ]


def test_a_binary_workbook_that_is_cut_off_or_too_large(monkeypatch):
    parts = binary_workbook()
    with pytest.raises(InputError, match="damaged workbook"):
        seen(zipped(parts | {"xl/2.bin": parts["xl/2.bin"][:-12]}))
    monkeypatch.setattr(limits, "DOCUMENT_CELLS", 10)
    with pytest.raises(InputError, match="more than 10 cells"):
        seen(zipped(parts))
