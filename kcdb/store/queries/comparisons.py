"""The queries about comparisons, their inputs and links, and labs."""

import polars as pl

from kcdb.answers import index, listings
from kcdb.answers.listings import expand_reference
from kcdb.store.description import Given, query, relative_or_not
from kcdb.store.queries.base import Reading
from kcdb.vocabulary.parameters import Task


def _of_links(rows: pl.DataFrame, given: Given) -> str:
    names = ("offset", "offset_u", "link_offset", "shift", "shift_u")
    numbers = relative_or_not(rows, names, by="offset")
    return f"artefact point lab run {numbers} chi2 dof p_value verdicts_changed"


def _of_reference(rows: pl.DataFrame, given: Given) -> str:
    numbers = "value u k expanded_u" if "k" in rows.columns else "value u"
    tests = "chi2 dof p_value tau robust_sd"
    return f"artefact point {numbers} drift_rate drift_rate_u unit {tests} method release doubt"


class Comparisons(Reading):
    @query(Task.COMPARISONS, "comparison family linked_to status release method labs points title")
    def comparisons(
        self,
        *,
        body: str | None = None,
        area: str | None = None,
        kind: str | None = None,
        search: str | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the comparisons, by family.

        Example:
            store.comparisons(body="APMP", area="M.P")
        """
        with self._from(snapshot) as source:
            return index.filtered(listings.comparisons(source, release), body, area, kind, search)

    @query(
        Task.COMPARISONS, "lab country region formerly also_printed_as comparisons ror full_name"
    )
    def labs(
        self,
        *,
        lab: str | None = None,
        country: str | None = None,
        region: str | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the labs, with their other names.

        Args:
            country: Only labs of this country, such as HU or Hungary.
            region: Only labs of this regional organisation, such as EURAMET.
            release: Only labs with a DoE in a release of this year.

        Example:
            store.labs()
        """
        with self._from(snapshot) as source:
            return listings.labs(source, release, country, region, lab)

    @query(
        Task.COMPARISONS,
        "artefact point lab run kind value u unit value_text u_text table source_row",
    )
    def results(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's inputs and the cells that they come from.

        Example:
            store.results("CCM.P-K1.c", at="4 MPa")
        """
        with self._release(snapshot, comparison, release) as shown:
            return shown.marked(listings.results(shown.snapshot, comparison, artefact, at, lab))

    @query(Task.COMPARISONS, _of_reference)
    def reference(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        release: int | None = None,
        coverage: float | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return a comparison's reference values, with their χ² test.

        u is a standard uncertainty. With a coverage probability, k is Student's t.

        Example:
            store.reference("EURAMET.M.FF-K4.b")
        """
        with self._release(snapshot, comparison, release, needs_degrees=False) as shown:
            rows = listings.reference(shown.snapshot, comparison, artefact, at)
            return shown.marked(expand_reference(rows, coverage))

    @query(Task.COMPARISONS, _of_links)
    def links(
        self,
        comparison: str,
        *,
        at: str | None = None,
        artefact: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return each link lab's offset, and how much the link rests on it.

        A root, a link that waits and a link that was printed have no rows.

        Example:
            store.links("EURAMET.M.FF-K4.b")
        """
        from kcdb.answers import links

        with self._from(snapshot) as source:
            return links.links(source, comparison, at, artefact)

    def sql(self, query: str, *, snapshot: int | str | None = None) -> pl.DataFrame:
        """Run one SELECT over the snapshot's tables and views.

        Args:
            query: The statement, in DuckDB's SQL.
            snapshot: Answer from this snapshot. Default: the newest.

        Example:
            store.sql("SELECT comparison, lab, en FROM doe WHERE basis = 'own' AND abs(en) > 1")
        """
        with self._from(snapshot) as source:
            return source.user_sql(query)
