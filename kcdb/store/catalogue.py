"""The methods that read and fill a mirror's index, releases and CMC claims."""

from collections.abc import Sequence

import polars as pl

from kcdb.answers import index
from kcdb.answers.cmc import claims
from kcdb.answers.releases import submissions
from kcdb.store.base import Base


class Catalogue(Base):
    def index(
        self,
        *,
        missing: bool = False,
        body: str | None = None,
        area: str | None = None,
        kind: str | None = None,
        search: str | None = None,
    ) -> pl.DataFrame:
        """Return the comparisons listed or stored; with ``missing``, those without results."""
        with self._reading() as snapshot:
            return index.index(snapshot, missing, body, area, kind, search)

    def releases(self, comparison: str | None = None) -> pl.DataFrame:
        """Return each release with its reference value, and for the latest the recomputed one."""
        with self._reading() as snapshot:
            return submissions.releases(snapshot, comparison)

    def submissions(self, comparison: str, *, lab: str | None = None) -> pl.DataFrame:
        """Return each submission, with its recomputed DoE beside the published one."""
        with self._reading() as snapshot:
            return submissions.submissions(snapshot, comparison, lab)

    def doubts(self, comparison: str | None = None) -> pl.DataFrame:
        """Return what cannot be read, is missing or looks wrong in the BIPM's XML files."""
        with self._reading() as snapshot:
            return submissions.doubts(snapshot, comparison)

    def claims(
        self,
        comparison: str | None = None,
        *,
        lab: str | None = None,
        search: str | None = None,
    ) -> pl.DataFrame:
        """Return the fetched CMC claims, or those that a comparison bears on, with a verdict."""
        with self._reading() as snapshot:
            return claims.claims(snapshot, comparison, lab, search)

    def fetch_cmcs(
        self, *, areas: Sequence[str] = (), url: str | None = None, page_size: int = 1000
    ) -> pl.DataFrame:
        """Fetch the CMC claims of these metrology areas, or of all, and return a row per area.

        ``url`` defaults to ``KCDB_CMC_URL``, and without that to the BIPM's service.
        """
        from kcdb.jobs.mirror.cmcs.fetch import mirror_cmcs

        return mirror_cmcs(self.path, self._url(), areas, url, page_size)
