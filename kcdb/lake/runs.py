"""The log of a store's jobs. It lies beside the record, so that it can tell of a record's failure.

Each job has a file, with a line of JSON from its start and another from its end. A server shows
the log to its clients, so it holds no path, no address and no user's name.
"""

import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

import polars as pl

from kcdb.errors import KcdbError
from kcdb.lake import retention
from kcdb.lake.retention import hold
from kcdb.lake.snapshot import snapshot_folders
from kcdb.messages import COMMAND_LINE, Message, spelling

KEPT = 1000
_RUNS = "runs"
_COLUMNS = {
    "run": pl.Int32,
    "job": pl.String,
    "started_at": pl.String,
    "seconds": pl.Float64,
    "status": pl.String,
    "snapshot": pl.String,
    "families_computed": pl.Int32,
    "families_failed": pl.Int32,
    "message": pl.String,
    "code": pl.String,
}
# The fields of a message that tell where something is, or quote a library that may do so.
_PRIVATE = ("address", "cause")


@dataclass
class Run:
    """What a job has to tell."""

    status: str = "unchanged"  # or "published", "failed", "interrupted"
    snapshot: str | None = None  # "000012", if it published one
    families_computed: int | None = None
    families_failed: int | None = None
    message: str | None = None
    code: str | None = None

    def published(self, snapshot: str) -> None:
        self.status, self.snapshot = "published", snapshot


def stored_text(message: Message) -> str:
    """Return a message as logs and snapshots keep it: the same from every front end."""
    with spelling(COMMAND_LINE):
        return str(message.respelt()).encode(errors="replace").decode()


def _private(message: Message) -> Iterator[str]:
    for name, value in message.fields.items():
        if isinstance(value, Message):
            yield from _private(value)
        elif value and (name in _PRIVATE or isinstance(value, Path)):
            yield str(value).encode(errors="replace").decode()


def _code_and_text(error: Exception) -> tuple[str, str]:
    if not isinstance(error, KcdbError):
        return "other", getattr(error, "strerror", None) or type(error).__name__
    text = stored_text(error.message)
    for value in sorted(_private(error.message), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "…", text)
    return error.code, text


def _files(store: Path) -> list[Path]:
    paths = (path for path in (store / _RUNS).glob("*.jsonl") if path.stem.isdecimal())
    return sorted(paths, key=lambda path: int(path.stem))


def _start(store: Path, job: str, stack: ExitStack) -> IO[bytes]:
    (store / _RUNS).mkdir(exist_ok=True)
    earlier = _files(store)
    for path in earlier[: 1 - KEPT]:
        path.unlink()
    number = int(earlier[-1].stem) + 1 if earlier else 1
    path = store / _RUNS / f"{number:06d}.jsonl"
    file = stack.enter_context(path.open("xb", buffering=0))
    hold(file, alone=True)
    try:
        _add(file, {"job": job, "started_at": datetime.now(UTC).isoformat(timespec="seconds")})
    except OSError:
        path.unlink()
        raise
    return file


def _add(file: IO[bytes], fields: dict[str, Any]) -> None:
    file.write(json.dumps(fields).encode() + b"\n")


@contextmanager
def running(store: Path, job: str) -> Iterator[Run]:
    """Log a job that may publish a snapshot, and prune old ones. The caller holds the lock."""
    retention.refuse_newer(store)
    keep = retention.kept_count()
    # Pruning first makes room on a full disk. A log that cannot be written stops no job.
    retention.prune(store, keep)
    run, started, file = Run(), time.monotonic(), None
    with ExitStack() as stack:
        with suppress(OSError):
            file = _start(store, job, stack)
        try:
            yield run
        except Exception as error:
            run.status = "failed"
            run.code, run.message = _code_and_text(error)
            raise
        except BaseException:
            run.status = "interrupted"
            raise
        finally:
            if file:
                with suppress(OSError):
                    _add(file, asdict(run) | {"seconds": round(time.monotonic() - started, 2)})
    retention.prune(store, keep)
    retention.delete_purged(store)


def forget(store: Path, comparison: str) -> None:
    """Remove the messages that name a comparison. The caller holds the lock."""
    named = re.compile(rf"(?<![\w.-]){re.escape(comparison)}(?![.-]?\w)", re.IGNORECASE)
    for path in _files(store):
        row = _read(path, is_last=False)
        if named.search(row.get("message") or ""):
            path.write_text(json.dumps(row | {"message": None}) + "\n", "utf-8")


def _read(path: Path, is_last: bool) -> dict[str, Any]:
    with path.open("rb") as file:
        alive = is_last if os.name == "nt" else not hold(file, wait=False)
        row = {"run": int(path.stem), "status": "running" if alive else "interrupted"}
        for line in file:
            with suppress(ValueError, TypeError):
                row |= json.loads(line)
    # kcdb 0.1.0 logged errors as they were, with the database's user and host.
    if "code" not in row and "://" in str(row.get("message")):
        row["message"] = "A database or a server failed."
    return row


def listing(store: Path, last: int | None = None) -> pl.DataFrame:
    """Return the jobs, or the ``last`` so many, oldest first."""
    rows, files = [], _files(store)
    for path in files[-last:] if last else files:
        with suppress(FileNotFoundError):
            rows.append(_read(path, path == files[-1]))
    kept = [folder.name for folder in snapshot_folders(store)]
    frame = pl.DataFrame(rows, schema=_COLUMNS, strict=False)
    return frame.select(
        pl.exclude("message", "code"),
        kept=pl.col("snapshot").is_in(kept),
        message="message",
        code="code",
    )
