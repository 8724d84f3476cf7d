"""Queries from a cold command and over HTTP on loopback, beside DuckDB and the last release."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import duckdb
import polars as pl

from benchmarks import release
from benchmarks.generate import FAMILIES, LAB_POOL, MEMBERS, identifier
from benchmarks.measuring import Figure, faster, in_turns, memory, process, within
from kcdb.lake.snapshot import snapshot_folders

AT = "50 MPa"
CLIENTS = 32
LOAD_SECONDS = 60
WARM_SECONDS, RATE_SECONDS = 5, 15
REPEATS = 101

Question = Callable[[int], str]


def _labs(turn: int) -> tuple[str, str]:
    """Return another pair each turn, so that no cache of answers could serve."""
    first = turn % len(LAB_POOL)
    return LAB_POOL[first], LAB_POOL[(first + 1 + (37 + turn // 100) % 99) % len(LAB_POOL)]


def _pair(turn: int) -> str:
    a, b = _labs(turn)
    return f"equivalence?{urlencode({'a': a, 'b': b, 'at': AT})}"


def _of_a_comparison(route: str) -> Question:
    def question(turn: int) -> str:
        name = identifier(37 * turn % FAMILIES, turn % MEMBERS)
        return f"{route}?{urlencode({'comparison': name, 'at': AT})}"

    return question


_BY_COMPARISON = {
    "one comparison's DoEs over HTTP": _of_a_comparison("doe"),
    "a matrix over HTTP": _of_a_comparison("matrix"),
}


def cold(store: Path) -> Figure:
    words = ("-m", "kcdb", "--store", store, "equivalence", *_labs(0), "--at", AT)
    command, imports = in_turns(
        lambda: process(*words), lambda: process("-c", "import duckdb, polars"), repeats=15
    )
    return within("kcdb equivalence, cold", command, imports, 2, "importing DuckDB and Polars")


@dataclass
class _Server:
    address: str
    mebibytes: float = 0  # its peak, known once it has ended

    @contextmanager
    def client(self) -> Iterator[Callable[[str], bytes]]:
        with closing(http.client.HTTPConnection(self.address, timeout=120)) as connection:
            used = 0.0

            def ask(question: str) -> bytes:
                nonlocal used
                # The server closes a connection that has been idle for 5 s. It then reopens.
                if time.perf_counter() - used > 2:
                    connection.close()
                connection.request("GET", f"/api/v1/{question}")
                reply = connection.getresponse()
                used = time.perf_counter()
                body = reply.read()
                if reply.status != 200:
                    raise http.client.HTTPException(f"{reply.status}: {body[:200]!r}")
                return body

            yield ask

    @contextmanager
    def asking(self, question: Question) -> Iterator[Callable[[], bytes]]:
        """Yield a function that asks the next question of this kind."""
        turns = count()
        with self.client() as ask:
            if not json.loads(ask(question(next(turns))))["total"]:
                raise SystemExit(f"The query that is timed finds nothing: {question(0)}")
            yield lambda: ask(question(next(turns)))


@contextmanager
def _serving(store: Path, python: object = sys.executable, workers: int = 1) -> Iterator[_Server]:
    command = [str(python), "-P", "-m", "kcdb", "--store", str(store), "serve", "--port", "0"]
    command += ["--workers", str(workers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout is not None
        server = _Server(child.stdout.readline().decode().strip().removeprefix("http://"))
        try:
            yield server
        finally:
            status = Path(f"/proc/{child.pid}/status").read_text("utf-8")
            child.terminate()
            server.mebibytes = int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _warm(server: _Server, store: Path, size: str) -> Figure:
    files = [str(path) for path in snapshot_folders(store)[-1].glob("degree.*.parquet")]
    database = duckdb.connect()
    database.execute("SET parquet_metadata_cache = true")
    database.read_parquet(files).create_view("degree")
    query, turns = "FROM degree WHERE lab IN (?, ?) AND point = ?", count(1)
    with server.asking(_pair) as ask:
        served, bare = in_turns(
            ask,
            lambda: pl.DataFrame(database.sql(query, params=[*_labs(next(turns)), AT])),
            repeats=REPEATS,
        )
    return within(f"a new pair over HTTP, {size}", served, bare, 0.5, "a bare DuckDB filter")


def _load(server: _Server, meanwhile: Callable[[], object]) -> tuple[list[float], int, float]:
    """Ask for pairs from many clients. Return each reply's time, the errors and the whole time."""
    stop, times, errors = threading.Event(), [], []

    def client(turn: int) -> None:
        with server.client() as ask:
            while not stop.is_set():
                start, turn = time.perf_counter(), turn + CLIENTS
                try:
                    body = ask(_pair(turn))
                    # Parsing every reply would take more of the cores than the server does.
                    if not (body.startswith(b'{"items":[') and body.endswith(b"]}\n")):
                        raise ValueError(body[:200])
                except (OSError, ValueError, http.client.HTTPException) as error:
                    errors.append(error)
                    return
                times.append(time.perf_counter() - start)

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, number) for number in range(CLIENTS)]
        try:
            meanwhile()
        finally:
            stop.set()
    for one in clients:
        one.result()
    return times, len(errors), time.perf_counter() - start


