"""Stores that released versions wrote must stay usable. Never remake one after its release.

0.1.0-xml.zip holds only the XML file of ``make_fixture.write_series``, as that release stored it.
0.2.0.zip was made shortly before that release, and 0.2.0-6a55140.zip by the released commit.
"""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

import kcdb
from bipm_files import LINKED, SERIES
from jobs.make_fixture import FIXTURES
from jobs.tools import assert_sound, imitation, record, refused, write
from kcdb.record import migrate
from kcdb.record.addresses import record_url
from kcdb.record.database import make_engine, schema_version
from kcdb.store import QUERIES


def unpacked(name, tmp_path):
    shutil.unpack_archive(FIXTURES / f"{name}.zip", tmp_path / "earlier")
    return tmp_path / "earlier"


@pytest.fixture(params=sorted(path.stem for path in FIXTURES.glob("*.zip")))
def earlier(request, tmp_path):
    return unpacked(request.param, tmp_path)


def has(earlier, name):
    return (earlier / "recipes" / name).exists()


def assert_answers(store, earlier):
    if has(earlier, "A"):
        assert store.doe("A")["d"].to_list() == pytest.approx([-0.2, 0.5, -0.3])
        pair = store.equivalence("V", "Q")
        assert (pair["d"].item(), pair["equivalent"].item()) == (pytest.approx(-0.5), False)
        assert store.comparisons().filter(comparison="EUROMET.M.P-K2")["family"][0] == "CCM.P-K1.c"
        assert store.sql("SELECT title FROM index_entry").rows() == [("Without results",)]
        assert not {"GONE", "PURGED"} & set(store.comparisons()["comparison"])
    if has(earlier, "series.xml"):
        assert store.doe(SERIES)["d"].to_list() == pytest.approx([30, -40])
        assert store.doe(SERIES, release=2010)["d"].to_list() == pytest.approx([10, -20])
        assert store.doe(LINKED)["d"].to_list() == pytest.approx([70])
        pair = store.equivalence("CCC", "AAA")
        assert pair["d", "expanded_u"].rows() == [pytest.approx((40, 100))]
    if has(earlier, "NET"):
        # N1 and N3 are each 0.2 g from N2, on different artefacts.
        pairs = store.equivalence("N3", "N1")
        assert pairs.height
        assert pairs["d"].to_list() == pytest.approx([0.4] * pairs.height)
        assert store.doe("SIDES")["equivalent"].to_list() == [True, False]
        assert store.labs().filter(lab="N1")["region"].item() == "EURAMET"


def contents(connection, schema):
    return {
        table.name: sorted(map(repr, connection.execute(table.select())))
        for table in schema.sorted_tables
    }


@pytest.fixture
def as_released(earlier, database_url):
    """The store with its record on either database, still in the schema of its release."""
    then = sa.MetaData()
    with make_engine(record_url(earlier / "store")).begin() as old:
        then.reflect(old, only=lambda name, _: name != "alembic_version")
        rows = contents(old, then)
        if database_url:
            engine = make_engine(record_url(earlier, database_url))
            migrate.upgrade(engine, schema_version(old))
            with engine.begin() as new:
                for table in then.sorted_tables:
                    if found := old.execute(table.select()).mappings().all():
                        new.execute(table.insert(), [dict(row) for row in found])
    if database_url:
        (earlier / "store" / "record.sqlite").unlink()
    return kcdb.Store(earlier / "store", database_url=database_url), then, rows


def test_this_version_has_left_a_store():
    assert (FIXTURES / f"{kcdb.__version__}.zip").exists()


def test_an_earlier_record_is_migrated_whole_and_carried_on(earlier, as_released):
    store, then, rows = as_released
    first = store.status().snapshot
    assert_sound(store)
    assert set(store.ingest(earlier / "recipes")["status"]) == {"unchanged"}
    with make_engine(store._url()).begin() as connection:
        assert contents(connection, then) == rows
    assert "failed" not in store.recompute()["status"]
    assert_answers(store, earlier)
    assert_answers(store.at_snapshot(first), earlier)
    if has(earlier, "A"):
        assert store.runs()["snapshot"][:2].to_list() == ["000001", "000002"]
        assert set(store.diff(1, 2)["cause"]) == {"A revision 1 -> 2: results.tsv"}
        assert store.diff(2, comparison="A").is_empty()
        store.restore("A", 1)
        assert store.doe("A")["d"].to_list() == pytest.approx([0, 0.1, -0.1], abs=1e-9)
        assert store.revisions("A")["status"].to_list() == ["superseded", "superseded", "current"]
    assert_sound(store)


def test_an_earlier_bundle_is_restored(earlier, either_store):
    either_store.import_bundle(earlier / "bundle")
    assert_answers(either_store, earlier)
    assert record(either_store) == record(kcdb.Store(earlier / "store"))


def test_an_earlier_bundle_without_a_record_is_restored(earlier, store):
    listed = earlier / "bundle" / "bundle.json"
    fields = json.loads(listed.read_text()) | {"schema_version": None}
    fields["files"] = {n: one for n, one in fields["files"].items() if n.startswith("snapshot/")}
    listed.write_text(json.dumps(fields))
    store.import_bundle(earlier / "bundle")
    assert_answers(store, earlier)


def outcome(store, query, given):
    """Ask about this fixture, with only the arguments that the query needs or filters it by."""
    wanted = {
        one.name for one in query.parameters if one.default is ... or one.name == "comparison"
    }
    try:
        return query.function(store, **{name: given[name] for name in wanted}).height
    except kcdb.InputError as error:
        return error.code


def test_a_follower_of_an_earlier_server_answers_every_query(earlier, store):
    original = kcdb.Store(earlier / "store")
    with imitation(original) as url:
        store.pull(url)
    assert_answers(store, earlier)
    original.recompute()
    given = {"comparison": "A1", "lab": "S", "a": "S", "b": "Q"}
    if not has(earlier, "A"):
        given = {"comparison": SERIES, "lab": "AAA", "a": "AAA", "b": "CCC"}
    given["words"] = given["lab"]
    queries = [one for one in QUERIES.values() if "snapshot" in [p.name for p in one.parameters]]
    old, new = ({one.name: outcome(it, one, given) for one in queries} for it in (store, original))
    # An explanation has more steps where the snapshot has more columns.
    assert 0 < old.pop("explain") <= new.pop("explain")
    # A snapshot of 0.1.0 holds no errors to form a covariance from.
    assert old.pop("covariance") in (new.pop("covariance"), "no-errors-stored")
    assert old == new


def test_a_store_of_0_1_0_is_tied_to_its_record_by_its_snapshot(tmp_path):
    store = kcdb.Store(unpacked("0.1.0", tmp_path) / "store")
    path, new = store.path / "record.sqlite", write(tmp_path, "New", {"P": 1, "Q": 2})
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE revision SET digest = 'other' WHERE number = 2")
    with refused("record-mismatch") as caught:
        store.ingest(new)
    assert caught.value.fields["difference"].fields["comparison"] == "A"
    path.unlink()
    with refused("record-missing"):
        store.ingest(new)
    assert not path.exists()
