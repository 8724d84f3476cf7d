import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.files import read_grids
from kcdb.tables.evaluation_input import read_results

ROWS = [
    ["Lab", "x / µg", "u / µg"],
    ["Métas", "-1.25", "0.10"],
    ["NMi VSL", "1.35", "0.20"],
    ["C", "1.31", "0.30"],
]


def table(between, start="", end="\n", rows=ROWS):
    return "".join(start + between.join(row) + end for row in rows)


def rows_of(text, name="report.txt"):
    return [[list(row) for row in grid.rows] for grid in read_grids(text.encode(), name)]


@pytest.mark.parametrize(
    "data",
    [
        table(",").encode("utf-8-sig"),
        table(";", end="\r\n").encode("cp1252"),
        table("\t").encode("utf-16"),
        table("\t").encode("utf-16-be"),
        codecs.BOM_UTF32_BE + table("|").encode("utf-32-be"),
        ("sep=;\n" + table(";", end="\r")).encode(),
        table('", "', '"', '"\n').encode(),
        table(",").encode().replace("é".encode(), b"\xe9"),
    ],
)
def test_encodings_and_delimiters(data):
    (grid,) = read_grids(data, "r.csv")
    assert grid.rows == ROWS


def test_a_guessed_code_page_is_said_and_can_be_given():
    said = []
    with notes.listening(said.append):
        (guessed,) = read_grids("lab;x\nВНИИМ Менделеева;1\nБелГИМ;2".encode("cp1251"), "r.csv")
    (given,) = read_grids("lab;x\nČMI;1".encode("cp1250"), "r.csv", encoding="cp1250")
    assert (guessed.rows[2][0], given.rows[1][0]) == ("БелГИМ", "ČMI")
    assert (said[0].code, said[0].fields["encoding"]) == ("encoding-guessed", "cp1251")


def test_a_unit_survives_a_guessed_code_page():
    (grid,) = read_grids("Lab,x / µg,u / µg\nПезу Зомазе,1.5,0.1".encode("cp1251"), "r.csv")
    assert grid.rows[0] == ["Lab", "x / µg", "u / µg"]


def test_a_csv_file_keeps_the_rows_that_a_spreadsheet_shows():
    (grid,) = read_grids(b"Title\n\nlab;x\nA;0,5\n;\n", "r.csv")
    assert grid.rows == [["Title", ""], ["", ""], ["lab", "x"], ["A", "0,5"]]
    assert (grid.decimal, grid.place(3, 1)) == (",", "r.csv, row 4, column 2")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.txt", table("\t")),
        ("r.txt", table("\t", end="\n\n")),
        ("r.txt", table("\n\n\t\t", "\t\t", "\n\n\n\n")),
        ("r.txt", table("\n")),
        ("r.txt", table(" ")),
        ("r.txt", "".join(f"{lab:12}{x:>8}{u:>10}\n" for lab, x, u in ROWS)),
        ("r.txt", "+--+--+--+\n" + table(" | ", "| ", " |\n+--+--+--+\n")),
        ("r.md", "**Lab** | x / µg | u / µg\n---|--:|--:\n" + table(" | ", rows=ROWS[1:])),
        ("r.html", "<table>" + table("<td>", "<tr><td>") + "</table>"),
    ],
)
def test_a_table_in_running_text(name, text):
    prose = "The results of the 3 labs are given in the table, at 20 °C and 101.3 kPa."
    lines = [prose, "", "Table 2. Results", "", text, prose]
    (grid,) = read_grids(("<p>" if name == "r.html" else "\n").join(lines).encode(), name)
    assert (grid.rows, grid.caption) == (ROWS, "Table 2. Results")


def test_superscripts_stay_raised():
    html = "<table><tr><td>A<td>250<sup>9</sup><td>5·10<sup>&minus;6</sup><td>100<br>200</table>"
    assert rows_of(html, "r.html") == [[["A", "250⁹", "5·10⁻⁶", "100 ; 200"]]]
    markdown = "a|b|c\n-|-|-\n250<sup>9</sup>|250^9^|5*10^-6 ± 2*10^-7"
    assert rows_of(markdown, "r.md")[0][1] == ["250⁹", "250⁹", "5*10^-6 ± 2*10^-7"]


