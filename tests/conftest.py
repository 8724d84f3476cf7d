import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of full reports and other tools' answers, which is not part of the project."""
    folder = os.environ.get("KCDB_REFERENCE_DATA")
    if not folder:
        pytest.skip("KCDB_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(autouse=True)
def _no_outside_store(monkeypatch):
    for name in ("KCDB_STORE", "KCDB_DATABASE_URL"):
        monkeypatch.delenv(name, raising=False)
