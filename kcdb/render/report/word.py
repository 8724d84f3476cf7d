"""A Word document with real tables, numbered captions and the plots.

python-docx has no methods for fields, a picture's description, or a table's borders and repeated
header. Those are written as WordprocessingML.
"""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from html import escape
from itertools import islice, starmap
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor, Twips
from docx.text.paragraph import Paragraph
from markdown_it.tree import SyntaxTreeNode

from kcdb import __version__
from kcdb.render.plots.canvas import GREY, Plot, plain
from kcdb.render.report.parts import Crossed, Listed, Part, Section, Statement
from kcdb.render.report.prose import Prose
from kcdb.vocabulary.typography import printable

MOST_ROWS = 2_000
MOST_LABS = 60  # along a side of a table
_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(20)
# Widths are in twentieths of a point.
_CHARACTER_WIDTH = 86
_PADDING = 140
_LONGEST_UNBROKEN = 14  # characters
_PLOT_HEIGHT = Mm(215)
# The styles that are made if a file lacks them: their size and their space before and after.
_STYLES = {
    **{"Title": (26, 150, 12), "Subtitle": (14, 0, 24), "Caption": (9, 10, 4)},
    **{"Heading 1": (14, 20, 6), "Heading 2": (12, 12, 4), "Heading 3": (10, 10, 4)},
    **{"kcdb Note": (9, 1, 6), "kcdb Cell": (8, 1, 1), "kcdb Number": (8, 1, 1)},
}
_NAVY = "0C2C4D"
_LOOKS = {"i": "<w:i/>", "sub": '<w:vertAlign w:val="subscript"/>', "b": "<w:b/>"}
_RULES = "".join(
    f'<w:{side} w:val="single" w:sz="{size}" w:color="{colour}"/>'
    for side, size, colour in (("top", 8, _NAVY), ("bottom", 8, _NAVY), ("insideH", 2, "D9DFE5"))
)


def _text(text: str) -> str:
    return escape(plain(text).replace(" %", "\N{NO-BREAK SPACE}%"), quote=False)


def _runs(marked: str) -> str:
    """Turn escaped text with <i>, <sub> and <b> into Word's runs."""
    runs, open_tags = [], set[str]()
    for at, part in enumerate(re.split(r"</?(i|sub|b)>", marked)):
        if at % 2:
            open_tags ^= {part}
        elif part:
            looks = "".join(_LOOKS[tag] for tag in ("b", "i", "sub") if tag in open_tags)
            runs.append(f'<w:r><w:rPr>{looks}</w:rPr><w:t xml:space="preserve">{part}</w:t></w:r>')
    return "".join(runs)


def _element_of(paragraph: Paragraph) -> Any:
    """Return a paragraph's XML element, which python-docx offers only through its format."""
    return paragraph.paragraph_format.element


def _add_field(paragraph: Paragraph, instruction: str, shown: object) -> None:
    field = parse_xml(
        f'<w:fldSimple {nsdecls("w")} w:instr="{instruction}">'
        f"<w:r><w:t>{shown}</w:t></w:r></w:fldSimple>"
    )
    _element_of(paragraph).append(field)


def _length(marked: str) -> int:
    text = re.sub(r"<[^>]*>", "", marked)
    return len(text) + sum(map(str.isupper, text)) // 2


def _widths(head: Sequence[str], body: Sequence[Sequence[str]], room: int) -> list[int]:
    """Give each column its longest cell. Where the page is too narrow, long texts wrap first."""
    lengths = [
        max(*(_length(word) + 1 for word in title.split(" ")), *map(_length, cells), 3)
        for title, *cells in zip(head, *body, strict=True)
    ]
    longest = max(lengths)
    has_prose = longest > _LONGEST_UNBROKEN
    while True:
        widths = [min(size, longest) * _CHARACTER_WIDTH + _PADDING for size in lengths]
        # A cell that holds a sentence can wrap further than one that holds a number.
        if sum(widths) <= room or longest <= _LONGEST_UNBROKEN * (2 / 3 if has_prose else 1):
            return [int(width * min(1.5, room / sum(widths))) for width in widths]
        longest = longest * 9 // 10


def _marked(text: str, is_bold: bool) -> str:
    return f"<b>{_text(text)}</b>" if is_bold else _text(text)


