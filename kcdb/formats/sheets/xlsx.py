"""XLSX workbooks.

The XML is read here, since no library will do. Those that give values alone do not tell that "m"
is set as µ or that a row is hidden, and openpyxl stops at any part that it does not know.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import product
from typing import Any

from kcdb import notes
from kcdb.formats import limits
from kcdb.formats.archives import Archive, attributes, local_name
from kcdb.formats.doubts import doubted
from kcdb.formats.grid import RawTable
from kcdb.formats.runs import WHITE, Look, as_seen
from kcdb.formats.sheets.number_formats import as_date
from kcdb.formats.sheets.sheet import Sheet, Span, cell_text, rich_text, tables_of
from kcdb.formats.sheets.xlsx_styles import Styles, is_true
from kcdb.messages import Message

# Text in runs. A run without a look has that of its cell.
_Runs = list[tuple[str, Look | None]]

_CORNER = re.compile(r"\$?([A-Za-z]{0,3})\$?(0*[1-9][0-9]*)?")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_SHEET_TAGS = ("sheetView", "col", "row", "mergeCell", "conditionalFormatting")


def read_xlsx(archive: Archive, main: str) -> list[RawTable]:
    """Return the visible sheets of the workbook that the part ``main`` describes."""
    with limits.damaged(archive.name, "workbook"):
        root = archive.xml(main)
        settings = {local_name(part): part.attrib for part in root}
        book = _Book(archive, main, is_true(settings.get("workbookPr", {}).get("date1904")))
        paths = archive.links(main, "worksheet") | archive.links(main, "xlMacrosheet")
        sheets = []
        for listed in map(attributes, root.iterfind("{*}sheets/{*}sheet")):
            if listed.get("state", "visible") != "visible" or listed.get("id") not in paths:
                continue
            title, path = _unescaped(listed["name"]), paths[listed["id"]]
            if path in archive:
                sheets.append(_SheetReader(book, title).read(path))
            else:
                notes.warn(
                    "sheet-missing",
                    "{file} lists the sheet {sheet}, but does not hold it.",
                    file=archive.name,
                    sheet=title,
                )
        # A program that cannot calculate asks Excel to do so, or says that it did not.
        calculation = settings.get("calcPr", {})
        is_saved = is_true(calculation.get("calcOnSave", "1"))
        is_stale = is_true(calculation.get("fullCalcOnLoad")) or not is_saved
        return tables_of(sheets, archive.name, is_stale=is_stale)


class _Book:
    """What the sheets of a workbook share."""

    def __init__(self, archive: Archive, main: str, from_1904: bool) -> None:
        self.archive, self.from_1904 = archive, from_1904
        self.styles = Styles(
            archive.xml(archive.linked(main, "styles", "styles.xml")),
            archive.xml(archive.linked(main, "theme", "theme/theme1.xml")),
        )
        strings = archive.linked(main, "sharedStrings", "sharedStrings.xml")
        self.strings = [self.text(item) for item in archive.elements(strings, "si")]
        self.cells = 0

    def count(self, cells: int) -> None:
        self.cells += cells
        limits.check(self.archive.name, self.cells, limits.DOCUMENT_CELLS, "cells")

    def text(self, item: Any) -> str | _Runs:
        """Return a string, in runs if it has several looks. Phonetic guides are left out."""
        runs: _Runs = []
        for run in item.iterchildren("{*}r"):
            font = run.find("{*}rPr")
            look = None if font is None else self.styles.look(font)
            runs.append((_unescaped(run.findtext("{*}t", "")), look))
        start = _unescaped(item.findtext("{*}t", ""))
        return [(start, None), *runs] if runs else start


class _SheetReader:
    def __init__(self, book: _Book, title: str) -> None:
        self.book, self.sheet = book, Sheet(title)
        self.values: dict[tuple[int, int], tuple[object, int]] = {}  # with the style's number
        self.arrays: list[tuple[Span, str]] = []  # formulas that fill several cells
        self.filled: list[Span] = []  # where a table's style or a conditional format may fill
        self.disguised: list[Span] = []
        self.hides_zeros: bool | None = None
        self.row = -1
        # Whether all cells are formulas for text, without a result.
        self.is_blank = True

    def read(self, path: str) -> Sheet:
        archive, sheet = self.book.archive, self.sheet
        for element in archive.elements(path, *_SHEET_TAGS):
            self.take(element)
        if self.is_blank:  # Such a sheet has never counted as a table.
            return Sheet(sheet.title)
        for table in map(archive.xml, archive.links(path, "table").values()):
            self.filled += map(_span, table.get("ref", "").split())
        for drawing in archive.links(path, "drawing").values():
            sheet.drawings += _drawings(archive.xml(drawing))
        for span, formula in self.arrays:
            for place in self.places(span):
                if place in self.values:
                    sheet.note_formula(place, formula, self.values[place][0])
        for span in sheet.merged:
            for place in self.places(span)[1:]:
                self.values.pop(place, None)
        sheet.cells = {place: self.text(place, *cell) for place, cell in self.values.items()}
        return sheet

    def places(self, span: Span) -> list[tuple[int, int]]:
        rows, columns = range(span[0], span[2]), range(span[1], span[3])
        self.book.count(len(rows) * len(columns))
        return list(product(rows, columns))

    def take(self, element: Any) -> None:
        tag = local_name(element)
        if tag == "row":
            self.take_row(element)
        elif tag == "sheetView" and self.hides_zeros is None:
            self.hides_zeros = not is_true(element.get("showZeros", "1"))
        elif tag == "col" and _is_hidden(element, "width", 0.5):
            first = int(element.get("min"))
            last = min(int(element.get("max", first)), limits.COLUMNS)
            self.sheet.hidden_columns.update(range(max(first - 1, 0), last))
        elif tag == "mergeCell":
            self.sheet.merged.append(_span(element.get("ref")))
        elif tag == "conditionalFormatting":
            ranges = element.get("sqref") or element.findtext("{*}sqref", "")
            spans = list(map(_span, ranges.split()))
            self.filled += spans
            if any(map(self.book.styles.disguises, element.iterchildren("{*}cfRule"))):
                self.disguised += spans

    def take_row(self, line: Any) -> None:
        # A row or a cell that does not give its place follows the one before.
        self.row = int(float(line.get("r") or self.row + 2)) - 1
        if self.row < 0:
            raise ValueError("a row has a number below 1")
        if _is_hidden(line, "ht", 2):
            self.sheet.hidden_rows.add(self.row)
        self.book.count(len(line))
        place = self.row, -1
        for cell in line.iterchildren("{*}c"):
            place = _place(cell.get("r")) if cell.get("r") else (self.row, place[1] + 1)
            if not len(cell):
                continue
            parts = {local_name(part): part for part in cell}
            value = self.value(cell.get("t", "n"), parts)
            if "f" in parts:
                formula = "=" + (parts["f"].text or "…")
                self.sheet.note_formula(place, formula, value)
                if parts["f"].get("t") in ("array", "dataTable") and parts["f"].get("ref"):
                    self.arrays.append((_span(parts["f"].get("ref")), formula))
            if value is not None or "f" in parts:
                self.values[place] = value, int(cell.get("s") or 0)
                self.is_blank &= not value and cell.get("t") == "str"

    def value(self, kind: str, parts: dict[str, Any]) -> object:
        """Return what a cell of this kind holds, or None if it holds nothing."""
        if "is" in parts:
            return self.book.text(parts["is"])
        if "v" not in parts:
            return None
        stored = parts["v"].text or ""
        if kind in ("str", "inlineStr"):
            return _unescaped(stored)
        if not stored.strip():
            return None
        if kind == "s":
            return self.book.strings[int(stored)]
        if kind == "b":
            return is_true(stored.strip().lower())
        with suppress(ValueError):
            if kind == "n":
                return int(stored) if stored.lstrip("-").isdecimal() else float(stored)
            if kind == "d":
                return datetime.fromisoformat(stored)
        return str(stored)  # such as #DIV/0!, or a time of day

    def text(self, place: tuple[int, int], value: object, style: int) -> str:
        number_format, look = self.book.styles.of_cell(style)
        if look.colour == WHITE == look.background and _is_in(place, self.filled):
            look = look._replace(background=None)
        if isinstance(value, list):
            pieces = [
                as_seen(run, own._replace(background=look.background) if own else look)
                for run, own in value
            ]
            text = rich_text(pieces, number_format)
        else:
            value = as_date(value, number_format, self.book.from_1904)
            is_unseen = self.hides_zeros and value == 0 and value is not False
            text = cell_text(value, ";;" if is_unseen else number_format, look)
        return doubted(text, [_conditional()]) if _is_in(place, self.disguised) else text


def _unescaped(text: str) -> str:
    r"""Put back the characters that XML cannot hold.

    A program that copies a sheet without knowing these escapes escapes them once more.

    >>> _unescaped("a_x000D_b_x005F_x000D_")
    'a\rb\r'
    """
    if "_x" not in text:
        return text
    halves = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text.replace("_x005F_", "_"))
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _place(name: str, usual_letters: str = "A", usual_row: int = 1) -> tuple[int, int]:
    """Return the row and the column of a cell, from 0. A range's corner may lack either."""
    match = _CORNER.fullmatch(name)
    if not match:
        raise ValueError(f"{name} names no cell")
    column = 0
    for letter in (match[1] or usual_letters).upper():
        column = 26 * column + ord(letter) - ord("@")
    return int(match[2] or usual_row) - 1, column - 1


