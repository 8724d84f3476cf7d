"""PDF pages written operator by operator, so that what a viewer shows is known."""

import random

import pytest

from kcdb.formats.doubts import doubts_of
from kcdb.formats.files import read_grids

STRUCK, UNSEEN, UNREAD = "struck-out-text", "invisible-text", "unreadable-content"
RULES = "".join(f"70 {y} m 370 {y} l S " for y in range(694, 775, 20))
RULES += "".join(f"{x} 694 m {x} 774 l S " for x in range(70, 371, 100))
PICTURE = "q {} cm BI /W 2 /H 2 /BPC 8 /CS /G /F /AHx ID 00FFFF00> EI Q".format


def text(x, y, *shows):
    parts = (show if show[0] in "/<[" else f"({show}) Tj" for show in shows)
    return f"BT /F 10 Tf {x} {y} Td {' '.join(parts)} ET "


def pdf(content, page="", font="/BaseFont/Symbol", mapped=""):
    """Return a page with Helvetica as /F and another font as /G, whose code 1 may be mapped."""

    def stream(data):
        return f"<</Length {len(data)}>>\nstream\n{data}\nendstream"

    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R{page}/Resources<</Font"
        "<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>/G 5 0 R>>"
        "/ExtGState<</Half<</ca 0.3>>>>>>>>",
        stream(content),
        f"<</Type/Font/Subtype/Type1{font}{'/ToUnicode 6 0 R' * bool(mapped)}>>",
        stream(f"begincmap 1 beginbfchar {mapped} endbfchar endcmap"),
    ]
    data, table = "%PDF-1.4\n", "xref\n0 7\n0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(data):010} 00000 n \n"
        data += f"{number} 0 obj\n{body}\nendobj\n"
    return f"{data}{table}trailer<</Size 7/Root 1 0 R>>\nstartxref\n{len(data)}\n%%EOF".encode()


def table(cell):
    """Return three results, of which the second's value is painted by ``cell`` at 200, 720."""
    rows = [
        ("Lab", "x / g", "u / g"),
        ("AA", "1.50", "0.2"),
        ("BB", "", "0.3"),
        ("CC", "3.75", "0.4"),
    ]
    return (
        cell
        + " 0 g 0 Tr 0 Tc "
        + "".join(
            text(x, 760 - 20 * at, words)
            for at, row in enumerate(rows)
            for x, words in zip((80, 200, 290), row, strict=True)
            if words
        )
    )


def read(data):
    (grid,) = read_grids(data, "r.pdf")
    assert [list(row) for row in grid.rows[1::2]] == [["AA", "1.50", "0.2"], ["CC", "3.75", "0.4"]]
    assert (grid.rows[2][0], grid.rows[2][2]) == ("BB", "0.3")
    codes = {doubt.code for doubt in grid.doubts_in()}
    assert codes == {doubt.code for doubt in doubts_of(grid.rows[2][1])}
    return grid.rows[2][1].replace("−", "-").replace("– ", "–"), *sorted(codes)


VALUE = text(200, 720, "2.25")
PAINTED = {
    "plain": (VALUE, ("2.25",)),
    "stroked bar": ("0.6 w 193 723 m 198.5 723 l S " + VALUE, ("-2.25", "minus-drawn")),
    "bar as a shape": (
        "193 723 m 198 723 l 198.2 723.7 l 193 723.6 l f " + VALUE,
        ("-2.25", "minus-drawn"),
    ),
    "bar far off": ("173 723 5 0.6 re f " + VALUE, ("2.25", UNREAD)),
    "white bar": ("1 g 193 723 5 0.6 re f 0 g " + VALUE, ("2.25",)),
    "drawn point": (
        text(200, 720, "2") + "206.3 720 1.1 1.1 re f " + text(208.3, 720, "25"),
        ("2\ufffd25", UNREAD),
    ),
    "picture": (PICTURE("6 0 0 7 192 720") + " " + VALUE, ("\ufffd2.25", UNREAD)),
    "picture on top": (VALUE + PICTURE("30 0 0 12 198 718"), ("2.25", UNREAD)),
    "outline of a sign": ("192 723 m 198 726 l 198 720 l f " + VALUE, ("\ufffd2.25", UNREAD)),
    "underlined": (VALUE + "200 718.4 19.5 0.5 re f", ("2.25",)),
    "shaded": ("0.8 0.9 1 rg 171 715 98 18 re f 0 g " + VALUE, ("2.25",)),
    "marked": (VALUE + "q /Half gs 1 1 0 rg 198 717 24 12 re f Q", ("2.25",)),
    "watermark": (VALUE + "0.8 g BT /F 70 Tf .8 .6 -.6 .8 130 660 Tm (DRAFT) Tj ET", ("2.25",)),
    "level watermark": ("0.9 g BT /F 70 Tf 100 705 Td (DRAFT) Tj ET 0 g " + VALUE, ("2.25",)),
    "white": ("1 g " + text(196, 720, "-") + "0 g " + VALUE, ("2.25", UNSEEN)),
    "white ink": ("0 0 0 0 k " + text(194.4, 720, "1") + "0 g " + VALUE, ("2.25", UNSEEN)),
    "unpainted": ("3 Tr " + text(194.4, 720, "1") + "0 Tr " + VALUE, ("2.25", UNSEEN)),
    "speck": (text(199, 720, "/F 1 Tf", "1") + VALUE, ("2.25", UNSEEN)),
    "painted over": (text(196.7, 720, "-2.25") + "1 g 195 717 5 12 re f", ("2.25", UNSEEN)),
    "written anew": (
        text(197, 721, "12.85") + "1 g 195 717 40 13 re f 0 g " + VALUE,
        ("2.25", UNSEEN),
    ),
    "painted twice": (VALUE + "1 g 195 717 40 13 re f 0 g " + VALUE, ("2.25",)),
    "overprinted": (text(200, 720, "2.75") + VALUE, ("2.\ufffd5", UNREAD)),
    "clipped": ("q 199 715 20.5 18 re W n " + text(200, 720, "2.257") + "Q", ("2.25", UNSEEN)),
    "struck": (text(200, 720, "2.825") + "0.5 w 208.3 723 m 213.9 723 l S", ("2.25", STRUCK)),
    "spaced out": ("0.3 Tc " + text(200, 720, "2", ".", "2", "5"), ("2.25",)),
    "Symbol": (
        text(194, 720, "/G 10 Tf", "-", "/F 10 Tf", "2.25 ", "/G 10 Tf", "mW"),
        ("-2.25 µΩ",),
    ),
    "gap": (text(186, 720, "\\226") + VALUE, ("–2.25",)),
    "missing": (text(205, 720, "-"), ("-",)),
    "needless backslashes": (text(197, 720, r"\-2\.25"), ("-2.25",)),
    "a tag with a key but no value": (
        f"/Span <</Lang (en) /MCID>> BDC {text(197, 720, '-2.25')} EMC ",
        ("-2.25",),
    ),
    "octal overflow": (text(197, 720, r"\4552\56\0625"), ("-2.25",)),
}


