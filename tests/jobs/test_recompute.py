import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import kcdb
from helpers import CATALOG, edit, run
from jobs.tools import (
    assert_equals_full_run,
    break_a,
    correct_a,
    does,
    heard,
    newest,
    numbers,
    statuses,
    write,
)
from kcdb.analysis import pipeline
from kcdb.jobs.recompute import plan
from kcdb.lake.manifest import part_of
from kcdb.lake.snapshot import LAB_COLUMNS
from kcdb.messages import COMMAND_LINE, spelling
from kcdb.record.schema.base import holds_lab, revision_tables, snapshot_name


def update(store, *folders):
    store.ingest(*folders, recompute=False)
    return statuses(store.recompute())


def families(store):
    return {row[0]: row[1:] for row in store.comparisons()["comparison", "family", "status"].rows()}


def of(rows, *comparisons):
    return [row for row in rows if row[0] in comparisons]


@pytest.fixture
def analysed(monkeypatch):
    """The comparisons that a recompute hands to the analysis."""
    seen, real = set(), pipeline.analyse_sound

    def spy(record, **options):
        seen.update(record["revision"]["comparison"])
        return real(record, **options)

    monkeypatch.setattr(pipeline, "analyse_sound", spy)
    return seen


def test_nothing_is_done_if_nothing_changed(filled, analysed):
    assert statuses(filled.recompute()) == {"A": "unchanged", "B": "unchanged"}
    assert (numbers(filled), analysed) == ([1], set())


def test_only_the_changed_family_is_redone(filled, recipes, analysed):
    filled.ingest(correct_a(recipes), recompute=False)
    analysed.clear()
    assert statuses(filled.recompute()) == {"A": "computed", "B": "unchanged"}
    assert analysed == {"A", "A1", "A2"}
    # V is 0.1 above S, which is 0.1 above P, which is now 0.2 below the reference value.
    assert filled.doe("A2", lab="V")["d"][0] == pytest.approx(0.0, abs=1e-12)
    assert_equals_full_run(filled)


def test_the_catalogue_ingested_piece_by_piece_equals_a_full_run(store, monkeypatch):
    monkeypatch.setattr(plan, "BATCH_RESULTS", 40)
    folders = sorted(path.parent for path in CATALOG.glob("*/comparison.toml"))
    parts = set()
    for some in (folders[:2], folders[5:], folders[2:5]):
        store.ingest(*some)
        parts.add(newest(store).manifest.parts)
    assert len(parts) > 1
    assert_equals_full_run(store)


def test_files_of_untouched_parts_are_shared_and_the_part_count_may_change(
    filled, recipes, monkeypatch
):
    before = does(filled)
    monkeypatch.setattr(plan, "BATCH_RESULTS", 2)
    assert update(filled, write(recipes, "C", {"P": 1, "Q": 2}))["A"] == "unchanged"
    old = newest(filled)
    assert old.manifest.parts == 8
    assert of(does(filled), "A", "A1", "A2", "B", "B1") == before

    update(filled, correct_a(recipes))
    name = f"degree.{part_of('B', 8)}.parquet"
    assert (newest(filled).folder / name).samefile(old.folder / name)
    assert_equals_full_run(filled)

    monkeypatch.setattr(plan, "BATCH_RESULTS", 8)
    assert update(filled, write(recipes, "C", {"P": 1, "Q": 3}))["B"] == "unchanged"
    assert newest(filled).manifest.parts == 2
    assert_equals_full_run(filled)


def test_a_new_method_version_redoes_all(filled, monkeypatch):
    monkeypatch.setattr(pipeline, "METHOD_VERSION", pipeline.METHOD_VERSION + 1)
    assert statuses(filled.recompute()) == {"A": "computed", "B": "computed"}


@pytest.mark.parametrize("batch", [2, 1000])
def test_comparisons_move_between_families(filled, recipes, monkeypatch, batch):
    monkeypatch.setattr(plan, "BATCH_RESULTS", batch)
    filled.recompute(full=True)
    edit(recipes / "A1" / "comparison.toml", 'to = "A"', 'to = "B"')
    assert update(filled, recipes) == {"A": "computed", "B": "computed"}
    assert families(filled)["A2"] == ("B", "linked")
    assert filled.doe("A2", lab="V")["d"][0] == pytest.approx(0.1)
    assert_equals_full_run(filled)

    assert update(filled, write(recipes, "B", {"P": 100.0, "W": 100.2}, to="A")) == {
        "A": "computed"
    }
    assert_equals_full_run(filled)


def test_a_lab_that_another_recipe_renames(filled, recipes):
    renaming = write(recipes, "C", {"NEW": 1, "Q": 2}, more='[labs]\nNEW = { formerly = ["X"] }')
    assert update(filled, renaming) == {"A": "unchanged", "B": "computed", "C": "computed"}
    assert filled.doe("B1")["lab"].to_list() == ["P", "NEW"]
    assert_equals_full_run(filled)


