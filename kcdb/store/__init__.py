"""``Store``, the one object that programs, the command line and the server use.

Each method hands its work to ``answers``, ``jobs`` or ``render``. What is slow to import is
imported by the method that needs it, so a query starts without SQLAlchemy, SciPy or matplotlib.
The decorator ``query`` also makes a method a command and a route: see ``description``.
"""

import copy
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from kcdb import notes, progress
from kcdb.answers import (
    audit,
    cmc,
    contents,
    decisions,
    descriptions,
    differences,
    index,
    listings,
    lookup,
)
from kcdb.answers.audit import Summary
from kcdb.answers.releases import choice, submissions
from kcdb.errors import InputError, NotFoundError
from kcdb.lake import retention, runs
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.store import columns
from kcdb.store.description import QUERIES, Parts, query
from kcdb.vocabulary.parameters import Meaning, Task
from kcdb.vocabulary.paths import local_path

if TYPE_CHECKING:
    import sqlalchemy as sa
    from matplotlib.figure import Figure

__all__ = ["QUERIES", "Status", "Store", "plot", "report"]

PathLike = str | os.PathLike[str]
Frame = Any  # of Polars or of pandas, which is no dependency


@dataclass(frozen=True)
class Status:
    """The snapshot that queries read."""

    snapshot: str  # "000012"
    created_at: str  # "2026-12-20T06:00:00+00:00"
    digest: str  # SHA-256 over its files: equal for equal content


