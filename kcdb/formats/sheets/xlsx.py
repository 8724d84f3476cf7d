"""XLSX workbooks."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import openpyxl
from openpyxl.styles.colors import COLOR_INDEX
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.escape import unescape

from kcdb.formats import limits
from kcdb.formats.archives import as_transitional, attributes, links, parse_xml
from kcdb.formats.doubts import doubted, doubts_of
from kcdb.formats.grid import RawTable
from kcdb.formats.limits import damaged
from kcdb.formats.runs import WHITE, Colour, Look, as_seen, hex_colour
from kcdb.formats.sheets.number_formats import shown
from kcdb.formats.sheets.sheet import Sheet, Span, cell_text, rich_text
from kcdb.messages import Message

_RANGE = re.compile(rb'<(?:\w+:)?(?:mergeCell|hyperlink)\b[^>]*?\bref="([A-Z0-9$]+:[A-Z0-9$]+)"')
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f\b[^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_WORKBOOK = "xl/workbook.xml"
_LEVELS = {"superscript": 1, "subscript": -1}
_THEME = ["lt1", "dk1", "lt2", "dk2", *(f"accent{n}" for n in range(1, 7)), "hlink", "folHlink"]


def read_xlsx(data: bytes, name: str, parts: Mapping[str, bytes]) -> list[RawTable]:
    """Return the visible sheets of a workbook whose XML ``parts`` have been checked."""
    with damaged(name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about extensions, which are not read
        limits.check(name, sum(map(_count_cells, parts.values())), limits.DOCUMENT_CELLS, "cells")
        data = as_transitional(data, parts)
        book = openpyxl.load_workbook(
            io.BytesIO(data), data_only=True, rich_text=True, keep_links=False
        )
        unsaved = any(map(_UNSAVED_FORMULA.search, parts.values()))
        formulas = openpyxl.load_workbook(io.BytesIO(data), keep_links=False) if unsaved else None
        styles, paths = _Styles(book, parts), _sheet_paths(parts)
        tables = []
        for worksheet in book.worksheets:
            if worksheet.sheet_state != "visible":
                continue
            sheet = _sheet(worksheet, formulas[worksheet.title] if formulas else None, styles)
            for link in links(parts, paths.get(worksheet.title, ""), "drawing"):
                if link.path in parts:
                    sheet.drawings += _drawings(parts[link.path])
            tables.append(sheet.table(name))
        return tables


def _sheet_paths(parts: Mapping[str, bytes]) -> dict[str, str]:
    """Return each sheet's path in the archive, by its name."""
    paths = {link.id: link.path for link in links(parts, _WORKBOOK, "worksheet")}
    sheets = map(attributes, parse_xml(parts[_WORKBOOK]).iterfind("{*}sheets/{*}sheet"))
    return {sheet["name"]: paths[sheet["id"]] for sheet in sheets if sheet.get("id") in paths}


def _palette(parts: Mapping[str, bytes]) -> list[Colour | None]:
    """Return the colours that have a number: the workbook's own, or else Excel's."""
    styles = parse_xml(parts.get("xl/styles.xml") or b"<none/>")
    own = [colour.get("rgb") for colour in styles.iterfind("{*}colors/{*}indexedColors/*")]
    return list(map(hex_colour, own or COLOR_INDEX))[:64]


def _count_cells(xml: bytes) -> int:
    """Count what openpyxl makes an object of: each cell, those under a merge or a link too."""
    count = xml.count(b"<c ") + xml.count(b":c ") + xml.count(b"<c>")
    for match in _RANGE.finditer(xml):
        left, top, right, bottom = range_boundaries(match[1].decode())
        count += ((right or 16_384) - (left or 1) + 1) * ((bottom or 2**20) - (top or 1) + 1)
    return count


