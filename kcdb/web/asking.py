"""One request's view of the store: a single snapshot, and the remarks made while reading it."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fastapi import HTTPException, Request

from kcdb import notes
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.store import Store

_FLAG = re.compile(r"(?<![\w'-])--([a-z]+(?:-[a-z]+)*)(?: (own|linked|published|joint)\b)?")
_LISTING = re.compile(r" `kcdb (labs|comparisons)` lists them\.")


@dataclass(frozen=True)
class Asking:
    store: Store
    snapshot: Snapshot
    remarks: list[str]


@contextmanager
def asking(request: Request) -> Iterator[Asking]:
    remarks: list[str] = []
    request.state.remarks = remarks

    def hear(text: str) -> None:
        if (text := reworded(text)) not in remarks:
            remarks.append(text)

    whole: Store = request.app.state.store
    with ExitStack() as stack:
        try:
            store = stack.enter_context(whole.pinned())
        except InputError as error:
            # That is no fault of the client's, who should not learn the store's path either.
            if snapshot_folders(whole.path):
                raise HTTPException(503, "The store was written by a newer kcdb.") from error
            raise HTTPException(
                503, "The store holds no results yet. `kcdb demo` or `kcdb ingest` fills it."
            ) from error
        stack.enter_context(notes.listening(hear))
        request.state.snapshot = store.status()
        yield Asking(store, stack.enter_context(store._reading()), remarks)


def reworded(text: str) -> str:
    """Name a parameter where a message names a flag of the command line.

    >>> reworded("Give --at, as one of 1 MPa, 2 MPa. --basis own gives its other points.")
    'Give “at”, as one of 1 MPa, 2 MPa. “basis=own” gives its other points.'
    """

    def parameter(found: re.Match[str]) -> str:
        return "“" + "=".join(filter(None, found.groups())).replace("-", "_") + "”"

    return _LISTING.sub("", _FLAG.sub(parameter, text))
