"""Reasons for exclusions and corrections, and the stages of a report."""

import shutil

import pytest

import kcdb
from helpers import edit, rows, run, write_comparison
from kcdb.web import serving
from pilot.returning import NAME, results

EXCLUDE = '\n[[exclude]]\nlab = "golf"\npoints = ["0.4 µm"]\nreason = "Stray light."\n'


def add(folder, text):
    with (folder / "comparison.toml").open("a", encoding="utf-8") as file:
        file.write(text)


def test_one_lab_is_excluded_at_one_point(either_store, folder):
    add(folder, EXCLUDE)
    either_store.ingest(folder)
    others = [(x[0], x[0] * size) for lab, (x, size) in results().items() if lab != "Golf"]
    mean = sum(x / u**2 for x, u in others) / sum(u**-2 for _, u in others)
    assert either_store.reference(NAME)["value"][0] == pytest.approx(mean, rel=1e-12)
    assert either_store.doe(NAME, lab="Golf")["in_reference"].to_list() == [False] + [True] * 5
    assert "Stray light." in " ".join(either_store.explain(NAME, lab="Alfa", at="400 nm")["detail"])
    assert "excluded" not in either_store.explain(NAME, lab="Golf", at="500 nm")["step"]
    assert either_store.revisions(NAME)["excluded"].item() == "Golf at 400 nm: Stray light."


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"golf"', '"Gulf"', "Did you mean Golf"),
        ("0.4 µm", "450 nm", "no result is at '450 nm'"),
        ("points", "runs", "exclude[1].runs"),
        ("points", "artefacts", "exclude[1].artefacts"),
        ("Stray light.", " ", "say why"),
    ],
)
def test_an_exclusion_that_fits_nothing_is_refused(store, folder, old, new, said):
    add(folder, EXCLUDE.replace(old, new))
    done = run("--store", store.path, "ingest", folder)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr


def test_a_correction_keeps_its_reason_through_later_revisions(either_store, folder):
    store = either_store
    store.ingest(folder)
    shutil.copy(folder / "later" / "Echo.xlsx", folder / "returns")
    store.ingest(folder, reason="A slip.")
    add(folder, '[reference]\nmethod = "dl"\n')
    store.ingest(folder, reason="Another method.")
    edit(folder / "comparison.toml", "draft-a", "final")
    store.ingest(folder)
    assert store.revisions(NAME)["reason"].to_list() == [None, "A slip.", "Another method.", None]
    decided = store.decisions(NAME)
    assert decided["lab", "point", "revision"].rows() == [("Echo", "700 nm", 2), (None, None, 3)]
    assert decided["after"][0].startswith(f"{results()['Echo'][0][3]:g} (")
    assert "A slip." in " ".join(store.explain(NAME, lab="Echo", at="700 nm")["detail"])


def test_the_method_may_leave_a_result_out(store, tmp_path):
    table = [("A", 0, 1), ("B", 0.5, 1), ("C", 9, 1)]
    store.ingest(write_comparison(tmp_path, "X", table, '[reference]\nmethod = "lcs"'))
    assert store.decisions("X")["lab", "reason"].rows() == [("C", "The method leaves it out.")]


def test_a_stage_stands_beside_every_answer_that_rests_on_it(store, tmp_path):
    table = [("A", 10, 1), ("B", 11, 1)]
    store.ingest(
        write_comparison(tmp_path, "R", table, top='status = "draft-b"'),
        write_comparison(tmp_path, "S", [*table, ("C", 10.5, 1)], '[link]\nto = "R"\nlabs = ["A"]'),
    )
    for words in ("doe R", "doe S", "equivalence B C", "history A", "matrix S", "results R"):
        assert run("--store", store.path, *words.split()).stderr.count("R is a Draft B") == 1, words
    assert [row["stage"] for row in rows("--store", store.path, "comparisons")] == [
        "draft-b",
        "final",
    ]
    store.plot("S", out=tmp_path / "graph.svg")
    assert "R is a Draft B" in (tmp_path / "graph.svg").read_text("utf-8")


def test_a_draft_a_is_not_served_to_other_machines(store, folder, monkeypatch):
    store.ingest(folder)
    monkeypatch.delenv("KCDB_TOKEN", raising=False)
    done = run("--store", store.path, "serve", "--port", "0", "--allow-host", "kcdb.example.org")
    assert (done.returncode, "Set KCDB_TOKEN" in done.stderr) == (2, True)
    edit(folder / "comparison.toml", "draft-a", "draft-b")
    store.ingest(folder)
    assert serving.refuse_to_publish_drafts(store.path) is None


def test_an_export_warns_of_any_draft_a(store, folder, tmp_path):
    store.ingest(folder)
    edit(folder / "comparison.toml", "draft-a", "final")
    store.ingest(folder)
    done = run("--store", store.path, "mirror", "export", tmp_path / "bundle")
    assert f"holds a Draft A of {NAME}" in done.stderr
    restored = kcdb.Store(tmp_path / "restored")
    restored.import_bundle(tmp_path / "bundle")
    assert restored.revisions(NAME)["stage"].to_list() == ["draft-a", "final"]
