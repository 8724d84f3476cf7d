"""A comparison's report, gathered once and written as HTML, a workbook or a Word document."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from string import ascii_uppercase
from typing import TYPE_CHECKING

from kcdb import notes, progress
from kcdb.errors import InputError, suggest
from kcdb.render.markup import environment, style_sheet
from kcdb.render.plots.canvas import Plot
from kcdb.render.report import contents
from kcdb.render.report.gathering import Gathering
from kcdb.render.report.parts import Part, Section, Statement
from kcdb.render.report.prose import Chapter, read_prose
from kcdb.render.report.sections import FEW_POINTS, KINDS
from kcdb.render.table import cell
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.parameters import STAGES

if TYPE_CHECKING:
    from kcdb.render.store import Store

# Each form of a report, and the form in which it holds its plots.
FORMS = {"xlsx": "png", "html": "svg", "docx": "png"}
_BLIND = "Codes stand in place of the laboratories' names."
_STALE = "These results are out of date: the comparison's last revision could not be computed."


@dataclass(frozen=True)
class Wishes:
    """What a pilot may choose."""

    sections: str | None = None
    text: Path | None = None
    template: Path | None = None
    # In a blind report, this puts codes in place of the names in a text.
    conceal: Callable[[str], str] | None = None


@dataclass
class Report:
    source: Gathering
    wishes: Wishes
    front: list[Part] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    remarks: list[notes.Note] = field(default_factory=list)

    @property
    def comparison(self) -> str:
        return self.source.name

    @property
    def title(self) -> str:
        return self.source.about["title"] or ""

    @property
    def stage(self) -> str:
        return STAGES[self.source.about["stage"]]

    @property
    def plots(self) -> list[Plot]:
        parts = (part for section in self.sections for part in section.parts)
        return [part for part in parts if isinstance(part, Plot)]

    def numbered(self) -> Iterator[tuple[str, Section]]:
        """Yield each section with its heading."""
        numbers, letters = count(1), iter(ascii_uppercase)
        for section in self.sections:
            mark = f"Appendix {next(letters, '')}" if section.is_appendix else next(numbers)
            yield f"{mark}. {section.title}", section

    def fields(self) -> dict[str, str]:
        """Return what the pilot's text may ask for, so that it stays right after a correction."""
        fields = {"comparison": self.comparison, "title": self.title, "status": self.stage}
        fields["labs"] = str(self.source.about["labs"])
        degrees, references = self.source.degrees, self.source.rows(contents.REFERENCE)
        if degrees.height:
            failing = degrees.filter(equivalent=False).sort("entry_id")["lab"]
            fields["not_equivalent"] = ", ".join(dict.fromkeys(failing)) or "none"
        if references.height == 1 and references["value"].count():
            row = references.row(0, named=True)
            unit = "" if row["unit"] == "1" else f" {row['unit']}"
            if row["value_imag"] is None:
                fields |= {f"reference_{name}": cell(row, name) + unit for name in ("value", "u")}
        return fields

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Pass each remark on once. The workbook lists them, and the documents do not."""
        heard: list[notes.Note] = []
        with notes.listening(heard.append):
            yield
        for remark in dict.fromkeys(heard):
            if remark not in self.remarks:
                self.remarks.append(remark)
                notes.repeat(remark)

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

        source = self.source
        with self.listening():
            before = {name: source.rows(content) for name, content in contents.INPUTS.items()}
            before |= {"DoEs": source.own, "Linked DoEs": source.linked}
            after = {name: source.rows(content) for name, content in contents.FURTHER.items()}
            if audit := source.audit:
                after["Audit"] = (
                    audit.findings if audit.findings.rows.height else audit.counts
                ).rows
            grids, after["Pairs"] = source.grids, source.pairs(MOST_ROWS)
            methods = source.rows(contents.METHODS)["topic", "statement"].rows()
            versions = contents.versions(source.store, self.comparison)
        book = Workbook(f"{self.comparison}: {self.stage}")
        head = [("Comparison", self.comparison), ("Title", self.title), ("Status", self.stage)]
        remarks = [("Remark", text) for text in self.remarks]
        book.add_statements("About", [*head, *remarks, *methods, *versions])
        book.add_tables(before)
        if grids:
            book.add_grids("Matrices", grids)
        book.add_tables(after)
        if self.plots:
            book.add_plots("Figures", self.plots)
        return book.to_bytes()

    def _word(self) -> bytes:
        from kcdb.render.report.word import Document
        from kcdb.render.report.word_template import Template

        if self.wishes.template:
            document = Template(self.wishes.template).filled(list(self.numbered()), self.fields())
        else:
            document = Document()
            document.add_title_page(self.comparison, self.title, self.stage, self.front)
            document.add_sections(list(self.numbered()))
        document.mark_pages(self.comparison, self.stage)
        return document.to_bytes()


def report(store: "Store", comparison: str, *, sections: str | None = None) -> Report:
    """The report of a comparison, with its tables, plots and methods."""
    return gather(store, comparison, Wishes(sections))


def gather(store: "Store", comparison: str, wishes: Wishes) -> Report:
    """The store must stay pinned until the report is written."""
    with notes.listening(lambda _: None):
        source = Gathering(store, comparison)
    gathered = Report(source, wishes)
    with gathered.listening():
        for key in _chosen(source, wishes):
            kind = KINDS[key]
            gathered.sections.append(
                Section(key, kind.title, [*kind.parts(source)], kind.is_appendix)
            )
        if wishes.text:
            _add_prose(gathered, read_prose(wishes.text, gathered.fields(), wishes.conceal or str))
    gathered.sections = [section for section in gathered.sections if section.parts]
    drafts = [note for note in gathered.remarks if note.code == "comparison-is-draft"]
    cautions = [note.plain for note in drafts if note.fields["comparison"] != source.name]
    cautions += [_BLIND] if wishes.conceal else []
    cautions += [_STALE] if source.about["status"] == "stale" else []
    gathered.front += [Statement("", text) for text in cautions]
    return gathered


def _chosen(source: Gathering, wishes: Wishes) -> list[str]:
    allowed = [key for key, kind in KINDS.items() if kind.may_be_blind or not wishes.conceal]
    words = (wishes.sections or "").replace(",", " ").lower().split()
    if not words:
        has_many = len(source.paired) > FEW_POINTS
        words = [key for key in allowed if key != "audit" and not (key == "matrices" and has_many)]
        if wishes.template:
            from kcdb.render.report.word_template import Template

            words = Template(wishes.template).sections() or words
        if has_many and "matrices" not in words:
            notes.note(
                "matrices-left-out",
                "The {count} matrices are in the workbook. {--sections=all} prints them too.",
                count=len(source.paired),
            )
    for word in words:
        if word not in (*allowed, "all"):
            raise InputError(
                "no-such-section",
                "This report can have no section {name!r}.{hint} The sections are {sections}.",
                name=word,
                hint=suggest(word, allowed),
                sections=allowed,
            )
    return [key for key in allowed if key in words or "all" in words]


def _add_prose(gathered: Report, chapters: list[Chapter]) -> None:
    """Put a chapter at the head of the section of its name, or else make it a section.

    Such a section follows the one that the file has before it. But those after the last named one
    close the report's main part, and a first one opens it.
    """
    sections, (front, *chapters) = gathered.sections, chapters
    gathered.front += [front.prose] if front.prose.tokens else []
    keys = {name_key(name): key for key, kind in KINDS.items() for name in (key, kind.title)}
    named = [keys.get(name_key(chapter.title)) for chapter in chapters]
    present, at = {section.key: section for section in sections}, 0
    for number, (key, chapter) in enumerate(zip(named, chapters, strict=True)):
        if key in present:
            present[key].parts.insert(0, chapter.prose)
            at = sections.index(present[key]) + 1
        elif key is None:
            if number and not any(named[number:]):
                at = max(at, sum(not section.is_appendix for section in sections))
            is_appendix = bool(at) and sections[at - 1].is_appendix
            sections.insert(at, Section("", chapter.title, [chapter.prose], is_appendix))
            at += 1
