"""A real scheduler and real worker processes, all on loopback."""

import json
import shutil
import signal
import socket
from contextlib import ExitStack, suppress

import pytest

import kcdb
from helpers import run_in_new_process
from jobs.tools import numbers, started, until
from kcdb.jobs.recompute import plan, workers

pytest.importorskip("distributed", reason="Dask is not installed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# The first worker to get a batch dies with it.
DYING = """
import os, signal
from kcdb.analysis import pipeline

def analyse(record, real=pipeline.analyse_sound, **options):
    try:
        os.mkdir({marker!r})
    except FileExistsError:
        return real(record, **options)
    os.kill(os.getpid(), signal.SIGKILL)

pipeline.analyse_sound = analyse
"""


class Dask:
    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        file = folder / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "--port", 0, "--scheduler-file", file)

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = until(address)

    def start(self, program, *words):
        env = {"DASK_TEMPORARY_DIRECTORY": str(self.folder), "DASK_LOGGING__DISTRIBUTED": "error"}
        return self.stack.enter_context(
            started("-m", f"distributed.cli.{program}", *LOOPBACK, *words, env=env)
        )

    def worker(self, preload):
        words = (self.address, "--no-nanny", "--nthreads", 1, "--preload", preload)
        return self.start("dask_worker", *words)


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as stack:
        yield Dask(stack, tmp_path)


def test_a_worker_is_killed_mid_run_and_the_snapshot_equals_the_local_one(
    dask, demo, tmp_path, monkeypatch
):
    psutil = pytest.importorskip("psutil")
    (tmp_path / "dying_worker.py").write_text(DYING.format(marker=str(tmp_path / "died")))
    dying = [dask.worker(tmp_path / "dying_worker.py") for _ in range(2)]
    store = kcdb.Store(shutil.copytree(demo.path, tmp_path / "store"))
    monkeypatch.setattr(plan, "BATCH_RESULTS", 100)
    store.recompute(full=True)
    local = store.status().digest

    assert set(store.recompute(full=True, scheduler=dask.address)["status"]) == {"computed"}
    assert (store.status().snapshot, store.status().digest) == ("000003", local)
    assert {worker.poll() for worker in dying} == {None, -signal.SIGKILL}
    alive = [process for process in (dask.scheduler, *dying) if process.poll() is None]
    sockets = [one for process in alive for one in psutil.Process(process.pid).net_connections()]
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}

    # A Dask client that is left open complains only when Python ends.
    done = run_in_new_process(
        "recompute", "--full", "--scheduler", dask.address, "--store", store.path
    )
    assert (done.returncode, done.stderr, store.status().digest) == (0, "", demo.status().digest)


def test_a_cluster_that_cannot_do_the_work_publishes_nothing(dask, filled, tmp_path, monkeypatch):
    def fails(message):
        with pytest.raises(kcdb.KcdbError, match=message):
            filled.recompute(full=True, scheduler=dask.address)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "IDLE_SECONDS", 0.1)
        fails("no worker")

    other = tmp_path / "other_version.py"
    other.write_text("from kcdb.analysis import pipeline\npipeline.METHOD_VERSION += 1\n")
    dask.worker(other)
    fails("other methods")

    def lose_scheduler(*arguments, real=workers._wait_for):
        dask.scheduler.kill()
        return real(*arguments)

    monkeypatch.setattr(workers, "_wait_for", lose_scheduler)
    fails("Dask cluster")
    assert numbers(filled) == [1]


def test_no_scheduler_at_the_address(filled, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(kcdb.KcdbError, match="No Dask scheduler answers"):
            filled.recompute(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    for address in ("", "127.0.0.1", "nonsense://127.0.0.1:1"):
        with pytest.raises(kcdb.InputError, match="tcp://HOST:8786"):
            filled.recompute(scheduler=address)
