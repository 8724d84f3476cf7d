import runpy
import tomllib
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import pytest

import kcdb
from helpers import rows, run
from kcdb.errors import InputError
from kcdb.ingestion.draft.recipes import draft
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.units.parsing import parse_unit

FOLDER = Path(__file__).parents[2] / "fixtures" / "documents"


def confirm(path, *edits):
    """Do as a user does: delete the marks, and change what is wrong."""
    path = Path(path)
    text = path.read_text("utf-8").replace("CONFIRM", "")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


def drafted(file, out):
    """Return the rows that describe the recipes, each with its path."""
    found = draft(file, out).rows(named=True)
    return [SimpleNamespace(**row, path=Path(row["recipe"])) for row in found]


def test_from_a_pdf_to_stored_degrees_of_equivalence(tmp_path):
    out, store = tmp_path / "out", ("--store", tmp_path / "store")
    (written,) = rows("draft", FOLDER / "latex.pdf", "--table", 5, "--out", out)
    refused = run(*store, "ingest", out)
    assert (refused.returncode, "CONFIRM" in refused.stderr) == (2, True)
    confirm(Path(written["recipe"]))
    truth = runpy.run_path(str(FOLDER / "truth.py"))
    found = {(row["lab"], row["point"]): row for row in rows(*store, "ingest", "--dry-run", out)}
    for pressure, *cells in truth["PRESSURE"]:
        for lab, area, ppm in zip(truth["PRESSURE_LABS"], cells[::2], cells[1::2], strict=True):
            row = found[lab, f"{pressure} MPa"]
            assert row["value"] == float(area)
            assert row["u"] == pytest.approx(float(area) * float(ppm) * 1e-6, rel=1e-12)
    assert run(*store, "ingest", out).returncode == 0
    assert len(rows(*store, "doe", "EXAMPLE.P-K1")) == 9


@pytest.mark.parametrize(
    "text",
    [
        "lab,value,u,unit|A,1.5,0.25,mg|B,2,0.5,mg",
        "Title||NMI;x / mg;U / µg;k|A*;1,5;500;2|B;2;1500;3|Mean;1,7;1;2||Note;see text",
        "lab,x / mg,u,,lab,x / mg,u|A,1.5,0.25,,B,2,0.5",
        "lab,result|A,1.50(25) mg|B,2.0(5) mg",
        "lab,x / mg,u|A,1.5,0.25|C,---,---|B,2,0.5",
        ",A,,B,|Nominal / kg,x / mg,u / mg,x / mg,u / mg|1,1.5,0.25,2,0.5",
    ],
)
def test_layouts(confirmed, store, text):
    results = store.preview(confirmed(text.replace("|", "\n"), "r.csv")[0])
    assert results.select("lab", "value", "u", "unit").rows() == [
        ("A", 1.5, 0.25, "mg"),
        ("B", 2, 0.5, "mg"),
    ]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("lab,value,uncertainty|A,1,1|B,2,1", "k"),
        ("lab,value,u|A,1,1|B,2,1", "unit"),
        ("lab,value,u,k|A,1,1,2|B,2,1,2", "u"),
        ("lab;value;u|A;1,950;1|B;2,013;1", "decimal"),
        ("lab,value,u|A,1,1|A,2,1|B,2,1", "repeats"),
        ("point,lab,value,u|1,A,1,1|1,B,2,1", "point"),
        ("lab,value,u,date|A,1,1,01/02/2020|B,2,1,03/04/2020", "date_order"),
    ],
)
def test_what_the_table_leaves_open_is_marked(confirmed, store, text, key):
    path, marked = confirmed(text.replace("|", "\n"), "r.csv")
    assert len(store.preview(path)) > 1
    assert key in [line.partition(" =")[0] for line in marked]


def test_a_documents_words_cannot_change_the_recipe(tmp_path):
    source = tmp_path / 'a "CONFIRM".csv'
    source.write_text('lab,"x\n[link] / mg",u\nCONFIRM\x1b,1,1\nB,2,1', "utf-8")
    (one,) = drafted(source, tmp_path / "out")
    recipe = tomllib.loads(one.path.read_text("utf-8"))
    assert (recipe["results"][0]["file"], "link" in recipe, one.marks) == (source.name, False, 2)