@pytest.mark.parametrize("rules", ["", RULES], ids=["unruled", "ruled"])
@pytest.mark.parametrize("case", PAINTED)
def test_a_cell_is_what_a_viewer_shows(case, rules):
    cell, right = PAINTED[case]
    assert read(pdf(rules + table(cell))) == right


@pytest.mark.parametrize(
    ("turn", "page"),
    [
        ("", "/CropBox[40 500 500 800]"),
        ("0 1 -1 0 842 0 cm ", ""),
        ("0 -1 1 0 -300 842 cm ", "/CropBox[40 300 560 800]"),
        ("0 1 -1 0 842 0 cm ", "/Rotate 90"),
    ],
)
def test_the_ink_is_found_on_a_turned_or_cropped_page(turn, page):
    cell = "1 g " + text(219.5, 720, "1") + "0 g 193 723 5 0.6 re f " + VALUE
    assert read(pdf(turn + table(cell), page)) == ("-2.25", UNSEEN, "minus-drawn")


@pytest.mark.parametrize(
    ("kind", "right"),
    [
        ("StrikeOut", ("", STRUCK)),
        ("FreeText", ("2.25", UNREAD)),
        ("Highlight/C[1 1 0]", ("2.25",)),
    ],
)
def test_annotations(kind, right):
    corners = "/Rect[199 718 221 728]/QuadPoints[199 728 221 728 199 718 221 718]"
    assert read(pdf(table(VALUE), f"/Annots[<</Type/Annot/Subtype/{kind}{corners}>>]")) == right


@pytest.mark.parametrize(
    ("font", "code", "mapped", "right"),
    [
        # In these two, only the ink tells.
        ("Symbol", "2D", "0032", "-2.25"),
        ("Symbol", "2D", "0020", "-2.25"),
        ("Times-Roman/Encoding/WinAnsiEncoding", "96", "0065", "–2.25"),
        ("Times-Roman/Encoding/WinAnsiEncoding", "B5", "006D", "µ2.25"),
        ("Times-Roman/Encoding<</Differences[1/mu]>>", "01", "006C", "µ2.25"),
        ("Times-Roman/Encoding<</Differences[1/plusminus]>>", "01", "0036", "±2.25"),
        ("Times-Roman/Encoding<</Differences[1/minus]>>", "01", "200B", "-2.25"),
        ("Times-Roman/Encoding<</Differences[1/minus]>>", "01", "00C0", "-2.25"),
        ("Times-Roman/Encoding/WinAnsiEncoding", "37", "0031", "72.25"),
    ],
)
def test_a_glyph_that_is_mapped_to_another_character(font, code, mapped, right):
    cell = text(194, 720, "/G 10 Tf", f"<{code}> Tj", "/F 10 Tf", "2.25")
    width = f"/FirstChar {int(code, 16)}/LastChar {int(code, 16)}/Widths[500]"
    data = pdf(table(cell), font=f"/BaseFont/{font}{width}", mapped=f"<{code}> <{mapped}>")
    assert read(data) == (right, "glyph-misnamed")


