"""One job at a time changes a store."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kcdb import notes
from kcdb.errors import InputError, KcdbError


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
    try:
        store.mkdir(parents=True, exist_ok=True)
        lock = FileLock(store.resolve() / "lock", is_singleton=True)
        if not _acquired(lock):
            notes.note(f"Another job is changing {store}; waiting for it.")
            while not _acquired(lock):
                while_waiting()
                time.sleep(0.05)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{store} is not a folder. Give --store a folder's name.") from None
    except OSError as error:
        raise KcdbError(
            f"{store} cannot be changed: {error.strerror}. Nothing was changed."
        ) from error
    try:
        yield
    finally:
        lock.release()