def _span(cells: str) -> Span:
    """Return the place of a range.

    >>> _span("B2:AA3"), _span("B2"), _span("B:C")
    ((1, 1, 3, 27), (1, 1, 2, 2), (0, 1, 1048576, 3))
    """
    first, _, last = cells.partition(":")
    bottom, right = _place(last or first, "XFD", 2**20)
    return *_place(first), bottom + 1, right + 1


def _is_in(place: tuple[int, int], spans: list[Span]) -> bool:
    row, column = place
    return any(top <= row < bottom and left <= column < right for top, left, bottom, right in spans)


def _is_hidden(line: Any, size: str, least: float) -> bool:
    """Whether a row or a column is hidden, or too narrow to show anything."""
    return is_true(line.get("hidden")) or float(line.get(size) or least) < least


def _conditional() -> Message:
    return Message(
        "conditional-format",
        "a conditional format can hide the cell or change what it shows. The stored value is read:"
        " compare with the sheet.",
    )


def _drawings(root: Any) -> Iterator[Span]:
    """Yield the cells under each picture, shape and object. A chart adds nothing to a cell."""
    for anchor in root.iter("{*}twoCellAnchor", "{*}oneCellAnchor"):
        if anchor.find(".//{*}graphicFrame") is None:
            top, bottom = _extent(anchor, "row")
            left, right = _extent(anchor, "col")
            yield top, left, bottom, right


def _extent(anchor: Any, way: str) -> tuple[int, int]:
    """Return the first "row" or "col" under a drawing, and the one after the last."""
    start = int(anchor.findtext(f"{{*}}from/{{*}}{way}"))
    end = int(anchor.findtext(f"{{*}}to/{{*}}{way}", start))
    reaches_into_end = int(anchor.findtext(f"{{*}}to/{{*}}{way}Off", "1")) > 0
    return start, end + 1 if reaches_into_end else end
