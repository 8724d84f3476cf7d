"""Bring the snapshot up to date with the record, redoing only the families that changed."""

from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import __version__, notes
from kcdb.analysis import pipeline
from kcdb.errors import InputError
from kcdb.jobs import identity
from kcdb.jobs.recompute import plan as planning
from kcdb.jobs.recompute.new_snapshot import NewSnapshot
from kcdb.jobs.recompute.workers import Workers, workers_for
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError, Manifest
from kcdb.lake.publishing import staging
from kcdb.lake.runs import Run, running
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.messages import Message
from kcdb.record import history
from kcdb.record.database import shown
from kcdb.record.reading import Current


@dataclass(frozen=True)
class Recomputed:
    families: pl.DataFrame  # family, status, message, code
    failures: list[Message]


def recompute(
    store: Path,
    url: sa.URL,
    *,
    full: bool = False,
    scheduler: str | Executor | None = None,
    purges: bool = False,
) -> Recomputed:
    """Publish a new snapshot if one is due. The caller holds the store's lock.

    ``purges`` is for a user's own purge, which deletes protected snapshots too.
    """
    with running(store, "recompute", purges=purges) as run, workers_for(scheduler) as workers:
        return publish(store, url, run, workers, _last_sound_snapshot(store), full=full)


def publish(
    store: Path, url: sa.URL, run: Run, workers: Workers, previous: Snapshot | None, *, full: bool
) -> Recomputed:
    """Make a snapshot from the record and from ``previous``, and publish it unless it is known."""
    newest = [folder.absolute() for folder in snapshot_folders(store)[-1:]]
    standing = previous if previous and not full and [previous.folder] == newest else None
    with staging(store) as staged:
        with identity.checked(store, url) as connection:
            identity.tie(store, url, history.head(connection))
            current, free = Current(connection), planning.free_tables(connection)
            if all(frame.is_empty() for frame in (current.revisions, *free.values())):
                raise InputError(
                    "record-empty",
                    "The record at {address} is empty. Fill it with {$ingest}.",
                    address=shown(url),
                )
            inputs = planning.record_fingerprint(current, free)
            if standing and standing.manifest.inputs == inputs:
                families = standing.whole("family")
                # A failure may have come from the machine, so it is always tried again.
                if "failed" not in families["status"]:
                    return _statuses(families, [], {}, run)
            for name, frame in free.items():
                staged.write(f"{name}.parquet", frame)
            new = NewSnapshot(current, previous, staged, full)
            families = new.write(workers)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        method = pipeline.METHOD_VERSION
        manifest = Manifest(now, __version__, method, inputs, new.parts, staged.files)
        if not standing or (standing.manifest.inputs, standing.manifest.files) != (
            inputs,
            staged.files,
        ):
            run.published(staged.publish(manifest))
    return _statuses(families, new.due["family"].to_list(), new.failures, run)


def _last_sound_snapshot(store: Path) -> Snapshot | None:
    for folder in reversed(snapshot_folders(store)):
        try:
            snapshot = Snapshot(folder)
            if not (damaged := list(snapshot.damaged_files())):
                return snapshot
        except DamagedError:
            damaged = [MANIFEST_FILE]
        notes.warn(
            "snapshot-not-reused",
            "Snapshot {snapshot} is damaged ({files}); it is not used.",
            snapshot=folder.name,
            files=damaged,
        )
    return None


def _statuses(
    families: pl.DataFrame, computed: list[str], failures: dict[str, Message], run: Run
) -> Recomputed:
    failed, fresh = pl.col("status") == "failed", pl.col("family").is_in(computed)
    run.families_computed = families.filter(fresh, ~failed).height
    run.families_failed = families.filter(failed).height
    run.message = " ".join(families.filter(failed)["message"].head(3)) or None
    rows = families.with_columns(
        status=pl.when(pl.col("status") != "ok")
        .then("status")
        .when(fresh)
        .then(pl.lit("computed"))
        .otherwise(pl.lit("unchanged"))
    )
    said = [failures.get(name) for name in rows["family"]]
    rows = rows.with_columns(
        message=pl.Series([why and str(why) for why in said], dtype=pl.String).zip_with(
            rows["status"] == "failed", rows["message"]
        ),
        code=pl.Series([why and why.code for why in said], dtype=pl.String),
    )
    return Recomputed(rows, list(filter(None, said)))
