"""The methods that fill and correct a store. They import their work lazily: queries need none."""

from tempfile import TemporaryDirectory

import polars as pl

from kcdb.store.base import Base, PathLike
from kcdb.vocabulary.paths import local_path


class Changes(Base):
    def ingest(
        self,
        *paths: PathLike,
        recompute: bool = True,
        all_or_nothing: bool = False,
        reread: bool = False,
    ) -> pl.DataFrame:
        """Store the comparisons in these files and folders, and return a row for each.

        If some fail, the others are stored and ``IngestError`` is raised. It is also raised if a
        family cannot be computed.

        Args:
            paths: Files, and folders to search for recipes and the BIPM's XML.
            recompute: Publish a snapshot afterwards.
            all_or_nothing: Store none if one fails.
            reread: Store unchanged files again, as this version of kcdb reads them.

        Example:
            store.ingest("reports/")
        """
        from kcdb.jobs.ingest import files, run

        given = [local_path(path) for path in paths]
        found, named = files.find_files(given), files.named_files(given)
        options = {"recompute": recompute, "all_or_nothing": all_or_nothing, "reread": reread}
        return run.ingest(self.path, self._url(), found, named, **options)

    def preview(self, *paths: PathLike, reread: bool = False) -> pl.DataFrame:
        """Check what ``ingest`` would store, and return the results as read. Changes nothing.

        Args:
            paths: As for ``ingest``.
            reread: Read unchanged files again too.

        Example:
            store.preview("reports/new")
        """
        from kcdb.jobs.ingest import files, run

        given = [local_path(path) for path in paths]
        found, named = files.find_files(given), files.named_files(given)
        with TemporaryDirectory() as scratch:
            store = self if self._has_record() else Base(scratch)
            return run.preview(store.path, store._url(), found, named, reread=reread)

    def revisions(self, comparison: str) -> pl.DataFrame:
        """Return each revision of a comparison: when it was stored, from where and by whom.

        Args:
            comparison: Its identifier. It may have been withdrawn.

        Example:
            store.revisions("CCM.P-K1.c")
        """
        from kcdb.jobs.identity import checked
        from kcdb.record.history import revisions

        with checked(self.path, self._existing_record()) as connection:
            return revisions(connection, comparison)

    def restore(
        self, comparison: str, revision: int | None = None, *, reason: str | None = None
    ) -> pl.DataFrame:
        """Make an earlier revision current, as a new revision, and publish the results.

        Args:
            comparison: Its identifier.
            revision: The number that ``revisions`` lists. Leave it out to undo a withdrawal.
            reason: A remark for ``revisions``.

        Example:
            store.restore("CCM.P-K1.c", revision=1)
        """
        from kcdb.jobs.corrections import restore

        return restore(self.path, self._existing_record(), comparison, revision, reason)

    def withdraw(
        self, comparison: str, *, purge: bool = False, reason: str | None = None
    ) -> pl.DataFrame:
        """Take a comparison out of all answers. Return it, with those that now wait for it.

        Args:
            comparison: Its identifier.
            purge: Also delete its revisions, its files and every snapshot that holds it, for good.
            reason: A remark for ``revisions``. Followers and SQL queries see it too.

        Example:
            store.withdraw("EUROMET.M.P-K2", reason="still in Draft A")
        """
        from kcdb.jobs.corrections import withdraw

        return withdraw(self.path, self._existing_record(), comparison, purge, reason)
