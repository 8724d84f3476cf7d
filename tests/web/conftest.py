"""Real servers: `kcdb serve` in a process of its own, on a free loopback port."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager

import httpx
import psutil
import pytest

import kcdb
from odd_names import write_forty, write_odd


@contextmanager
def _serving(path, *flags, env=None):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("KCDB_")}
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "kcdb", "--store", str(path), "serve", "--port", "0", *flags],
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=kept | (env or {}),
        )
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), log.seek(0) or log.read()
            with httpx.Client(base_url=address, timeout=300, trust_env=False) as client:
                client.address, client.process = address, process
                client.get("/healthz")
                yield client
        finally:
            # On Windows, a server that is ended in this way cannot end its workers.
            if sys.platform == "win32":
                for worker in psutil.Process(process.pid).children(recursive=True):
                    worker.kill()
            process.terminate()
            process.communicate(timeout=120)


@pytest.fixture(scope="session")
def serving():
    return _serving


@pytest.fixture(scope="session")
def site(demo):
    """A client of a server with the bundled catalogue."""
    with _serving(demo.path, "--time-limit", "300") as client:
        yield client


@pytest.fixture(scope="session")
def odd_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        kcdb.Store(folder / "store").ingest(write_odd(folder), write_forty(folder))
    with _serving(folder / "store") as client:
        yield client
