"""One request's view of the store: a single snapshot, and the remarks made while reading it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fastapi import Request

from kcdb import notes
from kcdb.answers.lookup import in_draft_a
from kcdb.errors import InputError, NotFoundError
from kcdb.lake import retention
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.messages import Message
from kcdb.store import Store
from kcdb.web.problems import RefusalError
from kcdb.web.site import API, public_note


@dataclass(frozen=True)
class StoreView:
    """A store that is pinned to one snapshot, with the notes that its queries have made."""

    store: Store
    snapshot: Snapshot
    remarks: list[notes.Note]


@contextmanager
def open_view(request: Request, snapshot: int | None = None) -> Iterator[StoreView]:
    """Hold the newest snapshot, or the one with this number, and collect the notes."""
    remarks: list[notes.Note] = []
    request.state.remarks = remarks

    def hear(note: notes.Note) -> None:
        note = public_note(note)
        if note not in remarks:
            remarks.append(note)

    served: Store = request.app.state.store
    with ExitStack() as stack:
        try:
            store = stack.enter_context(served.at_snapshot(snapshot).pinned())
        except InputError as error:
            if snapshot is not None and isinstance(error, NotFoundError):
                raise
            raise RefusalError(503, _why_not(served)) from error
        stack.enter_context(notes.listening(hear))
        request.state.snapshot = store.status()
        read = stack.enter_context(store._reading())
        keep_confidential(request, read)
        yield StoreView(store, read, remarks)


def keep_confidential(request: Request, snapshot: Snapshot) -> None:
    """Refuse to show a Draft A to all the world. A difference may show any earlier snapshot."""
    if not request.app.state.settings.is_public:
        return
    store = request.app.state.store.path
    is_secret = bool(snapshot.remember(in_draft_a))
    if request.scope["path"] == f"{API}/diff":
        for folder in snapshot_folders(store):
            with retention.reading(store, folder) as earlier:
                is_secret |= bool(in_draft_a(earlier))
    if is_secret:
        why = Message(
            "draft-a-not-served",
            "This would show a confidential Draft A. The server's operator must set KCDB_TOKEN.",
        )
        raise RefusalError(403, why)


def _why_not(store: Store) -> Message:
    """Say what is no fault of the client's."""
    if snapshot_folders(store.path):
        return Message("served-store-newer", "The store was written by a newer kcdb.")
    return Message(
        "served-store-empty", "The store holds no results yet. {$demo} or {$ingest} fills it."
    )
