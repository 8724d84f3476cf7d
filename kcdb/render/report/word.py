"""A Word document with real tables, numbered captions and the plots.

python-docx has no methods for fields, a picture's description, or a table's borders and repeated
header. Those are written as WordprocessingML.
"""

import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from itertools import islice
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor, Twips
from docx.text.paragraph import Paragraph

from kcdb import __version__
from kcdb.render.plots.canvas import GREY, Plot, plain
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.table import Table, cell

MOST_ROWS = 2_000
MOST_LABS = 40
_LABS_ACROSS = 12
# A4 across, since these tables are wide. Widths are in twentieths of a point.
_PAGE, _MARGIN = (Mm(297), Mm(210)), Mm(18)
_WIDTH = (_PAGE[0] - 2 * _MARGIN) // Twips(1)
_CHARACTER_WIDTH = 92
_PADDING = 160
_LONGEST_UNBROKEN = 22  # characters
_PLOT_BOX = Mm(220), Mm(150)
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


def _widths(head: Sequence[str], body: Sequence[Sequence[str]]) -> list[int]:
    """Give each column its longest cell. Where the page is too narrow, long texts wrap first."""

    def length(marked: str) -> int:
        text = re.sub(r"<[^>]*>", "", marked)
        return len(text) + sum(map(str.isupper, text)) // 2

    lengths = [
        max(*(length(word) + 1 for word in title.split(" ")), *map(length, cells), 3)
        for title, *cells in zip(head, *body, strict=True)
    ]
    longest = max(lengths)
    while True:
        widths = [min(size, longest) * _CHARACTER_WIDTH + _PADDING for size in lengths]
        if sum(widths) <= _WIDTH or longest <= _LONGEST_UNBROKEN:
            return [int(width * min(1.3, _WIDTH / sum(widths))) for width in widths]
        longest = longest * 9 // 10


class Document:
    def __init__(self, comparison: str, title: str | None) -> None:
        self._file = docx.Document()
        self._counts = {"Table": 0, "Figure": 0}
        self._set_up(plain(comparison)[:200])
        self._file.add_heading(plain(comparison), 0)
        if title:
            self._file.add_paragraph(plain(title), "Subtitle")
        self.add_note("Uncertainties are rounded to two digits, and values to match.")

    def _set_up(self, name: str) -> None:
        about = self._file.core_properties
        about.title, about.author, about.last_modified_by = name, "", ""
        about.comments = f"Written by kcdb {__version__}"
        about.created = about.modified = datetime.now(UTC)
        page = self._file.sections[0]
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = _PAGE
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN
        page.footer_distance = Mm(8)
        foot = page.footer.paragraphs[0]
        foot.text = f"{name}, page "
        _add_field(foot, "PAGE", 1)
        styles = self._file.styles
        styles["Normal"].font.name, styles["Normal"].font.size = "Arial", Pt(10)
        for heading in ("Title", "Heading 1", "Caption"):
            styles[heading].font.color.rgb = RGBColor.from_string(_NAVY)
        styles["Caption"].paragraph_format.space_before = Pt(10)
        styles["Caption"].paragraph_format.space_after = Pt(4)
        for style_name, size, space in (("Note", 9, 6), ("Cell", 8, 1), ("Number", 8, 1)):
            style = styles.add_style(style_name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size = styles["Normal"], Pt(size)
            style.paragraph_format.space_before = Pt(1)
            style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(space), 1
        styles["Note"].font.color.rgb = RGBColor.from_string(GREY[1:])
        styles["Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        self._file.save(file)
        return file.getvalue()

    def add_heading(self, title: str) -> None:
        self._file.add_heading(plain(title), 1)

    def add_note(self, text: str) -> None:
        if text:
            self._file.add_paragraph(plain(text), "Note").paragraph_format.keep_with_next = True

    def add_statements(self, statements: Iterable[tuple[str, str]]) -> None:
        """Add one paragraph, in which each statement follows its topic."""
        paragraph = self._file.add_paragraph()
        for topic, text in statements:
            paragraph.add_run(f"{plain(topic)}: ").bold = True
            paragraph.add_run(f"{plain(text)} ")

    def _add_caption(self, kind: str, title: str, more: str = "") -> None:
        self._counts[kind] += 1
        caption = self._file.add_paragraph(f"{kind} ", "Caption")
        caption.paragraph_format.keep_with_next = kind == "Table"
        _add_field(caption, f"SEQ {kind}", self._counts[kind])
        caption.add_run(f". {plain(title)}. ")
        caption.add_run(plain(more)).bold = False

    def add_plot(self, plot: Plot) -> None:
        paragraph = self._file.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        width, height = plot.drawing.size
        inch = min(Mm(22), _PLOT_BOX[0] / width, _PLOT_BOX[1] / height)
        paragraph.add_run().add_picture(io.BytesIO(plot.picture("png")), int(width * inch))
        _element_of(paragraph).find(f".//{qn('wp:docPr')}").set("descr", plain(plot.title))
        self._add_caption("Figure", plot.title, plot.caption)

    def add_table(self, title: str, table: Table) -> None:
        count = table.rows.height
        cut = f"These are the first {MOST_ROWS:,} of {count:,} rows. The workbook holds all."
        self._add_caption("Table", title, cut if count > MOST_ROWS else "")
        body = [
            [
                f"<b>{_text(text)}</b>" if row.get("equivalent") is False else _text(text)
                for text in texts
            ]
            for row, texts in islice(table.lines(), MOST_ROWS)
        ]
        head = [str(table.heading(name)) for name in table.shown]
        self._add_cells(head, body, [name in table.numbers for name in table.shown])

    def add_grid(self, title: str, grid: PairGrid) -> None:
        if len(grid.labs) > MOST_LABS:
            self.add_note(f"{title}: {len(grid.labs)} labs are too many here. See the workbook.")
            return
        unit = f", in {grid.unit}" if grid.unit != "1" else ""
        rule = f"D ± U of the row's lab minus the column's{unit}. Bold marks |D| > U."
        names = [_text(lab["name"]) for lab in grid.labs]
        body = [[_pair(pair) for pair in row] for row in grid.cells]
        parts = math.ceil(len(names) / _LABS_ACROSS)
        across = math.ceil(len(names) / parts)
        for start in range(0, len(names), across):
            part = slice(start, start + across)
            self._add_caption("Table", f"{title}, continued" if start else title, rule)
            lines = [[name, *row[part]] for name, row in zip(names, body, strict=True)]
            self._add_cells(["Lab", *names[part]], lines, [False] + [True] * len(names[part]))

    def _add_cells(self, head: list[str], body: list[list[str]], numbers: list[bool]) -> None:
        widths = _widths(head, body)
        # A short table stays on one page.
        together = "<w:keepNext/>" if len(body) <= 20 else ""

        def line(cells: Iterable[str], look: str = "", keep: str = together) -> str:
            inside = "".join(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr><w:p><w:pPr>'
                f'<w:pStyle w:val="{"Number" if is_number else "Cell"}"/>{keep}</w:pPr>'
                f"{_runs(text)}</w:p></w:tc>"
                for text, width, is_number in zip(cells, widths, numbers, strict=True)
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
        _element_of(self._file.add_paragraph("", "Cell")).addprevious(table)


def _pair(pair: dict[str, object] | None) -> str:
    if pair is None:
        return ""
    text = f"{cell(pair, 'd')} ± {cell(pair, 'expanded_u')}"
    return f"<b>{text}</b>" if pair["equivalent"] is False else text
