"""Bring the snapshot up to date with the record, redoing only the families that changed."""

from collections import defaultdict
from concurrent.futures import Executor
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import __version__, notes
from kcdb.analysis import pipeline
from kcdb.analysis.frames import conform
from kcdb.errors import InputError
from kcdb.jobs.recompute import plan as planning
from kcdb.jobs.recompute import staleness
from kcdb.jobs.recompute.assembly import Assembly, Kept
from kcdb.jobs.recompute.batches import computed
from kcdb.jobs.recompute.workers import Workers, workers_for
from kcdb.lake.manifest import DamagedError, Manifest
from kcdb.lake.publishing import Staged, staging
from kcdb.lake.retention import refuse_newer
from kcdb.lake.runs import Run, running
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.record.database import shown, transaction
from kcdb.record.reading import Current

__all__ = ["publish", "recompute", "refuse_newer"]

_STATUS = {"family": pl.String, "status": pl.String, "message": pl.String}


def recompute(
    store: Path, url: sa.URL, *, full: bool = False, scheduler: str | Executor | None = None
) -> pl.DataFrame:
    """Publish a new snapshot if one is due, and return each family's status.

    The caller holds the store's lock.
    """
    with running(store, "recompute") as run, workers_for(scheduler) as workers:
        return publish(store, url, run, workers, _last_sound_snapshot(store), full=full)


def publish(
    store: Path, url: sa.URL, run: Run, workers: Workers, previous: Snapshot | None, *, full: bool
) -> pl.DataFrame:
    """Make a snapshot from the record and from ``previous``, and publish it unless it is known."""
    newest = [folder.absolute() for folder in snapshot_folders(store)[-1:]]
    standing = previous if previous and not full and [previous.folder] == newest else None
    with staging(store) as staged:
        with transaction(url, only_reads=True) as connection:
            current, free = Current(connection), planning.free_tables(connection)
            if all(frame.is_empty() for frame in (current.revisions, *free.values())):
                raise InputError(f"The record at {shown(url)} is empty. Run `kcdb ingest PATH`.")
            inputs = planning.record_fingerprint(current, free)
            if standing and standing.manifest.inputs == inputs:
                families = standing.whole("family")
                # A failure may have come from the machine, so it is always tried again.
                if "failed" not in families["status"]:
                    return _statuses(families, [], run)
            if previous and not full:
                _refuse_loss(previous, current, url)
            for name, frame in free.items():
                staged.write(f"{name}.parquet", frame)
            making = _Making(current, previous, staged, full)
            families = making.write(workers)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        method = pipeline.METHOD_VERSION
        manifest = Manifest(now, __version__, method, inputs, making.parts, staged.files)
        if not standing or (standing.manifest.inputs, standing.manifest.files) != (
            inputs,
            staged.files,
        ):
            run.published(staged.publish(manifest))
    return _statuses(families, making.due["family"].to_list(), run)


def _last_sound_snapshot(store: Path) -> Snapshot | None:
    for folder in reversed(snapshot_folders(store)):
        try:
            snapshot = Snapshot(folder)
        except DamagedError:
            notes.warn(f"The manifest of snapshot {folder.name} is damaged; it is not used.")
            continue
        if not (damaged := snapshot.damaged_files()):
            return snapshot
        notes.warn(f"Snapshot {folder.name} is damaged ({', '.join(damaged)}); it is not used.")
    return None


def _refuse_loss(previous: Snapshot, current: Current, url: sa.URL) -> None:
    """A record never loses a comparison. One that seems to have is most likely another record."""
    lost = previous.whole("revision").join(current.revisions, on="key", how="anti")
    if lost.height:
        raise InputError(
            f"The record at {shown(url)} lacks {lost.height} of the comparisons in snapshot "
            f"{previous.name}, such as {lost['comparison'][0]}, so nothing was published. Check "
            "KCDB_DATABASE_URL. If this is the right record, run `kcdb recompute --full`."
        )


