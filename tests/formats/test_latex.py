"""Tables in LaTeX source."""

import pytest

from helpers import CASES, rows
from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.doubts import doubts_of
from kcdb.formats.files import read_grids

LAST_ROW = CASES / "formats" / "last-row.tex"
REPORT = r"""\documentclass{article}
\usepackage{booktabs,multirow,siunitx,longtable,makecell}
\newcommand{\head}[1]{\multicolumn{1}{c}{\textbf{#1}}}
\begin{document}
Nearly 50\% of the labs agree. % \begin{tabular}{ll} Old & 1 \\ \end{tabular}
\begin{table}[h]
\begin{tabular*}{\textwidth}{@{\extracolsep{\fill}}l*{2}{S[table-format=2.2]}r@{}}\toprule[1pt]
\multirow{2}{*}{Lab} & \head{Value} & \multicolumn{2}{c}{Uncertainty} \\ \cmidrule(lr){3-4}
 & {\si{\milli\gram}} & {$U$ / \unit{\ug}} & $k$ \\[2pt] \midrule
T\"UB\.ITAK & -0.12 & 250 & 2 \\ % was 0.12 & 25 \\
% GONE & 9.99 & 100 & 2 \\
A\&B\footnote{Late.} & 1.95 &
   180 & 2 \tabularnewline
\addlinespace C & 0.87 & 300 & 3
\end{tabular*}
\caption[Short]{Masses of \SI{1}{\kilo\gram}}\label{masses}
\end{table}
\end{document}
"""


def cells(body, preamble="ll", environment="tabular"):
    text = rf"\begin{{{environment}}}{{{preamble}}}{body}\end{{{environment}}}"
    (grid,) = read_grids(text.encode(), "r.tex")
    return grid.rows


def test_the_last_row_is_kept():
    results = rows("evaluate", LAST_ROW, "--k", 1)
    assert [row["lab"] for row in results] == list("ABCD")
    assert results[0]["value"] - results[0]["d"] == pytest.approx(10.3625)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_table_in_a_report(tmp_path, line_end):
    file = tmp_path / "report.tex"
    file.write_bytes(REPORT.replace("\n", line_end).encode())
    (grid,) = read_grids(file.read_bytes(), "r.tex")
    assert (grid.caption, grid.row_numbers) == ("Masses of 1 kg", [8, 9, 10, 12, 14])
    assert grid.doubts_in() == []
    assert [(row["lab"], row["value"], row["value_u"]) for row in rows("evaluate", file)] == [
        ("TÜBİTAK", -0.12, pytest.approx(0.125)),
        ("A&B", 1.95, pytest.approx(0.09)),
        ("C", 0.87, pytest.approx(0.1)),
    ]


@pytest.mark.parametrize(
    ("source", "right"),
    [
        (r"$-20\,000{,}5$", ("-20 000,5",)),
        (r"--0.5\phantom{0}", ("–0.5",)),
        (r"$1.2 \times 10^{-6}$", ("1.2 ×10⁻⁶",)),
        (r"$10^\text{-6}$", ("10⁻⁶",)),
        (r"250$^9$", ("250⁹",)),
        (r"250\tnote{a}", ("250^{a}",)),
        (r"\cellcolor[gray]{0.9}{\bfseries 1.5}", ("1.5",)),
        (r"\textcolor{red}{1.5}~\%", ("1.5 %",)),
        (r"\textcolor{white}{-}1.5", ("1.5", "invisible-text")),
        (r"\sout{1.4} 1.5", ("1.5", "struck-out-text")),
        (r"$\Delta m_\mathrm{ref}$ / $\upmu$g", ("Δm_{ref} / µg",)),
        (r"$t$ / $^\circ$C", ("t / °C",)),
        (r"$\frac{u}{\mathrm{m\,s}}$", ("u/(m s)",)),
        (r"\makecell[c]{$U$ \\[1ex] (mg)}", ("U (mg)",)),
        (r"\begin{tabular}[c]{@{}c@{}}1\\ 2\end{tabular}", ("1 ; 2",)),
        (r"\num[round-mode=none]{1.2 +- 0.1 e-3}", ("(1.2 ± 0.1)e-3",)),
        (r"\qty{1.2 \pm 0.1}{\mega\ohm}", ("(1.2 ± 0.1) MΩ",)),
        (r"\si{\micro\mole\per\mole}", ("µmol/mol",)),
        (r"\si{\watt\per\square\metre\per\kelvin}", ("W m⁻² K⁻¹",)),
        (r"\si{\micro m.s^{-1}}", ("µm s⁻¹",)),
        (r"\si{\mu g}", ("µg",)),
        (r"$\boxtimes$", ("☒",)),
        (r"\negate{1.5}", (r"\negate 1.5", "unreadable-content")),
    ],
)
def test_cells(source, right):
    ((_, cell),) = cells(f"A & {source}")
    assert (cell, *(doubt.code for doubt in doubts_of(cell))) == right


