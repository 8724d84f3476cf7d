"""The queries that describe one comparison."""

import polars as pl

from kcdb.answers import descriptions
from kcdb.store.description import query
from kcdb.store.queries.base import Reading
from kcdb.vocabulary.parameters import Task


class About(Reading):
    @query(Task.COMPARISONS, "topic statement")
    def methods(
        self,
        comparison: str,
        *,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's methods in words, with every stated or inferred input.

        Example:
            store.methods("EURAMET.M.FF-K4.b")
        """
        with self._release(snapshot, comparison, release, needs_degrees=False) as shown:
            return descriptions.methods(shown.snapshot, comparison)

    @query(Task.COMPARISONS, "comparison artefact point part_of root_point comparisons")
    def points(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        linked: bool = False,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's points, and the root's point that each is linked to.

        Args:
            linked: Also give the family's other points that are linked to these.

        Example:
            store.points("EUROMET.M.P-K2", at="4 MPa", linked=True)
        """
        with self._release(snapshot, comparison, release, needs_degrees=False) as shown:
            return descriptions.points(shown.snapshot, comparison, artefact, at, linked)

    @query(Task.COMPARISONS, "label file revision citation")
    def sources(
        self,
        comparison: str,
        *,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the files that a comparison was read from, with their checksums.

        Example:
            store.sources("CCM.P-K1.c")
        """
        with self._release(snapshot, comparison, release, needs_degrees=False) as shown:
            return descriptions.sources(shown.snapshot, comparison)
