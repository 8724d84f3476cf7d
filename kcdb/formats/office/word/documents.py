"""DOCX: the tables as a person sees them, with tracked changes accepted."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from typing import Any

from kcdb.formats import doubts, limits
from kcdb.formats.cells import spread, with_captions
from kcdb.formats.doubts import doubted, doubts_of, join
from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.formats.grid import Found
from kcdb.formats.office.archives import local_name, parse_xml, settings
from kcdb.formats.office.word.equations import equation_text
from kcdb.formats.office.word.styles import Properties, Styles, is_on, look_of, overlay, setting
from kcdb.formats.refusals import damaged
from kcdb.formats.runs import Look, Piece, as_seen, one_line, styled, unreadable
from kcdb.formats.text.prose import tab_flow
from kcdb.messages import Message
from kcdb.vocabulary.typography import plain

_GONE = ("del", "moveFrom", "Fallback")
_NOT_TEXT = {*_GONE, "pPr", "rPr", "sdtPr", "txbxContent", "tbl", "rt"}
_CHARACTERS = {"noBreakHyphen": "-", "softHyphen": "\xad", "tab": "\t", "br": "\n", "cr": "\n"}
_CHARACTERS["ptab"] = "\t"
_OBJECTS = {"object": "an embedded object", "drawing": "a picture", "pict": "a picture"}
_OBJECTS["contentPart"] = "handwriting"
_SYMBOL_FIELD = re.compile(r"\s*SYMBOL\s+(0x[0-9a-f]+|[0-9]+)", re.IGNORECASE)
# These fields show something, though the file holds no result for them.
_DRAWN_FIELD = re.compile(r"\s*(?:EQ|SYMBOL|MACROBUTTON|FORMDROPDOWN)\b", re.IGNORECASE)


def read_docx(name: str, parts: Mapping[str, bytes]) -> list[Found]:
    """Return the document's tables, and those that were typed with tabs."""
    with damaged(name, "Word document"):
        main = _linked(parts, "", "officeDocument") or "word/document.xml"
        styles, numbering = (
            parse_xml(parts.get(_linked(parts, main, kind) or f"word/{kind}.xml", b"<none/>"))
            for kind in ("styles", "numbering")
        )
        reader = _Reader(name, Styles(styles, numbering))
        flow = list(reader.flow(parse_xml(parts[main]).find("{*}body"), reader.styles.defaults))
    return with_captions(tab_flow(flow))


def _linked(parts: Mapping[str, bytes], source: str, kind: str) -> str | None:
    """Return the path of the part of this kind that another part, or the package, points to."""
    folder, file = posixpath.split(source)
    for link in parse_xml(parts.get(posixpath.join(folder, "_rels", f"{file}.rels"), b"<none/>")):
        if link.get("Type", "").endswith(f"/{kind}"):
            return posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/")
    return None


def _children(element: Any, *tags: str) -> Iterator[Any]:
    """Yield the nearest descendants with these tags, through content controls and the like."""
    for child in element:
        if local_name(child) in tags:
            yield child
        elif local_name(child) not in _GONE:
            yield from _children(child, *tags)


