"""Restore a store from a bundle."""

from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError
from kcdb.jobs.mirror import record_dump
from kcdb.jobs.mirror.bundle import SNAPSHOT, Bundle, damaged
from kcdb.jobs.recompute.run import publish
from kcdb.jobs.recompute.workers import workers_for
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError
from kcdb.lake.publishing import chunks_of, staging
from kcdb.lake.retention import FROM_BUNDLE
from kcdb.lake.runs import running
from kcdb.lake.snapshot import Snapshot
from kcdb.record.database import shown, transaction


def _snapshot_of(bundle: Bundle) -> Snapshot:
    listed = bundle.under(SNAPSHOT)
    try:
        snapshot = Snapshot(bundle.folder / SNAPSHOT) if listed.pop(MANIFEST_FILE, None) else None
    except DamagedError:
        snapshot = None
    if not snapshot or snapshot.manifest.files != listed:
        raise damaged(bundle.folder, "its snapshot's manifest does not list the snapshot's files")
    if fault := snapshot.unfit(views=bundle.schema_version is None):
        raise damaged(bundle.folder, fault)
    return snapshot


def restore(store: Path, url: sa.URL, bundle: Bundle) -> pl.DataFrame:
    """Fill an empty record, publish its results, and return each family's status.

    The results are computed afresh, so they are this version's and follow from the record. The
    bundle's own serve only as the last good ones of a family that fails. The caller holds the lock.
    """
    theirs = _snapshot_of(bundle)
    with running(store, "import") as run, workers_for(None) as workers:
        with record_dump.up_to_date(bundle) as record, transaction(url) as connection:
            if not record_dump.is_empty(connection):
                raise InputError(
                    f"The record at {shown(url)} is not empty. Import into a new store or an "
                    "empty database. If an import was cut short, `kcdb recompute` finishes it."
                )
            record_dump.load(connection, record)
        return publish(store, url, run, workers, theirs, full=True)


def restore_results(store: Path, bundle: Bundle) -> pl.DataFrame:
    """Publish the snapshot of a bundle that has no record. The caller holds the lock."""
    theirs = _snapshot_of(bundle)
    with running(store, "import") as run, staging(store) as staged:
        for name in theirs.manifest.files:
            staged.put(name, chunks_of(theirs.folder / name))
        run.published(staged.publish(theirs.manifest, origin=FROM_BUNDLE))
    notes.note("The bundle holds no record, so this store can be queried but not changed.")
    return theirs.whole("family").with_columns(pl.col("status").replace("ok", "copied"))