def test_signs_that_the_preamble_sets():
    body = r"Lab & \multicolumn{4}{c}{x / mg} & u \\ A & -10 & 25 & 0 & 05 & 3"
    assert cells(body, r"|l|r@{.}l@{\,$\pm$\,}r@{.}l>{\centering}p{1cm}<{\%}") == [
        ["Lab", "x / mg", "u%"],
        ["A", "-10.25±0.05", "3%"],
    ]
    assert cells(r"A & 1.2 \pm 0.1 e3", "lS") == [["A", "(1.2 ± 0.1)e3"]]


@pytest.mark.parametrize(
    "body", [r"\multirow{2}*{A} & 1 \\ & 2 \\ B & 3", r"& 1 \\ \multirow{-2}{*}{A} & 2 \\ B & 3"]
)
def test_a_cell_over_rows(body):
    assert cells(body) == [["A", "1"], ["A", "2"], ["B", "3"]]


def test_a_long_table_has_one_head():
    body = r"""\caption{Long} \\ Lab & x \\ \endfirsthead Lab & x, again \\ \endhead
        \multicolumn{2}{r}{Continued} \\ \endfoot \hline \endlastfoot A & 1 \\ B & 2 \\"""
    assert cells(body, environment="longtable") == [["Lab", "x"], ["A", "1"], ["B", "2"]]


def test_tables_side_by_side_in_another():
    inner = r"\begin{tabular}{ll} A & 1 \end{tabular}"
    text = rf"\begin{{tabular}}{{cc}} {inner} & {inner.replace('1', '2')} \end{{tabular}}"
    assert [grid.rows for grid in read_grids(text.encode(), "r.tex")] == [
        [["A", "1"]],
        [["A", "2"]],
    ]


def test_rows_alone_and_a_table_among_others():
    assert read_grids(rb"A & 1,5 \\ B & 2,5", "r.tex")[0].rows == [["A", "1,5"], ["B", "2,5"]]
    text = f"a|b\n-|-\n1|2\n\nTable 2. 95 % of all\n{LAST_ROW.read_text()}\nc|d\n-|-\n3|4"
    grids = read_grids(text.encode(), "r.md")
    assert [grid.rows[-1][0] for grid in grids] == ["1", "D", "3"]
    assert grids[1].caption == "Table 2. 95 % of all"


def test_a_percent_sign_that_hides_the_end_of_a_row():
    (grid,) = read_grids(b"A & 1 & 5% off \\\\\nB & 2 & \\\\\n", "r.tex")
    assert [doubt.fields["line"] for doubt in grid.doubts_in()] == [1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"\begin{tabular}{ll} A & 1", "line 1 has no end"),
        (r"\begin{tabular}{ll} A & {1 \\ B & 2 \end{tabular}", "braces do not pair"),
        (r"\def\a{\a\a}\begin{tabular}{ll} A & \a \end{tabular}", r"\\a has no end"),
        (r"\begin{tabular}{*{999}{*{999}{|}}} A & 1 \end{tabular}", "the limit"),
        (r"\begin{tabular}{l} A & \multicolumn{99999}{c}{1} \end{tabular}", "the limit"),
    ],
)
def test_a_broken_table_is_refused_or_in_other_text_is_named(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_grids(text.encode(), "r.tex")
    with notes.listening((heard := []).append):
        read_grids(text.encode(), "r.md")
    assert [one.code for one in heard] == [refusal.value.code]


def test_the_columns_of_an_earlier_release_are_at_hand():
    (grid,) = read_grids(LAST_ROW.read_bytes(), "r.tex", latex=False)
    assert grid.rows[2] == ["A &", "10.10", "&", "0.10", "\\\\"]
    assert [doubt.code for doubt in grid.doubts_in()] == ["latex-read-as-text"]
