"""The method that fetches CMC claims."""

from collections.abc import Sequence

import polars as pl

from kcdb.store.base import Base


class Cmcs(Base):
    def fetch_cmcs(
        self, *, areas: Sequence[str] = (), url: str | None = None, page_size: int = 1000
    ) -> pl.DataFrame:
        """Fetch CMC claims from the BIPM's service, and return a row for each area.

        Args:
            areas: Metrology areas, such as ``["M"]``. Default: all.
            url: The service's base address. Default: ``KCDB_CMC_URL``, or else the BIPM's.
            page_size: The number of claims in one request.

        Example:
            store.fetch_cmcs(areas=["M"])
        """
        from kcdb.jobs.mirror.cmcs import mirror_cmcs

        return mirror_cmcs(self.path, self._url(), areas, url, page_size)
