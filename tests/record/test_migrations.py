import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

import kcdb
from helpers import CATALOG, write_comparison
from kcdb.record import migrate
from kcdb.record.database import SCHEMA_VERSION, make_engine, schema_version, transaction
from kcdb.record.schema import metadata

pytestmark = pytest.mark.real_migrations


@pytest.fixture
def url(either_store):
    either_store.path.mkdir()
    return either_store._url()


def test_the_known_version_is_the_newest_migration():
    assert migrate.known_versions()[0] == SCHEMA_VERSION


def test_alembic_check_is_clean(either_store, database_url):
    env = {
        **os.environ,
        "KCDB_STORE": str(either_store.path),
        "KCDB_DATABASE_URL": database_url or "",
    }
    script = "from alembic.config import main; main(['upgrade', 'head']); main(['check'])"
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, cwd=CATALOG.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "No new upgrade operations" in done.stdout


def test_the_migrations_make_the_checks_and_keys_that_alembic_does_not_compare(url):
    with transaction(url) as connection:
        inspector = sa.inspect(connection)
        for table in metadata.sorted_tables:
            checks = {one.name for one in table.constraints if isinstance(one, sa.CheckConstraint)}
            assert {one["name"] for one in inspector.get_check_constraints(table.name)} == checks
            assert (
                inspector.get_pk_constraint(table.name)["constrained_columns"]
                == table.primary_key.columns.keys()
            )


def test_a_filled_record_of_the_first_schema_is_upgraded_when_opened(either_store, url, tmp_path):
    today = kcdb.Store(tmp_path / "today")
    today.ingest(
        write_comparison(tmp_path, "X", [("A", "1.0", "0.1"), ("B", "1.2", "0.1")]), recompute=False
    )
    engine, then = make_engine(url), sa.MetaData()
    migrate.upgrade(engine, "0001")
    with engine.begin() as old, transaction(today._url()) as new:
        then.reflect(old, only=lambda name, _: name != "alembic_version")
        assert len(then.tables) < len(metadata.tables)
        for table in then.sorted_tables:
            for row in new.execute(table.select()).mappings():
                old.execute(table.insert().values(**row))
    either_store.recompute()
    assert either_store.doe("X")["d"].to_list() == pytest.approx([-0.1, 0.1])


def test_a_failed_upgrade_leaves_no_table_behind(url):
    engine = make_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE published (other INTEGER)")
    with pytest.raises(kcdb.KcdbError, match="already exists"), transaction(url):
        pass
    assert sa.inspect(engine).get_table_names() == ["published"]


def test_rebuilding_a_table_keeps_the_rows_that_point_at_it(either_store, url, tmp_path):
    either_store.ingest(
        write_comparison(tmp_path, "X", [("A", "1.0", "0.1"), ("B", "1.2", "0.1")]), recompute=False
    )
    rebuild = "always" if url.get_backend_name() == "sqlite" else "auto"
    with migrate.migrating(make_engine(url)) as connection:
        operations = Operations(MigrationContext.configure(connection))
        with operations.batch_alter_table("entry", recreate=rebuild) as batch:
            batch.add_column(sa.Column("later", sa.Text))
    with transaction(url) as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM result").scalar() == 2


def test_several_jobs_migrate_at_once(url):
    def version(_):
        with transaction(url) as connection:
            return schema_version(connection)

    # The store's lock is what keeps two jobs from creating SQLite's file at once.
    with make_engine(url).begin():
        pass
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(version, range(3))) == {SCHEMA_VERSION}


def test_a_newer_record_is_refused(url):
    with transaction(url) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(kcdb.InputError, match="newer kcdb"), transaction(url):
        pass
