"""Clear a store of what a purge has deleted from its record, and find what is left of that.

A purge leaves a mark before it changes the record. If it is killed, the mark makes a check fail,
and the next recompute does the rest.

Whole snapshots are deleted, and none is rewritten, since a snapshot's number may be cited.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from kcdb import notes
from kcdb.jobs import backups, identity
from kcdb.lake import retention, runs
from kcdb.lake.publishing import Folder, flush
from kcdb.lake.snapshot import snapshot_folders
from kcdb.messages import Message
from kcdb.record import corrections, history
from kcdb.vocabulary.names import name_key

# It has a file for each purge under way, which is named by the key's hash and holds the identifier.
_MARKS = "purging"


def mark(store: Path, comparison: str) -> None:
    """Note that a user has confirmed a purge in this store. The caller holds the lock."""
    name = history.key_sha256(name_key(comparison))
    Folder(store / _MARKS).put(name, [comparison.encode()])
    flush(store / _MARKS)
    flush(store)


def purged_in(connection: sa.Connection) -> retention.Revisions:
    rows = history.withdrawals(connection).values()
    return {(row.key_sha256, row.number, row.digest) for row in rows if row.purged}


def _unfinished(store: Path, purged: retention.Revisions) -> list[Path]:
    """Return the marks of those purges that have reached the record."""
    keys = {key for key, _, _ in purged}
    return [path for path in (store / _MARKS).glob("*") if path.name in keys]


def resume(store: Path, url: sa.URL) -> None:
    """Do what this store's purges have left to do before a recompute, which deletes snapshots."""
    if not (store / _MARKS).exists():
        return
    with identity.checked(store, url) as connection:
        purged = purged_in(connection)
    marks = _unfinished(store, purged)
    for path in set((store / _MARKS).iterdir()) - set(marks):
        path.unlink()
    if not marks:
        return
    for comparison in filter(None, (path.read_text("utf-8", "replace") for path in marks)):
        runs.forget(store, comparison)
    for folder in retention.holding(snapshot_folders(store), purged, or_damaged=True):
        (folder / retention.PROTECTED_FILE).unlink(missing_ok=True)
    for backup in backups.holding(store, purged):
        backups.delete(backup)


def end(store: Path, url: sa.URL) -> None:
    """After a recompute, rewrite the record's file, and then take the marks away."""
    marks = store / _MARKS
    if any(marks.glob("*")) and not corrections.compact(url):
        notes.warn(
            "record-not-compacted",
            "The record's file is in use or the disk is full, so deleted rows may still "
            "be in its free space. The next recompute tries again.",
        )
    else:
        shutil.rmtree(marks, ignore_errors=True)
    if backups.backup_folders(store):
        for backup in backups.holding(store, retention.purges_in(store)):
            notes.warn(_in_backup(backup))


def _in_backup(backup: Path) -> Message:
    return Message(
        "purged-in-backup",
        "The backup {backup} holds a purged comparison. Delete that folder.",
        backup=backup,
    )


def remains(store: Path, purged: retention.Revisions) -> Iterator[tuple[str, str, Message]]:
    """Yield what still holds a purged revision, as the findings of a check."""
    is_own = bool(_unfinished(store, purged))
    if is_own:
        message = Message(
            "purge-unfinished",
            "A purge has not ended, so the store's files may still hold what it deleted. "
            "{$recompute} finishes it.",
        )
        yield "record", "unpurged", message
    for folder in retention.holding(snapshot_folders(store), purged):
        # A purge that was confirmed in another store leaves what was protected in this one.
        is_kept = not is_own and (folder / retention.PROTECTED_FILE).exists()
        message = Message(
            "purged-in-snapshot",
            "Snapshot {snapshot} holds a purged comparison. The next recompute or pull deletes "
            "it{unless}.",
            snapshot=int(folder.name),
            unless=Message("unless-kept", ", once {$keep} lets it go") if is_kept else "",
        )
        yield "snapshot", "kept" if is_kept else "unpurged", message
    for backup in backups.holding(store, purged):
        yield "backup", "unpurged", _in_backup(backup)
