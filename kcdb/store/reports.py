"""The methods that audit a report and read its other content."""

import polars as pl

from kcdb.answers import audit, contents
from kcdb.answers.audit import Summary
from kcdb.answers.cmc import capability
from kcdb.store.base import Base


class Reports(Base):
    def audit(self, comparison: str | None = None, *, all: bool = False) -> pl.DataFrame:
        """Return each printed value that does not follow from its inputs, or with ``all`` each."""
        with self._reading() as snapshot:
            return audit.audit(snapshot, comparison, all)

    def audit_summary(self, comparison: str | None = None) -> Summary:
        """Return two frames: ``findings``, one row per cause, and ``tables``, with their counts."""
        with self._reading() as snapshot:
            return audit.summary(snapshot, comparison)

    def budget(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        detail: bool = False,
    ) -> pl.DataFrame:
        """Return each lab's recombined uncertainty budget, or with ``detail`` its components."""
        with self._reading() as snapshot:
            view = "budget_components" if detail else "budgets"
            return contents.listed(snapshot, view, comparison, artefact, at, lab)

    def cmc(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        claim: str | None = None,
    ) -> pl.DataFrame:
        """Return the smallest CMC that each result supports, and whether its claim is supported.

        ``claim``, such as "50 ppm" at k = 2, takes the place of those that the report quotes.
        """
        with self._reading() as snapshot:
            return capability.cmc(snapshot, comparison, artefact, at, lab, basis, claim)

    def stability(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        detail: bool = False,
    ) -> pl.DataFrame:
        """Return the change and drift in repeated results, or with ``detail`` each dated result."""
        with self._reading() as snapshot:
            view = "repeats" if detail else "stability"
            return contents.listed(snapshot, view, comparison, artefact, at, lab)

    def distortion(
        self, comparison: str, *, artefact: str | None = None, lab: str | None = None
    ) -> pl.DataFrame:
        """Return a pressure balance's S₀ and λ from each lab's results, and the reported ones."""
        with self._reading() as snapshot:
            return contents.listed(snapshot, "distortion", comparison, artefact, lab=lab)

    def attributes(
        self, comparison: str, *, lab: str | None = None, topic: str | None = None
    ) -> pl.DataFrame:
        """Return the labs' dates, methods, ambient conditions and equipment, a fact a row."""
        with self._reading() as snapshot:
            return contents.attributes(snapshot, comparison, lab, topic)
