"""A store's snapshots: find them, hold one while it is read, and delete old or purged ones.

A snapshot is never changed, only deleted. A reader holds it by a lock on an open file, which needs
no write access and ends with the reader's process.
"""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import polars as pl

from kcdb import notes
from kcdb.errors import InputError, KcdbError, NotFoundError
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError
from kcdb.lake.snapshot import SNAPSHOTS, Snapshot, origin_of, snapshot_folders
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key

if sys.platform != "win32":
    import fcntl

KEPT = 10
# The origin of results that were imported, since they follow no server.
FROM_BUNDLE = "a bundle without a record"
# An empty file of this name, in a snapshot's folder, keeps it from pruning.
PROTECTED_FILE = "protected"
_PRUNED = ".pruned"

# Each revision as the hash of its comparison's key, its number and its digest.
Revisions = set[tuple[str, int, str]]


def hold(file: IO[bytes], *, alone: bool = False, wait: bool = True) -> bool:
    """Lock a file until it is closed. Return False if another holder is in the way.

    Windows needs no lock to guard a snapshot: it refuses to rename a folder with an open file.
    """
    if sys.platform != "win32":
        mode = fcntl.LOCK_EX if alone else fcntl.LOCK_SH
        try:
            fcntl.flock(file, mode if wait else mode | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            # This file system has no locks. One may read, but cannot know that one is alone.
            return not alone
    return True


def newest(store: Path) -> Path:
    if folders := snapshot_folders(store):
        return folders[-1]
    raise InputError(
        "store-empty",
        "{store} holds no results. Fill it with {$demo} or {$ingest} (or {$recompute}), "
        "or name another store with {--store}.",
        store=store,
    )


def numbered(store: Path, number: int | str) -> Path:
    folders = {str(int(folder.name)): folder for folder in snapshot_folders(store)}
    folder = folders.get(str(number).strip().lstrip("0"))
    if folder:
        return folder
    newest(store)  # An empty store has an error of its own.
    raise NotFoundError(
        "no-such-snapshot",
        "The store has no snapshot {snapshot}. It keeps {kept}.",
        snapshot=number,
        kept=list(folders),
    )


def followed(store: Path) -> str | None:
    """Return where a store without a record of its own has its results from."""
    folders = snapshot_folders(store)
    return origin_of(folders[-1]) if folders else None


@contextmanager
def _lease(folder: Path) -> Iterator[bytes | None]:
    """Keep a snapshot from being pruned, and yield its manifest. Yield None if it is too late."""
    try:
        file = (folder / MANIFEST_FILE).open("rb")
    except (FileNotFoundError, NotADirectoryError):
        yield b"" if os.path.lexists(folder) else None
        return
    with file:
        hold(file)
        yield file.read() if folder.exists() else None


@contextmanager
def reading(
    store: Path, folder: Path | None = None, known: Iterable[Snapshot] = ()
) -> Iterator[Snapshot]:
    """Yield a snapshot, the newest by default, which no process prunes until the block ends.

    If it is one of the ``known``, that is yielded, with all that it has cached. No other of them
    is kept alive by the block.
    """
    while True:
        chosen = (folder or newest(store)).absolute()
        with _lease(chosen) as text:
            if text is not None:
                same = (
                    snapshot
                    for snapshot in tuple(known)
                    if (snapshot.folder, snapshot.text) == (chosen, text)
                )
                yield next(same, None) or Snapshot(chosen, text)
                return
        if folder:
            raise NotFoundError(
                "snapshot-pruned", "Snapshot {snapshot} has been deleted.", snapshot=folder.name
            )


def find_by_checksum(store: Path, sha256: str) -> tuple[Path, os.stat_result] | None:
    """Find the file with this checksum in any snapshot."""
    for folder in reversed(snapshot_folders(store)):
        with suppress(KcdbError, FileNotFoundError), reading(store, folder) as snapshot:
            for name, stamp in snapshot.manifest.files.items():
                if stamp.sha256 == sha256:
                    return folder / name, (folder / name).stat()
    return None


def listing(store: Path, comparison: str | None = None) -> pl.DataFrame:
    """Return the snapshots, or those that hold a comparison. A damaged one has only its number."""
    rows = []
    for folder in snapshot_folders(store):
        row: dict[str, object] = {"snapshot": folder.name}
        row["protected"] = (folder / PROTECTED_FILE).exists()
        with suppress(KcdbError), reading(store, folder) as snapshot:
            keys, manifest = snapshot.whole("revision")["key"], snapshot.manifest
            if comparison is not None and name_key(comparison) not in keys:
                continue
            row |= {"created_at": manifest.created_at, "digest": manifest.digest}
            row["comparisons"] = len(keys)
        rows.append(row)
    schema = {**polars_schema("snapshot created_at protected"), "comparisons": pl.Int32()}
    return pl.DataFrame(rows, schema={**schema, **polars_schema("digest")})


def protect(store: Path, number: int | str, *, undo: bool = False) -> str:
    """Keep a snapshot from pruning, or let it go again. Return its name."""
    folder = numbered(store, number)
    with _lease(folder):
        try:
            if undo:
                (folder / PROTECTED_FILE).unlink(missing_ok=True)
            else:
                (folder / PROTECTED_FILE).touch()
        except OSError as error:
            raise KcdbError(
                "snapshot-not-marked",
                "{folder} cannot be changed: {why}.",
                folder=folder,
                why=error.strerror,
            ) from error
    return folder.name


def refuse_newer(store: Path) -> None:
    """Raise if a newer kcdb wrote the store's snapshot. A damaged one is rebuilt later."""
    for folder in snapshot_folders(store)[-1:]:
        with suppress(DamagedError):
            Snapshot(folder)


def kept_count() -> int:
    text = os.environ.get("KCDB_KEEP_SNAPSHOTS", "").strip() or str(KEPT)
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise InputError(
            "bad-keep-snapshots",
            "KCDB_KEEP_SNAPSHOTS is {text!r}. Give a whole number, 1 or more.",
            text=text,
        )
    return int(text)


def delete(folder: Path) -> bool:
    """Delete a snapshot, unless it is protected or is being read. The caller holds the lock."""
    pruned = folder.with_name(_PRUNED)
    with suppress(OSError), ExitStack() as stack:
        is_alone = True
        if os.name != "nt" and (folder / MANIFEST_FILE).exists():
            file = stack.enter_context((folder / MANIFEST_FILE).open("r+b"))
            is_alone = hold(file, alone=True, wait=False)
        if is_alone and not (folder / PROTECTED_FILE).exists():
            # The rename takes it away whole, even if this process dies while deleting its files.
            folder.rename(pruned)
    shutil.rmtree(pruned, ignore_errors=True)
    return not folder.exists()


def prune(store: Path, keep: int) -> None:
    """Delete all but the newest snapshots. One that is being read is left for a later job."""
    shutil.rmtree(store / SNAPSHOTS / _PRUNED, ignore_errors=True)
    for folder in snapshot_folders(store)[:-keep]:
        delete(folder)


def hashed(rows: Iterable[Sequence[Any]]) -> Revisions:
    """Return revisions, given by key, number and digest, as a purge names them."""
    return {(hashlib.sha256(key.encode()).hexdigest(), n, digest) for key, n, digest in rows}


def holding(folders: Iterable[Path], purged: Revisions, *, or_damaged: bool = False) -> list[Path]:
    """Return the snapshots with one of these revisions. A damaged one may hold anything."""
    holders = []
    for folder in folders if purged else ():
        revisions = purged if or_damaged else set()
        with suppress(KcdbError), reading(folder.parents[1], folder) as snapshot:
            revisions = hashed(snapshot.whole("revision")["key", "number", "digest"].rows())
        if not revisions.isdisjoint(purged):
            holders.append(folder)
    return holders


def purges_in(store: Path) -> Revisions:
    """Return the purged revisions that the newest snapshot lists."""
    with suppress(KcdbError), reading(store) as snapshot:
        rows = snapshot.whole("withdrawal").filter("purged")
        return set(rows["key_sha256", "number", "digest"].rows())
    return set()


def delete_purged(store: Path) -> None:
    """Follow the purges that the newest snapshot lists. The caller holds the store's lock.

    A purge that was confirmed in another store deletes no snapshot that was protected in this one.
    """
    deleted = []
    for folder in holding(snapshot_folders(store)[:-1], purges_in(store), or_damaged=True):
        if delete(folder):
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