class _Reader:
    def __init__(self, name: str, styles: Styles) -> None:
        self.name, self.styles = name, styles
        self.cells = 0
        self.fields: list[str] = []  # the instruction of each field that is open

    def pieces(self, element: Any, around: Properties) -> Iterator[Piece]:
        for child in element:
            tag = local_name(child)
            if tag == "r":
                yield from self.run(child, around)
            elif tag == "oMath":
                yield equation_text(child, lambda run: self.run(run, around)), 0
            elif tag == "fldSimple" and not any(map(str.strip, child.itertext())):
                yield _field(settings(child).get("instr", ""), look_of(around))
            elif tag not in _NOT_TEXT:
                yield from self.pieces(child, around)

    def run(self, run: Any, around: Properties) -> Iterator[Piece]:
        properties = overlay(around | self.styles.named(setting(run, "rPr/rStyle")), run)
        look, hidden = look_of(properties), is_on(properties, "vanish")
        for child in _children(
            run, "t", "sym", "fldChar", "instrText", "rPr", *_CHARACTERS, *_OBJECTS, "rt"
        ):
            tag, given = local_name(child), settings(child)
            if given.get("fldCharType") == "begin":
                self.fields.append("")
            elif tag == "instrText" and self.fields:
                self.fields[-1] += child.text or ""
            elif given.get("fldCharType") == "end" and self.fields:
                if (instruction := self.fields.pop()) and not hidden:
                    yield _field(instruction, look)
            elif hidden:
                continue
            elif tag == "t":
                if self.fields and _DRAWN_FIELD.match(self.fields[-1]) and child.text:
                    self.fields[-1] = ""  # it has a result after all
                yield as_seen(child.text or "", look)
            elif tag in _CHARACTERS:
                yield as_seen(_CHARACTERS[tag], look._replace(font=""))
            elif tag == "sym":
                text = chr(int(given.get("char", "FFFD"), 16))
                yield as_seen(text, look._replace(font=given.get("font", look.font)))
            elif tag in _OBJECTS:
                text, level = unreadable(_OBJECTS[tag])
                yield doubted("", doubts_of(text)) if _floats(child) else text, level

    def paragraph(self, paragraph: Any, around: Properties) -> str:
        styled_as = around | self.styles.named(setting(paragraph, "pPr/pStyle"))
        properties = overlay(styled_as, paragraph)
        text = styled(self.pieces(paragraph, properties))
        # Word makes a list of a paragraph that is typed as "- 0.12".
        if text[:1].isdigit() and plain(as_shown(self.styles.bullet(properties), "")) == "-":
            text = doubted(join("", ["-", text]), [doubts.sign_set_apart(text)])
        return text

    def flow(self, parent: Any, around: Properties) -> Iterator[str | Found]:
        for element in _children(parent, "p", "tbl"):
            if local_name(element) == "tbl":
                yield self.table(element, around)
                for cell in _children(element, "tc"):
                    if cell.find("{*}tbl") is not None:
                        yield from self.flow(cell, overlay(around, cell))
                continue
            if (text := self.paragraph(element, around)).strip(UNREADABLE + " "):
                yield text
            else:
                yield ""
            for box in _children(element, "txbxContent"):
                yield from self.flow(box, around | {"shd": {"val": "unknown"}})

    def cell(self, cell: Any, around: Properties) -> str:
        around = overlay(around, cell)
        lines = [
            self.paragraph(one, around)
            if local_name(one) == "p"
            else doubted("", [doubts.unreadable("a table inside the cell")])
            for one in _children(cell, "p", "tbl")
        ]
        changed = next(cell.iter("{*}ins", "{*}del", "{*}moveFrom", "{*}moveTo"), None)
        return doubted(one_line(*lines), [] if changed is None else [_tracked()])

    def table(self, table: Any, around: Properties) -> Found:
        found = Found([])
        rows = found.rows
        style = setting(table, "tblPr/tblStyle")
        lines = list(_children(table, "tr"))
        for line in lines:
            if setting(line, "trPr/del") is not None:
                found.doubts.append(_tracked())
                continue
            before = int(setting(line, "trPr/gridBefore") or 0)
            limits.check_size(self.name, 1, before)
            row, spans = [""] * before, []
            cells = list(_children(line, "tc"))
            for cell in cells:
                span = max(1, int(setting(cell, "tcPr/gridSpan") or 1))
                limits.check_size(self.name, 1, len(row) + span)
                if setting(cell, "tcPr/vMerge") in ("", "continue") and rows:
                    text = join("", rows[-1][len(row) : len(row) + 1])
                else:
                    regions = _regions(table, line, lines, cell, cells)
                    text = self.cell(
                        cell, overlay(around | self.styles.named(style, regions), table)
                    )
                spans.append((len(row), len(row) + span))
                row += [text] + [""] * (span - 1)
            self.cells += len(row)
            limits.check(self.name, self.cells, limits.DOCUMENT_CELLS, "cells")
            for left, right in spans:
                if right - left > 1:
                    spread([row], 0, left, 1, right)
            rows.append(row)
        return found


def _regions(
    table: Any, line: Any, lines: list[Any], cell: Any, cells: list[Any]
) -> tuple[str, ...]:
    """Return the special parts of the table's style that apply to a cell."""
    switches = int(setting(table, "tblPr/tblLook") or "1E0", 16)
    header = line is lines[0] or setting(line, "trPr/tblHeader") is not None
    regions = {
        ("firstRow", 0x20): header,
        ("lastRow", 0x40): line is lines[-1],
        ("firstCol", 0x80): cell is cells[0],
        ("lastCol", 0x100): cell is cells[-1],
    }
    return tuple(name for (name, bit), inside in regions.items() if inside and switches & bit)


def _tracked() -> Message:
    return Message("tracked-changes", "there are tracked changes. They are read as accepted.")


def _floats(drawn: Any) -> bool:
    """Whether a drawing lies over the page, and takes no place in its line."""
    placed = any("position:absolute" in shape.get("style", "") for shape in drawn)
    return placed or drawn.find("{*}anchor") is not None


def _field(instruction: str, look: Look) -> Piece:
    """Return what a field shows if the file holds no result for it."""
    if (code := _SYMBOL_FIELD.match(instruction)) is None:
        return unreadable("a field") if _DRAWN_FIELD.match(instruction) else ("", 0)
    number = int(code[1], 16 if "x" in code[1].lower() else 10)
    font = re.search(r'\\f\s*(?:"([^"]*)"|(\S+))', instruction)
    look = look._replace(font=(font[1] or font[2] or "") if font else look.font)
    if 0x80 <= number < 0xA0 and "\\u" not in instruction:
        return as_seen(bytes([number]).decode("cp1252", "replace"), look)
    return as_seen(chr(number), look)
