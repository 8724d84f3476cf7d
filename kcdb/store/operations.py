"""The methods that keep a store running: runs, checks, backups and mirroring."""

from dataclasses import dataclass

import polars as pl

from kcdb.errors import InputError
from kcdb.store.base import Base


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

    def recompute(self, *, full: bool = False) -> pl.DataFrame:
        """Publish a snapshot of the record, and return each family's status."""
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.recompute import recompute

        if not self._has_record():
            raise InputError(f"{self.path} holds no record. Run `kcdb ingest PATH` first.")
        with exclusive(self.path):
            return recompute(self.path, self._url(), full=full)
