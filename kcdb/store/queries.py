"""The methods that read comparisons and degrees of equivalence."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from kcdb.answers import degrees, explanation, index, listings, pairs
from kcdb.answers.releases import choice
from kcdb.store.base import Base


class Queries(Base):
    @contextmanager
    def _release(
        self, comparison: str, year: int | None, *, needs_degrees: bool = False
    ) -> Iterator[choice.Shown]:
        with (
            self._reading() as snapshot,
            choice.of_comparison(snapshot, comparison, year, needs_degrees) as shown,
        ):
            yield shown

    def comparisons(
        self,
        *,
        body: str | None = None,
        area: str | None = None,
        kind: str | None = None,
        search: str | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return each comparison with its family and the parts of its identifier."""
        with self._reading() as snapshot:
            return index.filtered(listings.comparisons(snapshot, release), body, area, kind, search)

    def labs(self, *, release: int | None = None) -> pl.DataFrame:
        """Return each lab with its other names, or those with a DoE in a release of that year."""
        with self._reading() as snapshot:
            return listings.labs(snapshot, release)

    def results(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's inputs, each with its printed text and source cell."""
        with self._release(comparison, release, needs_degrees=True) as shown:
            rows = listings.results(shown.snapshot, comparison, artefact, at, lab)
            return shown.marked(rows)

    def reference(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's reference values and their consistency tests."""
        with self._release(comparison, release) as shown:
            rows = listings.reference(shown.snapshot, comparison, artefact, at)
            return shown.marked(rows)

    def doe(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        coverage: float | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's DoEs: linked ones by default, or its own while its link waits."""
        with self._release(comparison, release, needs_degrees=True) as shown:
            rows = degrees.doe(shown.snapshot, comparison, artefact, at, lab, basis, coverage)
            return shown.marked(rows)

    def equivalence(
        self,
        a: str,
        b: str,
        *,
        family: str | None = None,
        at: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return lab ``a`` less lab ``b``, wherever they can be compared. That may be nowhere."""
        with (
            self._reading() as snapshot,
            choice.of_year(snapshot, release, family) as shown,
        ):
            rows = pairs.equivalence(shown.snapshot, a, b, family, at, basis, coverage)
            if rows.is_empty() and release is None:
                choice.point_to_earlier(snapshot, [a, b], family)
            return shown.warned(rows)

    def matrix(
        self,
        comparison: str,
        *,
        at: str | None = None,
        artefact: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
        release: int | None = None,
    ) -> pl.DataFrame:
        """Return every ordered pair of labs in a comparison's family, at one point."""
        with self._release(comparison, release, needs_degrees=True) as shown:
            rows = pairs.matrix(shown.snapshot, comparison, at, artefact, basis, coverage)
            return shown.marked(rows)

    def explain(
        self, comparison: str, *, lab: str, at: str | None = None, artefact: str | None = None
    ) -> pl.DataFrame:
        """Return the steps from a lab's source cell to its linked DoE."""
        with self._release(comparison, None, needs_degrees=True) as shown:
            return explanation.explain(shown.snapshot, comparison, lab, at, artefact)

    def history(self, lab: str, *, family: str | None = None) -> pl.DataFrame:
        """Return a lab's DoEs in all comparisons, oldest first."""
        with self._reading() as snapshot:
            rows = listings.history(snapshot, lab, family)
            if rows.is_empty():
                choice.point_to_earlier(snapshot, [lab], family)
            return choice.Shown(snapshot).warned(rows)

    def sql(self, query: str) -> pl.DataFrame:
        """Run one SELECT over the snapshot's tables and views."""
        with self._reading() as snapshot:
            return snapshot.user_sql(query)
