import socket
from datetime import date
from urllib.parse import quote

import pytest
import sqlalchemy as sa

import kcdb
from helpers import CATALOG, write_comparison
from kcdb.record.addresses import record_url, shown
from kcdb.record.database import as_stored, make_engine, transaction
from kcdb.record.fetching import read_table
from kcdb.record.schema import core, measurements, methods
from kcdb.record.writing import insert

RESULTS = [("A", "1.0", "0.1"), ("B", "1.2", "0.1")]


def count(connection, table):
    return connection.scalar(sa.select(sa.func.count()).select_from(table))


def test_the_catalogue_gives_the_same_bytes_on_postgresql(demo, cluster, tmp_path):
    store = kcdb.Store(tmp_path, database_url=cluster.new_database())
    store.ingest(CATALOG)
    with demo._reading() as ours, store._reading() as theirs:
        differing = ours.manifest.files.items() ^ theirs.manifest.files.items()
    # These two hold the time of the ingest.
    assert {name for name, _ in differing} <= {"revision.parquet", "member.parquet"}
    assert not list(tmp_path.glob("*.sqlite"))
    assert set(store.ingest(CATALOG)["status"]) == {"unchanged"}


def test_the_bipm_files_give_the_same_rows_on_postgresql(reference_data, cluster, tmp_path):
    stores = (
        kcdb.Store(tmp_path / "a"),
        kcdb.Store(tmp_path / "b", database_url=cluster.new_database()),
    )
    for store in stores:
        store.ingest(*sorted((reference_data / "bipm-xml").rglob("*.xml"))[:3])
    for table in ("degree", "release_doe", "submission_detail"):
        ours, theirs = (store.sql(f"FROM {table} ORDER BY ALL") for store in stores)
        assert ours.height
        assert ours.equals(theirs)


def test_bulk_writing_and_reading_keep_every_value(either_store):
    kinds = {
        "n": sa.Integer,
        "x": sa.Double,
        "t": sa.Text,
        "b": sa.Boolean,
        "d": sa.Date,
        "f": sa.LargeBinary,
    }
    table = sa.Table(
        "order",
        sa.MetaData(),
        *(sa.Column(name, kind, primary_key=name == "n") for name, kind in kinds.items()),
    )
    columns = {
        "n": [-(2**31), 0, 1, 2**31 - 1],
        "x": [0.1 + 0.2, 5e-324, float("inf"), None],
        "t": ["µ\t\\N\r\n'%s😀", "", "\\.", None],
        "b": [True, False, True, None],
        "d": [date(2001, 2, 3), date(1875, 5, 20), date(2024, 2, 29), None],
        "f": [bytes(range(256)), b"", b"\\x00", None],
    }
    either_store.path.mkdir()
    with transaction(either_store._url()) as connection:
        table.create(connection)
        insert(connection, table, columns)
    with transaction(either_store._url(), only_reads=True) as connection:
        assert read_table(connection, table).to_dict(as_series=False) == columns


def test_each_number_is_read_with_its_own_row_whatever_the_text_of_its_key(either_store):
    table = sa.Table(
        "rows",
        sa.MetaData(),
        sa.Column("t", sa.Text, primary_key=True),
        sa.Column("n", sa.Integer, primary_key=True),
        sa.Column("x", sa.Double),
    )
    texts = ["b", "B", "", "a b", "a", "é", "z", "\uff21", "😀", "10", "9", "null", '["\x01"]']
    keys = [(text, n) for n in (10, -1, 9) for text in texts]
    rows = [(*key, 1 / count) for count, key in enumerate(keys, 1)]
    either_store.path.mkdir()
    with transaction(either_store._url()) as connection:
        table.create(connection)
        assert read_table(connection, table).shape == (0, 3)
        insert(connection, table, dict(zip("tnx", zip(*rows, strict=True), strict=True)))
        assert read_table(connection, table).rows() == sorted(rows)
        assert read_table(connection, table, "n = 9").rows() == sorted(rows[-len(texts) :])