def _during_recomputes(server: _Server, store: Path, size: str) -> Figure:
    published = []

    def recompute() -> None:
        end = time.perf_counter() + LOAD_SECONDS
        while time.perf_counter() < end:
            published.append(process("-m", "kcdb", "--store", store, "recompute", "--full"))
        time.sleep(2)  # The clients also meet the last snapshot.

    times, errors, seconds = _load(server, recompute)
    work = f"{CLIENTS} clients for {seconds:.0f} s, {size}; full recomputes: {len(published)}"
    measured = f"{errors} errors in {len(times):,} replies, median {median(times):.2f} s"
    return Figure(work, measured, "", "", "no error", not errors)


def over_http(store: Path, size: str, gibibytes: int = 1) -> Iterator[Figure]:
    """Time a pair, and then keep the server under load while its snapshot is replaced."""
    with _serving(store) as server:
        yield _warm(server, store, size)
        yield _during_recomputes(server, store, size)
    yield memory(f"the server's peak during all that, {size}", server.mebibytes, gibibytes)


def _replies_a_second(server: _Server) -> float:
    with server.asking(_pair):
        _load(server, lambda: time.sleep(WARM_SECONDS))
    times, errors, seconds = _load(server, lambda: time.sleep(RATE_SECONDS))
    if errors:
        raise SystemExit(f"{errors} of {CLIENTS} clients got an error.")
    return len(times) / seconds


def against_release(recipes: Path, store: Path) -> Iterator[Figure]:
    """The release serves a store that it has filled itself from the same recipes."""
    theirs = store.with_name("release-store")
    shutil.rmtree(theirs, ignore_errors=True)
    process("-m", "kcdb", "--store", theirs, "ingest", recipes, python=release.python())
    with _serving(store) as new, _serving(theirs, release.python()) as old:
        for work, question in _BY_COMPARISON.items():
            with new.asking(question) as ours, old.asking(question) as released:
                now, before = in_turns(ours, released, repeats=REPEATS)
            yield faster(work, now, before, 4, "release 0.1.0")
    for workers in sorted({1, os.cpu_count() or 1}):
        with _serving(store, workers=workers) as new:
            now = _replies_a_second(new)
        with _serving(theirs, release.python(), workers) as old:
            before = _replies_a_second(old)
        work = f"{CLIENTS} clients, both with --workers {workers}"
        cells = f"{now:.0f} replies/s", f"{before:.1f} replies/s", f"{now / before:.3g}"
        yield Figure(work, *cells, "8 times release 0.1.0", now >= 8 * before)


def tenfold(small: Path, large: Path) -> Iterator[Figure]:
    with _serving(small) as one, _serving(large) as ten:
        for work, question in _BY_COMPARISON.items():
            with ten.asking(question) as of_ten, one.asking(question) as of_one:
                grown, base = in_turns(of_ten, of_one, repeats=REPEATS)
            yield within(f"{work}, ten times the mirror", grown, base, 1.5, "the mirror's")
