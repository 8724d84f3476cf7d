"""Revisions, restoring, withdrawing and purging."""

import hashlib
import shutil

import polars as pl
import pytest

import kcdb
from bipm_files import LINKED, OLD, SERIES, doe, linked, release
from bipm_files import write as write_xml
from helpers import edit
from jobs.tools import (
    assert_equals_full_run,
    assert_sound,
    break_a,
    codes,
    command,
    correct_a,
    does,
    heard,
    imitation,
    numbers,
    record,
    refused,
    traces,
    write,
)
from kcdb.analysis import pipeline


def statuses(store):
    return dict(store.comparisons()["comparison", "status"].rows())


def test_a_restored_revision_is_a_new_one_with_the_old_results(either_filled, recipes, monkeypatch):
    store, before = either_filled, does(either_filled)
    monkeypatch.setenv("KCDB_USER", "pilot")
    monkeypatch.chdir(recipes)
    store.ingest(correct_a(recipes).name)
    shutil.rmtree(recipes / "A")
    monkeypatch.setenv("KCDB_USER", "editor")
    assert command(store, "restore", "a", "--revision", 1, "--reason", "wrong file") == [
        {"comparison": "A", "status": "restored", "revision": 3, "restored_from": 1}
    ]
    assert does(store) == before
    first, second, third = command(store, "revisions", "A")
    told = ("revision", "status", "ingested_by", "path", "restored_from", "reason")
    path = str(recipes / "A" / "comparison.toml")
    assert [second[name] for name in told] == [2, "superseded", "pilot", path, None, None]
    assert [third[name] for name in told] == [3, "current", "editor", None, 1, "wrong file"]
    assert first["digest"] == third["digest"] != second["digest"]
    assert first["ingested_at"] <= third["ingested_at"]
    assert set(store.diff()["cause"]) == {"A revision 2 -> 3: results.tsv"}
    assert store.restore("A", 3)["status"].to_list() == ["unchanged"]
    assert_equals_full_run(store)


def test_what_cannot_be_restored_changes_nothing(filled, recipes):
    filled.ingest(write(recipes, "A1", {"Q": 100.2, "S": 100.3}, to="A", labs=["Q"]))
    filled.ingest(break_a(recipes))
    before = record(filled)
    for code, arguments in {
        "not-in-record": ("C", 1),
        "no-such-revision": ("A", 3),
        "which-revision": ("A",),
        "revision-unusable": ("A1", 1),
    }.items():
        with refused(code):
            filled.restore(*arguments)
    assert record(filled) == before


def test_a_restore_that_breaks_a_link_says_that_queries_do_not_show_it(store, recipes):
    store.ingest(break_a(recipes))
    store.ingest(correct_a(recipes), recipes / "A1")
    with refused("restored-not-shown") as caught:
        store.restore("A", 1)
    assert caught.value.fields["failures"][0].fields["place"] == "A1"
    assert statuses(store) == {"A": "stale", "A1": "stale"}


def test_a_withdrawn_comparison_is_in_no_answer_and_its_dependants_wait(either_filled):
    store, before = either_filled, does(either_filled)
    found = command(store, "withdraw", "A1", "--reason", "Draft A")
    assert [(row["comparison"], row["status"]) for row in found] == [
        ("A1", "withdrawn"),
        ("A2", "waiting"),
    ]
    assert statuses(store) == {"A": "root", "A2": "waiting", "B": "root", "B1": "linked"}
    assert "T" not in store.labs()["lab"]
    assert store.equivalence("V", "Q").is_empty()
    with pytest.raises(kcdb.NotFoundError):
        store.doe("A1")
    assert store.at_snapshot(1).doe("A1").height == 3
    assert store.revisions("A1")["status", "reason"].rows() == [("withdrawn", "Draft A")]
    assert set(store.diff()["change"]) == {"removed"}
    assert store.withdraw("A1")["status"].to_list() == ["unchanged"]
    assert_sound(store)
    assert_equals_full_run(store)
    store.restore("A1")
    assert does(store) == before


