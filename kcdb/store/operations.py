"""The methods that keep a store running: runs, checks, backups and mirroring."""

from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kcdb.answers import differences
from kcdb.errors import InputError, NotFoundError
from kcdb.lake import retention, runs
from kcdb.lake.snapshot import snapshot_folders
from kcdb.store.base import Base, PathLike

if TYPE_CHECKING:
    import sqlalchemy as sa


@dataclass(frozen=True)
class Status:
    """The snapshot that queries read."""

    snapshot: str  # "000012"
    created_at: str  # "2026-12-20T06:00:00+00:00"
    digest: str  # SHA-256 over its files: equal for equal content


class Operations(Base):
    def status(self) -> Status:
        """Return the name, the time and a hash of the snapshot that queries read."""
        with self._reading() as snapshot:
            return Status(snapshot.name, snapshot.manifest.created_at, snapshot.manifest.digest)

    def _existing_record(self) -> "sa.URL":
        url = self._url()
        if not self._has_record():
            raise InputError(
                f"{self.path} holds no record. "
                + (
                    "If it is in PostgreSQL, set KCDB_DATABASE_URL."
                    if snapshot_folders(self.path)
                    else "Run `kcdb ingest PATH` first."
                )
            )
        return url

    def recompute(
        self, *, full: bool = False, scheduler: str | Executor | None = None
    ) -> pl.DataFrame:
        """Publish a snapshot of the record, and return each family's status.

        ``scheduler`` is a Dask scheduler's address, or any executor to run the families on.
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.recompute.run import recompute

        url = self._existing_record()
        with exclusive(self.path):
            return recompute(self.path, url, full=full, scheduler=scheduler)

    def runs(self, *, last: int | None = None) -> pl.DataFrame:
        """Return the recomputes, pulls and imports, or the ``last`` so many, oldest first."""
        if last is not None and last < 1:
            raise InputError(f"--last is {last}. Give 1 or more.")
        if not self.path.is_dir():
            raise InputError(f"There is no store at {self.path}. Name one with --store.")
        return runs.listing(self.path, last)

    def diff(
        self,
        old: int | str | None = None,
        new: int | str | None = None,
        *,
        comparison: str | None = None,
        pairs: bool = False,
    ) -> pl.DataFrame:
        """Return the DoEs that differ between two snapshots, or the pairs whose verdict does.

        ``new`` is the newest by default, and ``old`` the one before it.
        """
        chosen = (
            self._reading()
            if new is None
            else retention.reading(self.path, retention.numbered(self.path, new))
        )
        with chosen as later:
            before = [one for one in snapshot_folders(self.path) if int(one.name) < int(later.name)]
            if old is None and not before:
                raise NotFoundError(
                    f"{self.path} has no snapshot before {later.name} to compare it with."
                )
            folder = before[-1] if old is None else retention.numbered(self.path, old)
            with retention.reading(self.path, folder) as earlier:
                answer = differences.pairs if pairs else differences.degrees
                return answer(earlier, later, comparison)

    def verify(self) -> pl.DataFrame:
        """Check the newest snapshot and the record. A fault is a row with the status damaged."""
        from kcdb.jobs.verifying import verify

        return verify(self.path, self._url() if self._has_record() else None)

    def export_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Write the snapshot and the whole record to a new folder. No job has to wait for it."""
        from kcdb.jobs.mirror.export import export

        with self._reading() as snapshot:
            url = self._existing_record() if retention.followed(self.path) is None else None
            return export(snapshot, url, Path(folder))

    def import_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Restore a bundle into this store's empty record, and return each family's status."""
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.mirror import restore
        from kcdb.jobs.mirror.bundle import Bundle

        bundle = Bundle.checked(Path(folder))
        with exclusive(self.path):
            if bundle.schema_version is not None:
                return restore.restore(self.path, self._url(), bundle)
            self._refuse_to_overlay()
            return restore.restore_results(self.path, bundle)

    def pull(self, url: str | None = None) -> pl.DataFrame:
        """Copy a kcdb server's newest snapshot, and return whether each file had to be fetched.

        ``url`` is the last one by default. The server's token is read from ``KCDB_PULL_TOKEN``.
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.mirror.download import Server
        from kcdb.jobs.mirror.pull import pull

        url = url or retention.followed(self.path) or ""
        if not url or url == retention.FROM_BUNDLE:
            raise InputError(f"{self.path} follows no server yet. Run `kcdb mirror pull URL`.")
        server = Server(url)
        with exclusive(self.path):
            self._refuse_to_overlay()
            return pull(self.path, server)

    def _refuse_to_overlay(self) -> None:
        """Copied results would hide a store's own."""
        own = snapshot_folders(self.path) or any(self.path.glob("*.sqlite"))
        if own and retention.followed(self.path) is None:
            raise InputError(
                f"{self.path} has a record of its own. Name a new store for the copy, with --store."
            )
