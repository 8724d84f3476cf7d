"""A full disk, damaged files, a lost database and jobs at once. The store is wholly old or new."""

import json
import os
import re
import resource
import shutil
import sqlite3
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

import kcdb
from helpers import run
from jobs.tools import (
    assert_sound,
    command,
    correct_a,
    does,
    flip_a_bit,
    heard,
    imitation,
    newest,
    numbers,
    record,
    refused,
    started,
    until,
    write,
)
from kcdb.jobs.locking import exclusive
from kcdb.record import revisions
from kcdb.record.database import transaction
from kcdb.record.reading import Current


@contextmanager
def small_files(size):
    """Python ignores SIGXFSZ, so a write past the limit fails as on a full disk.

    The limit is for each file, so it is a share of the room that a disk would have.
    """
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size // 20, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def disk(tmp_path):
    """A folder, and a way to leave only so many bytes free in it: a real one, where allowed."""
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        yield folder, small_files
        return

    @contextmanager
    def leaving(size):
        (folder / "ballast").write_bytes(bytes(shutil.disk_usage(folder).free - size))
        yield
        (folder / "ballast").unlink()

    yield folder, leaving
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("free", [0, 40_000, 70_000])
def test_a_full_disk(disk, filled, recipes, free):
    folder, leaving = disk
    store = kcdb.Store(shutil.copytree(filled.path, folder / "store"))
    copy, before, results = kcdb.Store(folder / "copy"), record(store), does(store)
    correct_a(recipes)

    def fails(job):
        with leaving(free), pytest.raises(kcdb.KcdbError, match=r"Nothing was (changed|published)"):
            job()

    fails(lambda: store.ingest(recipes))
    assert record(store) == before
    store.ingest(recipes, recompute=False)
    fails(store.recompute)
    fails(lambda: store.export_bundle(folder / "bundle"))
    assert not (folder / "bundle").exists()
    assert (does(store), os.listdir(store.path / "snapshots")) == (results, ["000001"])
    with imitation(filled) as url:
        fails(lambda: copy.pull(url))
        assert not numbers(copy)
        copy.pull(url)
    store.recompute()
    assert_sound(store)
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)


DAMAGE = {
    "flipped bit": ("degree.0.parquet", flip_a_bit),
    "truncated": ("member.parquet", lambda path: os.truncate(path, 100)),
    "deleted": ("degree.0.parquet", os.unlink),
    "manifest emptied": ("manifest.json", lambda path: os.truncate(path, 0)),
    "manifest deleted": ("manifest.json", os.unlink),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_verify_finds_a_damaged_file_and_a_recompute_repairs_it(filled, damage):
    (name, spoil), digest = DAMAGE[damage], filled.status().digest
    spoil(newest(filled).folder / name)
    (message,) = filled.verify().filter(status="damaged")["message"]
    assert name in message
    with pytest.raises(kcdb.KcdbError, match="recompute"):
        kcdb.Store(filled.path).doe("A")
    filled.recompute()
    assert (filled.verify()["status"].to_list(), filled.status().digest) == (["ok", "ok"], digest)


def test_a_query_blames_a_truncated_file_that_is_too_large_to_check_first(filled, monkeypatch):
    monkeypatch.setattr("kcdb.lake.snapshot._CHECKED_BYTES", 0)
    os.truncate(newest(filled).folder / "degree.0.parquet", 100)
    for query in (
        lambda: filled.doe("A"),
        lambda: filled.equivalence("P", "Q"),
        lambda: does(filled),
    ):
        with pytest.raises(kcdb.KcdbError, match="recompute"):
            query()


def test_verify_looks_into_the_record(filled, recipes):
    filled.ingest(correct_a(recipes), recompute=False)
    assert filled.verify()["status"].to_list() == ["ok", "ok", "behind"]
    path = filled.path / "record.sqlite"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE source_file SET content = x'00' WHERE rowid = 1")
    done = run("verify", "--store", filled.path)
    assert done.returncode == 1
    assert "differs from its checksum" in done.stdout
    os.truncate(path, 9000)
    assert filled.verify().filter(status="damaged")["part"].to_list() == ["record"]
    assert filled.doe("A").height == 3


def test_two_ingests_at_once_take_turns(store, recipes):
    words = ("-m", "kcdb", "ingest", "--store", store.path)
    with ExitStack() as stack:
        with exclusive(store.path):
            jobs = [
                stack.enter_context(started(*words, *folders))
                for folders in ([recipes / "A", recipes / "B1"], [recipes / "B"])
            ]
            assert all("waiting" in job.stderr.readline() for job in jobs)
        assert [job.wait() for job in jobs] == [0, 0]
    assert store.comparisons()["comparison", "family"].rows() == [
        ("A", "A"),
        ("B", "B"),
        ("B1", "B"),
    ]


def test_threads_take_turns_too(store):
    def refuse_to_wait():
        raise RuntimeError

    def take():
        with exclusive(store.path, refuse_to_wait):
            return True

    with ThreadPoolExecutor(1) as pool:
        with exclusive(store.path):
            assert take()
            assert isinstance(pool.submit(take).exception(), RuntimeError)
        assert pool.submit(take).result()


def test_readers_see_one_whole_snapshot_throughout(filled, recipes, monkeypatch):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    stop = threading.Event()

    def read(store):
        seen = set()
        while True:
            last = stop.wait(0.01)
            with store.pinned() as view:
                d, reference = view.doe("A", lab="Q")["d"][0], view.reference("A")["value"][0]
                value = view.results("A", lab="Q")["value"][0]
            assert d == pytest.approx(value - reference)
            seen.add(value)
            if last:
                return seen

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read, store) for store in (filled, kcdb.Store(filled.path))]
        try:
            for value in (101, 102, 103):
                filled.ingest(write(recipes, "A", {"P": 100.0, "Q": value, "R": 99.9}))
        finally:
            stop.set()
        assert all(103 in reader.result() for reader in readers)


