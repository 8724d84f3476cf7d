"""OpenDocument spreadsheets."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from kcdb.formats import limits
from kcdb.formats.archives import Archive, attributes, local_name
from kcdb.formats.grid import RawTable
from kcdb.formats.limits import damaged
from kcdb.formats.runs import WHITE, Look, Piece, as_seen, hex_colour, points
from kcdb.formats.sheets.sheet import Sheet, cell_text, rich_text, tables_of

_SPACES = {"s": " ", "tab": " ", "line-break": "\n"}
_ROW_GROUPS = ("table-header-rows", "table-row-group", "table-rows")
_NUMBERS = ("float", "percentage", "currency")
_DRAWN = "{urn:oasis:names:tc:opendocument:xmlns:drawing:1.0}*"


def read_ods(archive: Archive) -> list[RawTable]:
    """Return the visible sheets."""
    name = archive.name
    with damaged(name, "workbook"):
        count = archive.read("content.xml").count(b"table-cell") // 2
        limits.check(name, count, limits.DOCUMENT_CELLS, "cells")
        styles, content = archive.xml("styles.xml"), archive.xml("content.xml")
        reader = _Reader(name, [styles, content])
        sheets = [
            reader.sheet(table)
            for table in content.iterfind("{*}body/{*}spreadsheet/{*}table")
            if reader.style("table", attributes(table).get("style-name")).get("display") != "false"
        ]
        return tables_of(sheets, name)


class _Reader:
    def __init__(self, name: str, roots: list[Any]) -> None:
        self.name, self.count = name, 0
        self.fonts: dict[str, str] = {}
        self.styles: dict[tuple[str, str | None], Any] = {}
        self.known: dict[tuple[str, str | None], dict[str, str]] = {}
        for root in roots:
            for face in root.iterfind("{*}font-face-decls/*"):
                self.fonts[attributes(face)["name"]] = attributes(face).get("font-family", "")
            for group in root.iterchildren("{*}styles", "{*}automatic-styles"):
                for style in group.iterchildren("{*}*"):
                    named = attributes(style)
                    self.styles[named.get("family", "number"), named.get("name")] = style

    def style(self, family: str, name: str | None) -> dict[str, str]:
        """Return a style's properties, with those that it inherits."""
        if (family, name) not in self.known:
            self.known[family, name] = {}  # in case a style is its own parent
            style = self.styles.get((family, name))
            if style is not None:
                own = attributes(style)
                merged = {**self.style(family, own.get("parent-style-name")), **own}
                for properties in style.iterchildren("{*}*"):
                    merged |= attributes(properties)
                if "data-style-name" in own:
                    merged["format"] = self.number_format(own["data-style-name"])
                self.known[family, name] = merged
        return self.known[family, name]

    def number_format(self, name: str) -> str:
        """Write a number's style as Excel's format, so that one set of rules reads both."""
        style = self.styles.get(("number", name))
        if style is None:
            return ""
        sections = []
        for case in map(attributes, style.iterfind("{*}map")):
            test = case["condition"].replace("value()", "").replace("!=", "<>")
            applied = self.styles.get(("number", case["apply-style-name"]))
            sections.append(f"[{test}]{_section(applied)}")
        return ";".join([*sections, _section(style)])

    def look(self, style: Mapping[str, str], outer: Look) -> Look:
        font = style.get("font-name") or style.get("font-family") or outer.font
        lines = style.get("text-line-through-type") or style.get("text-line-through-style")
        colour = hex_colour(style.get("color")) or outer.colour
        return Look(
            self.fonts.get(font) or font,
            _level(style["text-position"]) if "text-position" in style else outer.level,
            lines != "none" if lines else outer.struck,
            None if style.get("use-window-font-color") == "true" else colour,
            hex_colour(style.get("background-color")) or outer.background,
            points(style.get("font-size")) or outer.size,
        )

    def pieces(self, element: Any, look: Look) -> Iterator[Piece]:
        yield as_seen(element.text or "", look)
        for child in element:
            tag = local_name(child)
            if tag in _SPACES:
                yield _SPACES[tag], 0
            elif tag:
                style = self.style("text", attributes(child).get("style-name"))
                yield from self.pieces(child, self.look(style, look))
            yield as_seen(child.tail or "", look)

    def cell(self, cell: Any, stated: Mapping[str, str], style: Mapping[str, str]) -> str:
        look = self.look(style, Look(background=WHITE))
        kind, number_format = stated.get("value-type"), style.get("format", "")
        if kind in _NUMBERS and "value" in stated:
            number_format = number_format or ("0%" if kind == "percentage" else "")
            return cell_text(float(stated["value"]), number_format, look)
        if kind == "date" and re.match("[0-9]{4}-", stated["date-value"]):
            return cell_text(datetime.fromisoformat(stated["date-value"][:19]), "", look)
        if kind == "boolean":
            return cell_text(stated["boolean-value"].lower() == "true", "", look)
        pieces = [
            piece
            for paragraph in cell.iterchildren("{*}p")
            for piece in (("\n", 0), *self.pieces(paragraph, look))
        ]
        return rich_text(pieces[1:] or [(stated.get("string-value", ""), 0)], "")

    def sheet(self, table: Any) -> Sheet:
        sheet = Sheet(attributes(table).get("name", ""))
        columns: list[dict[str, str]] = []
        for described in map(attributes, table.iter("{*}table-column")):
            room = limits.COLUMNS - len(columns)
            columns += [described] * min(int(described.get("number-columns-repeated", 1)), room)
        sheet.hidden_columns = {at for at, described in enumerate(columns) if _is_hidden(described)}
        top = 0
        for line in _rows(table):
            of_row = attributes(line)
            rows = range(top, top + int(of_row.get("number-rows-repeated", 1)))
            top, left = rows.stop, 0
            for cell in line.iterchildren("{*}table-cell", "{*}covered-table-cell"):
                of_cell = attributes(cell)
                places = range(left, left + int(of_cell.get("number-columns-repeated", 1)))
                left = places.stop
                if not (
                    len(cell) or of_cell.keys() & {"value-type", "formula", "number-rows-spanned"}
                ):
                    continue
                self.count += len(rows) * len(places)
                limits.check(self.name, self.count, limits.DOCUMENT_CELLS, "cells")
                if _is_hidden(of_row):
                    sheet.hidden_rows.update(rows)
                for column in places:
                    usual = {**(columns[column] if column < len(columns) else {}), **of_row}
                    name = of_cell.get("style-name") or usual.get(
                        "default-cell-style-name", "Default"
                    )
                    text = self.cell(cell, of_cell, self.style("table-cell", name))
                    for row in rows:
                        sheet.cells[row, column] = text
                        _add_spans(sheet, cell, of_cell, row, column)
                        if "formula" in of_cell:
                            formula = "=" + of_cell["formula"].partition("=")[2]
                            sheet.note_formula((row, column), formula, _result(cell, of_cell))
        return sheet


