"""The methods that keep a store running: jobs, snapshots, checks, backups and mirroring."""

from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from kcdb.answers import differences
from kcdb.errors import InputError, NotFoundError
from kcdb.lake import retention, runs
from kcdb.lake.snapshot import snapshot_folders
from kcdb.store.base import Base, PathLike
from kcdb.store.description import query
from kcdb.vocabulary.parameters import Task
from kcdb.vocabulary.paths import local_path, scheme_of

_RUNS_SHOWN = (
    "run job started_at seconds status snapshot families_computed families_failed kept message"
)


@dataclass(frozen=True)
class Status:
    """The snapshot that queries read."""

    snapshot: str  # "000012"
    created_at: str  # "2026-12-20T06:00:00+00:00"
    digest: str  # SHA-256 over its files: equal for equal content


class Operations(Base):
    def status(self) -> Status:
        """Return the name, the time and a hash of the snapshot that queries read.

        Example:
            store.status().snapshot
        """
        with self._reading() as snapshot:
            return Status(snapshot.name, snapshot.manifest.created_at, snapshot.manifest.digest)

    def recompute(
        self, *, full: bool = False, scheduler: str | Executor | None = None
    ) -> pl.DataFrame:
        """Publish a snapshot of the record, and return each family's status.

        Args:
            full: Compute unchanged families too.
            scheduler: A Dask scheduler's address, or any executor to compute the families on.

        Example:
            store.recompute(full=True)
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.recompute.run import recompute

        url = self._existing_record()
        with exclusive(self.path):
            return recompute(self.path, url, full=full, scheduler=scheduler).families

    def accept(self) -> pl.DataFrame:
        """Accept that the record is another one or an older one, and publish its results.

        Example:
            store.accept()
        """
        from kcdb.jobs import identity
        from kcdb.jobs.locking import exclusive

        url = self._existing_record()
        with exclusive(self.path):
            identity.accept(self.path, url)
            return self.recompute()

    def _existing_folder(self) -> Path:
        if not self.path.is_dir():
            raise InputError(
                "no-such-store",
                "There is no store at {store}. Name one with {--store}.",
                store=self.path,
            )
        return self.path

    @query(Task.OPERATE, _RUNS_SHOWN)
    def runs(self, *, last: int | None = None) -> pl.DataFrame:
        """Return the recomputes, pulls and imports, oldest first.

        Args:
            last: Only so many, from the end.

        Example:
            store.runs(last=5)
        """
        if last is not None and last < 1:
            raise InputError("bad-last", "{--last} is {last}. Give 1 or more.", last=last)
        return runs.listing(self._existing_folder(), last)

    @query(Task.OPERATE, "snapshot created_at comparisons protected")
    def snapshots(self, *, comparison: str | None = None) -> pl.DataFrame:
        """Return the snapshots that queries can answer from, oldest first.

        Args:
            comparison: Only those that hold this comparison.

        Example:
            store.snapshots()
        """
        return retention.listing(self._existing_folder(), comparison)

    def keep(self, snapshot: int | str | None = None, *, undo: bool = False) -> pl.DataFrame:
        """Protect a snapshot from pruning, so that an answer from it can be cited.

        Args:
            snapshot: Its number. By default, the one that queries read.
            undo: Let it be pruned again.

        Example:
            store.keep(12)
        """
        number = self.status().snapshot if snapshot is None else snapshot
        name = retention.protect(self.path, number, undo=undo)
        return self.snapshots().filter(snapshot=name)

    @query(Task.OPERATE, heavy=True)
    def diff(
        self,
        old: int | str | None = None,
        new: int | str | None = None,
        *,
        comparison: str | None = None,
        pairs: bool = False,
    ) -> pl.DataFrame:
        """Return the DoEs that differ between two snapshots.

        Args:
            old: A snapshot's number. By default, the one before ``new``.
            new: By default, the newest.
            comparison: Only this comparison.
            pairs: Return the pairs of labs whose verdict changed.

        Example:
            store.diff(1, 2, pairs=True)
        """
        with self.at_snapshot(new)._reading() as later:
            before = [one for one in snapshot_folders(self.path) if int(one.name) < int(later.name)]
            if old is None and not before:
                raise NotFoundError(
                    "no-earlier-snapshot",
                    "The store has no snapshot before {snapshot} to compare it with.",
                    snapshot=later.name,
                )
            folder = before[-1] if old is None else retention.numbered(self.path, old)
            with retention.reading(self.path, folder) as earlier:
                answer = differences.pairs if pairs else differences.degrees
                return answer(earlier, later, comparison)

    def verify(self) -> pl.DataFrame:
        """Check the snapshots and the record. A fault is damaged, mismatch or unreachable.

        Example:
            store.verify()
        """
        from kcdb.jobs.verifying import verify

        return verify(self.path, self._url() if self._is_original() else None)

    def export_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Write the snapshot and the whole record as a bundle. No job has to wait for it.

        Args:
            folder: A new or an empty folder, or s3://BUCKET/PREFIX.

        Example:
            store.export_bundle("backup")
        """
        from kcdb.jobs.mirror import export

        with self._reading() as snapshot:
            url = self._url() if self._is_original() else None
            if scheme_of(folder) == "s3":
                return export.upload(self.path, snapshot, url, folder)
            return export.export(self.path, snapshot, url, local_path(folder))

    def import_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Restore a bundle into this store's empty record, and return each family's status.

        Args:
            folder: The bundle's folder, or s3://BUCKET/PREFIX.

        Example:
            kcdb.Store("restored").import_bundle("backup")
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.mirror import importing
        from kcdb.jobs.mirror.bundle import Bundle
        from kcdb.jobs.mirror.object_storage import Prefix

        with TemporaryDirectory(prefix="kcdb-") as scratch:
            if scheme_of(folder) == "s3":
                bundle = Prefix(folder).download(Path(scratch))
            else:
                bundle = Bundle.checked(local_path(folder))
            with exclusive(self.path):
                if bundle.schema_version is not None:
                    return importing.import_record(self.path, self._url(), bundle)
                self._refuse_to_overlay()
                return importing.import_results(self.path, bundle)

    def pull(self, url: str | None = None) -> pl.DataFrame:
        """Copy another store's newest snapshot, and return whether each file had to be fetched.

        Args:
            url: A kcdb server, whose token is read from ``KCDB_PULL_TOKEN``, or bundles at
                s3://BUCKET/PREFIX. By default, the address that was last pulled.

        Example:
            kcdb.Store("copy").pull("https://kcdb.example.org")
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.mirror.download import Server
        from kcdb.jobs.mirror.object_storage import Prefix
        from kcdb.jobs.mirror.pull import Source, pull

        url = url or retention.followed(self.path) or ""
        if not url or url == retention.FROM_BUNDLE:
            raise InputError(
                "nothing-followed",
                "{store} follows no server yet. Give {$mirror pull} an address.",
                store=self.path,
            )
        source: Source = Prefix(url) if scheme_of(url) == "s3" else Server(url)
        with exclusive(self.path):
            self._refuse_to_overlay()
            return pull(self.path, source)

    def _refuse_to_overlay(self) -> None:
        """Copied results would hide a store's own."""
        own = snapshot_folders(self.path) or any(self.path.glob("record.*"))
        if own and self._is_original():
            raise InputError(
                "store-has-record",
                "{store} has a record of its own. Name a new store for the copy, with {--store}.",
                store=self.path,
            )
