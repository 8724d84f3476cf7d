"""DOCX: the tables as a person sees them, with tracked changes accepted.

Word's equations as one line of text, with their brackets, bars and indices.

How a run in a Word document looks, once its styles and its surroundings are applied.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from kcdb.formats import doubts, limits
from kcdb.formats.archives import links, local_name, parse_xml, settings
from kcdb.formats.cells import spread, with_captions
from kcdb.formats.doubts import doubted, doubts_of, join
from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.formats.grid import Found
from kcdb.formats.limits import damaged
from kcdb.formats.runs import (
    WHITE,
    Colour,
    Look,
    Piece,
    as_seen,
    bracketed,
    hex_colour,
    one_line,
    points,
    styled,
    unreadable,
)
from kcdb.formats.text.prose import tab_flow
from kcdb.messages import Message
from kcdb.vocabulary.typography import plain

# The attributes of each property, by its name: {"color": {"val": "FFFFFF"}}.
Properties = dict[str, dict[str, str]]

_LEVELS = {"superscript": 1, "subscript": -1}
_HIGHLIGHTS = {"white": WHITE, "black": (0, 0, 0)}


def setting(element: Any, path: str, attribute: str = "val") -> str | None:
    """Return a property's value, "" if it has none, or None if the property is absent."""
    found = element.find("/".join("{*}" + step for step in path.split("/")))
    return None if found is None else settings(found).get(attribute, "")


def is_on(properties: Properties, name: str) -> bool:
    return name in properties and properties[name].get("val") not in ("0", "false", "off")


def overlay(under: Properties, holder: Any) -> Properties:
    """Lay the shading and the run properties of a style, table, cell or run over others."""
    merged = dict(under)
    for group in holder.iterchildren("{*}tblPr", "{*}tcPr", "{*}pPr", "{*}rPr"):
        for one in group.iterchildren("{*}*"):
            name = local_name(one)
            if name == "shd" and not _shades(settings(one)):
                continue
            if name == "rFonts" and not settings(one).keys() & {"ascii", "asciiTheme"}:
                continue
            if name in ("shd", "numPr") or local_name(group) == "rPr":
                parts = {local_name(part): settings(part).get("val", "") for part in one}
                merged[name] = settings(one) | parts
    return merged


def _shades(given: dict[str, str]) -> bool:
    return given.get("val", "clear") not in ("clear", "nil") or bool(hex_colour(given.get("fill")))


def _background(properties: Properties) -> Colour | None:
    if (highlight := properties.get("highlight", {}).get("val", "none")) != "none":
        return _HIGHLIGHTS.get(highlight, (128, 128, 0))
    shading = properties.get("shd", {"fill": "FFFFFF"})
    kind = shading.get("val", "clear")
    return hex_colour(shading.get({"clear": "fill", "nil": "fill", "solid": "color"}.get(kind, "")))


def look_of(properties: Properties) -> Look:
    size = properties.get("sz", {}).get("val", "")
    fonts = properties.get("rFonts", {})
    level = _LEVELS.get(properties.get("vertAlign", {}).get("val", ""), 0)
    half_points = properties.get("position", {}).get("val", "")
    if half_points.endswith("pt"):
        half_points = str(round(2 * float(half_points[:-2])))
    return Look(
        "" if "asciiTheme" in fonts else fonts.get("ascii", ""),
        level or int(half_points.isdecimal() and int(half_points) >= 4),
        is_on(properties, "strike") or is_on(properties, "dstrike"),
        hex_colour(properties.get("color", {}).get("val")),
        _background(properties),
        int(size) / 2 if size.isdecimal() else points(size),
    )