def _result(cell: Any, stated: Mapping[str, str]) -> object:
    """Return a formula's saved result, or None if it has none."""
    if "value" in stated and stated.get("value-type") in _NUMBERS:
        return float(stated["value"])
    if cell.find("{*}p") is None and stated.get("value-type", "float") in _NUMBERS:
        return None
    return "".join(cell.itertext()).strip()


def _add_spans(sheet: Sheet, cell: Any, stated: Mapping[str, str], row: int, column: int) -> None:
    high, wide = (int(stated.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
    limits.check_size(sheet.title, high, wide)
    if high * wide > 1:
        sheet.merged.append((row, column, row + high, column + wide))
    for drawing in cell.iterchildren(_DRAWN):
        # A chart names the cells that it plots.
        if not any("notify-on-update-of-ranges" in attributes(part) for part in drawing):
            sheet.drawings.append((row, column, row + 1, column + 1))


def _level(position: str) -> int:
    """Return 1 for raised text, -1 for lowered text, and else 0."""
    if re.match(r"0\b", position):
        return 0
    return -1 if position.startswith(("sub", "-")) else 1


def _is_hidden(stated: Mapping[str, str]) -> bool:
    return stated.get("visibility", "visible") != "visible"


def _rows(parent: Any) -> Iterator[Any]:
    for child in parent:
        if local_name(child) == "table-row":
            yield child
        elif local_name(child) in _ROW_GROUPS:
            yield from _rows(child)


def _section(style: Any) -> str:
    """Write a number's style as one section of Excel's format."""
    if style is None:
        return '""'
    code = ""
    for part in style:
        tag, stated = local_name(part), attributes(part)
        if tag in ("text", "currency-symbol"):
            text = "".join(f"\\{sign}" for sign in part.text or "")
            code += text.replace("\\%", "%") if local_name(style) == "percentage-style" else text
        elif tag in ("number", "scientific-number", "fraction"):
            places = int(stated.get("min-decimal-places", stated.get("decimal-places", 0)))
            code += "0." + "0" * min(places, 30) if places else "0"
            code += "," * (stated.get("display-factor", "").count("0") // 3)
            if tag == "scientific-number":
                code += "E+0"
            code += "".join(f'"{inner.text}"0' for inner in part if inner.text)
        elif tag in ("boolean", "year", "day", "hours", "minutes"):
            return "General"
        elif tag == "text-content":
            code += "@"
        elif tag == "text-properties" and "color" in stated:
            code = ("[White]" if hex_colour(stated["color"]) == WHITE else "[Red]") + code
    return code or '""'
