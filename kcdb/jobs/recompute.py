"""Bring the snapshot up to date with the record, redoing only the families that changed."""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import __version__, notes
from kcdb.analysis.frames import Frames, only
from kcdb.analysis.pipeline import METHOD_VERSION, analyse_sound
from kcdb.errors import InputError, KcdbError
from kcdb.jobs import planning
from kcdb.lake.manifest import Manifest
from kcdb.lake.publishing import Staged, staging
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.record.database import transaction
from kcdb.record.reading import Current

# The tables that are split by family into parts, and the order of their rows.
_LARGE = {
    "degree": ["lab", "comparison", "point_id", "entry_id"],
    "result": ["comparison", "kind", "point_id", "entry_id"],
}
_STATUS = {"family": pl.String, "status": pl.String, "message": pl.String}


def recompute(store: Path, url: sa.URL, *, full: bool = False) -> pl.DataFrame:
    """Publish a new snapshot if one is due, and return each family's status.

    The caller holds the store's lock.
    """
    previous = last_sound_snapshot(store)
    with transaction(url) as connection:
        current = Current(connection)
        free = planning.free_tables(connection)
        if all(frame.is_empty() for frame in (current.revisions, *free.values())):
            raise InputError(f"The record of {store} is empty. Run `kcdb ingest PATH` first.")
        inputs = planning.record_fingerprint(current, free)
        latest = previous is not None and previous.name == snapshot_folders(store)[-1].name
        if previous and latest and previous.manifest.inputs == inputs and not full:
            return _statuses(previous.whole("family"), set())
        with staging(store) as staged:
            for name, frame in free.items():
                staged.write(f"{name}.parquet", frame)
            run = _Run(current, previous, staged, full)
            families = run.write()
            now = datetime.now(UTC).isoformat(timespec="seconds")
            manifest = Manifest(now, __version__, METHOD_VERSION, inputs, run.parts, staged.files)
            staged.publish(manifest)
    return _statuses(families, set(run.due["family"]))


def refuse_newer(store: Path) -> None:
    """Raise if a newer kcdb wrote the store's snapshot. A damaged one is rebuilt later."""
    for folder in snapshot_folders(store)[-1:]:
        try:
            Snapshot(folder)
        except KcdbError as error:
            if isinstance(error, InputError):
                raise


def last_sound_snapshot(store: Path) -> Snapshot | None:
    for folder in reversed(snapshot_folders(store)):
        try:
            snapshot = Snapshot(folder)
        except InputError:
            raise
        except KcdbError:
            notes.warn(f"The manifest of snapshot {folder.name} is damaged; it is not used.")
            continue
        if not (damaged := snapshot.damaged_files()):
            return snapshot
        notes.warn(f"Snapshot {folder.name} is damaged ({', '.join(damaged)}); it is not used.")
    return None


def _statuses(families: pl.DataFrame, computed: set[str]) -> pl.DataFrame:
    fresh = pl.col("family").is_in(list(computed))
    return families.with_columns(
        status=pl.when(pl.col("status") != "ok")
        .then("status")
        .when(fresh)
        .then(pl.lit("computed"))
        .otherwise(pl.lit("unchanged"))
    )


