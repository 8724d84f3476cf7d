"""PgBouncer in transaction mode, where a connection keeps nothing between transactions."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import kcdb
from helpers import write_comparison
from jobs.tools import assert_sound, refused
from kcdb.record.database import transaction

# The cluster's own setting would round these to 15 digits.
RESULTS = [("Aµ", "0.30000000000000004", "0.1"), ("B", "1.0000000000000002", "0.1")]
POOL = 5


def on_each_connection(url, sql):
    """Open transactions side by side, so that each has another connection of the pool."""
    import psycopg

    with ExitStack() as stack:
        clients = [stack.enter_context(psycopg.connect(url)) for _ in range(POOL)]
        return {client.execute(sql).fetchone() for client in clients}


@pytest.fixture(scope="module")
def pooled(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    with cluster.pooled(cluster.new_database()) as url, pytest.MonkeyPatch.context() as patch:
        assert len(on_each_connection(url, "SELECT pg_backend_pid()")) == POOL
        store = kcdb.Store(folder / "store", database_url=url)
        patch.setenv("PGCLIENTENCODING", "SQL_ASCII")
        # A driver prepares a statement that it has run five times.
        store.ingest(*(write_comparison(folder, f"X{n}", RESULTS) for n in range(7)))
        patch.undo()
        yield store, url


def test_every_digit_and_letter_comes_back(pooled):
    store, _ = pooled
    wanted = [(lab, float(value)) for lab, value, _ in RESULTS]
    assert store.results("X6")["lab", "value"].rows() == wanted
    assert_sound(store)


def test_nothing_is_left_for_the_next_client(pooled):
    left = (
        "SELECT current_setting('extra_float_digits'), current_setting('lock_timeout'), "
        "(SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_cursors "
        "WHERE name <> ''), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')"
    )
    assert on_each_connection(pooled[1], left) == {("0", "0", 0, 0, 0)}


def test_writers_take_turns_and_the_wait_ends(pooled, tmp_path, monkeypatch):
    store, _ = pooled
    recipe = write_comparison(tmp_path, "Y", RESULTS)
    monkeypatch.setenv("KCDB_LOCK_TIMEOUT", "0.1")
    with ThreadPoolExecutor(1) as pool, transaction(store._url()), refused("lock-timeout"):
        pool.submit(store.ingest, recipe).result(60)
    assert store.ingest(recipe, recompute=False)["status"].to_list() == ["new"]
