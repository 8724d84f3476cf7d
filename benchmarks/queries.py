"""Queries from a cold command and over HTTP on loopback, beside DuckDB and the last release."""

import http.client
import json
import subprocess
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

from benchmarks.generate import FAMILIES, LAB_POOL, MEMBERS, identifier
from benchmarks.measuring import Figure, in_turns, memory, within
from benchmarks.release import NOW, Version, beside_release, release, run_both
from kcdb.lake.snapshot import snapshot_folders

AT = "50 MPa"
CLIENTS = 32
LOAD_SECONDS = 30
WARM_SECONDS, RATE_SECONDS = 5, 10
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


def cold(folder: Path) -> Figure:
    now, released = run_both(folder, "equivalence", *_labs(0), "--at", AT, repeats=11)
    return beside_release("`equivalence`, cold", now.seconds, released.seconds)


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
def _serving(folder: Path, version: Version = NOW) -> Iterator[_Server]:
    command = version.command("-m", "kcdb", "--store", version.store(folder), "serve", "--port", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout is not None
        server = _Server(child.stdout.readline().decode().strip().removeprefix("http://"))
        try:
            yield server
        finally:
            status = Path(f"/proc/{child.pid}/status").read_text("utf-8")
            child.terminate()
            server.mebibytes = int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _warm(server: _Server, folder: Path, size: str) -> Figure:
    snapshot = snapshot_folders(NOW.store(folder))[-1]
    files = [str(path) for path in snapshot.glob("degree.*.parquet")]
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
    return within(f"a new pair over HTTP, {size}", served, bare, 2, "a bare DuckDB filter")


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
    for finished in clients:
        finished.result()
    return times, len(errors), time.perf_counter() - start


def _during_recomputes(server: _Server, folder: Path, size: str) -> Figure:
    published = []

    def recompute() -> None:
        end = time.perf_counter() + LOAD_SECONDS
        while time.perf_counter() < end:
            published.append(NOW.run(folder, "recompute", "--full"))
        time.sleep(2)  # The clients also meet the last snapshot.

    times, errors, seconds = _load(server, recompute)
    work = f"{CLIENTS} clients for {seconds:.0f} s, {size}; full recomputes: {len(published)}"
    measured = f"{errors} errors in {len(times):,} replies, median {median(times):.2f} s"
    return Figure(work, measured, "", "", "no error", not errors)


def over_http(folder: Path, size: str, gibibytes: int = 1) -> Iterator[Figure]:
    """Time a pair, and then keep the server under load while its snapshot is replaced."""
    with _serving(folder) as server:
        yield _warm(server, folder, size)
        yield _during_recomputes(server, folder, size)
    yield memory(f"the server's peak during all that, {size}", server.mebibytes, gibibytes)


def _replies_a_second(server: _Server) -> float:
    with server.asking(_pair):
        _load(server, lambda: time.sleep(WARM_SECONDS))
    times, errors, seconds = _load(server, lambda: time.sleep(RATE_SECONDS))
    if errors:
        raise SystemExit(f"{errors} of {CLIENTS} clients got an error.")
    return len(times) / seconds


def against_release(folder: Path) -> Iterator[Figure]:
    """Each version serves the store that it has filled itself."""
    with _serving(folder) as new, _serving(folder, release()) as old:
        for work, question in _BY_COMPARISON.items():
            with new.asking(question) as ours, old.asking(question) as released:
                now, before = in_turns(ours, released, repeats=REPEATS)
            yield beside_release(work, now, before)
        now, before = (1 / _replies_a_second(server) for server in (new, old))
        yield beside_release(f"time for each reply to {CLIENTS} clients, pairs", now, before)


def tenfold(small: Path, large: Path) -> Iterator[Figure]:
    with _serving(small) as one, _serving(large) as ten:
        for work, question in _BY_COMPARISON.items():
            with ten.asking(question) as of_ten, one.asking(question) as of_one:
                grown, base = in_turns(of_ten, of_one, repeats=REPEATS)
            yield within(f"{work}, ten times the mirror", grown, base, 12, "the mirror's")
