"""The queries about a mirror's index, the BIPM's releases and fetched CMC claims."""

import polars as pl

from kcdb.answers import index
from kcdb.answers.releases import submissions
from kcdb.store.description import Given, query
from kcdb.store.queries.base import Reading
from kcdb.vocabulary.parameters import Meaning, Task


def _of_releases(rows: pl.DataFrame, given: Given) -> str:
    first = "" if given.get("comparison") else "comparison"
    return f"{first} release value u unit does computed computed_u computed_unit doubt doi note"


class Catalogue(Reading):
    @query(Task.BIPM, "comparison has_results status years pilot title doi")
    def index(
        self,
        *,
        missing: bool = False,
        body: str | None = None,
        area: str | None = None,
        kind: str | None = None,
        search: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the comparisons of an ingested index, and which lack results.

        Args:
            missing: Only those without results.

        Example:
            store.index(missing=True, area="M.P")
        """
        with self._from(snapshot) as source:
            return index.index(source, missing, body, area, kind, search)

    @query(Task.BIPM, _of_releases, heavy=True)
    def releases(
        self, comparison: str | None = None, *, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return the releases in the BIPM's XML, with their reference values.

        The latest also has the value that kcdb computes.

        Example:
            store.releases("BIPM.RI(II)-K1.Ge-68")
        """
        with self._from(snapshot) as source:
            return submissions.releases(source, comparison)

    @query(
        Task.BIPM,
        "lab year value u unit in_reference has_doe d expanded_u published_d "
        "published_expanded_u linked_comparison note",
    )
    def submissions(
        self, comparison: str, *, lab: str | None = None, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return the submissions in the BIPM's XML, with computed and published DoEs.

        Example:
            store.submissions("BIPM.RI(II)-K1.Ge-68")
        """
        with self._from(snapshot) as source:
            return submissions.submissions(source, comparison, lab)

    @query(Task.BIPM, "comparison about release source_row doubt")
    def doubts(
        self, comparison: str | None = None, *, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return what cannot be read, is missing or looks wrong in the BIPM's XML.

        Example:
            store.doubts("BIPM.RI(II)-K1.Tb-161")
        """
        with self._from(snapshot) as source:
            return submissions.doubts(source, comparison)

    @query(
        Task.BIPM,
        "lab code quantity subject nuclide range claim artefact point smallest_expanded_u unit "
        "verdict note doubt",
        search=Meaning("Only claims with all these words in their description.", "WORDS"),
    )
    def claims(
        self,
        comparison: str | None = None,
        *,
        lab: str | None = None,
        search: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the fetched CMC claims, or judge them against a comparison.

        Example:
            store.claims("CCM.P-K1.c", lab="PTB", search="gas")
        """
        from kcdb.answers import claims

        with self._from(snapshot) as source:
            return claims.claims(source, comparison, lab, search)
