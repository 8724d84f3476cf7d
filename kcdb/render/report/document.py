"""A comparison's report, gathered once and written as HTML, a workbook or a Word document."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING

import polars as pl

from kcdb import __version__, notes, progress
from kcdb.render.markup import environment, style_sheet
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.rows import about
from kcdb.render.report.chapters import Chapter, Gathering

if TYPE_CHECKING:
    from kcdb.render.store import Store

Statement = tuple[str, str]

# Each form of a report, and the form in which it holds its plots.
FORMS = {"xlsx": "png", "html": "svg", "docx": "png"}


@dataclass(frozen=True)
class Report:
    comparison: str
    title: str | None
    remarks: list[notes.Note]
    methods: list[Statement]
    versions: list[Statement]
    chapters: list[Chapter]
    pairs: Callable[[int], pl.DataFrame]
    """Forms at most so many pairs. Only the workbook holds them all."""

    @property
    def plots(self) -> list[Plot]:
        return [plot for chapter in self.chapters for plot in chapter.plots]

    def files(self, forms: Collection[str]) -> dict[str, bytes]:
        """Return the report in several forms. Each plot is drawn once for all of them."""
        picture_forms = {FORMS[form] for form in forms}
        for plot in progress.counted(self.plots, "Drawing the plots"):
            plot.prepare(picture_forms)
        writers = {"html": self._page, "xlsx": self._workbook, "docx": self._word}
        return {form: writers[form]() for form in progress.counted(forms, "Writing the files")}

    def render(self, form: str) -> bytes:
        """Return one self-contained HTML file, a workbook or a Word document."""
        return self.files([form])[form]

    def _page(self) -> bytes:
        template = environment().get_template("report.html")
        return template.render(report=self, style=style_sheet()).encode()

    def _workbook(self) -> bytes:
        from kcdb.render.report.workbook import MOST_ROWS, Workbook

        heard: list[notes.Note] = []
        with notes.listening(heard.append):
            pairs = self.pairs(MOST_ROWS)
        more = [remark for remark in dict.fromkeys(heard) if remark not in self.remarks]
        for remark in more:
            notes.repeat(remark)
        book = Workbook()
        remarks = [("Remark", text) for text in (*self.remarks, *more)]
        head = [("Comparison", self.comparison), ("Title", self.title or "")]
        book.add_statements("About", [*head, *remarks, *self.methods, *self.versions])
        for chapter in self.chapters:
            if chapter.table:
                book.add_table(chapter.sheet, chapter.table.rows)
            if chapter.grids:
                book.add_grids(chapter.sheet, chapter.grids)
        if pairs.height:
            book.add_table("Pairs", pairs)
        if self.plots:
            book.add_plots("Figures", self.plots)
        return book.to_bytes()

    def _word(self) -> bytes:
        from kcdb.render.report.word import Document

        document = Document(self.comparison, self.title)
        for text in self.remarks:
            document.add_note(text)
        document.add_heading("Method")
        document.add_statements(self.methods)
        for chapter in self.chapters:
            document.add_heading(chapter.title)
            document.add_note(chapter.note)
            if chapter.table:
                document.add_table(chapter.title, chapter.table)
            for plot in chapter.plots:
                document.add_plot(plot)
            for title, grid in chapter.grids:
                document.add_grid(title, grid)
        document.add_heading("Sources and versions")
        for statement in self.versions:
            document.add_statements([statement])
        return document.to_bytes()


def report(store: "Store", comparison: str) -> Report:
    """The tables and plots of a comparison report, with its methods and versions."""
    heard: list[notes.Note] = []
    with store.pinned() as pinned, notes.listening(heard.append):
        described = about(pinned, comparison)
        name = described["comparison"]
        gathering = Gathering(pinned, described)
        chapters = list(gathering.chapters())
        methods, versions = statements(pinned, name), _versions(pinned, name)
    remarks = list(dict.fromkeys(heard))
    for remark in remarks:
        notes.repeat(remark)
    return Report(name, described["title"], remarks, methods, versions, chapters, gathering.pairs)


def written(
    store: "Store", comparison: str, forms: Collection[str]
) -> tuple[str, dict[str, bytes]]:
    """Return the comparison's identifier, and its report in these forms."""
    with store.pinned() as pinned:
        gathered = report(pinned, comparison)
        return gathered.comparison, gathered.files(forms)


def statements(store: "Store", name: str, release: int | None = None) -> list[Statement]:
    return store.methods(name, release=release).select("topic", "statement").rows()


def citations(sources: pl.DataFrame) -> list[Statement]:
    cited = sources["citation"].drop_nulls().unique(maintain_order=True)
    return [("Source", citation) for citation in cited]


def _versions(store: "Store", name: str) -> list[Statement]:
    sources, status = store.sources(name), store.status()
    first = sources.row(0, named=True)
    libraries = ", ".join(f"{part} {version(part)}" for part in ("Polars", "DuckDB", "Matplotlib"))
    return [
        *citations(sources),
        ("Revision", f"{first['revision']}, ingested {first['ingested_at']}"),
        ("SHA-256 of its sources", first["digest"]),
        ("Snapshot", f"{status.snapshot}, of {status.created_at}"),
        ("Computed by", first["computed_by"]),
        ("Written by", f"kcdb {__version__}, with {libraries}"),
    ]
