"""The tables and figures of a comparison report, gathered once for both of its forms."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import __version__, notes
from kcdb.errors import InputError, NotFoundError
from kcdb.render.markup import Table, degrees_table, environment, style_sheet
from kcdb.render.plots import budget, labs, matrix, trends
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.plots.rows import exactly, member_of, only_warnings, place, stored
from kcdb.render.report import contents
from kcdb.render.report.methods import Statement, statements
from kcdb.render.report.workbook import Workbook

if TYPE_CHECKING:
    from kcdb.store import Store

_MOST_POINTS_DRAWN = 24
_ADVICE = re.compile(r" (?:Give )?--[a-z][^.]*\.$")


@dataclass
class Chapter:
    title: str
    sheet: str
    note: str = ""
    table: Table | None = None
    plots: list[Plot] = field(default_factory=list)
    grids: list[tuple[str, PairGrid]] = field(default_factory=list)


@dataclass(frozen=True)
class Report:
    comparison: str
    title: str | None
    remarks: list[str]
    methods: list[Statement]
    versions: list[Statement]
    chapters: list[Chapter]
    pairs: pl.DataFrame | None

    def render(self, form: str) -> bytes:
        """Return one self-contained HTML file, or a workbook."""
        if form == "html":
            template = environment().get_template("report.html")
            return template.render(report=self, style=style_sheet()).encode()
        book = Workbook()
        remarks = [("Remark", text) for text in self.remarks]
        head = [("Comparison", self.comparison), ("Title", self.title or "")]
        book.statements("About", [*head, *remarks, *self.methods, *self.versions])
        for chapter in self.chapters:
            if chapter.table:
                book.table(chapter.sheet, chapter.table.rows.drop("within", strict=False))
            if chapter.grids:
                book.grids(chapter.sheet, chapter.grids)
        if self.pairs is not None and self.pairs.height:
            book.table("Pairs", self.pairs)
        book.figures("Figures", [plot for chapter in self.chapters for plot in chapter.plots])
        return book.closed()


def report(store: "Store", comparison: str) -> Report:
    """The tables and figures of a comparison report, with its methods and versions."""
    remarks: list[str] = []
    with store.pinned() as pinned, notes.listening(remarks.append):
        name = member_of(pinned, comparison)["comparison"]
        chapters, pairs = _Gathering(pinned, name).chapters()
        title = stored(pinned, "revision", [name])["title"][0]
        methods, versions = statements(pinned, name), _versions(pinned, name)
    # A report's reader has no use for advice on flags.
    remarks = [_ADVICE.sub("", text) for text in dict.fromkeys(remarks)]
    for text in remarks:
        notes.note(text)
    return Report(name, title, remarks, methods, versions, chapters, pairs)


class _Gathering:
    def __init__(self, store: "Store", name: str) -> None:
        self.store, self.name = store, name

    def chapters(self) -> tuple[list[Chapter], pl.DataFrame | None]:
        found = self._contents(contents.RESULTS, contents.REFERENCE)
        points = stored(self.store, "point", [self.name]).sort("point_id")
        if points.height > _MOST_POINTS_DRAWN:
            notes.note(
                f"Figures and matrices are given for the first {_MOST_POINTS_DRAWN} of "
                f"{points.height} points. The other tables hold all, and `kcdb plot` draws any."
            )
        drawn = points.head(_MOST_POINTS_DRAWN)
        if found:
            found[-1].plots += self._at(drawn, labs.results)
            found[-1].plots += self._at(drawn.head(1), trends.drift)

        member = member_of(self.store, self.name)
        bases = {"own": self._degrees("own")}
        if member["parent"] or bases["own"] is None:
            bases["linked"] = self._degrees("linked")
        for basis, rows in bases.items():
            if rows is not None:
                found.append(self._chapter_of_degrees(basis, rows, drawn, member["family"]))

        basis = "own" if bases["own"] is not None else "linked"
        matrices, pairs = self._matrices(points, basis)
        found += matrices
        for chapter in self._contents(*contents.FURTHER):
            if chapter.title == contents.BUDGETS.title:
                chapter.plots += self._at(drawn, budget.budget)
            found.append(chapter)
        if audit := contents.audit(self.store, self.name):
            table = audit.findings if audit.findings.rows.height else audit.counts
            found.append(Chapter("Audit of the printed values", "Audit", audit.verdict, table))
        return found, pairs

    def _contents(self, *wanted: contents.Content) -> list[Chapter]:
        return [
            Chapter(
                content.title,
                content.query.capitalize().replace("Cmc", "CMCs"),
                content.note,
                table,
            )
            for content, table in contents.filled(self.store, self.name, *wanted)
        ]

    def _degrees(self, basis: str) -> pl.DataFrame | None:
        with suppress(NotFoundError), only_warnings():
            return self.store.doe(self.name, basis=basis)
        return None

    def _plot(self, kind: Callable[..., Plot], **arguments: Any) -> list[Plot]:
        """Return the plot, or none where the comparison lacks its data or has too much."""
        try:
            with only_warnings():
                return [kind(self.store, self.name, **arguments)]
        except NotFoundError:
            return []
        except InputError as error:
            notes.note(f"A figure is left out. {error}")
            return []

    def _at(self, points: pl.DataFrame, kind: Callable[..., Plot], **more: Any) -> list[Plot]:
        return [
            plot for row in points.to_dicts() for plot in self._plot(kind, **exactly(row), **more)
        ]

    def _chapter_of_degrees(
        self, basis: str, rows: pl.DataFrame, drawn: pl.DataFrame, family: str
    ) -> Chapter:
        drawn = drawn.join(rows, on="point_id", how="semi", maintain_order="left")
        plots = self._at(drawn, labs.equivalence, basis=basis)
        if rows["point"].n_unique() > 2:
            plots = self._plot(trends.points, basis=basis) + plots
        is_own = basis == "own"
        return Chapter(
            "Degrees of equivalence" + f" linked to {family}" * (not is_own),
            "DoEs" if is_own else "Linked DoEs",
            f"D is against the reference value of {self.name if is_own else family}. U = 2u.",
            degrees_table(rows, "artefact", "point", "lab", "run"),
            plots,
        )

    def _matrices(
        self, points: pl.DataFrame, basis: str
    ) -> tuple[list[Chapter], pl.DataFrame | None]:
        chapter, frames = Chapter("Matrices of equivalence", "Matrices"), []
        for number, row in enumerate(points.to_dicts()):
            with suppress(NotFoundError), only_warnings():
                pairs = self.store.matrix(self.name, **exactly(row), basis=basis)
                pairs = pairs.filter(comparison_a=self.name, comparison_b=self.name)
                frames.append(pairs)
                if number < _MOST_POINTS_DRAWN and 0 < pairs.height <= matrix.MOST_PAIRS:
                    chapter.grids.append((place(row), PairGrid.of(pairs)))
        return [chapter] * bool(chapter.grids), pl.concat(frames) if frames else None


def _versions(store: "Store", name: str) -> list[Statement]:
    revision = stored(store, "revision", [name]).row(0, named=True)
    with store._reading() as snapshot:
        manifest = snapshot.manifest
    libraries = ", ".join(f"{part} {version(part)}" for part in ("Polars", "DuckDB", "Matplotlib"))
    return [
        *sources(store, name),
        ("Revision", f"{revision['number']}, ingested {revision['ingested_at']}"),
        ("SHA-256 of its sources", revision["digest"]),
        ("Snapshot", f"{snapshot.name}, of {manifest.created_at}"),
        ("Computed by", f"kcdb {manifest.kcdb_version}, method version {manifest.method_version}"),
        ("Written by", f"kcdb {__version__}, with {libraries}"),
    ]


def sources(store: "Store", name: str) -> list[Statement]:
    citations = stored(store, "source", [name]).sort("source_id")["citation"].drop_nulls()
    return [("Source", citation) for citation in citations.unique(maintain_order=True)]
