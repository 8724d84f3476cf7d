"""No client stalls the server: queues, the cache, and clients that leave."""

import gc
import socket
import threading
import time
import weakref
from contextlib import ExitStack, contextmanager

import httpx
import pytest
import uvicorn

import kcdb
from helpers import write_comparison
from kcdb import progress
from kcdb.answers import degrees, matrix
from kcdb.render.report.document import Report
from kcdb.store import Store
from kcdb.web import app
from kcdb.web.settings import Settings

REPORT = "/api/v1/report?comparison=X.M-K1"
CLOSE = {"Connection": "close"}


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def asked(address, path):
    """Send a request, and leave at the end of the block."""
    with socket.create_connection(address) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        connection.setblocking(False)
        yield connection


def has_reply(connection):
    try:
        return bool(connection.recv(1, socket.MSG_PEEK))
    except BlockingIOError:
        return False


class SlowWork:
    """Stands before the real report, and takes until it is let go."""

    def __init__(self):
        self.started, self.stopped, self.let_go = 0, 0, threading.Event()

    def __call__(self):
        self.started += 1
        try:
            while not self.let_go.wait(0.01):
                progress.checkpoint()
        except progress.Stopped:
            self.stopped += 1
            raise


@pytest.fixture
def slow(monkeypatch):
    work, real = SlowWork(), Report.render
    monkeypatch.setattr(Report, "render", lambda *given: work() or real(*given))
    yield work
    work.let_go.set()


@pytest.fixture
def served(store, tmp_path, slow):
    """Uvicorn on a loopback port, in this process, so that the test decides when work ends."""
    store.ingest(write_comparison(tmp_path, "X.M-K1", [("A", 1, 1), ("B", 0, 1)]))
    server = uvicorn.Server(
        uvicorn.Config(app.create_app(store, None, Settings()), log_config=None)
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = listener.getsockname()
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        with httpx.Client(base_url=f"http://127.0.0.1:{address[1]}", trust_env=False) as client:
            client.address, client.timeout = address, 120
            yield client
        slow.let_go.set()
        server.should_exit = True
        thread.join()


def test_forty_reports_hold_up_nothing_else_and_end_when_their_clients_leave(served, slow):
    with ExitStack() as stack:
        clients = [stack.enter_context(asked(served.address, REPORT)) for _ in range(40)]
        until(lambda: slow.started and sum(map(has_reply, clients)) == 35)
        busy = served.get(REPORT)
        assert (busy.status_code, busy.headers["retry-after"]) == (429, "5")
        assert busy.json()["error"]["code"] == "busy"
        for path in ("/healthz", "/readyz", "/", "/labs", "/api/v1/equivalence?a=A&b=B"):
            assert served.get(path).status_code == 200
        assert slow.started == 1
    until(lambda: slow.stopped == slow.started)
    slow.let_go.set()
    assert served.get(REPORT).status_code == 200


def test_a_report_is_made_once_for_each_snapshot(served, slow, store, tmp_path):
    with asked(served.address, REPORT) as first, asked(served.address, REPORT) as second:
        until(lambda: slow.started)
        slow.let_go.set()
        until(lambda: has_reply(first) and has_reply(second))
    kept = served.get(REPORT)
    again = served.get(REPORT, headers={"If-None-Match": kept.headers["etag"]})
    assert (kept.status_code, again.status_code, slow.started) == (200, 304, 1)
    assert kept.headers["x-content-type-options"] == "nosniff"
    store.ingest(write_comparison(tmp_path, "X.M-K1", [("A", 2, 1), ("C", 0, 1)]))
    assert (served.get(REPORT).headers["x-kcdb-snapshot"], slow.started) == ("000002", 2)
    assert served.get(f"{REPORT}&snapshot=1").headers["x-kcdb-snapshot"] == "000001"


def test_health_waits_for_no_page_and_no_query(served, slow, monkeypatch):
    real = Store.status
    monkeypatch.setattr(Store, "status", lambda store: slow() or real(store))
    with ExitStack() as stack:
        for path in ("/labs", "/api/v1/labs") * 30:
            stack.enter_context(asked(served.address, path))
        until(lambda: slow.started >= 6)
        assert served.get("/readyz").json()["ready"]
        assert slow.started == 6


def test_joint_fits_hold_up_no_other_query(served, slow, monkeypatch):
    real = degrees.doe
    monkeypatch.setattr(degrees, "doe", lambda *given: slow() or real(*given))
    with ExitStack() as stack:
        for _ in range(6):
            stack.enter_context(asked(served.address, "/api/v1/doe?comparison=X.M-K1&basis=joint"))
        until(lambda: slow.started >= 2)
        assert served.get("/api/v1/equivalence?a=A&b=B").json()["total"] == 1
        assert slow.started == 2


def test_a_fault_frees_its_turn_and_its_reply_is_like_any_other(served, monkeypatch):
    monkeypatch.setattr(Report, "render", lambda *given: 1 / 0)
    for _ in range(6):
        reply = served.get(f"/kcdb{REPORT}", headers={"X-Forwarded-Prefix": "/kcdb", **CLOSE})
        assert (reply.status_code, reply.json()["error"]["code"]) == (500, "fault")
        assert "content-security-policy" in reply.headers


def test_only_the_wanted_rows_of_a_matrix_are_built(served, store, tmp_path, monkeypatch):
    results = [(f"L{n}", n, 1) for n in range(400)]
    store.ingest(write_comparison(tmp_path, "X.M-K2", results))
    built, real = [], matrix.Matrix.slice
    monkeypatch.setattr(
        matrix.Matrix, "slice", lambda *given: built.append(real(*given)) or built[-1]
    )

    def ask(rest):
        return served.get(f"/api/v1/matrix?comparison=X.M-K2&{rest}")

    page = ask("limit=1&offset=400").json()
    assert (page["total"], [part.height for part in built]) == (400 * 399, [1])
    assert [(row["lab_a"], row["lab_b"], round(row["d"])) for row in page["items"]] == [
        ("L1", "L2", -1)
    ]
    whole = ask("format=csv")
    assert (whole.status_code, whole.json()["error"]["message_code"]) == (413, "reply-too-large")
    assert len(built) == 1
    # These rows lie on both sides of the end of the first part.
    page = ask("where=lab_b:L0&offset=120&limit=10").json()
    assert (page["total"], [round(row["d"]) for row in page["items"]]) == (399, [*range(121, 131)])
    assert ask("offset=999999").json()["items"] == ask("limit=0").json()["items"] == []


def test_a_replaced_snapshot_leaves_the_memory_at_once(served, store, tmp_path):
    for path in ("equivalence?a=A&b=B", "doe?comparison=X.M-K1", "matrix?comparison=X.M-K1") * 2:
        assert served.get(f"/api/v1/{path}").status_code == 200
    assert served.get("/api/v1/equivalence?a=A&b=Z").status_code == 404
    with store._reading() as snapshot:
        old = weakref.ref(snapshot)
    del snapshot
    gc.disable()
    try:
        kcdb.Store(store.path).ingest(
            write_comparison(tmp_path, "X.M-K1", [("A", 2, 1), ("B", 0, 1)])
        )
        assert served.get("/api/v1/labs").headers["x-kcdb-snapshot"] == "000002"
        assert old() is None
    finally:
        gc.enable()