class Store:
    """A folder that holds a record and its snapshots. Opening one creates nothing.

    Each query reads the newest snapshot and returns a Polars frame. Threads may share a store.

    Args:
        path: The folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        database_url: Where the record is. Default: ``KCDB_DATABASE_URL``, or else a SQLite file
            in the folder.
        snapshot: Answer all queries from this snapshot.

    Example:
        store = kcdb.Store("kcdb-store")
    """

    def __init__(
        self,
        path: PathLike | None = None,
        *,
        database_url: str | None = None,
        snapshot: int | str | None = None,
    ) -> None:
        self.path = local_path(path or os.environ.get("KCDB_STORE") or "kcdb-store")
        self._database_url = database_url
        self._number = snapshot
        self._pinned: Snapshot | None = None
        # The snapshots last read, with their caches: the newest (True) and one that was named.
        self._open: dict[bool, Snapshot] = {}

    def __repr__(self) -> str:
        chosen = "" if self._number is None else f", snapshot={self._number!r}"
        return f"Store({str(self.path)!r}{chosen})"

    # Which snapshot answers

    def at_snapshot(self, snapshot: int | str | None) -> Self:
        """Return a store whose queries answer from an earlier snapshot.

        Args:
            snapshot: The snapshot's number, as ``snapshots`` lists it. None changes nothing.

        Example:
            store.at_snapshot(3).doe("CCM.FF-K4")
        """
        if snapshot is None:
            return self
        view = copy.copy(self)
        view._number, view._pinned = snapshot, None
        return view

    @contextmanager
    def pinned(self) -> Iterator[Self]:
        """Yield a store whose queries all read one snapshot, whatever is published meanwhile.

        Example:
            with store.pinned() as view:
                view.reference("CCM.FF-K4"), view.doe("CCM.FF-K4")
        """
        with self._reading() as snapshot:
            view = copy.copy(self)
            view._number, view._pinned = snapshot.name, snapshot
            try:
                yield view
            finally:
                view._pinned = None

    def status(self) -> Status:
        """Return the name, the time and a hash of the snapshot that queries read.

        Example:
            store.status().snapshot
        """
        with self._reading() as snapshot:
            return Status(snapshot.name, snapshot.manifest.created_at, snapshot.manifest.digest)

    # Equivalence

    @query(
        Task.EQUIVALENCE,
        columns.of_pairs,
        a=Meaning("The first lab, by any of its names.", "LAB"),
        b=Meaning("The lab that is subtracted.", "OTHER_LAB"),
    )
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
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return whether two labs are equivalent, within or across comparisons.

        d is the first lab minus the second. Labs with no common point have no rows.

        Example:
            store.equivalence("KRISS", "IPQ", at="20 L")
        """
        from kcdb.answers import pairs

        with self._from(snapshot) as source:
            shown = choice.of_year(source, release, family)
            rows = pairs.equivalence(shown.snapshot, a, b, family, at, basis, coverage)
            return shown.warned(rows, [a, b], family)

    @query(Task.EQUIVALENCE)
    def partners(self, lab: str, *, snapshot: int | str | None = None) -> pl.DataFrame:
        """Return the labs that a lab can be compared with, and in which family.

        Example:
            store.partners("JV")
        """
        from kcdb.answers import pairs

        with self._from(snapshot) as source:
            return pairs.partners(source, lab)

    @query(
        Task.COMPARISONS,
        "comparison lab title found_by",
        words=Meaning("Parts of names, titles and quantities; countries; points.", "WORDS"),
    )
    def search(self, words: str, *, snapshot: int | str | None = None) -> pl.DataFrame:
        """Return the comparisons and the labs that fit every one of some words.

        A comparison is also found by its labs, and by a point within 5 %.

        Example:
            store.search("Germany 20 L")
        """
        from kcdb.answers import search

        with self._from(snapshot) as source:
            return search.search(source, words)

    @query(Task.EQUIVALENCE, columns.of_degrees)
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
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return each lab's degree of equivalence (DoE) in a comparison.

        While the comparison's link waits for its target, these are its own DoEs.

        Example:
            store.doe("APMP.M.P-K1.c", at="4 MPa")
        """
        from kcdb.answers import degrees

        with self._release(snapshot, comparison, release) as shown:
            rows = degrees.doe(shown.snapshot, comparison, artefact, at, lab, basis, coverage)
            return shown.marked(rows)

    def _matrix_in_parts(self, comparison: str, release: int | None, **options: Any) -> Parts:
        """Return the answer of ``matrix`` unbuilt, so that a server can build one page of it."""
        from kcdb.answers.matrix import matrix_in_parts

        with self._release(None, comparison, release) as shown:
            whole = matrix_in_parts(shown.snapshot, comparison, **options)
        return Parts(whole.height, lambda start, length: shown.marked(whole.slice(start, length)))

    @query(Task.EQUIVALENCE, columns.of_matrix, in_parts=_matrix_in_parts)
    def matrix(
        self,
        comparison: str,
        *,
        at: str | None = None,
        artefact: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return every pair of labs in a comparison's family, at one point.

        Example:
            store.matrix("CCM.P-K1.c", at="4 MPa")
        """
        from kcdb.answers.matrix import matrix_in_parts

        with self._release(snapshot, comparison, release) as shown:
            whole = matrix_in_parts(shown.snapshot, comparison, at, artefact, basis, coverage)
            return shown.marked(whole.slice(0))

    @query(Task.EQUIVALENCE, columns.of_steps)
    def explain(
        self,
        comparison: str,
        *,
        lab: str,
        other_lab: str | None = None,
        at: str | None = None,
        artefact: str | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the steps from a lab's source cell to its linked DoE, or to a pair.

        u is a standard uncertainty. The steps include the propagated u and its largest parts.

        Example:
            store.explain("EUROMET.M.P-K2", lab="BEV", at="4 MPa")
        """
        from kcdb.answers import explanation

        with self._release(snapshot, comparison, release) as shown:
            return explanation.explain(shown.snapshot, comparison, lab, at, artefact, other_lab)

    @query(
        Task.EQUIVALENCE,
        "point_a lab_a run_a point_b lab_b run_b covariance r unit",
        heavy=True,
        basis=Meaning("Which DoEs. Default: as in doe.", "BASIS", ("linked", "own")),
    )
    def covariance(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the covariance matrix of a comparison's DoEs, row after row.

        For the n rows of doe there are n × n, in the same order. They follow the propagated u.

        Example:
            store.covariance("EURAMET.M.FF-K4.b")
        """
        from kcdb.answers.covariance import covariance

        with self._from(snapshot) as source:
            return covariance(source, comparison, artefact, at, lab, basis)

    @query(Task.EQUIVALENCE, columns.of_history)
    def history(
        self, lab: str, *, family: str | None = None, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return a lab's DoEs in all comparisons, oldest first.

        Example:
            store.history("NMIA")
        """
        with self._from(snapshot) as source:
            rows = listings.history(source, lab, family)
            return choice.Shown(source).warned(rows, [lab], family)

    # Comparisons and labs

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

    @query(Task.COMPARISONS, columns.of_comparisons)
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
        "artefact point lab run kind value u value_imag u_imag r_imag unit response response_u "
        "value_text u_text table source_row",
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

    @query(Task.COMPARISONS, columns.of_reference)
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

        u is a standard uncertainty. A coverage probability gives the estimator's own interval.

        Example:
            store.reference("EURAMET.M.FF-K4.b")
        """
        with self._release(snapshot, comparison, release, needs_degrees=False) as shown:
            rows = listings.reference(shown.snapshot, comparison, artefact, at)
            return shown.marked(listings.expand_reference(shown.snapshot, rows, coverage))

    @query(Task.COMPARISONS, "decision lab run artefact point reason revision before after")
    def decisions(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the results that stay out of the reference value or were corrected, and why.

        Example:
            store.decisions("EURAMET.M.FF-K4.b")
        """
        with self._from(snapshot) as source:
            return decisions.decisions(source, comparison, artefact, at, lab)

    @query(Task.COMPARISONS, columns.of_links)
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
            lookup.warn_of_drafts(source)
            return source.user_sql(query)

    # Checking a report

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

    @query(Task.REPORTS, columns.of_budget)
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
        columns.of_cmc,
        basis=Meaning(
            "Which DoE counts. Default: linked, where it exists.", "BASIS", ("linked", "own")
        ),
        claim=Meaning(
            'Try this claim, such as "50 ppm" or "Q[22 nm, 0.32e-6 L]". For a pure number, add '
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
        rule: str = "smallest",
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return whether a comparison supports its labs' CMC claims.

        Each row also gives the smallest claim that the result supports.

        Example:
            store.cmc("EURAMET.M.FF-K4.b", claim="50 ppm")
        """
        with self._from(snapshot) as source:
            return cmc.cmc(source, comparison, artefact, at, lab, basis, claim, rule)

    @query(
        Task.REPORTS,
        columns.of_review,
        heavy=True,
        out=Meaning("Also write the reviewer's workbook to this .xlsx file.", "FILE", is_path=True),
    )
    def review(
        self,
        lab: str | None = None,
        *,
        country: str | None = None,
        claims: Path | str | None = None,
        table: str | None = None,
        code: str | None = None,
        rule: str = "kcdb",
        use: str | None = None,
        ignore: str | None = None,
        detail: bool = False,
        out: Path | str | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return whether its comparisons support each CMC claim of a lab or a country.

        A claim has a row for each comparison that bears on it, at the worst point.

        Args:
            detail: Give every point.

        Example:
            store.review("PTB")
        """
        from kcdb.answers.review import review
        from kcdb.formats.files import read_bytes

        if claims is not None and table is not None:
            raise InputError("claims-twice", "Give {--claims} or {--table}, but not both.")
        file = None if table is None else (table.encode(errors="replace"), "the table")
        file = file if claims is None else (read_bytes(claims), str(claims))
        choices: dict[str, Any] = {"code": code, "rule": rule, "use": use, "ignore": ignore}
        with self.at_snapshot(snapshot).pinned() as view, view._from(None) as source:
            rows = review(source, lab, country, file, **choices, detail=detail)
            if out is not None:
                from kcdb.render.files import write_review

                write_review(
                    view, out, lab=lab, country=country, claims=claims, table=table, **choices
                )
            return rows

    @query(Task.EQUIVALENCE, columns.of_record)
    def record(
        self,
        lab: str | None = None,
        *,
        country: str | None = None,
        quantity: str | None = None,
        years: float | None = None,
        all: bool = False,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the results of a lab or a country that were not equivalent, on any basis.

        Args:
            quantity: Only comparisons with these words in their quantity or title.
            years: Only results of the last so many years.
            all: Give the equivalent ones too.

        Example:
            store.record("SMU", quantity="volume")
        """
        from kcdb.answers.records import record

        with self._from(snapshot) as source:
            return record(source, lab, country, quantity, years, all)

    @query(Task.REPORTS, columns.of_stability)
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

    # The BIPM's data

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

    @query(Task.BIPM, columns.of_releases, heavy=True)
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

    # Plots and reports

    def plot(
        self,
        comparison: str | None = None,
        kind: str = "equivalence",
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        other_lab: str | None = None,
        family: str | None = None,
        basis: str | None = None,
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
        out: PathLike | None = None,
        claims: PathLike | None = None,
        code: str | None = None,
        table: str | None = None,
        rule: str | None = None,
        use: str | None = None,
        ignore: str | None = None,
    ) -> "Figure":
        """Return a graph of equivalence, or another plot, as a matplotlib figure.

        Args:
            comparison: A comparison's identifier. A history or a pair takes ``lab`` instead.
            kind: equivalence, results, points, drift, matrix, budget, history, pair, plane,
                residuals or review.
            artefact: Only the artefact with this printed serial.
            at: The point nearest to this, in any unit.
            lab: A lab, by any of its names.
            other_lab: For a pair, the lab that is subtracted.
            family: For a history or a pair, only the family of this comparison.
            basis: What DoEs are taken against, as in ``doe``.
            coverage: A coverage probability, such as 0.95, in place of k = 2.
            release: The year of a release by the BIPM. Default: the latest.
            snapshot: Answer from this snapshot. Default: the newest.
            out: Also write it to this .svg, .png or .pdf file, or its rows to this .csv file.
            claims: For a review, a table of claims. Default: the fetched ones.
            code: For a review, the claim's code, or its number in that table.
            table: For a review, as in ``review``.
            rule: The same.
            use: The same.
            ignore: The same.

        Example:
            store.plot("CCM.P-K1.c", at="4 MPa").savefig("graph.pdf")
        """
        from kcdb.render.files import make_plot

        drawing = make_plot(
            self.at_snapshot(snapshot),
            kind,
            out,
            comparison=comparison,
            artefact=artefact,
            at=at,
            lab=lab,
            other_lab=other_lab,
            family=family,
            basis=basis,
            coverage=coverage,
            release=release,
            claims=claims,
            code=code,
            table=table,
            rule=rule,
            use=use,
            ignore=ignore,
        )
        return drawing.styled_figure()

    def report(
        self,
        comparison: str,
        out: PathLike = ".",
        *,
        snapshot: int | str | None = None,
        sections: str | Sequence[str] | None = None,
        text: PathLike | None = None,
        template: PathLike | None = None,
        blind: bool = False,
        for_lab: str | None = None,
        kcdb: bool = False,
    ) -> list[Path]:
        """Write a comparison's report, and return the paths of the files.

        Args:
            comparison: A comparison's identifier.
            out: A folder for a file of each kind, or one .docx, .xlsx or .html file.
            snapshot: Answer from this snapshot. Default: the newest.
            sections: Only these sections, such as "results,does", or "all".
            text: A Markdown file with the pilot's own words.
            template: A Word document, in which marks such as {{results}} are replaced.
            blind: Put codes in place of the labs' names.
            for_lab: Do so too, but uncover this lab.
            kcdb: Write only the workbook for the KCDB office.

        Example:
            store.report("EURAMET.M.FF-K4.b", "reports")
        """
        from kcdb.answers import blinding
        from kcdb.render import files
        from kcdb.render.report.document import Wishes
        from kcdb.store import papers

        with self.at_snapshot(snapshot).pinned() as view, view._reading() as source:
            if kcdb:
                others = {"sections": sections, "text": text, "template": template, "blind": blind}
                papers.refuse_together("kcdb", **others, **{"for": for_lab})
                with notes.listening(lambda _: None):
                    name = lookup.find_comparison(source, comparison)["comparison"]
                record = self._url() if self._has_record() else None
                recipe = papers.recipe_of(self.path, record, source, name)
                return files.write_submission(view, name, out, recipe)
            conceal, label = None, ""
            if blind or for_lab:
                # A template can hold names where kcdb would not find them.
                papers.refuse_together("blind", template=template)
                secret = papers.secret_of(self.path)
                view._pinned, conceal = blinding.blind(source, comparison, secret, for_lab)
                label = f"for {for_lab}" if for_lab else "blind"
            wishes = Wishes(
                sections if sections is None or isinstance(sections, str) else ",".join(sections),
                local_path(text) if text else None,
                local_path(template) if template else None,
                conceal,
            )
            return files.write_report(view, comparison, out, wishes, label)

    def notices(
        self, comparison: str, out: PathLike = "notices", *, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Write a letter to each lab with anomalous results, and return a row for each.

        It asks the lab to check them, and tells neither the size nor the sign.

        Args:
            comparison: A comparison's identifier.
            out: The folder for the letters.
            snapshot: Answer from this snapshot. Default: the newest.

        Example:
            store.notices("EURAMET.M.FF-K4.b")
        """
        from kcdb.render.report.notices import write_notices

        with self.at_snapshot(snapshot).pinned() as view:
            return write_notices(view, comparison, local_path(out))

    # Filling and correcting

    def ingest(
        self,
        *paths: PathLike | Frame,
        recompute: bool = True,
        all_or_nothing: bool = False,
        reread: bool = False,
        accept_changes: bool = False,
        reason: str | None = None,
        **keys: Any,
    ) -> pl.DataFrame:
        """Store the comparisons in these files and folders, and return a row for each.

        If some fail, the others are stored and ``IngestError`` is raised. It is also raised if a
        family cannot be computed.

        Args:
            paths: Files, and folders to search for recipes and the BIPM's XML. Or one Polars or
                pandas frame of results.
            recompute: Publish a snapshot afterwards.
            all_or_nothing: Store none if one fails.
            reread: Store unchanged files again, as this version of kcdb reads them.
            accept_changes: Store a recipe even if it now reaches other cells of the same files.
            reason: Why results changed. Answers and reports show it.
            keys: For a frame, the keys of its recipe, such as ``identifier`` and ``unit``.

        Example:
            store.ingest("reports/")
        """
        from kcdb.ingestion.recipe.frames import recipe_of
        from kcdb.jobs.ingest import files, run

        places = [local_path(path) for path in paths if isinstance(path, str | os.PathLike)]
        in_memory = recipe_of(paths, keys) if keys or len(places) < len(paths) else {}
        return run.ingest(
            self.path,
            self._url(),
            [*files.find_files(places), *in_memory],
            files.named_files([*places, *in_memory]),
            recompute=recompute,
            all_or_nothing=all_or_nothing,
            reread=reread,
            accept_changes=accept_changes,
            reason=reason,
            in_memory=in_memory,
        )

    def preview(
        self, *paths: PathLike, reread: bool = False, accept_changes: bool = False
    ) -> pl.DataFrame:
        """Check what ``ingest`` would store, and return the results as read. Changes nothing.

        Args:
            paths: As for ``ingest``.
            reread: Read unchanged files again too.
            accept_changes: As for ``ingest``.

        Example:
            store.preview("reports/new")
        """
        from kcdb.jobs.ingest import files, run

        places = [local_path(path) for path in paths]
        every, named = files.find_files(places), files.named_files(places)
        with TemporaryDirectory() as scratch:
            store = self if self._has_record() else Store(scratch)
            return run.preview(
                store.path, store._url(), every, named, reread=reread, accept_changes=accept_changes
            )

    def revisions(self, comparison: str) -> pl.DataFrame:
        """Return each revision of a comparison: when it was stored, from where and by whom.

        Args:
            comparison: Its identifier. It may have been withdrawn.

        Example:
            store.revisions("CCM.P-K1.c")
        """
        from kcdb.jobs.identity import checked
        from kcdb.record.history import revisions

        with checked(self.path, self._existing_record()) as connection:
            return revisions(connection, comparison)

    def restore(
        self, comparison: str, revision: int | None = None, *, reason: str | None = None
    ) -> pl.DataFrame:
        """Make an earlier revision current, as a new revision, and publish the results.

        Args:
            comparison: Its identifier.
            revision: The number that ``revisions`` lists. Leave it out to undo a withdrawal.
            reason: A remark for ``revisions``.

        Example:
            store.restore("CCM.P-K1.c", revision=1)
        """
        from kcdb.jobs.corrections import restore

        return restore(self.path, self._existing_record(), comparison, revision, reason)

    def withdraw(
        self, comparison: str, *, purge: bool = False, reason: str | None = None
    ) -> pl.DataFrame:
        """Take a comparison out of all answers. Return it, with those that now wait for it.

        Args:
            comparison: Its identifier.
            purge: Also delete its revisions, its files and every snapshot that holds it, for good.
            reason: A remark for ``revisions``. Followers and SQL queries see it too.

        Example:
            store.withdraw("EUROMET.M.P-K2", reason="still in Draft A")
        """
        from kcdb.jobs.corrections import withdraw

        return withdraw(self.path, self._existing_record(), comparison, purge, reason)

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

    # Keeping it running

    def recompute(
        self, *, full: bool = False, scheduler: str | Executor | None = None
    ) -> pl.DataFrame:
        """Publish a snapshot of the record, and return each family's status.

        Args:
            full: Compute unchanged families too. If the record is an older copy, go back to it.
            scheduler: A Dask scheduler's address, or any executor to compute the families on.

        Example:
            store.recompute(full=True)
        """
        from kcdb.jobs.locking import exclusive
        from kcdb.jobs.recompute.run import recompute

        url = self._existing_record()
        with exclusive(self.path):
            return recompute(self.path, url, full=full, scheduler=scheduler).families

    def upgrade(self, *, check: bool = False, pairs: bool = False) -> pl.DataFrame:
        """Migrate the record and recompute. Return what changed: as ``diff`` does, or in words.

        The column ``step`` is record or recompute. A check adds the steps reread and
        accept-changes, for what ``ingest`` with those options would make of the stored files.

        Args:
            check: Return what would change, and change nothing.
            pairs: Return the pairs of labs whose verdict changes, in place of the DoEs.

        Example:
            store.upgrade(check=True)
        """
        from kcdb.jobs import upgrading

        job = upgrading.check if check else upgrading.upgrade
        compare = differences.pairs if pairs else differences.degrees
        return job(self.path, self._existing_record(), compare)

    def accept(self) -> pl.DataFrame:
        """Accept that the record is another one or an older one, and publish its results.

        Example:
            store.accept()
        """
        from kcdb.jobs import identity
        from kcdb.jobs.locking import exclusive

        url = self._existing_record()
        with exclusive(self.path):
            identity.accept(self.path, url)
            return self.recompute()

    @query(
        Task.OPERATE,
        "run job started_at seconds status snapshot families_computed families_failed kept message",
    )
    def runs(self, *, last: int | None = None) -> pl.DataFrame:
        """Return the recomputes, pulls and imports, oldest first.

        Args:
            last: Only so many, from the end.

        Example:
            store.runs(last=5)
        """
        if last is not None and last < 1:
            raise InputError("bad-last", "{--last} is {last}. Give 1 or more.", last=last)
        return runs.listing(self._existing_folder(), last)

    @query(Task.OPERATE, "snapshot created_at comparisons protected")
    def snapshots(self, *, comparison: str | None = None) -> pl.DataFrame:
        """Return the snapshots that queries can answer from, oldest first.

        Args:
            comparison: Only those that hold this comparison.

        Example:
            store.snapshots()
        """
        return retention.listing(self._existing_folder(), comparison)

    def keep(self, snapshot: int | str | None = None, *, undo: bool = False) -> pl.DataFrame:
        """Protect a snapshot from pruning, so that an answer from it can be cited.

        Args:
            snapshot: Its number. By default, the one that queries read.
            undo: Let it be pruned again.

        Example:
            store.keep(12)
        """
        number = self.status().snapshot if snapshot is None else snapshot
        name = retention.protect(self.path, number, undo=undo)
        return self.snapshots().filter(snapshot=name)

    @query(Task.OPERATE, heavy=True)
    def diff(
        self,
        old: int | str | None = None,
        new: int | str | None = None,
        *,
        comparison: str | None = None,
        pairs: bool = False,
    ) -> pl.DataFrame:
        """Return the DoEs that differ between two snapshots.

        Args:
            old: A snapshot's number. By default, the one before ``new``.
            new: By default, the newest.
            comparison: Only this comparison.
            pairs: Return the pairs of labs whose verdict changed.

        Example:
            store.diff(1, 2, pairs=True)
        """
        with self.at_snapshot(new)._reading() as later:
            if old is None:
                folder = _snapshot_before(self.path, later)
            else:
                folder = retention.numbered(self.path, old)
            with retention.reading(self.path, folder) as earlier:
                answer = differences.pairs if pairs else differences.degrees
                lookup.warn_of_drafts(later)
                return answer(earlier, later, comparison)

    def verify(self) -> pl.DataFrame:
        """Check the snapshots and the record. Faults: damaged, unpurged, mismatch, unreachable.

        Example:
            store.verify()
        """
        from kcdb.jobs.verifying import verify

        return verify(self.path, self._url() if self._is_original() else None)

    def export_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Write the snapshot and the whole record as a bundle. No job has to wait for it.

        Args:
            folder: A new or an empty folder, or s3://BUCKET/PREFIX.

        Example:
            store.export_bundle("backup")
        """
        from kcdb.jobs.mirror import transfers

        with self._reading() as snapshot:
            url = self._url() if self._is_original() else None
            return transfers.export_bundle(self.path, snapshot, url, folder)

    def import_bundle(self, folder: PathLike) -> pl.DataFrame:
        """Restore a bundle into this store's empty record, and return each family's status.

        Args:
            folder: The bundle's folder, or s3://BUCKET/PREFIX.

        Example:
            kcdb.Store("restored").import_bundle("backup")
        """
        from kcdb.jobs.mirror import transfers

        return transfers.import_bundle(self.path, self._url, folder)

    def pull(self, url: str | None = None) -> pl.DataFrame:
        """Copy another store's newest snapshot, and return whether each file had to be fetched.

        Args:
            url: A kcdb server, whose token is read from ``KCDB_PULL_TOKEN``, or bundles at
                s3://BUCKET/PREFIX. By default, the address that was last pulled.

        Example:
            kcdb.Store("copy").pull("https://kcdb.example.org")
        """
        from kcdb.jobs.mirror import transfers

        return transfers.pull_from(self.path, url)

    # Finding the snapshot and the record

    @contextmanager
    def _reading(self) -> Iterator[Snapshot]:
        """Yield the snapshot to query. It may be pruned once the block has ended."""
        if self._pinned:
            yield self._pinned
            return
        folder = None if self._number is None else retention.numbered(self.path, self._number)
        with retention.reading(self.path, folder, self._open.values()) as snapshot:
            self._open[folder is None] = snapshot
            yield snapshot

    def _from(self, snapshot: int | str | None) -> AbstractContextManager[Snapshot]:
        """Begin a query. A server may stop here, if its client has left."""
        progress.checkpoint()
        return self.at_snapshot(snapshot)._reading()

    @contextmanager
    def _release(
        self,
        snapshot: int | str | None,
        comparison: str,
        year: int | None,
        *,
        needs_degrees: bool = True,
    ) -> Iterator[choice.Shown]:
        """Begin a query about one comparison, as it was in the BIPM's release of that year."""
        with self._from(snapshot) as source:
            yield choice.of_comparison(source, comparison, year, needs_degrees)

    def _existing_folder(self) -> Path:
        if not self.path.is_dir():
            raise InputError(
                "no-such-store",
                "There is no store at {store}. Name one with {--store}.",
                store=self.path,
            )
        return self.path

    def _is_original(self) -> bool:
        """Whether the store is no copy of another one."""
        return retention.followed(self.path) is None

    def _url(self) -> "sa.URL":
        """Return the address of the record, which need not exist yet."""
        from kcdb.record.addresses import record_url

        # A record made here would publish a snapshot without any of the copied results.
        origin = retention.followed(self.path)
        if origin is not None:
            raise InputError(
                "store-is-a-copy",
                "{store} is a copy of {origin}, and has no record of its own. Update it "
                "with {$mirror pull}, or name another store with {--store}.",
                store=self.path,
                origin=origin,
            )
        return record_url(self.path, self._database_url)

    def _has_record(self) -> bool:
        from kcdb.record.addresses import may_exist

        return self._is_original() and may_exist(self._url())

    def _existing_record(self) -> "sa.URL":
        """Return the address of the record, or say why there is none."""
        from kcdb.jobs.identity import Known, MismatchError

        url = self._url()
        if self._has_record():
            return url
        known = Known.of(self.path)
        if known.is_used:
            raise MismatchError(known.absence())
        raise InputError(
            "no-record", "{store} holds no record. Fill it with {$ingest}.", store=self.path
        )


def _snapshot_before(store: Path, later: Snapshot) -> Path:
    """Return the folder of the snapshot that was published just before this one."""
    folders = [folder for folder in snapshot_folders(store) if int(folder.name) < int(later.name)]
    if not folders:
        raise NotFoundError(
            "no-earlier-snapshot",
            "The store has no snapshot before {snapshot} to compare it with.",
            snapshot=later.name,
        )
    return folders[-1]


def _opened(store: Store | PathLike | None) -> Store:
    return store if isinstance(store, Store) else Store(store)


def plot(
    comparison: str | None = None,
    kind: str = "equivalence",
    *,
    store: Store | PathLike | None = None,
    **options: Any,
) -> "Figure":
    """Return a graph of equivalence, or another plot, as a matplotlib figure.

    Args:
        comparison: A comparison's identifier.
        kind: equivalence, results, points, drift, matrix, budget, history, pair, plane,
            residuals or review.
        store: A store or its folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        options: Those of ``Store.plot``, such as ``at`` and ``out``.

    Example:
        kcdb.plot("CCM.P-K1.c", at="4 MPa", store="kcdb-store")
    """
    return _opened(store).plot(comparison, kind, **options)


def report(
    comparison: str,
    out: PathLike = ".",
    *,
    store: Store | PathLike | None = None,
    snapshot: int | str | None = None,
    **options: Any,
) -> list[Path]:
    """Write a comparison's report, and return the paths of the files.

    Args:
        comparison: A comparison's identifier.
        out: A folder for a file of each kind, or one file, as in ``Store.report``.
        store: A store or its folder. Default: ``KCDB_STORE``, or else ``./kcdb-store``.
        snapshot: Answer from this snapshot. Default: the newest.
        options: Those of ``Store.report``, such as ``text`` and ``blind``.

    Example:
        kcdb.report("EURAMET.M.FF-K4.b", "reports")
    """
    return _opened(store).report(comparison, out, snapshot=snapshot, **options)
