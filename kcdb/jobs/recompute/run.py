"""Bring the snapshot up to date with the record, redoing only the families that changed."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import __version__, notes, progress
from kcdb.analysis import pipeline
from kcdb.analysis.frames import conform
from kcdb.errors import InputError
from kcdb.jobs import identity, purging
from kcdb.jobs.recompute import plan as planning
from kcdb.jobs.recompute.assembly import Assembly, Kept, hold_back, stale_names
from kcdb.jobs.recompute.batches import computed
from kcdb.jobs.recompute.going_back import allow_older_record
from kcdb.jobs.recompute.workers import Workers, workers_for
from kcdb.lake.manifest import MANIFEST_FILE, DamagedError, Manifest, part_of
from kcdb.lake.publishing import Staged, staging
from kcdb.lake.runs import Run, running, stored_text
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.messages import Message
from kcdb.record import history
from kcdb.record.addresses import shown
from kcdb.record.reading import Current
from kcdb.vocabulary.columns import polars_schema


class NewSnapshot:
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
        self.failures: dict[str, Message] = {}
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
            failures = hold_back(moves, failures)
            stuck = moves.filter(pl.col("family").is_in(list(failures))).select(comparison="was")
            stale = self._previous.whole("member").join(stuck, on="comparison", how="semi")
            stale = conform(stale.with_columns(stale=True), members.schema)
            renames, directory = stale_names(self._previous, stale, directory)
        sound = members.filter(~pl.col("family").is_in(list(failures)))
        renewed = sound.join(self.due, on="comparison", how="semi")
        kept = pl.concat([sound.join(self.due, on="comparison", how="anti"), stale])
        assembly.finish(renewed, Kept(self._previous, kept, renames))
        self.failures, families = failures, self._families(failures)
        self._staged.write("member.parquet", pl.concat([renewed, kept]).sort("comparison"))
        self._staged.write("lab_directory.parquet", directory)
        self._staged.write("family.parquet", families)
        return families

    def _compute(self, assembly: Assembly, workers: Workers) -> dict[str, Message]:
        due = defaultdict(list)
        for family in planning.families_of(self.due, self._current.sizes):
            due[part_of(family.name, self.parts)].append(family)
        plan = {
            part: list(planning.grouped(due[part], workers.batch_results)) for part in sorted(due)
        }
        # Even an empty batch gives every table its columns.
        plan = plan or {0: [[]]}
        batches = (batch for part in plan.values() for batch in part)
        failures: dict[str, Message] = {}
        outcomes = computed(self._current, batches, workers)
        with progress.working("Computing families", sum(map(len, due.values()))) as task:
            for part, its_batches in plan.items():
                done = []
                for batch in its_batches:
                    done.append(next(outcomes))
                    failures |= done[-1][1]
                    task.advance(len(batch))
                assembly.add(part, [tables for tables, _ in done])
        return failures

    def _moves(self, previous: Snapshot) -> pl.DataFrame:
        """Return the comparisons whose old rows can be kept, each with its old name and family.

        The rows of a withdrawn one cannot, nor can those that were linked through it.
        They are matched by key, since a revision may spell an identifier anew.
        """
        current, revisions = self._current, previous.whole("revision")
        keys = set(current.revisions["key"])
        gone = [
            name
            for name, key, number in revisions["comparison", "key", "number"].rows()
            if key not in keys or current.is_withdrawn(key, number)
        ]
        are_gone = pl.col("chain").str.split(" -> ").list.eval(pl.element().is_in(gone))
        old = previous.whole("member").filter(~are_gone.list.any())
        old = old.join(revisions["comparison", "key"], on="comparison")
        new = self._members.join(self._current.revisions["comparison", "key"], on="comparison")
        return new.join(old.select("key", was="comparison", old_family="family"), on="key")

    def _families(self, failures: dict[str, Message]) -> pl.DataFrame:
        rows: list[tuple[str, str, str | None]] = []
        for name, absent in self._members["family", "waits_for"].unique().sort("family").rows():
            if name in failures:
                rows.append((name, "failed", stored_text(failures[name])))
            elif absent:
                rows.append(
                    (name, "waiting", f"{name} links to {absent}, which is not in the store.")
                )
            else:
                rows.append((name, "ok", None))
        return pl.DataFrame(rows, schema=polars_schema("family status message"), orient="row")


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
) -> Recomputed:
    """Publish a new snapshot if one is due. The caller holds the store's lock."""
    with running(store, "recompute") as run, workers_for(scheduler) as workers:
        previous = last_sound_snapshot(store)
        if full:
            allow_older_record(store, url, previous)
        identity.migrate(store, url)
        purging.resume(store, url)
        recomputed = publish(store, url, run, workers, previous, full=full)
    purging.end(store, url)
    return recomputed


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
        known = standing and standing.manifest
        if not (known and known.inputs == inputs and known.files == staged.files):
            run.published(staged.publish(manifest))
    return _statuses(families, new.due["family"].to_list(), new.failures, run)


def last_sound_snapshot(store: Path) -> Snapshot | None:
    for folder in reversed(snapshot_folders(store)):
        try:
            snapshot = Snapshot(folder)
            damaged = list(snapshot.damaged_files())
            if not damaged:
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
