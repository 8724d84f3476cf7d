"""Restore a store from a bundle."""

from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError
from kcdb.jobs import identity
from kcdb.jobs.mirror import record_dump
from kcdb.jobs.mirror.bundle import SNAPSHOT, Bundle, damaged
from kcdb.jobs.recompute.run import publish
from kcdb.jobs.recompute.workers import workers_for
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError
from kcdb.lake.publishing import chunks_of, staging
from kcdb.lake.retention import FROM_BUNDLE
from kcdb.lake.runs import running
from kcdb.lake.snapshot import Snapshot
from kcdb.record import history
from kcdb.record.database import shown, transaction
from kcdb.record.reading import is_empty


def _snapshot_of(bundle: Bundle) -> Snapshot:
    listed = bundle.under(SNAPSHOT)
    try:
        snapshot = Snapshot(bundle.folder / SNAPSHOT) if listed.pop(MANIFEST_FILE, None) else None
    except DamagedError:
        snapshot = None
    if not snapshot or snapshot.manifest.files != listed:
        raise damaged(bundle.address, "its snapshot's manifest does not list the snapshot's files")
    if fault := snapshot.unfit(views=bundle.schema_version is None):
        raise damaged(bundle.address, fault)
    return snapshot


def import_record(store: Path, url: sa.URL, bundle: Bundle) -> pl.DataFrame:
    """Fill an empty record, publish its results, and return each family's status.

    The results are computed afresh, so they are this version's and follow from the record. The
    bundle's own serve only as the last good ones of a family that fails. The caller holds the lock.
    """
    exported, known = _snapshot_of(bundle), identity.Known.of(store)
    with running(store, "import") as run, workers_for(None) as workers:
        with record_dump.up_to_date(bundle) as record, transaction(url) as connection:
            if not is_empty(connection):
                raise InputError(
                    "record-not-empty",
                    "The record at {address} is not empty. Import into a new store or an "
                    "empty database. If an import was cut short, {$recompute} finishes it.",
                    address=shown(url),
                )
            record_dump.load(connection, record)
            difference = known.difference(connection)
            # The record that was exported lacks this change, so the store will not go back to it.
            history.add_change(connection)
            head = history.head(connection)
        identity.tie(store, url, head)
        if difference:
            identity.say_replaced(difference)
        return publish(store, url, run, workers, exported, full=True).families


def import_results(store: Path, bundle: Bundle) -> pl.DataFrame:
    """Publish the snapshot of a bundle that has no record. The caller holds the lock."""
    exported = _snapshot_of(bundle)
    with running(store, "import") as run, staging(store) as staged:
        for name in exported.manifest.files:
            staged.put(name, chunks_of(exported.folder / name))
        run.published(staged.publish(exported.manifest, origin=FROM_BUNDLE))
    notes.note(
        "bundle-without-record",
        "The bundle holds no record, so this store can be queried but not changed.",
    )
    status = pl.col("status").replace("ok", "copied")
    return exported.whole("family").with_columns(status, code=pl.lit(None, pl.String))