@pytest.fixture
def shared(cluster, recipes, tmp_path):
    url = cluster.new_database()
    store = kcdb.Store(tmp_path / "store", database_url=url)
    store.ingest(recipes / "A")
    return store, url


def test_two_machines_take_turns_at_one_postgresql_record(cluster, shared, recipes, tmp_path):
    store, url = shared
    machines = [kcdb.Store(tmp_path / name, database_url=url) for name in ("one", "two")]
    waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    with ThreadPoolExecutor(2) as pool:
        with transaction(store._url()):
            jobs = [
                pool.submit(
                    machine.ingest, write(tmp_path / str(q), "A", {"P": 1, "Q": q}), recompute=False
                )
                for q, machine in enumerate(machines)
            ]
            until(lambda: cluster.run(waiting) == [(2,)])
            assert store.recompute()["status"].to_list() == ["unchanged"]
        assert {job.result()["revision"][0] for job in jobs} == {2, 3}
    store.recompute()
    assert store.comparisons()["revision"].to_list() == [3]


@pytest.mark.parametrize("fault", ["connection", "server"])
def test_postgresql_drops_in_the_middle_of_a_transaction(
    cluster, shared, recipes, monkeypatch, fault, capfd
):
    store, _ = shared
    before, results = record(store), does(store)

    def drop():
        if fault == "server":
            cluster.crash()
            cluster.start()
        else:
            cluster.run(
                "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity "
                "WHERE application_name = 'kcdb'"
            )

    def fails(job, owner, name, when=lambda *_: True):
        real = getattr(owner, name)

        def dropping(*arguments):
            if when(*arguments):
                drop()
            return real(*arguments)

        with monkeypatch.context() as patch, heard():
            patch.setattr(owner, name, dropping)
            with pytest.raises(
                kcdb.KcdbError, match=r"The record at postgresql.* cannot be reached"
            ):
                job()

    correct_a(recipes)
    fails(
        lambda: store.ingest(recipes),
        revisions,
        "insert",
        lambda _, table, __: table.name == "result",
    )
    assert record(store) == before
    store.ingest(recipes, recompute=False)
    fails(store.recompute, Current, "frames")
    assert (does(store), numbers(store)) == (results, [1])
    store.recompute()
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)
    assert "Traceback" not in capfd.readouterr().err


def test_a_database_that_is_down_is_not_damaged_and_its_address_stays_private(filled, closed_port):
    pytest.importorskip("psycopg")
    url = f"postgresql://keeper:sesame@127.0.0.1:{closed_port}/secrets"
    away = kcdb.Store(filled.path, database_url=url)
    assert away.verify()["status"].to_list() == ["ok", "unreachable"]
    with refused("verify-failed"):
        command(away, "verify")
    with refused("record-unreachable") as caught:
        away.recompute()
    assert "keeper" in str(caught.value)
    # This is how kcdb 0.1.0 logged the same failure.
    old = {"job": "recompute", "status": "failed", "message": f"The record at {url} failed."}
    (filled.path / "runs" / "000003.jsonl").write_text(json.dumps(old))
    logged = filled.runs(last=2)
    assert logged["code"].to_list() == ["record-unreachable", None]
    assert not re.search(f"keeper|sesame|127|secrets|{closed_port}", " ".join(logged["message"]))


@pytest.mark.parametrize("held", ["store", "database"])
def test_a_job_does_not_wait_without_end(either_store, recipes, monkeypatch, held):
    either_store.ingest(recipes / "B", recompute=False)
    monkeypatch.setenv("KCDB_LOCK_TIMEOUT", "0.1")
    lock = exclusive(either_store.path) if held == "store" else transaction(either_store._url())
    with ThreadPoolExecutor(1) as pool, lock, refused("lock-timeout"):
        pool.submit(either_store.ingest, recipes / "A").result()
    assert len(record(either_store)["revision"]) == 1
    monkeypatch.setenv("KCDB_LOCK_TIMEOUT", "soon")
    with refused("bad-lock-timeout"):
        either_store.recompute()
