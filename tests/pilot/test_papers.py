"""What a pilot sends out: notices, reports with and without names, and the KCDB's workbook."""

import io
import re
import shutil
import zipfile

import docx
import lxml.html
import openpyxl
import pytest
from PIL import Image

import kcdb
from helpers import CATALOG, run, write_comparison
from measurands.measuring import CYLINDERS, LINE, PARTS, REFLECTIONS, RESPONSES, write
from pilot.returning import LABS, NAME, results

TEXT = """By **Alfa**.

# 1. Introduction
{{labs}} labs, <script>.

1. one
2. two

| a | b |
|---|---|
| x | y |

![The detector](detector.png)

# Results
## As sent
See below.

# Conclusions
Not equivalent: {{ not_equivalent }}.
"""


def words(path):
    """Return all text in a file, also that of its properties and its pictures' descriptions."""
    if path.suffix == ".html":
        return path.read_text("utf-8")
    with zipfile.ZipFile(path) as parts:
        return " ".join(parts.read(n).decode() for n in parts.namelist() if n.endswith(".xml"))


def headings(document):
    return [one.text for one in document.paragraphs if one.style.name.startswith("Heading")]


def test_a_notice_is_the_same_for_any_size_and_sign(tmp_path):
    letters = []
    for others in (5, 30):
        store = kcdb.Store(tmp_path / str(others))
        table = [("A", 10, 1), *((lab, others, 0.5) for lab in "BCDEFGHIJKLMNOPQRSTU")]
        store.ingest(write_comparison(tmp_path, "X", table))
        assert store.notices("X", tmp_path / "out")["lab"].to_list() == ["A"]
        letters.append((tmp_path / "out" / "A.txt").read_text("utf-8"))
    assert letters[0] == letters[1]
    assert "10 g, u = 1 g" in letters[0]


def test_a_report_to_circulate(store, folder):
    store.ingest(folder)
    Image.new("RGB", (40, 30)).save(folder / "detector.png")
    (folder / "text.md").write_text(TEXT, "utf-8")
    _, page, word = store.report(NAME, folder, text=folder / "text.md")
    document = docx.Document(word)
    assert headings(document) == [
        *("1. Introduction", "2. Participants", "3. Artefact", "4. Results", "As sent"),
        *("5. Reference value", "6. Degrees of equivalence", "7. Conclusions"),
        "Appendix A. Sources and versions",
    ]
    (section,) = document.sections
    assert section.page_height > section.page_width
    assert "Draft A" in section.header.paragraphs[-1].text
    assert len(document.inline_shapes) == 2
    values, size = results()["Alfa"]
    printed = f"{values[0]:.5f}({values[0] * size * 500:.0f})"
    text = "\n".join(document.element.xpath("//w:t/text()"))
    html = lxml.html.parse(page)
    assert not html.xpath("//script")
    for shown in (text, "\n".join(html.xpath("//body//*[not(ancestor::svg)]/text()"))):
        assert all(part in shown for part in ("12 labs, <script>.", "Echo, Golf.", printed))
        assert not re.search(r"Warning|--\w|`|[a-z]_[a-z]", shown)


def test_sections_can_be_chosen(store, folder):
    store.ingest(folder)
    (path,) = store.report(NAME, folder / "r.docx", sections=["matrices", "does"])
    assert headings(docx.Document(path))[1:] == ["Appendix A. Matrices of equivalence"]
    with pytest.raises(kcdb.InputError, match="Did you mean results"):
        store.report(NAME, folder, sections="result")


def test_the_pilots_template_keeps_its_words_and_takes_the_numbers(store, tmp_path):
    table = [("A", 10, 3), ("B", 15, 4)]
    store.ingest(write_comparison(tmp_path, "X", table, top='status = "draft-b"'))
    own = docx.Document()
    own.sections[0].different_first_page_header_footer = True
    paragraph = own.add_paragraph("It is {{refer")
    paragraph.add_run("ence_value}}, from {{labs}} labs.")
    own.add_paragraph("{{does}}")
    own.add_paragraph("The end.")
    own.save(tmp_path / "own.docx")
    (path,) = store.report("X", tmp_path / "r.docx", template=tmp_path / "own.docx")
    document = docx.Document(path)
    assert document.paragraphs[0].text == "It is 11.8 g, from 2 labs."
    assert document.paragraphs[-1].text == "The end."
    assert [cell.text for cell in document.tables[0].rows[1].cells][:3] == ["A", "−1.8", "3.6"]
    assert "Draft B" in document.sections[0].first_page_header.paragraphs[-1].text
    own.add_paragraph("{{resluts}}")
    own.save(tmp_path / "own.docx")
    for template, said in (("own.docx", "{{resluts}}"), ("X/results.tsv", "not a Word document")):
        done = run("--store", store.path, "report", "X", "--template", template, cwd=tmp_path)
        assert (done.returncode, said in done.stderr) == (2, True), done.stderr