@pytest.mark.parametrize(("letter", "right"), [("m", "µ"), ("W", "Ω")])
def test_the_ink_tells_a_greek_letter_in_an_unknown_font(letter, right, monkeypatch):
    monkeypatch.setattr("kcdb.formats.pdf.fonts.own_codes", lambda name: None)
    monkeypatch.setattr("kcdb.formats.pdf.fonts.as_shown", lambda text, name: text)
    cell = text(200, 720, "2.25 ", "/G 10 Tf", letter)
    font = f"/BaseFont/Symbol/FirstChar {ord(letter)}/Widths[{576 if letter == 'm' else 768}]"
    assert read(pdf(table(cell), font=font)) == (f"2.25 {right}", "glyph-misnamed")


def test_a_glyph_with_an_unknown_name_is_not_taken_for_the_letter_of_its_code():
    font = "/BaseFont/Times-Roman/Encoding<</Differences[50/H11002]>>"
    cell = text(194, 720, "/G 10 Tf", "2", "/F 10 Tf", "2.25")
    assert read(pdf(table(cell), font=font)) == ("\ufffd2.25", UNREAD)


@pytest.mark.parametrize("seed", range(40))
def test_signs_set_apart_are_told_from_missing_values(seed):
    pick = random.Random(seed)
    align, titles = pick.choice([0, 0.5, 1]), pick.choice([0, 0.5, 1])
    way = ("gap", "edge", "missing")[seed % 3]

    def left(column, words, share):
        width = sum({".": 2.78, "-": 3.33}.get(sign, 5.56) for sign in words)
        return 86 + 90 * column + share * (70 - width) * bool(column)

    rows = [["Lab", "x / g", "u / g", "d / g", "k"]]
    content = "".join(text(left(at, title, titles), 760, title) for at, title in enumerate(rows[0]))
    for y, lab in zip(range(742, 660, -18), "ABCDE", strict=True):
        rows.append([lab])
        content += text(86, y, lab)
        for at in range(1, 5):
            cell = f"{pick.choice([1, 90]) * pick.random():.2f}"
            dash = pick.random() < 0.4
            if way == "missing":
                cell = "-" if dash and at > 1 else cell
            elif dash:
                x = 73 + 90 * at if way == "edge" else left(at, cell, align) - pick.choice([7, 12])
                content += text(x, y, "-")
            content += text(left(at, cell, align), y, cell)
            rows[-1].append("-" * (dash and way != "missing") + cell)
    (grid,) = read_grids(pdf(content), "r.pdf")
    assert [[cell.replace("- ", "-") for cell in row] for row in grid.rows] == rows


def test_a_sign_that_wrapped_onto_a_line_of_its_own():
    (grid,) = read_grids(pdf(table(text(200, 730, "-") + VALUE)), "r.pdf")
    assert ["BB", "-2.25", "0.3"] in grid.rows
    assert [doubt.code for doubt in grid.doubts_in()] == ["sign-set-apart"]


def test_a_rule_never_cuts_a_number():
    rules = RULES.replace("170 694 m 170 774", "205.6 694 m 205.6 774")
    assert read(pdf(rules + table(VALUE))) == ("2.25",)


def test_text_where_a_rule_is_left_out():
    rules = RULES.replace("70 774 m 370", "170 774 m 370").replace("m 70 774", "m 70 754")
    assert read_grids(pdf(rules + table(VALUE)), "r.pdf")[0].rows[0] == ["Lab", "x / g", "u / g"]


def test_a_header_on_its_side_is_read():
    side = "BT /F 6 Tf 0 1 -1 0 340 755 Tm (k = 2) Tj ET "
    (grid,) = read_grids(pdf(RULES + side + table(VALUE)), "r.pdf")
    assert grid.rows[0][2] == "u / g k = 2"


@pytest.mark.parametrize("x", [200, 283, 292, 299, 420])
def test_the_gutter_never_cuts_a_table(x):
    rows = [
        ["Lab", "x / mg", "u / mg"],
        ["A", "7212", "5"],
        ["B", "-6301", "4"],
        ["C", "6855", "6"],
    ]
    content = "".join(
        text(left, 790 - 14 * at, cell)
        for at, row in enumerate(rows)
        for left, cell in zip((55, x, 500), row, strict=True)
    )
    prose = "The weights were carried by hand from lab to lab"
    content += "".join(text(left, 730 - 12 * at, prose) for at in range(8) for left in (55, 312))
    assert [grid.rows for grid in read_grids(pdf(content), "r.pdf")] == [rows]


def test_a_name_over_a_group_of_columns_stands_in_the_first():
    rows = [["Lab", *["x", "U", "k"] * 2], *([lab, *["1.5", "0.2", "2"] * 2] for lab in "AB")]
    content = text(190, 775, "Left") + text(395, 775, "Right")
    for at, row in enumerate(rows):
        content += "".join(text(80 + 60 * n, 760 - 15 * at, cell) for n, cell in enumerate(row))
    (grid,) = read_grids(pdf(content), "r.pdf")
    assert grid.rows == [["", "Left", "", "", "Right", "", ""], *rows]