def test_a_failed_family_keeps_its_last_good_results_and_the_rest_publish(filled, recipes):
    before = does(filled)
    changed = write(recipes, "B", {"P": 100.0, "W": 100.4})
    assert update(filled, break_a(recipes), changed) == {"A": "failed", "B": "computed"}
    assert of(does(filled), "A", "A1", "A2") == of(before, "A", "A1", "A2")
    assert filled.doe("B", lab="W")["d"][0] == pytest.approx(0.2)
    assert {status for family, status in families(filled).values() if family == "A"} == {"stale"}
    with heard() as remarks:
        assert filled.results("A")["lab"].to_list() == ["P", "Q", "R"]
    assert "stale" in remarks[0]

    done = run("recompute", "--store", filled.path)
    assert (done.returncode, numbers(filled)) == (1, [1, 2])
    assert "A1: link" in done.stderr
    assert_equals_full_run(filled)

    assert update(filled, correct_a(recipes)) == {"A": "computed", "B": "unchanged"}
    assert families(filled)["A"] == ("A", "root")
    assert_equals_full_run(filled)


def test_no_family_mixes_two_runs_when_a_member_moves_to_a_failed_one(filled, recipes):
    before = does(filled)
    edit(recipes / "A1" / "comparison.toml", 'to = "A"', 'to = "B"')
    filled.ingest(recipes, recompute=False)
    broken = write(recipes, "B", {"W": 100.2, "Y": 100.0})
    found = update(filled, broken, correct_a(recipes), write(recipes, "C", {"P": 1, "Q": 2}))
    assert found == {"A": "failed", "B": "failed", "C": "computed"}
    assert of(does(filled), "A", "A1", "A2", "B", "B1") == before
    assert_equals_full_run(filled)


def test_stale_rows_survive_a_respelt_identifier_and_follow_a_renamed_lab(filled, recipes):
    edit(break_a(recipes) / "comparison.toml", '"A"', '"a"')
    renaming = write(recipes, "C", {"NEW": 1, "Q": 2}, more='[labs]\nNEW = { formerly = ["V"] }')
    assert update(filled, recipes / "A", renaming)["a"] == "failed"
    assert families(filled)["A"] == ("A", "stale")
    assert filled.equivalence("NEW", "R")["d"].to_list() == pytest.approx([0.3])
    assert "V" not in filled.labs()["lab"]
    assert_equals_full_run(filled)


def test_a_rename_that_would_merge_two_labs_leaves_stale_rows_as_they_were(filled, recipes):
    before = does(filled)
    merging = write(recipes, "C", {"S": 1, "Y": 2}, more='[labs]\nS = { formerly = ["T"] }')
    assert update(filled, merging)["A"] == "failed"
    assert of(does(filled), "A1") == of(before, "A1")
    assert filled.doe("A1", lab="T")["d"][0] == pytest.approx(-0.1)


def test_a_crash_in_one_family_fails_it_alone_and_is_tried_again(filled, monkeypatch):
    def crash(record, real=pipeline.analyse_sound, **options):
        return 1 / 0 if "B1" in record["revision"]["comparison"] else real(record, **options)

    before = does(filled)
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "analyse_sound", crash)
        rows = filled.recompute(full=True)
    assert statuses(rows) == {"A": "computed", "B": "failed"}
    assert "ZeroDivisionError" in rows["message"][1]
    assert does(filled) == before
    assert statuses(filled.recompute()) == {"A": "unchanged", "B": "computed"}


def test_any_executor_gives_the_same_files(filled):
    before = filled.status().digest
    with ThreadPoolExecutor(3) as pool:
        filled.recompute(full=True, scheduler=pool)
    assert (filled.status().snapshot, filled.status().digest) == ("000002", before)


def test_a_failure_keeps_its_code_and_is_spelt_for_the_caller(filled, recipes, monkeypatch):
    def refuse(record, real=pipeline.analyse_sound, **options):
        if "B1" in record["revision"]["comparison"]:
            raise kcdb.InputError("example", "Lower {--replicates}.")
        return real(record, **options)

    monkeypatch.setattr(pipeline, "analyse_sound", refuse)
    with pytest.raises(kcdb.IngestError) as raised:
        filled.ingest(write(recipes, "B", {"P": 100.0, "W": 100.4}))
    (why,) = raised.value.failures
    assert (why, why.code) == ("B: Lower `replicates`.", "example")
    with spelling(COMMAND_LINE):
        assert filled.recompute().row(1) == ("B", "failed", "B: Lower --replicates.", "example")
    # What is stored is the same from either front end, so the second job published nothing.
    assert numbers(filled) == [1, 2]
    assert set(filled.runs(last=2)["message"]) == {"B: Lower --replicates."}


def test_every_column_that_holds_a_lab_follows_a_rename():
    labs = {snapshot_name(one) for table in revision_tables() for one in table.c if holds_lab(one)}
    assert labs == set(LAB_COLUMNS)


def test_an_index_is_published_alone_and_beside_results(store, recipes, tmp_path):
    index = tmp_path / "index.csv"
    index.write_text("identifier,title\nCCM.P-K9,First\n")
    store.ingest(index)
    assert store.sql("SELECT title FROM index_entry").rows() == [("First",)]
    store.ingest(recipes / "B")
    index.write_text("identifier,title\nCCM.P-K9,Second\n")
    assert update(store, index) == {"B": "unchanged"}
    assert store.sql("SELECT title FROM index_entry").rows() == [("Second",)]
    assert_equals_full_run(store)


def test_an_open_store_notices_that_its_folder_was_made_anew(filled, recipes):
    assert filled.doe("A").height == 3
    shutil.rmtree(filled.path)
    kcdb.Store(filled.path).ingest(break_a(recipes))
    assert filled.doe("A")["lab"].to_list() == ["Q", "R"]