def test_edits_are_not_overwritten(tmp_path):
    (one,) = drafted(FOLDER / "calc.xlsx", tmp_path)
    assert drafted(FOLDER / "calc.xlsx", tmp_path) == [one]
    confirm(one.path)
    with pytest.raises(InputError) as caught:
        draft(FOLDER / "calc.xlsx", tmp_path)
    assert caught.value.code == "draft-exists"
    draft(FOLDER / "calc.xlsx", tmp_path, force=True)
    assert "CONFIRM" in one.path.read_text("utf-8")


def test_a_file_without_results(tmp_path):
    (tmp_path / "r.csv").write_text("lab,country\nA,B\n")
    with pytest.raises(InputError) as caught:
        draft(tmp_path / "r.csv", tmp_path / "out")
    assert caught.value.code == "nothing-to-draft"


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    return kcdb.Store(tmp_path_factory.mktemp("store")).preview(str(files("kcdb.catalog")))


def figures(frame):
    """Return the numbers of each lab and run, whatever the lab is called."""
    frame = frame.filter((frame["has_doe"] | frame["in_reference"]) & (frame["kind"] != "quoted"))
    return sorted(
        sorted(
            (*row, parse_unit(unit).factor)
            for *row, unit in part.select("value_text", "u_text", "value", "u", "unit").rows()
        )
        for part in frame.partition_by("lab", "run")
    )


# The report's own figures follow u = U/2, and not its column of coverage factors.
USE_K = [("repeats = true", "use_k = 2\nrepeats = true")]
# A relative DoE is stored in the unit of the measurand, so it needs the artefact's size.
SIZED = [('unit = "10⁻⁶"', 'unit = "mm²"\nartefacts.V-832.nominal = "8.4 mm²"')]


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        ("apmp-m-ff-k4.from-pdf.txt", {"APMP.M.FF-K4": (8, USE_K)}),
        ("apmp-m-ff-k4.from-word.txt", {"APMP.M.FF-K4": (8, USE_K)}),
        ("euramet-m-ff-k4b.final-report.txt", {"EURAMET.M.FF-K4b": (1, [])}),
        ("euromet-881.final-report.txt", {"EUROMET-881": (4, [])}),
        (
            "ccm-p-k1c.kcdb-summary.txt",
            {
                "CCM.P-K1.c": (4, []),
                "EUROMET.M.P-K2": (3, []),
                "APMP.M.P-K1.c": (4, []),
                "APMP.M.P-K1.c.1": (2, []),
                "EUROMET.M.P-K3.b": (3, SIZED),
            },
        ),
    ],
)
def test_a_full_report_gives_the_catalogues_values(
    reference_data, catalogue, tmp_path, report, expected
):
    drafts = drafted(reference_data / "reports" / report, tmp_path / "out")
    assert {one.comparison: one.marks for one in drafts} == {
        name: marks for name, (marks, _) in expected.items()
    }
    for one in drafts:
        confirm(one.path, *expected[one.comparison][1])
        ours = kcdb.Store(tmp_path / "store").preview(one.path)
        same = [name_key(name) == name_key(one.comparison) for name in catalogue["comparison"]]
        assert len(ours) == one.results
        assert figures(ours) == figures(catalogue.filter(same))


def test_the_conference_paper_differs_from_the_final_report_in_one_figure(
    reference_data, catalogue, tmp_path
):
    (one,) = drafted(reference_data / "reports" / "euramet-m-ff-k4b.conference-paper.md", tmp_path)
    confirm(one.path)
    paper = kcdb.Store(tmp_path / "store").preview(one.path).select("value", "u").rows()
    final = (
        catalogue.filter(comparison="EURAMET.M.FF-K4.b", has_doe=True).select("value", "u").rows()
    )
    assert (one.marks, len(paper)) == (3, 14)
    assert set(paper) ^ set(final) == {(20002.07, 0.94 / 2), (20002.07, 0.70 / 2)}
