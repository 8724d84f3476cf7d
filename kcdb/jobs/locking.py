"""One job at a time changes a store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kcdb import notes
from kcdb.errors import InputError


@contextmanager
def exclusive(store: Path) -> Iterator[None]:
    """Create the store if need be, and wait for other jobs. The system frees a dead job's lock."""
    try:
        store.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{store} is not a folder. Give --store a folder's name.") from None
    lock = FileLock(store / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notes.note(f"Another job is changing {store}; waiting for it.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
