"""One pair query, from a cold command and over HTTP on loopback."""

import http.client
import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import duckdb
import polars as pl

from benchmarks.generate import LAB_POOL
from benchmarks.measuring import Figure, in_turns, process, within
from kcdb.lake.snapshot import snapshot_folders

AT = "50 MPa"
CLIENTS = 32
LOAD_SECONDS = 60


def _labs(turn: int) -> tuple[str, str]:
    """Return another pair each turn, so that no cache of answers could serve."""
    first = turn % len(LAB_POOL)
    return LAB_POOL[first], LAB_POOL[(first + 1 + (37 + turn // 100) % 99) % len(LAB_POOL)]


def cold(store: Path) -> Figure:
    words = ("-m", "kcdb", "--store", store, "equivalence", *_labs(0), "--at", AT)
    command, imports = in_turns(
        lambda: process(*words), lambda: process("-c", "import duckdb, polars"), repeats=15
    )
    return within("kcdb equivalence, cold", command, imports, 2, "importing DuckDB and Polars")


@contextmanager
def _server(store: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "kcdb", "--store", str(store), "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout is not None
            yield server.stdout.readline().decode().strip().removeprefix("http://")
        finally:
            server.terminate()


def _ask(connection: http.client.HTTPConnection, turn: int) -> bytes:
    a, b = _labs(turn)
    connection.request("GET", f"/api/v1/equivalence?{urlencode({'a': a, 'b': b, 'at': AT})}")
    reply = connection.getresponse()
    body = reply.read()
    if reply.status != 200:
        raise http.client.HTTPException(f"{reply.status}: {body[:200]!r}")
    return body


def _warm(address: str, store: Path, size: str) -> Figure:
    files = [str(path) for path in snapshot_folders(store)[-1].glob("degree.*.parquet")]
    database = duckdb.connect()
    database.execute("SET parquet_metadata_cache = true")
    database.read_parquet(files).create_view("degree")
    query = "FROM degree WHERE lab IN (?, ?) AND point = ?"
    asked, filtered = iter(range(1000)), iter(range(1000))
    with closing(http.client.HTTPConnection(address, timeout=120)) as connection:
        if not json.loads(_ask(connection, next(asked)))["total"]:
            raise SystemExit("The query that is timed finds no pair.")
        served, bare = in_turns(
            lambda: _ask(connection, next(asked)),
            lambda: pl.DataFrame(database.sql(query, params=[*_labs(next(filtered)), AT])),
            repeats=101,
        )
    return within(f"the same over HTTP, {size}", served, bare, 3, "a bare DuckDB filter")


def _under_load(address: str, store: Path, size: str) -> Figure:
    """Ask from many clients while full recomputes follow one another."""
    stop, times, errors = threading.Event(), [], []

    def client(turn: int) -> None:
        with closing(http.client.HTTPConnection(address, timeout=120)) as connection:
            while not stop.is_set():
                start, turn = time.perf_counter(), turn + CLIENTS
                try:
                    json.loads(_ask(connection, turn))["items"]
                except (OSError, ValueError, http.client.HTTPException) as error:
                    errors.append(error)
                    return
                times.append(time.perf_counter() - start)

    start, published = time.perf_counter(), 0
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, number) for number in range(CLIENTS)]
        try:
            while time.perf_counter() - start < LOAD_SECONDS:
                process("-m", "kcdb", "--store", store, "recompute", "--full")
                published += 1
            time.sleep(2)  # The clients also meet the last snapshot.
        finally:
            stop.set()
    for one in clients:
        one.result()
    work = f"{CLIENTS} clients for {time.perf_counter() - start:.0f} s, {size}"
    measured = f"{len(errors)} errors in {len(times):,} replies, median {median(times):.2f} s"
    return Figure(f"{work}; full recomputes: {published}", measured, "", "", "no error", not errors)


def over_http(store: Path, size: str) -> Iterator[Figure]:
    with _server(store) as address:
        yield _warm(address, store, size)
        yield _under_load(address, store, size)