class Styles:
    """A document's styles and lists."""

    def __init__(self, styles: Any, numbering: Any) -> None:
        self.by_id = {settings(style).get("styleId"): style for style in styles.iter("{*}style")}
        self.numbering = numbering
        defaults = styles.find("{*}docDefaults/{*}rPrDefault")
        self.defaults = {} if defaults is None else overlay({}, defaults)
        self.known: dict[tuple[str | None, tuple[str, ...]], Properties] = {}

    def named(self, name: str | None, regions: tuple[str, ...] = ()) -> Properties:
        """Return what a style sets. A table's style has parts for regions such as "firstRow"."""
        if (name, regions) not in self.known:
            self.known[name, regions] = {}  # in case a style is based on itself
            if name and (style := self.by_id.get(name)) is not None:
                merged = overlay(self.named(setting(style, "basedOn"), regions), style)
                for part in style.iterchildren("{*}tblStylePr"):
                    if settings(part).get("type") in regions:
                        merged = overlay(merged, part)
                self.known[name, regions] = merged
        return self.known[name, regions]

    def bullet(self, paragraph: Properties) -> str:
        """Return the sign that a list puts in front of a paragraph."""
        given = paragraph.get("numPr", {})
        for one in self.numbering.iterchildren("{*}num") if given else ():
            if settings(one).get("numId") == given.get("numId"):
                for shared in self.numbering.iterchildren("{*}abstractNum"):
                    if settings(shared).get("abstractNumId") == setting(one, "abstractNumId"):
                        for level in shared.iterchildren("{*}lvl"):
                            if settings(level).get("ilvl") == given.get("ilvl", "0"):
                                return setting(level, "lvlText") or ""
        return ""


_SCRIPT_LEVELS = {"sup": 1, "sub": -1}


def equation_text(element: Any, read_run: Callable[[Any], Iterable[Piece]]) -> str:
    """Write an equation, or a part of one, as text."""
    tag = local_name(element)

    def each(name: str) -> list[str]:
        return [equation_text(child, read_run) for child in element.iterchildren("{*}" + name)]

    def part(name: str) -> str:
        return join("", each(name))

    def sign(name: str, usual: str) -> str:
        given = setting(element, f"{tag}Pr/{name}")
        return usual if given is None else given

    if tag == "r":
        return styled(read_run(element))
    if tag.endswith("Pr") or tag in ("del", "moveFrom"):
        return ""
    if tag == "d":
        parts = [sign("begChr", "("), join(sign("sepChr", "|"), each("e")), sign("endChr", ")")]
    elif tag == "f":
        over = " ; " if sign("type", "bar") == "noBar" else "/"
        parts = [bracketed(part("num")), over, bracketed(part("den"))]
    elif tag == "rad":
        parts = [styled([(part("deg"), 1)]), "√", bracketed(part("e"))]
    elif tag in ("acc", "bar"):
        parts = [part("e"), sign("chr", "\u0302" if tag == "acc" else "\u0305")]
    elif tag in ("eqArr", "m", "mr"):
        parts = [join(" ; ", each("mr" if tag == "m" else "e"))]
    elif tag == "func":
        parts = [part("fName"), " ", part("e")]
    elif tag == "phant" and sign("show", "1") in ("0", "off", "false"):
        parts = []
    else:
        low = {"lim": -1 if tag == "limLow" else 1, **_SCRIPT_LEVELS}
        pieces = [(equation_text(one, read_run), low.get(local_name(one), 0)) for one in element]
        parts = [sign("chr", "∫") if tag == "nary" else "", styled(pieces)]
    return join("", parts)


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
        documents = links(parts, "", "officeDocument")
        main = documents[0].path if documents else "word/document.xml"
        styles = Styles(_part(parts, main, "styles"), _part(parts, main, "numbering"))
        reader = _Reader(name, styles)
        flow = list(reader.flow(parse_xml(parts[main]).find("{*}body"), reader.styles.defaults))
    return with_captions(tab_flow(flow))


def _part(parts: Mapping[str, bytes], main: str, kind: str) -> Any:
    """Return the document's part of one kind, or an empty element if it has none."""
    linked = links(parts, main, kind)
    path = linked[0].path if linked else f"word/{kind}.xml"
    return parse_xml(parts.get(path, b"<none/>"))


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
