"""Each measurand in every query, plot, report and page."""

import numpy as np
import pytest
from docx import Document

import kcdb
from helpers import run
from measurands.measuring import CYLINDERS, LINE, PARTS, REFLECTIONS, RESPONSES, drawn_parts, write

NAMES = ("Z", "ZZ", "GAS", "ACDC", "PHASE")


def fill(folder):
    random = np.random.default_rng(1)
    points = [f"{v} V, {f} kHz" for v in (1, 3) for f in (1, 20, 100, 1000)]
    voltages = [(lab, at, f"{random.normal():.2f}", 1) for at in points for lab in "ABCD"]
    phases = [("A", 179.8, 0.2), ("B", -179.9, 0.2), ("C", 179.9, 0.2)]
    linked = drawn_parts(random, "ABXY")
    store = kcdb.Store(folder / "store", database_url=f"sqlite:///{folder}/record.db")
    store.ingest(
        write(folder, "Z", PARTS, REFLECTIONS, '[reference]\nexclude = ["E"]'),
        write(folder, "ZZ", PARTS, linked, '[link]\nto = "Z"\nlabs = ["A", "B"]'),
        write(folder, "GAS", RESPONSES, CYLINDERS, LINE + 'exclude = ["F"]', unit="nmol/mol"),
        write(folder, "ACDC", ("point", "value", "u"), voltages, top='relative_to = "none"'),
        write(folder, "PHASE", ("value", "u"), phases, unit="°", top='period = "360 deg"'),
    )
    return store


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("measurands"))


@pytest.fixture(scope="module")
def filled_site(filled, serving):
    with serving(filled.path) as client:
        yield client


@pytest.mark.parametrize("name", NAMES)
def test_every_query_answers_or_says_why_not(filled, name):
    at = ("--at", "3 V, 1 kHz") if name == "ACDC" else ()
    for words in (
        *([query] for query in ("doe", "results", "reference", "methods", "links", "stability")),
        *([query, *at] for query in ("matrix", "cmc")),
        ["explain", "--lab", "A", *at],
        ["explain", "--lab", "A", "--other-lab", "B", *at],
        ["doe", "--basis", "joint"],
    ):
        done = run("--store", filled.path, words[0], name, *words[1:])
        assert "a fault in kcdb" not in done.stderr, words
        assert not done.returncode or words[0] == "cmc" or "joint" in words, done.stderr


@pytest.mark.parametrize(
    ("name", "heading"), [("ZZ", "complex plane"), ("GAS", "esiduals"), ("ACDC", "20 kHz")]
)
def test_the_report_and_the_page_show_the_measurand(filled, filled_site, tmp_path, name, heading):
    (path,) = filled.report(name, tmp_path / "r.docx")
    assert heading in Document(path).element.xml
    page = filled_site.get("/comparison", params={"id": name})
    assert page.status_code == 200
    assert heading in page.text