class _Run:
    """One recompute: new rows for the families that are due, and old rows for the rest."""

    def __init__(
        self, current: Current, previous: Snapshot | None, staged: Staged, full: bool
    ) -> None:
        self.current, self.previous, self.staged = current, previous, staged
        self.members = planning.members_of(current)
        self.old = previous.whole("member") if previous else self.members.clear()
        self.due = self.members
        if previous and not full:
            sound = self.old.filter(~pl.col("stale"))
            changed = self.members.join(sound, on=["comparison", "fingerprint"], how="anti")
            self.due = self.members.join(changed, on="family", how="semi", maintain_order="left")
        self.parts = planning.part_count(sum(current.sizes.values()))
        self.failures: dict[str, str] = {}
        self.small: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def _part_of(self, members: pl.DataFrame, parts: int) -> dict[str, int]:
        pairs = members.select("comparison", "family").rows()
        return {name: planning.part_of(family, parts) for name, family in pairs}

    def write(self) -> pl.DataFrame:
        """Write every file, and return the families' table."""
        due: dict[int, list[planning.Family]] = defaultdict(list)
        for family in planning.families_of(self.due, self.current.sizes):
            due[planning.part_of(family.name, self.parts)].append(family)
        if self.members.is_empty():
            due[0] = []
        fresh = {part: self._compute(part, families) for part, families in sorted(due.items())}

        failed = pl.col("family").is_in(list(self.failures))
        renewed = self.due.filter(~failed)
        # A failed family keeps its last good rows, under the family that each had then.
        stale = self.old.join(self.members.filter(failed), on="comparison", how="semi")
        unchanged = self.members.join(self.due, on="comparison", how="anti")
        kept = pl.concat([unchanged, stale.select(unchanged.columns)])
        for part in range(self.parts):
            self._write_part(part, fresh.get(part), kept)
        self._write_small(kept)

        members = pl.concat([renewed, kept]).sort("comparison")
        is_stale = pl.col("comparison").is_in(stale["comparison"].to_list())
        self.staged.write("member.parquet", members.with_columns(stale=is_stale))
        self.staged.write("lab_directory.parquet", self._directory(stale))
        families = pl.DataFrame(
            [
                (name, "failed", self.failures[name])
                if name in self.failures
                else (name, "waiting", f"{name} links to {waits_for}, which is not in the store.")
                if waits_for
                else (name, "ok", None)
                for name, waits_for in self.members["family", "waits_for"]
                .unique()
                .sort("family")
                .rows()
            ],
            schema=_STATUS,
            orient="row",
        )
        self.staged.write("family.parquet", families)
        return families

    def _directory(self, stale: pl.DataFrame) -> pl.DataFrame:
        names = self.current.directory()
        if self.previous and stale.height:
            chosen = pl.col("comparison").is_in(stale["comparison"].to_list())
            gone = self.previous.read("entry", chosen).join(names, on="lab", how="anti")
            old = self.previous.whole("lab_directory").join(gone, on="lab", how="semi")
            names = pl.concat([names, old]).sort("lab", "name", "kind")
        return names

    def _compute(self, part: int, families: list[planning.Family]) -> dict[str, Path]:
        """Analyse one part's families. Their large tables go to disk, to bound the memory."""
        family = dict(self.due.select("comparison", "family").rows())
        large: dict[str, list[pl.DataFrame]] = defaultdict(list)
        for batch in list(planning.batches(families)) or [[]]:
            record = self.current.frames(batch)
            derived, problems = analyse_sound(record)
            for name, why in sorted(problems.items()):
                self.failures.setdefault(family[name], f"{name}: {why}")
            tables: Frames = record | derived
            if problems:
                tables = only(tables, (one for one in batch if family[one] not in self.failures))
            for table, frame in tables.items():
                (large if table in _LARGE else self.small)[table].append(frame)
        names = {table: f"{table}.{part}.parquet" for table in _LARGE}
        for table, order in _LARGE.items():
            self.staged.write(names[table], pl.concat(large[table]).sort(order))
        return {table: self.staged.folder / name for table, name in names.items()}

    def _write_part(self, part: int, fresh: dict[str, Path] | None, kept: pl.DataFrame) -> None:
        """Add to a part's new rows the old ones that still hold."""
        wanted = {name for name, at in self._part_of(kept, self.parts).items() if at == part}
        previous = self.previous
        alike = previous is not None and previous.manifest.parts == self.parts
        held = {name for name, at in self._part_of(self.old, self.parts).items() if at == part}
        for table, order in _LARGE.items():
            name = f"{table}.{part}.parquet"
            if fresh and not wanted:
                continue
            if previous and alike and not fresh and held == wanted:
                self.staged.reuse(previous, name)
                continue
            frames = [pl.read_parquet(fresh[table], glob=False)] if fresh else []
            if previous:
                old = (
                    pl.scan_parquet(previous.folder / name, glob=False)
                    if alike
                    else previous.scan(table)
                )
                frames.append(old.filter(pl.col("comparison").is_in(list(wanted))).collect())
            elif not fresh:
                written = next(file for file in self.staged.files if file.startswith(f"{table}."))
                frames.append(pl.read_parquet(self.staged.folder / written, n_rows=0, glob=False))
            self.staged.write(name, pl.concat(frames).sort(order))

    def _write_small(self, kept: pl.DataFrame) -> None:
        still = pl.col("comparison").is_in(kept["comparison"].to_list())
        old = self.previous.manifest.tables() if self.previous else {}
        written = (name.partition(".")[0] for name in self.staged.files)
        own = ("member", "family", "lab_directory", *written)
        for table in sorted({*self.small, *old} - {*own}):
            frames = self.small[table]
            if self.previous and table in old and (kept.height or not frames):
                frames = [*frames, self.previous.read(table, still)]
            frame = pl.concat(frames).sort("comparison", maintain_order=True)
            self.staged.write(f"{table}.parquet", frame)