class Document:
    def __init__(self, file: Any = None) -> None:
        """Start an A4 document, or write into ``file``, whose pages and styles then stay."""
        self.file = file or docx.Document()
        self._counts = {"Table": 0, "Figure": 0}
        self._set_styles(is_new=file is None)
        page = self.file.sections[-1]
        if file is None:
            page.page_width, page.page_height = _PAGE
            page.left_margin = page.right_margin = page.bottom_margin = _MARGIN
            page.top_margin = Mm(25)
            page.header_distance = page.footer_distance = Mm(9)
        margins = (page.left_margin or _MARGIN) + (page.right_margin or _MARGIN)
        self._width = (page.page_width or _PAGE[0]) - margins

    def _set_styles(self, *, is_new: bool) -> None:
        styles = self.file.styles
        if is_new:
            styles["Normal"].font.name, styles["Normal"].font.size = "Arial", Pt(10)
            styles["Normal"].paragraph_format.space_after = Pt(6)
        for name, (size, before, after) in _STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
                styles[name].base_style = styles.default(WD_STYLE_TYPE.PARAGRAPH)
                styles[name].font.bold = not name.startswith("kcdb")
            elif not is_new:
                continue
            style, look = styles[name], styles[name].paragraph_format
            style.font.size, look.space_before, look.space_after = Pt(size), Pt(before), Pt(after)
            look.line_spacing, look.keep_with_next = 1, name.startswith("Heading")
            if name not in ("kcdb Cell", "kcdb Number"):
                style.font.color.rgb = RGBColor.from_string(GREY[1:] if "Note" in name else _NAVY)
            if name == "kcdb Cell":
                look.left_indent = Pt(3)
            if name.startswith("kcdb"):
                is_number = name == "kcdb Number"
                look.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_number else WD_ALIGN_PARAGRAPH.LEFT
                look.first_line_indent = 0

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        self.file.save(file)
        return file.getvalue()

    def add_title_page(self, comparison: str, title: str, stage: str, front: list[Part]) -> None:
        about = self.file.core_properties
        about.title, about.author, about.last_modified_by = plain(comparison)[:200], "", ""
        about.comments = f"Written by kcdb {__version__}"
        about.created = about.modified = datetime.now(UTC)
        foot = self.file.sections[0].footer.add_paragraph("Page ", "kcdb Number")
        _add_field(foot, "PAGE", 1)
        self.file.add_paragraph(plain(comparison), "Title")
        self.file.add_paragraph(plain(title), "Subtitle")
        self.add_parts([Statement("Status", stage), Statement("Date", str(date.today())), *front])
        self.file.add_page_break()

    def mark_pages(self, comparison: str, stage: str) -> None:
        """Put the stage into the header of every kind of page."""
        self.file.core_properties.content_status = stage
        for number, section in enumerate(self.file.sections):
            for header in (section.header, section.first_page_header, section.even_page_header):
                if not (number and header.is_linked_to_previous):
                    header.add_paragraph(plain(f"{comparison}: {stage}"), "kcdb Note")

    def add_sections(self, sections: list[tuple[str, Section]]) -> None:
        for heading, section in sections:
            self.file.add_paragraph(plain(heading), "Heading 1")
            self.add_parts(section.parts)

    def add_parts(self, parts: Iterable[Part]) -> None:
        for part in parts:
            match part:
                case Statement(topic, text):
                    paragraph = self.file.add_paragraph()
                    paragraph.add_run(f"{plain(topic)}: " if topic else "").bold = True
                    paragraph.add_run(plain(text))
                case Listed():
                    self._add_listed(part)
                case Crossed():
                    self._add_crossed(part)
                case Plot():
                    self.add_picture(part.picture("png"), part.title, part.caption)
                case Prose():
                    add_prose(self, part)

    def _add_caption(self, kind: str, title: str, more: str = "") -> None:
        self._counts[kind] += 1
        caption = self.file.add_paragraph(f"{kind} ", "Caption")
        caption.paragraph_format.keep_with_next = kind == "Table"
        _add_field(caption, f"SEQ {kind}", self._counts[kind])
        caption.add_run(f". {plain(title)}. ")
        caption.add_run(plain(more)).bold = False

    def add_picture(self, content: bytes, title: str, caption: str = "") -> None:
        paragraph = self.file.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        shape = paragraph.add_run().add_picture(io.BytesIO(content))
        scale = min(1, self._width / shape.width, _PLOT_HEIGHT / shape.height)
        shape.width, shape.height = int(scale * shape.width), int(scale * shape.height)
        _element_of(paragraph).find(f".//{qn('wp:docPr')}").set("descr", plain(title))
        if title:
            self._add_caption("Figure", title, caption)

    def _add_listed(self, listed: Listed) -> None:
        title, table, note = listed
        if (count := table.rows.height) > MOST_ROWS:
            note += f" These are the first {MOST_ROWS:,} of {count:,} rows. The workbook holds all."
        self._add_caption("Table", title, note)
        body = [
            [_marked(text, row.get("equivalent") is False) for text in texts]
            for row, texts in islice(table.lines(), MOST_ROWS)
        ]
        head = [str(table.heading(name)) for name in table.shown]
        self._add_cells(head, body, [name in table.numbers for name in table.shown])

    def _add_crossed(self, whole: Crossed) -> None:
        if len(whole.columns) > MOST_LABS or len(whole.lines) > MOST_ROWS:
            self.file.add_paragraph(plain(f"{whole.title}: too large here. See the workbook."))
            return
        self._add_caption("Table", whole.title, whole.note)
        texts = [*whole.columns, *(cell.text for _, cells in whole.lines for cell in cells)]
        each, side = (
            min(max(map(_length, names)), most) * _CHARACTER_WIDTH + _PADDING
            for names, most in ((texts, 30), ([name for name, _ in whole.lines], 20))
        )
        for part in whole.cut(max(1, (self._width // Twips(1) - side) // each)):
            body = [[_text(name), *starmap(_marked, cells)] for name, cells in part.lines]
            head = list(map(_text, (part.corner, *part.columns)))
            self._add_cells(head, body, [False] + [True] * len(part.columns))

    def add_texts(self, rows: Sequence[Sequence[str]]) -> None:
        """Add a table of the pilot's own."""
        head, *body = (list(map(_text, row)) for row in rows)
        self._add_cells(head, body, [False] * len(head))

    def _add_cells(self, head: list[str], body: list[list[str]], numbers: list[bool]) -> None:
        widths = _widths(head, body, self._width // Twips(1))
        styles = [self.file.styles["kcdb Number" if n else "kcdb Cell"].style_id for n in numbers]
        # A short table stays on one page.
        together = "<w:keepNext/>" if len(body) <= 20 else ""

        def line(cells: Iterable[str], look: str = "", keep: str = together) -> str:
            inside = "".join(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr><w:p><w:pPr>'
                f'<w:pStyle w:val="{style}"/>{keep}</w:pPr>{_runs(text)}</w:p></w:tc>'
                for text, width, style in zip(cells, widths, styles, strict=True)
            )
            return f"<w:tr><w:trPr><w:cantSplit/>{look}</w:trPr>{inside}</w:tr>"

        columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        table = parse_xml(
            f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
            f'<w:tblBorders>{_RULES}</w:tblBorders><w:tblLayout w:type="fixed"/><w:tblCellMar>'
            '<w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
            f"</w:tblPr><w:tblGrid>{columns}</w:tblGrid>"
            + line((f"<b>{title}</b>" for title in head), "<w:tblHeader/>", "<w:keepNext/>")
            + "".join(map(line, body[:-1]))
            + "".join(line(last, keep="") for last in body[-1:])
            + "</w:tbl>"
        )
        _element_of(self.file.add_paragraph("", "kcdb Cell")).addprevious(table)


def add_prose(document: Document, prose: Prose) -> None:
    for node in SyntaxTreeNode(prose.tokens).children:
        _add_block(document, node)


def _add_block(document: Document, node: SyntaxTreeNode, depth: int = 0, mark: str = "") -> None:
    if node.type == "table":
        rows = (row for row in node.walk() if row.type == "tr")
        document.add_texts([[_words(cell) for cell in row.children] for row in rows])
    elif node.type.endswith("_list"):
        for number, item in enumerate(node.children, int(node.attrs.get("start", 1))):
            for place, block in enumerate(item.children):
                lead = f"{number}.\t" if node.type == "ordered_list" else "•\t"
                _add_block(document, block, depth + 1, "" if place else lead)
    elif node.type == "blockquote":
        for block in node.children:
            _add_block(document, block, depth + 1)
    elif node.type in ("fence", "code_block"):
        lines = "\n".join(map(printable, node.content.splitlines()))
        document.file.add_paragraph().add_run(lines).font.name = "Courier New"
    elif node.children:
        style = f"Heading {max(int(node.tag[1]) - 1, 2)}" if node.type == "heading" else None
        if _words(node):
            paragraph = document.file.add_paragraph(mark, style)
            if depth:
                paragraph.paragraph_format.left_indent = Mm(6 * depth)
                paragraph.paragraph_format.first_line_indent = Mm(-6 if mark else 0)
            _add_words(paragraph, node, frozenset())
        for picture in (part for part in node.walk() if part.type == "image"):
            content = base64.b64decode(str(picture.attrs["src"]).partition(",")[2])
            document.add_picture(content, picture.content)


def _words(node: SyntaxTreeNode) -> str:
    if node.type == "image":
        return ""
    return "".join(map(_words, node.children)) if node.children else node.content


def _add_words(paragraph: Paragraph, node: SyntaxTreeNode, looks: frozenset[str]) -> None:
    if node.type == "image":
        return
    for child in node.children:
        _add_words(paragraph, child, looks | {node.type})
    if node.type == "link" and node.attrs["href"] != _words(node):
        paragraph.add_run(f" ({node.attrs['href']})")
    elif not node.children:
        breaks = {"softbreak": " ", "hardbreak": "\n"}
        run = paragraph.add_run(breaks.get(node.type) or printable(node.content))
        run.bold, run.italic = "strong" in looks or None, "em" in looks or None
