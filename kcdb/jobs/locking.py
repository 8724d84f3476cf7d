"""One job at a time changes a store."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kcdb.errors import InputError, KcdbError
from kcdb.record.database import say_waiting, seconds_to_wait, waited_too_long


def _acquired(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return False
    return True


@contextmanager
def exclusive(store: Path, while_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Create the store if need be, and wait for other jobs. The system frees a dead job's lock.

    A thread that holds the lock may take it again. ``while_waiting`` ends the wait if it raises.
    """
    deadline = time.monotonic() + seconds_to_wait()
    try:
        store.mkdir(parents=True, exist_ok=True)
        lock = FileLock(store.resolve() / "lock", is_singleton=True)
        if not _acquired(lock):
            say_waiting(store)
            while not _acquired(lock):
                while_waiting()
                if time.monotonic() >= deadline:
                    raise waited_too_long(store)
                time.sleep(0.05)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            "store-not-a-folder",
            "{store} is not a folder. Give {--store} a folder's name.",
            store=store,
        ) from None
    except OSError as error:
        raise KcdbError(
            "store-not-writable",
            "{store} cannot be changed: {why}. Nothing was changed.",
            store=store,
            why=error.strerror,
        ) from error
    try:
        yield
    finally:
        lock.release()