def test_only_a_named_or_a_changed_recipe_ends_a_withdrawal(filled, recipes):
    filled.withdraw("A")
    filled.withdraw("B", purge=True)
    with heard() as remarks:
        assert filled.ingest(recipes).filter(status="skipped")["comparison"].to_list() == ["A", "B"]
        assert filled.ingest(recipes / "B")["status", "revision"].rows() == [("new", 2)]
        correct_a(recipes)
        assert filled.ingest(recipes)["status"][0] == "revised"
    warned = [one for one in remarks if one.is_warning]
    assert codes(warned) == ["set-aside-skipped", "withdrawal-ended", "withdrawal-ended"]
    assert filled.revisions("B")["status"].to_list() == ["purged", "current"]
    filled.recompute(full=True)
    assert filled.snapshots(comparison="B").height == 3


def test_the_only_comparison_can_be_withdrawn(store, recipes):
    store.ingest(recipes / "B")
    store.withdraw("B", purge=True)
    assert (store.comparisons().height, store.labs().height, numbers(store)) == (0, 0, [2])
    assert_sound(store)


def test_stale_results_do_not_keep_a_withdrawn_root_alive(filled, monkeypatch):
    def crash(record, real=pipeline.analyse_sound, **options):
        return 1 / 0 if "A2" in record["revision"]["comparison"] else real(record, **options)

    monkeypatch.setattr(pipeline, "analyse_sound", crash)
    with heard() as remarks:
        filled.withdraw("A")
    assert codes(remarks) == ["family-fails"]
    assert set(statuses(filled)) == {"B", "B1"}


def numbers_of(store, *names):
    """Return what rests on the comparisons' graph of errors, as well as their DoEs."""
    answers = [store.doe(name, coverage=0.95) for name in names]
    answers += [
        store.matrix(name, coverage=0.95).filter(
            pl.col("comparison_a").is_in(names), pl.col("comparison_b").is_in(names)
        )
        for name in names
    ]
    return [answer.rows() for answer in answers]


@pytest.mark.parametrize("purge", [False, True])
def test_a_withdrawal_from_a_stale_family_leaves_the_other_results(store, tmp_path, purge):
    def link(name, to, lab, other):
        folder = write(tmp_path, name, {lab: 100.2, other: 100.3}, to=to, labs=[lab])
        (folder / "results.tsv").write_text(
            f"lab\tvalue\tu\tdof\n{lab}\t100.2\t0.{len(name)}\t4\n{other}\t100.3\t0.2\t7\n"
        )
        edit(folder / "comparison.toml", 'u = "u"\n', 'u = "u"\ndof = "dof"\n')
        return folder

    # The errors of HUSH are numbered between those of the others.
    members = link("B", "A", "P", "S"), link("HUSH", "A", "Q", "SHY"), link("SIB", "A", "Q", "T")
    store.ingest(correct_a(tmp_path), *members, link("UNDER", "HUSH", "SHY", "V"))
    before = numbers_of(store, "A", "B", "SIB")
    with pytest.raises(kcdb.IngestError):
        store.ingest(break_a(tmp_path))
    rows = store.withdraw("HUSH", purge=purge)
    assert rows["comparison"].to_list() == ["HUSH", "UNDER"]
    assert statuses(store) == {"A": "stale", "B": "stale", "SIB": "stale", "UNDER": "waiting"}
    assert numbers_of(store, "A", "B", "SIB") == before
    assert store.doe("UNDER")["d"].to_list() == pytest.approx([-0.5 / 5.8, 0.08 / 5.8])
    assert store.explain("SIB", lab="T").height
    assert not store.sql("FROM term WHERE comparison = 'HUSH'").height
    assert_equals_full_run(store)


def test_stale_results_do_not_keep_a_purged_revision(filled, recipes):
    other = kcdb.Store(recipes / "other", database_url=f"sqlite:///{filled.path}/record.sqlite")
    other.withdraw("A2", purge=True)
    other.ingest(recipes / "A2", recompute=False)
    other.ingest(break_a(recipes), recompute=False)
    assert filled.verify().filter(status="unpurged")["code"].to_list() == ["purged-in-snapshot"]
    filled.recompute()
    assert (set(statuses(filled)), numbers(filled)) == ({"A", "A1", "B", "B1"}, [2])
    assert_sound(filled)


