"""The methods that read comparisons and degrees of equivalence."""

import polars as pl

from kcdb.answers import degrees, explanation, listings, pairs
from kcdb.store.base import Base


class Queries(Base):
    def comparisons(self) -> pl.DataFrame:
        """Return each comparison with its family."""
        with self._reading() as snapshot:
            return listings.comparisons(snapshot)

    def labs(self) -> pl.DataFrame:
        """Return each lab with its other names."""
        with self._reading() as snapshot:
            return listings.labs(snapshot)

    def results(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's inputs, each with its printed text and source cell."""
        with self._reading() as snapshot:
            return listings.results(snapshot, comparison, artefact, at, lab)

    def reference(
        self, comparison: str, *, artefact: str | None = None, at: str | None = None
    ) -> pl.DataFrame:
        """Return a comparison's reference values and their consistency tests."""
        with self._reading() as snapshot:
            return listings.reference(snapshot, comparison, artefact, at)

    def doe(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        coverage: float | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's DoEs: linked ones by default, or its own while its link waits."""
        with self._reading() as snapshot:
            return degrees.doe(snapshot, comparison, artefact, at, lab, basis, coverage)

    def equivalence(
        self,
        a: str,
        b: str,
        *,
        family: str | None = None,
        at: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
    ) -> pl.DataFrame:
        """Return lab ``a`` less lab ``b``, wherever they can be compared. That may be nowhere."""
        with self._reading() as snapshot:
            return pairs.equivalence(snapshot, a, b, family, at, basis, coverage)

    def matrix(
        self,
        comparison: str,
        *,
        at: str | None = None,
        artefact: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
    ) -> pl.DataFrame:
        """Return every ordered pair of labs in a comparison's family, at one point."""
        with self._reading() as snapshot:
            return pairs.matrix(snapshot, comparison, at, artefact, basis, coverage)

    def explain(
        self, comparison: str, *, lab: str, at: str | None = None, artefact: str | None = None
    ) -> pl.DataFrame:
        """Return the steps from a lab's source cell to its linked DoE."""
        with self._reading() as snapshot:
            return explanation.explain(snapshot, comparison, lab, at, artefact)

    def history(self, lab: str, *, family: str | None = None) -> pl.DataFrame:
        """Return a lab's DoEs in all comparisons, oldest first."""
        with self._reading() as snapshot:
            return listings.history(snapshot, lab, family)

    def sql(self, query: str) -> pl.DataFrame:
        """Run one SELECT over the snapshot's tables and views."""
        with self._reading() as snapshot:
            return snapshot.user_sql(query)
