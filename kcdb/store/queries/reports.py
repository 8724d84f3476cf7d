"""The queries that audit a report and read its other content."""

import polars as pl

from kcdb.answers import audit, cmc, contents
from kcdb.answers.audit import Summary
from kcdb.store.description import Given, query, relative_or_not
from kcdb.store.queries.base import Reading
from kcdb.vocabulary.parameters import Meaning, Task


def _of_budget(rows: pl.DataFrame, given: Given) -> str:
    totals = "combined_u stated_u status result_u unit dominant dominant_share stated_dominant"
    return f"artefact point lab run {'component u unit share' if 'component' in rows else totals}"


def _of_cmc(rows: pl.DataFrame, given: Given) -> str:
    names = [f"{name}_expanded_u" for name in ("result", "smallest", "claim")]
    numbers = relative_or_not(rows, names, by="smallest_expanded_u")
    return f"artefact point lab run basis en {numbers} verdict note"


def _of_stability(rows: pl.DataFrame, given: Given) -> str:
    if "fitted" in rows:
        return "artefact point lab run date value expanded_u fitted unit"
    drift = "drift_per_year drift_per_year_u stated_drift_per_year"
    return f"artefact point lab results first_date last_date change stability_u {drift} unit"


class Reports(Reading):
    @query(
        Task.REPORTS,
        "comparison table artefact point lab run other_lab quantity printed computed tolerance "
        "unit status note",
        heavy=True,
    )
    def audit(
        self, comparison: str | None = None, *, all: bool = False, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return the printed numbers that do not follow from their report's inputs.

        Args:
            all: Give every value, and not only those that differ.

        Example:
            store.audit("EURAMET.M.FF-K4.b")
        """
        with self._from(snapshot) as source:
            return audit.audit(source, comparison, all)

    def audit_summary(
        self, comparison: str | None = None, *, snapshot: int | str | None = None
    ) -> Summary:
        """Return two frames: ``findings``, one row per cause, and ``tables``, with their counts.

        Args:
            comparison: A comparison's identifier. Default: all.
            snapshot: Answer from this snapshot. Default: the newest.

        Example:
            findings, tables = store.audit_summary("EURAMET.M.FF-K4.b")
        """
        with self._from(snapshot) as source:
            return audit.summary(source, comparison)

    @query(Task.REPORTS, _of_budget)
    def budget(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        detail: bool = False,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return each lab's uncertainty budget, recombined, with its largest part.

        Args:
            detail: Give each component.

        Example:
            store.budget("EURAMET.M.FF-K4.b", lab="SP", detail=True)
        """
        with self._from(snapshot) as source:
            view = "budget_components" if detail else "budgets"
            return contents.listed(source, view, comparison, artefact, at, lab)

    @query(
        Task.REPORTS,
        _of_cmc,
        basis=Meaning(
            "Which DoE counts. Default: linked, where it exists.", "BASIS", ("linked", "own")
        ),
        claim=Meaning(
            'Try this claim, at k = 2, such as "50 ppm" or "1 mL". For a pure number, add '
            '"relative" or "absolute" to a per cent.',
            "U",
        ),
    )
    def cmc(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        claim: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return whether a comparison supports its labs' CMC claims.

        Each row also gives the smallest claim that the result supports.

        Example:
            store.cmc("EURAMET.M.FF-K4.b", claim="50 ppm")
        """
        with self._from(snapshot) as source:
            return cmc.cmc(source, comparison, artefact, at, lab, basis, claim)

    @query(Task.REPORTS, _of_stability)
    def stability(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        detail: bool = False,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return an artefact's change and drift, from repeated results.

        Args:
            detail: Give each dated result.

        Example:
            store.stability("EUROMET-881")
        """
        with self._from(snapshot) as source:
            view = "repeats" if detail else "stability"
            return contents.listed(source, view, comparison, artefact, at, lab)

    @query(
        Task.REPORTS,
        "artefact lab run points s0 reported_s0 en_s0 unit lambda reported_lambda en_lambda "
        "lambda_unit",
    )
    def distortion(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        lab: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return a pressure balance's S₀ and λ, fitted to each lab's results.

        Example:
            store.distortion("EUROMET-881")
        """
        with self._from(snapshot) as source:
            return contents.listed(source, "distortion", comparison, artefact, lab=lab)

    @query(Task.REPORTS, "lab run topic name text unit table main_text")
    def attributes(
        self,
        comparison: str,
        *,
        lab: str | None = None,
        topic: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the labs' dates, methods, ambient conditions and equipment.

        Args:
            topic: Only this topic, such as participation or ambient.

        Example:
            store.attributes("EURAMET.M.FF-K4.b", lab="IPQ")
        """
        with self._from(snapshot) as source:
            return contents.attributes(source, comparison, lab, topic)