def test_a_correction_is_a_new_revision_and_a_refused_one_leaves_nothing(either_store, tmp_path):
    either_store.ingest(write_comparison(tmp_path, "X", RESULTS), recompute=False)
    good = write_comparison(tmp_path, "X", [*RESULTS, ("C", "1.4", "0.1")])
    bad = write_comparison(
        tmp_path, "Y", [("D", "1.0", "0.1"), ("E", "1.0", "0.1")], '[link]\nto = "X"\nlabs = ["D"]'
    )
    assert either_store.preview(good).height == 3
    with pytest.raises(kcdb.IngestError, match="link"):
        either_store.ingest(good, bad)
    with transaction(either_store._url(), only_reads=True) as connection:
        tables = (core.comparison, core.revision, measurements.result, core.source_file)
        assert [count(connection, table) for table in tables] == [1, 2, 5, 3]


def test_keys_are_enforced_and_a_failure_undoes_the_transaction(either_store):
    def write():
        with transaction(either_store._url()) as connection:
            insert(connection, core.comparison, {"key": ["x"]})
            insert(
                connection, methods.inference, {"revision_id": [7], "input": ["k"], "reason": ["r"]}
            )

    either_store.path.mkdir()
    with pytest.raises(kcdb.KcdbError, match=r"(?i)foreign key.*Nothing was changed"):
        write()
    with transaction(either_store._url(), only_reads=True) as connection:
        assert count(connection, core.comparison) == 0


def test_a_reader_keeps_its_view_and_holds_up_no_writer(either_store, tmp_path):
    either_store.ingest(write_comparison(tmp_path, "X", RESULTS), recompute=False)
    with transaction(either_store._url(), only_reads=True) as connection:
        either_store.ingest(write_comparison(tmp_path, "Y", RESULTS), recompute=False)
        assert count(connection, measurements.result) == 2


def test_a_password_is_never_shown(tmp_path):
    pytest.importorskip("psycopg")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        place = f"{host}/x"
        for url in (
            f"postgres://a:sesame@{place}",
            f"postgresql://{place}?password=sesame",
            f"postgresql://a:b@sesame@{place}",
            f"postgresql://{place}?password=b@sesame",
            f"postgresql://a:sesame@{host},{place}",
            f"postgresql://a:b,sesame@{host},{place}",
            f"postgresql://a:b@sesame,c@{place}",
            f"postgresql://{host},{place}?password=b@sesame",
            f"postgresql://a:sesame@{host},{place}?port=1,2,3",
        ):
            with pytest.raises(kcdb.KcdbError) as caught:
                kcdb.Store(tmp_path, database_url=url).recompute()
            assert "sesame" not in str(caught.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:a%2Cb@one:5432,two:5433/kcdb?target_session_attrs=read-write",
        "postgres://one,two/kcdb?user=me@lab",
        "postgresql://me@[::1]:5433,two,[2001:db8::1]/kcdb",
        "postgresql://%2Frun%2Fone:5432,%2Frun%2Ftwo:5433/kcdb",
        "postgresql://one:1,two:2/kcdb?port=3,4",
        "postgresql:///kcdb?host=one,two&port=1,2",
        "postgresql://me:1234@one:5432/kcdb",
    ],
)
def test_an_address_is_read_as_libpq_reads_it(tmp_path, url):
    wanted = pytest.importorskip("psycopg.conninfo").conninfo_to_dict(url)
    ours = record_url(tmp_path, url)
    _, given = make_engine(ours).dialect.create_connect_args(ours)
    assert {name: str(given[name]) for name in wanted} == wanted
    assert "one" in shown(ours) or "two" in shown(ours)


def test_the_second_host_answers_if_the_first_is_down(cluster, tmp_path):
    name = sa.make_url(cluster.new_database()).database
    folder = quote(str(cluster.folder), safe="")
    for hosts in (f"{folder}:5431,{folder}:5432", f"{folder}%2Fnone,{folder}"):
        url = record_url(tmp_path, f"postgresql://kcdb@{hosts}/{name}")
        with as_stored(url) as connection:
            assert connection.scalar(sa.text("SELECT current_database()")) == name


@pytest.mark.parametrize(
    "url", ["nonsense", "mysql://127.0.0.1/x", "sqlite://", "postgresql://a:b/x"]
)
def test_a_bad_address_is_refused(tmp_path, url):
    with pytest.raises(kcdb.InputError, match="postgresql://USER@HOST/DATABASE"):
        record_url(tmp_path, url)
