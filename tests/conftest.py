import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import kcdb
from helpers import CATALOG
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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where everything is installed, as in CI, only a test of outside files may skip."""
    report = yield
    may_skip = "reference_data" in getattr(item, "fixturenames", ()) and report.when == "setup"
    if report.skipped and os.environ.get("KCDB_TEST_NO_SKIPS") and not may_skip:
        report.outcome = "failed"
    return report