def test_html_spans_and_unseen_text():
    html = (
        "<table><tr><th rowspan=2>Lab<th colspan=2>mg<tr><th>x<th>u"
        '<tr><td>A<td><span style="display:none">0</span><del>7</del>1<td>2</table>'
    )
    assert rows_of(html, "r.html") == [[["Lab", "mg", "mg"], ["Lab", "x", "u"], ["A", "1", "2"]]]


def test_cells_run_together_by_extraction():
    text = "Lab Result Standard uncertainty\nA 1 20 002,44 0,49\nB 20 000,95 1,22\nC 20 001,72 0,40"
    assert rows_of(text)[0][:2] == [
        ["Lab", "Result", "Standard uncertainty"],
        ["A 1", "20 002,44", "0,49"],
    ]
    matrix = "Lab AA BB CC\nAA   1 19 \nBB 1   18 \nCC 19 18   \n"
    assert rows_of(matrix)[0][1:] == [
        ["AA", "", "1", "19"],
        ["BB", "1", "", "18"],
        ["CC", "19", "18", ""],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Lab x U k\nA 1.5 0.2 2\nB 1.6 2\nC 1.7 0.2 2",
        "Lab x U k\nA 999.5 0.2 2\nB 1 100.2 0.2 2\nC 998.7 0.2 2",
        "Lab\nx\nU\nk\nA\n1.5\n0.2\n2\nB\n1.6\n2\nC\n1.7\n0.2\n2",
    ],
)
def test_a_row_whose_cells_have_no_sure_place_is_refused(text):
    with pytest.raises(InputError, match="column 2"):
        read_results(text.encode(), name="r.txt", k=2)


def test_a_table_that_breaks_off_is_pointed_out():
    rows = "A\t1\t1\nB\t2\t1\n"
    text = f"Lab\tx\tu\n{rows}A long remark that the author has put between the rows\n{rows}"
    said = []
    with notes.listening(said.append):
        read_results(text.encode(), name="r.txt")
    assert "table 2 has no header, and may hold more of the results" in said[-1]


def test_consensus_builder():
    text = "NICOB version=1.4\nlablabels=A, -B-1\nmean=1.950, -2\nse=0.100,1\ndf=\nunits=mg\nnew=1"
    frame = read_results(text.encode(), name="r.ncb").frame
    assert frame.select("lab", "value", "u", "unit", "include").rows() == [
        ("A", 1.95, 0.1, "mg", True),
        ("B-1", -2, 1, "mg", False),
    ]
    with pytest.raises(InputError, match="mean has 2 entries, but se has 3"):
        read_results(text.replace("0.100", "0,100").encode(), name="r.ncb")


cell = st.decimals(-999, 999, places=2).map(str)


@given(
    st.lists(st.tuples(cell, cell), min_size=3, max_size=6),
    st.sampled_from([",", ";", "\t", " ", "    ", " | ", "\n"]),
)
def test_any_table_reads_back(pairs, between):
    rows = [["Lab", "x", "u"]] + [[chr(80 + at) * 3, *pair] for at, pair in enumerate(pairs)]
    assert rows_of(table(between, rows=rows)) == [rows]


PIECES = [
    *'\n\n\t,;|"  ',
    "lab",
    "x",
    "u",
    "U",
    "k",
    "A",
    "1",
    "2.5",
    "0,5",
    "mL",
    "±",
    "-",
    "<table>",
    "<td>",
    "Table 1",
    "mean=",
    "se=",
]


@given(
    st.lists(st.sampled_from(PIECES), max_size=60),
    st.sampled_from(["csv", "txt", "md", "html", "ncb"]),
)
def test_any_text_gives_sound_results_or_a_refusal(pieces, suffix):
    data = ("lab,x,u\nA,1,1\n" * (suffix == "csv") + "".join(pieces)).encode()
    try:
        frame = read_results(data, name=f"r.{suffix}").frame
    except InputError as error:
        message = str(error)
    else:
        message = f"r.{suffix}"
        assert frame["value"].is_finite().all()
        assert (frame["u"] > 0).all()
    assert f"r.{suffix}" in message