class _Styles:
    """A workbook's fonts and fills as looks."""

    def __init__(self, book: Any, parts: Mapping[str, bytes]) -> None:
        self.palette = _palette(parts)
        self.theme: dict[int, Colour | None] = {0: WHITE, 1: (0, 0, 0)}
        theme = parse_xml(book.loaded_theme or b"<none/>")
        for at, role in enumerate(_THEME):
            colour = theme.find(f".//{{*}}{role}/*")
            if colour is not None:
                self.theme[at] = hex_colour(colour.get("lastClr") or colour.get("val"))
        self.known: dict[int, tuple[str, Look]] = {}

    def colour(self, stated: Any) -> Colour | None:
        if stated is None or stated.type == "auto":
            return None
        if stated.type == "indexed":
            base = self.palette[stated.value] if 0 <= stated.value < len(self.palette) else None
        elif stated.type == "theme":
            base = self.theme.get(stated.value)
        else:
            base = hex_colour(stated.value)
        if base is None:
            return None
        end = 255 if stated.tint > 0 else 0
        red, green, blue = (round(part + abs(stated.tint) * (end - part)) for part in base)
        return red, green, blue

    def look(self, font: Any, background: Colour | None) -> Look:
        name = getattr(font, "rFont", None) or getattr(font, "name", None)
        level = _LEVELS.get(font.vertAlign, 0)
        name = name if isinstance(name, str) else ""
        return Look(name, level, bool(font.strike), self.colour(font.color), background, font.sz)

    def disguises(self, change: Any) -> bool:
        """Whether a conditional format can hide a cell, strike it out or add to its meaning."""
        if change.font and (
            change.font.strike or (self.colour(change.font.color) == WHITE and not change.fill)
        ):
            return True
        return bool(change.numFmt and doubts_of(shown(1.5, change.numFmt.formatCode)))

    def of_cell(self, cell: Any) -> tuple[str, Look]:
        """Return a cell's number format and its look."""
        key = cell.style_id
        if key not in self.known:
            look = self.look(cell.font, self.background(cell.fill))
            self.known[key] = cell.number_format or "", look
        return self.known[key]

    def background(self, fill: Any) -> Colour | None:
        pattern = getattr(fill, "patternType", "gradient")
        if not pattern:
            return WHITE
        return self.colour(fill.fgColor) if pattern == "solid" else None


def _sheet(worksheet: Any, formulas: Any, styles: _Styles) -> Sheet:
    sheet = Sheet(unescape(worksheet.title))
    # A table's style and a conditional format can fill a cell that has no fill of its own.
    ranges = [range_boundaries(table.ref) for table in worksheet.tables.values()]
    ranges += [
        area.bounds for rule in worksheet.conditional_formatting for area in rule.sqref.ranges
    ]
    disguised = [
        area.bounds
        for group in worksheet.conditional_formatting
        if any(styles.disguises(rule.dxf) for rule in group.rules if rule.dxf)
        for area in group.sqref.ranges
    ]
    # openpyxl has no public way to list the cells that exist: iter_rows creates all the others,
    # which are millions if a far cell is only formatted.
    for (row, column), cell in worksheet._cells.items():
        value = cell.value
        # A formula whose result is the empty string has the type "str", and is rightly empty.
        if value is None and formulas and cell.data_type == "n":
            value = formulas.cell(row, column).value
        if value is None:
            continue
        number_format, look = styles.of_cell(cell)
        if look.colour == WHITE == look.background and any(
            _is_in(row, column, bounds) for bounds in ranges
        ):
            look = look._replace(background=None)
        if isinstance(value, list):
            pieces = [
                as_seen(unescape(run), look)
                if isinstance(run, str)
                else as_seen(unescape(run.text or ""), styles.look(run.font, look.background))
                for run in value
            ]
            text = rich_text(pieces, number_format)
        else:
            if value == 0 and value is not False and worksheet.sheet_view.showZeros is False:
                number_format = ";;"
            if isinstance(value, str):
                value = unescape(value)
            text = cell_text(value, number_format, look)
        if any(_is_in(row, column, bounds) for bounds in disguised):
            text = doubted(text, [_conditional()])
        sheet.cells[row - 1, column - 1] = text
    sheet.merged = [
        (span.min_row - 1, span.min_col - 1, span.max_row, span.max_col)
        for span in worksheet.merged_cells.ranges
    ]
    sheet.hidden_rows = {
        number - 1
        for number, row in worksheet.row_dimensions.items()
        if row.hidden or (row.height is not None and row.height < 2)
    }
    sheet.hidden_columns = {
        at
        for group in worksheet.column_dimensions.values()
        if group.min and (group.hidden or group.width < 0.5)
        for at in range(group.min - 1, min(group.max or group.min, limits.COLUMNS))
    }
    return sheet


def _is_in(row: int, column: int, bounds: tuple[int, int, int, int]) -> bool:
    return bounds[0] <= column <= bounds[2] and bounds[1] <= row <= bounds[3]


def _conditional() -> Message:
    return Message(
        "conditional-format",
        "a conditional format can hide the cell or change what it shows. The stored value is read:"
        " compare with the sheet.",
    )


def _drawings(xml: bytes) -> Iterator[Span]:
    """Yield the cells under each picture, shape and object. A chart adds nothing to a cell."""
    for anchor in parse_xml(xml).iter("{*}twoCellAnchor", "{*}oneCellAnchor"):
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
