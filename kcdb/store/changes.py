"""The methods that fill a store. They import their work lazily, since queries need none of it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from kcdb.errors import IngestError
from kcdb.store.base import Base, PathLike


class Changes(Base):
    def ingest(
        self, *paths: PathLike, recompute: bool = True, all_or_nothing: bool = False
    ) -> pl.DataFrame:
        """Store the comparisons in these files and folders, and return a row for each.

        A folder is searched for recipes and the BIPM's XML. An index is read where it is named.

        If some fail, the others are stored (unless ``all_or_nothing``) and ``IngestError`` is
        raised. So it is if a family that was ingested cannot be computed.
        """
        from kcdb.jobs.ingest import batch
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.recompute import run as recomputing

        files = batch.find_files(map(Path, paths))
        with exclusive(self.path):
            recomputing.refuse_newer(self.path)
            rows, failures = batch.ingest(self._url(), files, all_or_nothing=all_or_nothing)
            if recompute and rows.height:
                families = recomputing.recompute(self.path, self._url())
                failures += families.filter(status="failed")["message"].to_list()
        if failures:
            raise IngestError(failures, rows)
        return rows

    def preview(self, *paths: PathLike) -> pl.DataFrame:
        """Check what ``ingest`` would store, and return the results as read. Changes nothing."""
        from kcdb.jobs.ingest import batch
        from kcdb.jobs.locking import exclusive

        files = batch.find_files(map(Path, paths))
        with TemporaryDirectory() as scratch:
            store = self if self._has_record() else Base(scratch)
            with exclusive(store.path):
                rows, failures = batch.preview(store._url(), files)
        if failures:
            raise IngestError(failures, rows)
        return rows
