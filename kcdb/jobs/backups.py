"""The way back from a migration: a copy of the store, which the earlier kcdb opens as it is.

A backup holds the record as a SQLite file in its old schema, whichever database it came from, and
the newest and the protected snapshots. Only a purge deletes one.
"""

import os
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import sqlalchemy as sa

from kcdb import notes, progress
from kcdb.errors import KcdbError
from kcdb.lake import retention
from kcdb.lake.manifest import MANIFEST_FILE
from kcdb.lake.publishing import Folder, chunks_of, flush, unwritable
from kcdb.lake.snapshot import SNAPSHOTS, snapshot_folders
from kcdb.record.addresses import RECORD_FILE, shown, sqlite_url
from kcdb.record.database import SCHEMA_VERSION, as_stored, migrate_record, older_schema, write_copy
from kcdb.record.schema.core import revision

BACKUPS = "backups"
_UNFINISHED = ".unfinished"


def backup_folders(store: Path) -> list[Path]:
    """Return a store's backups, and what a killed job has left of one."""
    return sorted(path for path in (store / BACKUPS).glob("*schema-*") if path.is_dir())


def _holds(backup: Path, revisions: retention.Revisions) -> bool:
    if retention.holding(snapshot_folders(backup), revisions, or_damaged=True):
        return True
    record, columns = backup / RECORD_FILE, revision.c
    if record.exists() and not backup.name.endswith(_UNFINISHED):
        with suppress(KcdbError), as_stored(sqlite_url(record)) as connection:
            rows = connection.execute(sa.select(columns.key, columns.number, columns.digest))
            return not retention.hashed(rows).isdisjoint(revisions)
    return True


def holding(store: Path, revisions: retention.Revisions) -> list[Path]:
    """Return the backups that hold one of these revisions, or cannot be read and so may."""
    return [folder for folder in backup_folders(store) if revisions and _holds(folder, revisions)]


def delete(backup: Path) -> None:
    shutil.rmtree(backup, ignore_errors=True)
    if not backup.exists():
        notes.warn(
            "backup-purged",
            "The backup {backup} held a purged comparison, and was deleted.",
            backup=backup,
        )


def _new_folder(store: Path, version: str) -> Path:
    name = f"{datetime.now(UTC):%Y-%m-%d}-schema-{version}"
    folders = (store / BACKUPS / (f"{name}-{n}" if n > 1 else name) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


def _add_snapshot(snapshot: Path, backup: Path) -> None:
    """Link the tables, which never change. Readers lock the manifest, so that is copied."""
    copy = Folder(backup / SNAPSHOTS / snapshot.name)
    copy.folder.mkdir(parents=True)
    for file in snapshot.iterdir():
        if file.name != MANIFEST_FILE:
            with suppress(OSError):
                os.link(file, copy.folder / file.name)
                continue
        copy.put(file.name, chunks_of(file))
    flush(copy.folder)
    flush(copy.folder.parent)


def _back_up(store: Path, url: sa.URL, tie: Path, folder: Path) -> None:
    unfinished = folder.with_name(folder.name + _UNFINISHED)
    for left in backup_folders(store):
        if left.name.endswith(_UNFINISHED):
            shutil.rmtree(left, ignore_errors=True)
    try:
        unfinished.mkdir(parents=True)
        write_copy(url, unfinished / RECORD_FILE)
        if tie.exists():
            Folder(unfinished).put(tie.name, chunks_of(tie))
        snapshots = snapshot_folders(store)
        for snapshot in snapshots:
            if snapshot == snapshots[-1] or (snapshot / retention.PROTECTED_FILE).exists():
                _add_snapshot(snapshot, unfinished)
        flush(unfinished)
        unfinished.rename(folder)
        flush(folder.parent)
        flush(store)
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def back_up_and_migrate(store: Path, url: sa.URL, version: str, tie: Path) -> None:
    """Migrate a record that has the schema ``version``. The caller holds the store's lock."""
    folder = _new_folder(store, version)
    notes.warn(
        "record-migrating",
        "The record at {address} will now be migrated from schema {version} to {current}, which "
        "an earlier kcdb cannot use. To let you go back, the store is first copied to {backup}.",
        address=shown(url),
        version=version,
        current=SCHEMA_VERSION,
        backup=folder,
    )
    with progress.working("Migrating the record"):
        _back_up(store, url, tie, folder)
        try:
            migrate_record(url)
        except KcdbError:
            # A schedule tries again and again, and must not fill the disk with copies.
            with suppress(KcdbError):
                if older_schema(url) == version:
                    shutil.rmtree(folder, ignore_errors=True)
            raise
