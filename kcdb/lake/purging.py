"""Delete the snapshots that hold a purged comparison. A snapshot is never changed, only deleted."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from kcdb import notes
from kcdb.errors import KcdbError
from kcdb.lake import retention
from kcdb.lake.snapshot import snapshot_folders

Revisions = set[tuple[str, int, str]]


def _holding(store: Path, purged: Revisions) -> Iterator[Path]:
    for folder in snapshot_folders(store)[:-1]:
        held = purged  # One that cannot be read may hold anything.
        with suppress(KcdbError), retention.reading(store, folder) as snapshot:
            rows = snapshot.whole("revision")["key", "number", "digest"].rows()
            held = {(hashlib.sha256(key.encode()).hexdigest(), n, d) for key, n, d in rows}
        if not held.isdisjoint(purged):
            yield folder


def delete_purged(store: Path, *, protected_too: bool = False) -> None:
    """Follow the purges that the newest snapshot lists. The caller holds the store's lock.

    A purge that was confirmed in another store deletes no snapshot that was protected in this one.
    """
    purged: Revisions = set()
    with suppress(KcdbError), retention.reading(store) as newest:
        rows = newest.whole("withdrawal").filter("purged")
        purged = set(rows["key_sha256", "number", "digest"].rows())
    deleted = []
    for folder in _holding(store, purged) if purged else ():
        if protected_too:
            (folder / retention.PROTECTED_FILE).unlink(missing_ok=True)
        if retention.delete(folder):
            deleted.append(int(folder.name))
        else:
            notes.warn(
                "purged-still-held",
                "Snapshot {snapshot} holds a purged comparison, but is protected or is being "
                "read. The first job after that has ended will delete it.",
                snapshot=int(folder.name),
            )
    if deleted:
        notes.note(
            "snapshots-purged",
            "These snapshots held a purged comparison, and were deleted: {snapshots}.",
            snapshots=deleted,
        )
