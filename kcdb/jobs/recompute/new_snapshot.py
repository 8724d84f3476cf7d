"""Make the files of one snapshot."""

from collections import defaultdict

import polars as pl

from kcdb import progress
from kcdb.analysis.frames import conform
from kcdb.jobs.recompute import plan as planning
from kcdb.jobs.recompute import staleness
from kcdb.jobs.recompute.assembly import Assembly, Kept
from kcdb.jobs.recompute.batches import computed
from kcdb.jobs.recompute.workers import Workers
from kcdb.lake.publishing import Staged
from kcdb.lake.runs import stored_text
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message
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
            failures = staleness.hold_back(moves, failures)
            stale = staleness.stale_members(self._previous, moves, list(failures))
            stale = conform(stale.with_columns(stale=True), members.schema)
            renames, directory = staleness.stale_names(self._previous, stale, directory)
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
            due[planning.part_of(family.name, self.parts)].append(family)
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
        """Match comparisons by key, since a revision may spell an identifier anew."""
        old = previous.whole("member").join(
            previous.whole("revision")["comparison", "key"], on="comparison"
        )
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
