"""Small families whose results can be worked out by hand, and ways to look into a store."""

import io
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stdout
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import polars as pl
import pytest

from helpers import write_comparison
from kcdb import notes
from kcdb.cli import application
from kcdb.errors import KcdbError
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.messages import COMMAND_LINE, spelling
from kcdb.record.database import transaction
from kcdb.record.fetching import read_table
from kcdb.record.schema import metadata


def write(parent, name, values, to=None, labs=("P",), more=""):
    """Write a comparison in which every u is 0.1 g, so that its reference value is the mean."""
    link = f'[link]\nto = "{to}"\nlabs = {list(labs)}\n' if to else ""
    results = [(lab, f"{value:.2f}", "0.10") for lab, value in values.items()]
    return write_comparison(parent, name, results, link + more, top='relative_to = "none"')


def write_families(parent):
    return [
        write(parent, "A", {"P": 100.0, "Q": 100.1, "R": 99.9}),
        write(parent, "A1", {"P": 100.2, "S": 100.3, "T": 100.1}, to="A"),
        write(parent, "A2", {"S": 100.0, "V": 100.1}, to="A1", labs=["S"]),
        write(parent, "B", {"P": 100.0, "W": 100.2}),
        write(parent, "B1", {"P": 100.1, "X": 100.2}, to="B"),
    ]


def correct_a(parent):
    """Move Q by 0.6 g, and so the reference value by 0.2 g."""
    return write(parent, "A", {"P": 100.0, "Q": 100.7, "R": 99.9})


def break_a(parent):
    """A is sound by itself, but A1 has lost its link lab."""
    return write(parent, "A", {"Q": 100.5, "R": 99.9})


def newest(store):
    return Snapshot(snapshot_folders(store.path)[-1])


def numbers(store):
    return [int(folder.name) for folder in snapshot_folders(store.path)]


def does(store):
    return store.sql("SELECT comparison, lab, basis, d, u FROM doe ORDER BY ALL").rows()


def statuses(rows):
    return dict(rows.select("family", "status").rows())


def record(store):
    """Return every row of every table of the record, but for the log, to which an import adds."""
    with transaction(store._url(), only_reads=True) as connection:
        return {
            table.name: read_table(connection, table).rows()
            for table in metadata.sorted_tables
            if table.name != "change"
        }


def assert_sound(store):
    assert set(store.verify()["status"]) <= {"ok", "behind", "stale"}


def assert_equals_full_run(store):
    """A full run must write the very same bytes."""
    before = newest(store).manifest.files
    store.recompute(full=True)
    assert newest(store).manifest.files == before


def traces(folder, *texts):
    """Return the files that hold one of these texts, plainly or inside Parquet."""
    found = []
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content = repr(pl.read_parquet(path).rows()).encode()
        found += [path] * any(text.lower().encode() in content.lower() for text in texts)
    return found


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


@contextmanager
def heard():
    remarks = []
    with notes.listening(remarks.append):
        yield remarks


def until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("it never happened")


@contextmanager
def started(*words, env=None, before=()):
    """Run Python with these arguments, and leave no process behind."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*before, sys.executable, *map(str, words)]
    with subprocess.Popen(
        command, text=True, env={**os.environ, **(env or {})}, **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def read_only(folder):
    """Yield the words that start a process which cannot write to the folder, even under root."""
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    try:
        yield [shutil.which("setpriv"), "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | 0o200)


@contextmanager
def imitation(store, meddle=lambda request, body: body):
    """Serve a store's snapshot on loopback. ``meddle`` returns the body, or None if it answered."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            snapshot = newest(store)
            files = {stamp.sha256: name for name, stamp in snapshot.manifest.files.items()}
            name = self.name = (files | {"snapshot": "manifest.json"}).get(self.path.split("/")[-1])
            if name is None:
                self.send_error(404)
            elif (body := meddle(self, (snapshot.folder / name).read_bytes())) is not None:
                self.answer(200, body)

        def answer(self, status, body=b"", **headers):
            self.send_response(status)
            for name, value in ({"Content_Length": len(body)} | headers).items():
                self.send_header(name.replace("_", "-"), value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def refused(code):
    with pytest.raises(KcdbError) as caught:
        yield caught
    assert caught.value.code == code, caught.value


def codes(messages):
    return [message.code for message in messages]


def command(store, *words, typed=""):
    """Return a command's rows. Unlike ``helpers.run``, let its errors and notes reach the test."""
    out = io.StringIO()
    words = ["--store", str(store.path), *map(str, words), "--format", "json"]
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), spelling(COMMAND_LINE):
        patch.setenv("KCDB_DATABASE_URL", store._database_url or "")
        patch.setattr(sys, "stdin", io.StringIO(typed))
        application()(words, standalone_mode=False)
    return json.loads(out.getvalue())


def aged(folder):
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (0, 0), follow_symlinks=False)
    return folder
