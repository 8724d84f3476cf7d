import shutil

import pytest

import kcdb
from jobs.tools import write_families


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        kcdb.Store(folder / "store").ingest(*write_families(folder / "recipes"))
    return folder


@pytest.fixture
def recipes(_small, tmp_path):
    """A <- A1 <- A2 and B <- B1, to be edited."""
    return shutil.copytree(_small / "recipes", tmp_path / "recipes")


@pytest.fixture
def filled(_small, tmp_path):
    """A store of those recipes, to be changed."""
    return kcdb.Store(shutil.copytree(_small / "store", tmp_path / "filled"))


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    for name in ("KCDB_KEEP_SNAPSHOTS", "KCDB_PULL_TOKEN", "KCDB_TOKEN"):
        monkeypatch.delenv(name, raising=False)