def test_a_purge_leaves_no_trace(either_filled, recipes, tmp_path):
    store, before, secrets = either_filled, record(either_filled), ("HUSH", "SHYLAB", "731.59")
    store.ingest(write(recipes, "HUSH", {"Q": 100.0, "SHYLAB": 731.59}, to="A", labs=["Q"]))
    store.ingest(write(recipes, "HUSH", {"R": 100.1, "SHYLAB": 731.59}, to="A", labs=["R"]))
    with pytest.raises(kcdb.IngestError, match="HUSH"):
        store.ingest(write(tmp_path, "A", {"P": 100.0, "Q": 100.1}))
    store.keep(2)
    assert traces(store.path, *secrets)
    for typed in ("", "n\n"):
        with heard() as remarks, refused("purge-not-confirmed"):
            command(store, "withdraw", "HUSH", "--purge", typed=typed)
    assert remarks[0].fields["snapshots"] == ["2 (protected)", "3", "4"]
    assert numbers(store) == [1, 2, 3, 4]

    assert command(store, "withdraw", "HUSH", "--purge", "--yes")[0]["status"] == "purged"
    store.export_bundle(tmp_path / "bundle")
    assert numbers(store) == [1, 5]
    assert not traces(store.path, *secrets) + traces(tmp_path / "bundle", *secrets)
    assert record(store)["lab"] == before["lab"]
    assert store.sql("SELECT key_sha256, number FROM withdrawal").rows() == [
        (hashlib.sha256(b"hush").hexdigest(), number) for number in (1, 2)
    ]
    with refused("comparison-purged"):
        store.restore("HUSH", 1)
    assert_sound(store)


def test_followers_and_bundles_carry_a_withdrawal(filled, recipes, either_store, tmp_path):
    follower = kcdb.Store(tmp_path / "follower")
    with imitation(filled) as url:
        follower.pull(url)
        follower.keep()
        filled.withdraw("A2")
        follower.pull()
        assert ("A2" in statuses(follower), numbers(follower)) == (False, [1, 2])
        filled.withdraw("B1", purge=True)
        with heard() as remarks:
            follower.pull()
        assert (codes(remarks), numbers(follower)) == (
            ["purged-still-held", "snapshots-purged"],
            [1, 3],
        )
        assert follower.verify()["status"].to_list() == ["ok", "ok", "kept"]
        follower.keep(1, undo=True)
        follower.pull()
        assert numbers(follower) == [3]
        with refused("store-is-a-copy"):
            follower.withdraw("A")

    filled.export_bundle(tmp_path / "bundle")
    either_store.import_bundle(tmp_path / "bundle")
    either_store.ingest(recipes)
    assert set(statuses(either_store)) == set(statuses(follower)) == {"A", "A1", "B"}
    assert either_store.revisions("A2").equals(filled.revisions("A2"))
    either_store.restore("A2")
    assert either_store.doe("A2", lab="V")["d"][0] == pytest.approx(0.2)


def test_a_purge_reaches_another_machine_and_waits_for_a_reader(cluster, recipes, tmp_path):
    url = cluster.new_database()
    one, two = (kcdb.Store(tmp_path / name, database_url=url) for name in ("one", "two"))
    one.ingest(recipes / "A", recipes / "B")
    two.recompute()
    with one.pinned(), heard() as remarks:
        one.withdraw("B", purge=True)
    assert (codes(remarks), numbers(one)) == (["purged-still-held"], [1, 2])
    for store in (one, two):
        store.recompute()
        assert numbers(store) == [2]


def test_the_comparisons_of_one_xml_file_go_back_together(store, tmp_path):
    def d(name):
        return dict(store.doe(name)["lab", "d"].rows())

    store.ingest(write_xml(tmp_path / "a.xml", OLD))
    before = d(SERIES), d(LINKED)
    links = linked(doe("CCC", "0.07", "0.08")) + linked(doe("DDD", "0.01", "0.08"), code="LATE")
    later = release(2020, (5002, 9, "kBq"), doe("AAA", "0.03", "0.06"), links=links)
    store.ingest(write_xml(tmp_path / "a.xml", OLD, later))
    assert store.restore(SERIES, 1)["comparison", "status"].rows() == [
        (SERIES, "restored"),
        ("LATE", "withdrawn"),
        (LINKED, "restored"),
    ]
    assert (d(SERIES), d(LINKED)) == before
    with heard() as remarks:
        store.withdraw(SERIES, purge=True)
    assert "purged-file-shared" in codes(remarks)
    assert statuses(store) == {LINKED: "waiting"}
    assert store.releases().is_empty()
