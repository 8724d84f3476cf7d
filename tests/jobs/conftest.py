import os
import shutil
import socket

import pytest

import kcdb
from jobs.tools import write_families

# No test may find real keys, look for some at a metadata address, or reach a real server.
S3_SETTINGS = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "AWS_MAX_ATTEMPTS": "1",
    "BOTO_CONFIG": os.devnull,
    "no_proxy": "127.0.0.1",
}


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
    ours = ("KCDB_KEEP_SNAPSHOTS", "KCDB_PULL_TOKEN", "KCDB_TOKEN", "KCDB_LOCK_TIMEOUT")
    for name in (*ours, *(name for name in os.environ if name.startswith("AWS_"))):
        monkeypatch.delenv(name, raising=False)
    for name, value in S3_SETTINGS.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def either_filled(either_store, recipes):
    """A store of those recipes, on each database."""
    either_store.ingest(recipes)
    return either_store


@pytest.fixture(autouse=True)
def _closed_endpoint(_no_outside_settings, closed_port, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")


@pytest.fixture(scope="session")
def closed_port():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield closed.getsockname()[1]
