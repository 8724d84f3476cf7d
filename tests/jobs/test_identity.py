"""A store notices another record, or an older state of its own."""

import shutil

import pytest

import kcdb
from jobs.tools import assert_sound, codes, command, correct_a, heard, numbers, refused, write


def assert_refuses(store, code, status, recipes, tmp_path, full=True):
    before = numbers(store)
    for job in (
        lambda: store.ingest(write(tmp_path, "New", {"P": 1, "Q": 2})),
        lambda: store.recompute(full=full),
        lambda: store.export_bundle(tmp_path / "backup"),
        lambda: store.withdraw("B"),
        lambda: store.restore("A", 1),
    ):
        with refused(code) as caught:
            job()
    assert store.verify().filter(part="record")["status"].to_list() == [status]
    with refused("verify-failed"):
        command(store, "verify")
    assert numbers(store) == before
    assert not (tmp_path / "backup").exists()
    return caught.value.fields


@pytest.mark.parametrize("old_file", ["moved away", "left"])
def test_a_forgotten_address_after_a_move_to_postgresql(
    filled, cluster, recipes, tmp_path, old_file
):
    filled.export_bundle(tmp_path / "bundle")
    moved = kcdb.Store(filled.path, database_url=cluster.new_database())
    with heard() as remarks:
        moved.import_bundle(tmp_path / "bundle")
    assert not remarks
    if old_file == "left":
        assert_refuses(filled, "record-mismatch", "mismatch", recipes, tmp_path)
    else:
        (filled.path / "record.sqlite").unlink()
        assert_refuses(filled, "record-in-postgresql", "mismatch", recipes, tmp_path)
        with refused("record-in-postgresql"):
            filled.accept()
        assert not list(filled.path.glob("record.sqlite*"))
        empty = kcdb.Store(filled.path, database_url=cluster.new_database())
        assert_refuses(empty, "record-in-postgresql", "mismatch", recipes, tmp_path)
    assert moved.ingest(correct_a(recipes))["revision"].to_list() == [2]
    assert_sound(moved)


def backup(store, request):
    """Copy the database by its own means, and return a function that puts the copy back."""
    if store._database_url is None:
        content = (store.path / "record.sqlite").read_bytes()
        return lambda: (store.path / "record.sqlite").write_bytes(content)
    cluster, name = request.getfixturevalue("cluster"), store._url().database
    cluster.run(f"CREATE DATABASE {name}_copy TEMPLATE {name}")

    def put_back():
        cluster.run(f"DROP DATABASE {name} WITH (FORCE)")
        cluster.run(f"ALTER DATABASE {name}_copy RENAME TO {name}")

    return put_back


@pytest.mark.parametrize("written_since", [False, True])
def test_a_database_restored_from_an_older_dump(
    either_filled, recipes, tmp_path, request, written_since
):
    store, put_back = either_filled, backup(either_filled, request)
    store.ingest(correct_a(recipes))
    put_back()
    if written_since:
        # Another machine gives the lost change's number to a change of its own.
        url = store._database_url or f"sqlite:///{store.path}/record.sqlite"
        other = kcdb.Store(tmp_path / "other", database_url=url)
        other.ingest(write(tmp_path, "C", {"P": 1, "Q": 2}), recompute=False)
    fields = assert_refuses(store, "record-mismatch", "mismatch", recipes, tmp_path, full=False)
    assert fields["difference"].code == "record-rolled-back"
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)
    with heard() as remarks:
        command(store, "accept")
    assert codes(remarks) == ["record-replaced"]
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.1)
    assert_sound(store)


def test_a_full_recompute_goes_back_to_an_older_record_and_keeps_the_newer_results(
    either_filled, recipes, tmp_path, request, monkeypatch
):
    store, put_back = either_filled, backup(either_filled, request)
    (tmp_path / "index.csv").write_text("identifier,title\nCCM.P-K9,Later\n")
    later = correct_a(recipes), write(tmp_path, "C", {"P": 1, "Q": 2}), tmp_path / "index.csv"
    store.ingest(*later, recompute=False)
    store.withdraw("B1")
    put_back()
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    with heard() as remarks:
        command(store, "recompute", "--full")
        store.recompute(full=True)
    assert codes(remarks) == ["record-went-back"]
    listed = ["A revision 2 -> 1", "B1 is back", "C is gone", "the table index_entry"]
    assert (remarks[0].fields["changes"], numbers(store)) == (listed, [2, 4])
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.1)
    assert store.at_snapshot(2).doe("A", lab="Q")["d"][0] == pytest.approx(0.5)
    assert_sound(store)


def test_another_record_with_the_same_comparisons(filled, either_filled, recipes, tmp_path):
    url = either_filled._database_url or f"sqlite:///{either_filled.path}/record.sqlite"
    astray = kcdb.Store(filled.path, database_url=url)
    fields = assert_refuses(astray, "record-mismatch", "mismatch", recipes, tmp_path)
    assert fields["difference"].code == "another-record"
    assert_sound(filled)


def test_a_change_that_was_never_published_is_missed_too(filled, recipes, request):
    put_back = backup(filled, request)
    filled.ingest(correct_a(recipes), recompute=False)
    put_back()
    with refused("record-mismatch"):
        filled.recompute()


def test_a_lost_record_is_not_begun_anew_and_an_older_bundle_says_so(filled, recipes, tmp_path):
    filled.export_bundle(tmp_path / "bundle")
    filled.ingest(correct_a(recipes))
    (filled.path / "record.sqlite").unlink()
    assert_refuses(filled, "record-missing", "damaged", recipes, tmp_path)
    with heard() as remarks:
        filled.import_bundle(tmp_path / "bundle")
    assert codes(remarks) == ["record-replaced"]
    assert_sound(filled)


@pytest.mark.parametrize("content", ["", "[]", '{"database": "sqlite"}'])
def test_a_damaged_tie_is_made_anew_when_asked(filled, content):
    (filled.path / "record.json").write_text(content)
    with refused("record-mismatch"):
        filled.recompute()
    filled.accept()
    assert_sound(filled)


def test_a_store_may_be_moved(filled, recipes, tmp_path):
    moved = kcdb.Store(shutil.move(filled.path, tmp_path / "moved"))
    moved.ingest(correct_a(recipes))
    assert_sound(moved)
