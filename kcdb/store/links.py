"""The methods that look into a comparison's link."""

import polars as pl

from kcdb.answers import links
from kcdb.store.base import Base


class Links(Base):
    def links(
        self, comparison: str, *, at: str | None = None, artefact: str | None = None
    ) -> pl.DataFrame:
        """Return each link lab's offset, their consistency, and the DoEs' shift without it.

        A root, a link that waits and a link that was printed have no rows.
        """
        with self._reading() as snapshot:
            return links.links(snapshot, comparison, at, artefact)
