"""A throwaway PostgreSQL and PgBouncer on private sockets, and a record on either database."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

import kcdb

# Defaults that would lose digits or hide another writer's commit, if kcdb relied on them.
SETTINGS = {
    "listen_addresses": "",
    "fsync": "off",
    "extra_float_digits": "0",
    "default_transaction_isolation": "repeatable read",
    "DateStyle": "SQL, DMY",
}

# It hands out its connections in turn, so that two transactions seldom meet the same one.
POOLER = """
[databases]
* = host={folder} port=5432 user=kcdb
[pgbouncer]
unix_socket_dir = {folder}
listen_port = 6432
auth_type = any
pool_mode = transaction
server_round_robin = 1
"""


def binaries():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).resolve().parent


class Cluster:
    def __init__(self, programs, folder):
        self.programs, self.folder = programs, folder
        self.options = {"cwd": folder, "env": {"PATH": os.environ["PATH"], "LC_ALL": "C"}}
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
            self.options["user"] = "postgres"
        words = [
            programs / "initdb",
            "--no-sync",
            "--auth=trust",
            "-U",
            "kcdb",
            "-E",
            "UTF8",
            "data",
        ]
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL, **self.options)

    def start(self):
        settings = [f"--{name}={value}" for name, value in SETTINGS.items()]
        words = [self.programs / "postgres", "-D", "data", "-k", self.folder, *settings]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(words, stdout=log, stderr=log, **self.options)
        self._wait_for(self.process, 5432)

    def _wait_for(self, process, port):
        ready = [self.programs / "pg_isready", "-q", "-h", self.folder, f"-p{port}", "-U", "kcdb"]
        for _ in range(1200):
            assert process.poll() is None, (self.folder / "log").read_text()
            if subprocess.run(ready, **self.options).returncode == 0:
                return
            time.sleep(0.05)
        pytest.fail("PostgreSQL did not start")

    @contextmanager
    def pooled(self, url):
        """Yield a database's address through PgBouncer, in transaction mode."""
        program = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")
        if not program:
            pytest.skip("PgBouncer is not installed")
        (self.folder / "pgbouncer.ini").write_text(POOLER.format(folder=self.folder))
        with (
            (self.folder / "log").open("ab") as log,
            subprocess.Popen([program, "pgbouncer.ini"], stderr=log, **self.options) as process,
        ):
            try:
                self._wait_for(process, 6432)
                yield url.replace("port=5432", "port=6432")
            finally:
                process.kill()

    def crash(self):
        """An immediate shutdown: connections are cut, and the next start has to recover."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)

    def url(self, database):
        return f"postgresql://kcdb@/{database}?host={self.folder}&port=5432"

    def run(self, sql, url=None):
        import psycopg

        with psycopg.connect(url or self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.run(f"CREATE DATABASE {name}")
        return self.url(name)


@pytest.fixture(scope="session")
def cluster():
    pytest.importorskip("psycopg", reason="PostgreSQL's driver psycopg is not installed")
    if not (programs := binaries()):
        pytest.skip("PostgreSQL is not installed")
    # pytest's own folders are closed to the postgres user, and too long for a socket's name.
    with tempfile.TemporaryDirectory(prefix="kcdb-pg-") as folder:
        made = Cluster(programs, Path(folder))
        try:
            made.start()
            yield made
        finally:
            made.crash()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """None for the store's own SQLite file, or a new database's address."""
    return None if request.param == "sqlite" else request.getfixturevalue("cluster").new_database()


@pytest.fixture
def either_store(tmp_path, database_url):
    return kcdb.Store(tmp_path / "store", database_url=database_url)