def codes_by_value(path):
    head, *body = openpyxl.load_workbook(path)["Results"].values
    first = [dict(zip(head, row, strict=True)) for row in body if "500 nm" in row]
    return {row["value"]: row["lab"] for row in first}


def test_a_blind_report_names_nobody_and_keeps_its_codes(store, folder, tmp_path):
    late = (folder / "returns" / "Lima.xlsx").rename(tmp_path / "Lima.xlsx")
    store.ingest(folder)
    (earlier,) = store.report(NAME, tmp_path / "earlier.xlsx", blind=True)
    late.rename(folder / "returns" / "Lima.xlsx")
    shutil.copy(folder / "later" / "Echo.xlsx", folder / "returns")
    with (folder / "comparison.toml").open("a") as recipe:
        recipe.write('[[exclude]]\nlab = "Golf"\nreason = "GOLF\'s lamp, says Alfa."\n')
    store.ingest(folder, reason="Echo had a slip.")
    (folder / "text.md").write_text("By Alfa.\n\n# Summary\n{{not_equivalent}} and `Kilo`")
    paths = store.report(
        NAME, tmp_path / "all", blind=True, text=folder / "text.md", sections="all"
    )
    for path in paths:
        assert not re.findall(rf"(?i)\b(?:{'|'.join(LABS)})\b|2025-", words(path)), path
    codes = codes_by_value(paths[0])
    assert codes_by_value(earlier).items() < codes.items()
    assert list(codes.values()) == sorted(set(codes.values()))
    assert sorted(codes) == pytest.approx(sorted(values[1] for values, _ in results().values()))
    (own,) = store.report(NAME, tmp_path / "own.xlsx", for_lab="hotel")
    assert set(re.findall("|".join(LABS), words(own))) == {"Hotel"}
    hotel = results()["Hotel"][0][1]
    assert codes_by_value(own)[hotel] == f"{codes[hotel]} (Hotel)"
    other = kcdb.Store(tmp_path / "other")
    other.ingest(folder)
    assert codes_by_value(other.report(NAME, tmp_path / "other.xlsx", blind=True)[0]) != codes


@pytest.mark.parametrize("name", ["EURAMET.M.FF-K4.b", "APMP.M.P-K1.c", "EUROMET-881"])
def test_a_blind_report_of_a_published_comparison(demo, tmp_path, name):
    (path,) = demo.report(name, tmp_path / "r.xlsx", blind=True, sections="artefact")
    labs = "|".join(map(re.escape, set(demo.results(name)["lab"])))
    assert not re.findall(rf"\b(?:{labs})\b", words(path))
    head, *body = openpyxl.load_workbook(path)["DoEs"].values
    shown = sorted(row[head.index("d")] for row in body)
    assert shown == pytest.approx(sorted(demo.doe(name, basis="own")["d"]))


def test_the_kcdb_workbooks_read_back_to_the_same_numbers(store, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("kcdb.render.report.submission.plots", lambda *_: [])
    sides = [("A", 1.5, 0.2, 0.4, 2), ("B", 1.7, 0.3, "", 3)]
    store.ingest(
        CATALOG,
        folder,
        write(tmp_path, "Z", PARTS, REFLECTIONS),
        write(tmp_path, "GAS", RESPONSES, CYLINDERS, LINE + 'exclude = ["F"]', unit="nmol/mol"),
        write(tmp_path, "SIDES", ("value", "expanded_u_neg", "expanded_u_pos", "k"), sides),
        write(
            tmp_path,
            "OWN",
            ("value", "u", "reference", "reference_u"),
            [(*s[:3], 1, 1) for s in sides],
        ),
    )
    for number, name in enumerate(store.comparisons()["comparison"]):
        (path,) = store.report(name, tmp_path / "sent", kcdb=True)
        assert kcdb.draft(path, tmp_path / "back" / str(number))["marks"].item() == 0
    again = kcdb.Store(tmp_path / "again")
    again.ingest(tmp_path / "back")
    query = "FROM doe ORDER BY comparison, basis, point_id, lab, run"
    first, second = store.sql(query), again.sql(query)
    assert second["comparison", "point", "lab", "run"].equals(
        first["comparison", "point", "lab", "run"]
    )
    for name in ("d", "expanded_u", "expanded_u_pos", "propagated_expanded_u", "d_imag"):
        gap = (first[name].fill_null(0) - second[name].fill_null(0)).abs()
        assert (gap <= 1e-7 * first["expanded_u"]).all(), name


def test_the_kcdb_workbook_has_a_graph_for_each_point(store, folder):
    store.ingest(folder)
    (path,) = store.report(NAME, folder, kcdb=True)
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    assert book.sheetnames == ["About", "Results", "Reference values", "DoEs", "Recipe", "Graphs"]
    assert len(book["Graphs"]._images) == 6
