import gc
import os
import shutil
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import settings

import kcdb
from helpers import CATALOG
from kcdb.record import migrate
from kcdb.record.addresses import record_url
from kcdb.record.database import SCHEMA_VERSION, make_engine
from postgres import cluster, database_url, either_store  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of full reports and other tools' answers, which is not part of the project."""
    folder = Path(os.environ.get("KCDB_REFERENCE_DATA") or CATALOG.parents[1] / "shared")
    if not (folder / "reference").is_dir():
        pytest.skip("this test reads whole outside files: name their folder in KCDB_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A store of the bundled catalogue. Tests share it, so none may change it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        store = kcdb.Store(tmp_path_factory.mktemp("demo"))
        store.ingest(CATALOG)
    return store


@pytest.fixture
def catalog(tmp_path):
    """A copy of the bundled catalogue, to be edited."""
    return shutil.copytree(CATALOG, tmp_path / "catalog")


@pytest.fixture
def store(tmp_path):
    return kcdb.Store(tmp_path / "store")


@pytest.fixture(autouse=True)
def _no_outside_store(monkeypatch):
    for name in ("KCDB_STORE", "KCDB_DATABASE_URL"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def _empty_record_sql(tmp_path_factory):
    """The statements that rebuild what the migrations make of a new SQLite file."""
    folder = tmp_path_factory.mktemp("empty")
    engine = make_engine(record_url(folder, f"sqlite:///{folder}/record.sqlite"))
    migrate.upgrade(engine)
    with engine.connect() as connection:
        dump = connection.connection.iterdump()
        return [sql for sql in dump if sql.startswith(("CREATE", "INSERT"))]


@pytest.fixture(autouse=True)
def _quick_new_record(request, monkeypatch, _empty_record_sql):
    """Copy a new SQLite record's tables. Migrating takes a third of the time of a small ingest."""
    if request.node.get_closest_marker("real_migrations"):
        return
    real_upgrade = migrate.upgrade

    def upgrade(engine, version="head"):
        if engine.dialect.name == "sqlite" and version in ("head", SCHEMA_VERSION):
            with migrate.migrating(engine) as connection:
                if not sa.inspect(connection).get_table_names():
                    for sql in _empty_record_sql:
                        connection.exec_driver_sql(sql)
                    return
        real_upgrade(engine, version)

    monkeypatch.setattr(migrate, "upgrade", upgrade)


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the garbage collector need not search them."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where everything is installed, as in CI, only a test of outside files may skip."""
    report = yield
    may_skip = "reference_data" in getattr(item, "fixturenames", ()) and report.when == "setup"
    if report.skipped and os.environ.get("KCDB_TEST_NO_SKIPS") and not may_skip:
        report.outcome = "failed"
    return report
