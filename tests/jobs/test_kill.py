"""kill -9 at the first, a middle and the last step of each kind that changes a store."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

import kcdb
from jobs.tools import (
    assert_sound,
    correct_a,
    does,
    imitation,
    numbers,
    record,
    started,
    traces,
    write,
)


@pytest.fixture(scope="module")
def job():
    with started(Path(__file__).with_name("dying.py"), env={"KCDB_KEEP_SNAPSHOTS": "1"}) as process:

        def ask(store, method, arguments, moment=None):
            print(
                json.dumps([str(store), method, arguments, moment]), file=process.stdin, flush=True
            )
            return json.loads(process.stdout.readline())

        yield ask


def survivors(job, store, method, *arguments, kinds=None):
    """Yield a copy of the store after each killed job. ``kinds`` keeps to some kinds of step."""

    def copy(name):
        return shutil.copytree(store.path, store.path.with_name(f"{method}-{name}"))

    steps = Counter(s for s in job(copy("whole"), method, arguments) if not kinds or s in kinds)
    moments = [[step, n] for step, last in steps.items() for n in sorted({1, last // 2 or 1, last})]
    assert len(moments) >= 7
    for number, moment in enumerate(moments):
        folder = copy(number)
        assert job(folder, method, arguments, moment) == "killed", moment
        yield kcdb.Store(folder)


def counts(store):
    return {table: len(rows) for table, rows in record(store).items()}


def test_ingest(job, filled, recipes):
    correct_a(recipes)
    write(recipes, "C", {"P": 1, "Y": 2})
    old, results, seen = counts(filled), does(filled), set()
    for store in survivors(job, filled, "ingest", str(recipes)):
        assert_sound(store)
        found = counts(store)
        seen.add(found["revision"])
        assert does(store) == results
        if found != old:
            assert (found["result"], found["method"]) == (old["result"] + 5, old["method"] + 2)
            assert set(store.ingest(recipes, recompute=False)["status"]) == {"unchanged"}
    assert seen == {5, 7}


def test_the_ingest_that_creates_a_store(job, store, recipes):
    store.path.mkdir()
    for survivor in survivors(job, store, "ingest", str(recipes / "B")):
        assert counts(survivor)["result"] in (0, 2)
        survivor.ingest(recipes / "B")
        assert counts(survivor)["result"] == 2
        assert_sound(survivor)


def test_a_purge_fails_the_check_until_a_recompute_has_finished_it(job, store, tmp_path):
    recipes = write(tmp_path, "HUSH", {"P": 1, "SHYLAB": 2}), write(tmp_path, "A", {"P": 1, "Q": 2})
    store.ingest(*recipes)
    store.keep()
    seen = set()
    kinds = ("COMMIT", "os.rename", "os.remove")
    for survivor in survivors(job, store, "withdraw", "HUSH", kinds=kinds):
        is_purged = survivor.revisions("HUSH")["status"].item() == "purged"
        is_told = "unpurged" in survivor.verify()["status"]
        seen.add((is_purged, is_told))
        if is_told:
            survivor.recompute()
            assert_sound(survivor)
        assert bool(traces(survivor.path, "HUSH", "SHYLAB")) != is_purged
    assert seen >= {(False, False), (True, True)}


def assert_old_or_new_then_new(stores, again, old, new):
    seen, logged = set(), set()
    for store in stores:
        seen.add(store.status().digest)
        assert_sound(store)
        logged.add(store.runs(last=1)["status"][0])
        again(store)
        assert store.status().digest == new()
        assert [path.name for path in (store.path / "snapshots").iterdir()] == ["000002"]
    assert seen == {old, new()}
    assert "interrupted" in logged
    assert "running" not in logged


def test_recompute_and_pruning(job, filled, recipes, monkeypatch):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    filled.ingest(correct_a(recipes), recompute=False)
    whole = kcdb.Store(filled.path.with_name("recompute-whole"))
    stores = survivors(job, filled, "recompute")
    assert_old_or_new_then_new(
        stores, kcdb.Store.recompute, filled.status().digest, lambda: whole.status().digest
    )
    assert numbers(whole) == [2]
    assert whole.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)


def test_pull(job, filled, store, recipes, monkeypatch):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    with imitation(filled) as url:
        store.pull(url)
        filled.ingest(correct_a(recipes))
        stores = survivors(job, store, "pull")
        assert_old_or_new_then_new(
            stores, kcdb.Store.pull, store.status().digest, lambda: filled.status().digest
        )