def _statuses(families: pl.DataFrame, computed: list[str], run: Run) -> pl.DataFrame:
    failed, fresh = pl.col("status") == "failed", pl.col("family").is_in(computed)
    messages = families.filter(failed)["message"]
    run.families_computed, run.families_failed = (
        families.filter(fresh, ~failed).height,
        len(messages),
    )
    run.message = " ".join(messages.head(3)) or None
    return families.with_columns(
        status=pl.when(pl.col("status") != "ok")
        .then("status")
        .when(fresh)
        .then(pl.lit("computed"))
        .otherwise(pl.lit("unchanged"))
    )


class _Making:
    """One snapshot: new rows for the families that are due, and old rows for the rest."""

    def __init__(
        self, current: Current, previous: Snapshot | None, staged: Staged, full: bool
    ) -> None:
        self._current, self._previous, self._staged = current, previous, staged
        self._members = self.due = planning.members_of(current)
        if previous and not full:
            sound = previous.whole("member").filter(~pl.col("stale"))
            changed = self._members.join(sound, on=["comparison", "fingerprint"], how="anti")
            self.due = self._members.join(changed, on="family", how="semi", maintain_order="left")
        self.parts = planning.part_count(sum(current.sizes.values()))

    def write(self, workers: Workers) -> pl.DataFrame:
        """Write the files, and return the table of families."""
        assembly = Assembly(self._staged, self.parts)
        failures = self._compute(assembly, workers)
        members = self._members.with_columns(stale=False)
        stale, directory = members.clear(), self._current.directory()
        renames: dict[str, str] = {}
        if self._previous and failures:
            moves = self._moves(self._previous)
            failures = staleness.hold_back(moves, failures)
            was = moves.filter(pl.col("family").is_in(list(failures))).select(comparison="was")
            stale = self._previous.whole("member").join(was, on="comparison", how="semi")
            stale = conform(stale.with_columns(stale=True), members.schema)
            renames, directory = staleness.stale_names(self._previous, stale, directory)
        sound = members.filter(~pl.col("family").is_in(list(failures)))
        renewed = sound.join(self.due, on="comparison", how="semi")
        kept = pl.concat([sound.join(self.due, on="comparison", how="anti"), stale])
        assembly.finish(renewed, Kept(self._previous, kept, renames))
        families = self._families(failures)
        self._staged.write("member.parquet", pl.concat([renewed, kept]).sort("comparison"))
        self._staged.write("lab_directory.parquet", directory)
        self._staged.write("family.parquet", families)
        return families

    def _compute(self, assembly: Assembly, workers: Workers) -> dict[str, str]:
        due = defaultdict(list)
        for family in planning.families_of(self.due, self._current.sizes):
            due[planning.part_of(family.name, self.parts)].append(family)
        plan = {
            part: list(planning.grouped(due[part], workers.batch_results)) for part in sorted(due)
        }
        # Even an empty batch gives every table its columns.
        plan = plan or {0: [[]]}
        batches = (batch for part in plan.values() for batch in part)
        failures: dict[str, str] = {}
        outcomes = computed(self._current, batches, workers)
        for part, its_batches in plan.items():
            tables = []
            for sound, failed in islice(outcomes, len(its_batches)):
                tables.append(sound)
                failures |= failed
            assembly.add(part, tables)
        return failures

    def _moves(self, previous: Snapshot) -> pl.DataFrame:
        """Match comparisons by key, since a revision may spell an identifier anew."""
        old = previous.whole("member").join(
            previous.whole("revision")["comparison", "key"], on="comparison"
        )
        new = self._members.join(self._current.revisions["comparison", "key"], on="comparison")
        return new.join(old.select("key", was="comparison", old_family="family"), on="key")

    def _families(self, failures: dict[str, str]) -> pl.DataFrame:
        rows: list[tuple[str, str, str | None]] = []
        for name, absent in self._members["family", "waits_for"].unique().sort("family").rows():
            if name in failures:
                rows.append((name, "failed", failures[name]))
            elif absent:
                rows.append(
                    (name, "waiting", f"{name} links to {absent}, which is not in the store.")
                )
            else:
                rows.append((name, "ok", None))
        return pl.DataFrame(rows, schema=_STATUS, orient="row")
