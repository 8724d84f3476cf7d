"""DOCX: the tables as a person sees them, with tracked changes accepted.

A run's look follows from its styles and its surroundings. An equation becomes one line of text,
with its brackets, bars and indices.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from kcdb.formats import doubts, limits
from kcdb.formats.archives import Archive, attributes, local_name
from kcdb.formats.cells import check_box, has_only_boxes, spread, with_captions
from kcdb.formats.doubts import doubted, doubts_of, join
from kcdb.formats.fonts import UNREADABLE, as_shown
from kcdb.formats.grid import RawTable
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
_Properties = dict[str, dict[str, str]]

_LEVELS = {"superscript": 1, "subscript": -1}
_HIGHLIGHTS = {"white": WHITE, "black": (0, 0, 0)}

_SCRIPT_LEVELS = {"sup": 1, "sub": -1}

_OFF = ("0", "false", "off")
_GONE = ("del", "moveFrom", "Fallback")
_NOT_TEXT = {*_GONE, "pPr", "rPr", "sdtPr", "txbxContent", "tbl", "rt"}
_CHARACTERS = {"noBreakHyphen": "-", "softHyphen": "\xad", "tab": "\t", "br": "\n", "cr": "\n"}
_CHARACTERS["ptab"] = "\t"
_OBJECTS = {"object": "an embedded object", "drawing": "a picture", "pict": "a picture"}
_OBJECTS["contentPart"] = "handwriting"
_IN_RUN = ("t", "sym", "fldChar", "instrText", "rPr", "rt", *_CHARACTERS, *_OBJECTS)
_SYMBOL_FIELD = re.compile(r"\s*SYMBOL\s+(0x[0-9a-f]+|[0-9]+)", re.IGNORECASE)
# These fields show something, though the file holds no result for them.
_DRAWN_FIELD = re.compile(r"\s*(?:EQ|SYMBOL|MACROBUTTON|FORMDROPDOWN)\b", re.IGNORECASE)


def _setting(element: Any, path: str, attribute: str = "val") -> str | None:
    """Return a property's value, "" if it has none, or None if the property is absent."""
    node = element.find("/".join("{*}" + step for step in path.split("/")))
    return None if node is None else attributes(node).get(attribute, "")


def _is_on(properties: _Properties, name: str) -> bool:
    return name in properties and properties[name].get("val") not in _OFF


def _overlay(under: _Properties, holder: Any) -> _Properties:
    """Lay the shading and the run properties of a style, table, cell or run over others."""
    merged = dict(under)
    for group in holder.iterchildren("{*}tblPr", "{*}tcPr", "{*}pPr", "{*}rPr"):
        for entry in group.iterchildren("{*}*"):
            name = local_name(entry)
            if name == "shd" and not _shades(attributes(entry)):
                continue
            if name == "rFonts" and not attributes(entry).keys() & {"ascii", "asciiTheme"}:
                continue
            if name in ("shd", "numPr") or local_name(group) == "rPr":
                parts = {local_name(part): attributes(part).get("val", "") for part in entry}
                merged[name] = attributes(entry) | parts
    return merged


def _shades(shading: dict[str, str]) -> bool:
    has_pattern = shading.get("val", "clear") not in ("clear", "nil")
    return has_pattern or bool(hex_colour(shading.get("fill")))


def _background(properties: _Properties) -> Colour | None:
    highlight = properties.get("highlight", {}).get("val", "none")
    if highlight != "none":
        return _HIGHLIGHTS.get(highlight, (128, 128, 0))
    shading = properties.get("shd", {"fill": "FFFFFF"})
    pattern = shading.get("val", "clear")
    if pattern in ("clear", "nil"):
        return hex_colour(shading.get("fill"))
    return hex_colour(shading.get("color")) if pattern == "solid" else None


def _look_of(properties: _Properties) -> Look:
    size = properties.get("sz", {}).get("val", "")
    fonts = properties.get("rFonts", {})
    level = _LEVELS.get(properties.get("vertAlign", {}).get("val", ""), 0)
    half_points = properties.get("position", {}).get("val", "")
    if half_points.endswith("pt"):
        half_points = str(round(2 * float(half_points[:-2])))
    if not level and half_points.isdecimal() and int(half_points) >= 4:
        level = 1  # raised by hand
    return Look(
        "" if "asciiTheme" in fonts else fonts.get("ascii", ""),
        level,
        _is_on(properties, "strike") or _is_on(properties, "dstrike"),
        hex_colour(properties.get("color", {}).get("val")),
        _background(properties),
        int(size) / 2 if size.isdecimal() else points(size),
    )


class _Styles:
    """A document's styles and lists."""

    def __init__(self, styles: Any, numbering: Any) -> None:
        self.by_id = {attributes(style).get("styleId"): style for style in styles.iter("{*}style")}
        self.numbering = numbering
        defaults = styles.find("{*}docDefaults/{*}rPrDefault")
        self.defaults = {} if defaults is None else _overlay({}, defaults)
        self.known: dict[tuple[str | None, tuple[str, ...]], _Properties] = {}

    def named(self, name: str | None, regions: tuple[str, ...] = ()) -> _Properties:
        """Return what a style sets. A table's style has parts for regions such as "firstRow"."""
        if (name, regions) not in self.known:
            self.known[name, regions] = {}  # in case a style is based on itself
            style = self.by_id.get(name) if name else None
            if style is not None:
                merged = _overlay(self.named(_setting(style, "basedOn"), regions), style)
                for part in style.iterchildren("{*}tblStylePr"):
                    if attributes(part).get("type") in regions:
                        merged = _overlay(merged, part)
                self.known[name, regions] = merged
        return self.known[name, regions]

    def bullet(self, paragraph: _Properties) -> str:
        """Return the sign that a list puts in front of a paragraph."""
        item = paragraph.get("numPr")
        if not item:
            return ""
        for numbered in _having(self.numbering, "num", "numId", item.get("numId")):
            shared_id = _setting(numbered, "abstractNumId")
            for shared in _having(self.numbering, "abstractNum", "abstractNumId", shared_id):
                for level in _having(shared, "lvl", "ilvl", item.get("ilvl", "0")):
                    return _setting(level, "lvlText") or ""
        return ""


def _having(parent: Any, tag: str, attribute: str, value: str | None) -> Iterator[Any]:
    """Yield the children with a tag whose attribute has this value."""
    for child in parent.iterchildren("{*}" + tag):
        if attributes(child).get(attribute) == value:
            yield child


def _equation_text(element: Any, read_run: Callable[[Any], Iterable[Piece]]) -> str:
    """Write an equation, or a part of one, as text."""
    tag = local_name(element)

    def each(name: str) -> list[str]:
        return [_equation_text(child, read_run) for child in element.iterchildren("{*}" + name)]

    def part(name: str) -> str:
        return join("", each(name))

    def sign(name: str, usual: str) -> str:
        stated = _setting(element, f"{tag}Pr/{name}")
        return usual if stated is None else stated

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
    elif tag == "phant" and sign("show", "1") in _OFF:
        parts = []
    else:
        levels = {"lim": -1 if tag == "limLow" else 1, **_SCRIPT_LEVELS}
        pieces = [
            (_equation_text(inner, read_run), levels.get(local_name(inner), 0)) for inner in element
        ]
        parts = [sign("chr", "∫") if tag == "nary" else "", styled(pieces)]
    return join("", parts)


def read_docx(archive: Archive, main: str) -> list[RawTable]:
    """Return the tables of the document in the part ``main``, and those typed with tabs."""
    with damaged(archive.name, "Word document"):
        styles = _Styles(
            archive.xml(archive.linked(main, "styles", "styles.xml")),
            archive.xml(archive.linked(main, "numbering", "numbering.xml")),
        )
        reader = _Reader(archive.name, styles)
        flow = list(reader.flow(archive.xml(main).find("{*}body"), styles.defaults))
    return with_captions(tab_flow(flow))


def _children(element: Any, *tags: str) -> Iterator[Any]:
    """Yield the nearest descendants with these tags, through content controls and the like."""
    for child in element:
        if local_name(child) in tags:
            yield child
        elif local_name(child) not in _GONE:
            yield from _children(child, *tags)


class _Reader:
    def __init__(self, name: str, styles: _Styles) -> None:
        self.name, self.styles = name, styles
        self.cells = 0
        self.fields: list[str] = []  # the instruction of each field that is open

    def pieces(self, element: Any, around: _Properties) -> Iterator[Piece]:
        for child in element:
            tag = local_name(child)
            if tag == "r":
                yield from self.run(child, around)
            elif tag == "sdt" and _is_check_box(child):
                yield _ticked(child, styled(self.pieces(child, around))), 0
            elif tag == "oMath":
                yield _equation_text(child, lambda run: self.run(run, around)), 0
            elif tag == "fldSimple" and not any(map(str.strip, child.itertext())):
                yield _field(attributes(child).get("instr", ""), _look_of(around))
            elif tag not in _NOT_TEXT:
                yield from self.pieces(child, around)

    def run(self, run: Any, around: _Properties) -> Iterator[Piece]:
        properties = _overlay(around | self.styles.named(_setting(run, "rPr/rStyle")), run)
        look, hidden = _look_of(properties), _is_on(properties, "vanish")
        for child in _children(run, *_IN_RUN):
            tag, stated = local_name(child), attributes(child)
            if stated.get("fldCharType") == "begin":
                self.fields.append("")
                box = child.find("{*}ffData/{*}checkBox")
                if box is not None and not hidden:
                    state = _setting(box, "checked")
                    state = _setting(box, "default") if state is None else state
                    yield as_seen(check_box(state not in (None, *_OFF)), look)
            elif tag == "instrText" and self.fields:
                self.fields[-1] += child.text or ""
            elif stated.get("fldCharType") == "end" and self.fields:
                instruction = self.fields.pop()
                if instruction and not hidden:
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
                text = chr(int(stated.get("char", "FFFD"), 16))
                yield as_seen(text, look._replace(font=stated.get("font", look.font)))
            elif tag in _OBJECTS:
                text, level = unreadable(_OBJECTS[tag])
                yield doubted("", doubts_of(text)) if _floats(child) else text, level

    def paragraph(self, paragraph: Any, around: _Properties) -> str:
        styled_as = around | self.styles.named(_setting(paragraph, "pPr/pStyle"))
        properties = _overlay(styled_as, paragraph)
        text = styled(self.pieces(paragraph, properties))
        control = next(paragraph.iterancestors("{*}sdt"), None)
        if control is not None and _is_check_box(control):
            text = _ticked(control, text)
        # Word makes a list of a paragraph that is typed as "- 0.12".
        if text[:1].isdigit() and plain(as_shown(self.styles.bullet(properties), "")) == "-":
            text = doubted(join("", ["-", text]), [doubts.sign_set_apart(text)])
        return text

    def flow(self, parent: Any, around: _Properties) -> Iterator[str | RawTable]:
        for element in _children(parent, "p", "tbl"):
            if local_name(element) == "tbl":
                yield self.table(element, around)
                for cell in _children(element, "tc"):
                    if cell.find("{*}tbl") is not None:
                        yield from self.flow(cell, _overlay(around, cell))
                continue
            text = self.paragraph(element, around)
            yield (
                text if text.strip(UNREADABLE + " ") and not _is_bare_form(element, [text]) else ""
            )
            for box in _children(element, "txbxContent"):
                yield from self.flow(box, around | {"shd": {"val": "unknown"}})

    def cell(self, cell: Any, around: _Properties) -> str:
        around = _overlay(around, cell)
        lines = [
            self.paragraph(child, around)
            if local_name(child) == "p"
            else doubted("", [doubts.unreadable("a table inside the cell")])
            for child in _children(cell, "p", "tbl")
        ]
        changed = next(cell.iter("{*}ins", "{*}del", "{*}moveFrom", "{*}moveTo"), None)
        return doubted(one_line(*lines), [] if changed is None else [_tracked()])

    def table(self, table: Any, around: _Properties) -> RawTable:
        raw = RawTable([])
        rows = raw.rows
        style = _setting(table, "tblPr/tblStyle")
        lines = list(_children(table, "tr"))
        for line in lines:
            if _setting(line, "trPr/del") is not None:
                raw.doubts.append(_tracked())
                continue
            before = int(_setting(line, "trPr/gridBefore") or 0)
            limits.check_size(self.name, 1, before)
            row, spans = [""] * before, []
            cells = list(_children(line, "tc"))
            for cell in cells:
                span = max(1, int(_setting(cell, "tcPr/gridSpan") or 1))
                limits.check_size(self.name, 1, len(row) + span)
                if _setting(cell, "tcPr/vMerge") in ("", "continue") and rows:
                    text = join("", rows[-1][len(row) : len(row) + 1])
                else:
                    regions = _regions(table, line, lines, cell, cells)
                    of_style = self.styles.named(style, regions)
                    text = self.cell(cell, _overlay(around | of_style, table))
                spans.append((len(row), len(row) + span))
                row += [text] + [""] * (span - 1)
            self.cells += len(row)
            limits.check(self.name, self.cells, limits.DOCUMENT_CELLS, "cells")
            for left, right in spans:
                if right - left > 1:
                    spread([row], 0, left, 1, right)
            rows.append(row)
        return RawTable([]) if _is_bare_form(table, map("".join, rows)) else raw


def _regions(
    table: Any, line: Any, lines: list[Any], cell: Any, cells: list[Any]
) -> tuple[str, ...]:
    """Return the special parts of the table's style that apply to a cell."""
    switches = int(_setting(table, "tblPr/tblLook") or "1E0", 16)
    header = line is lines[0] or _setting(line, "trPr/tblHeader") is not None
    regions = {
        ("firstRow", 0x20): header,
        ("lastRow", 0x40): line is lines[-1],
        ("firstCol", 0x80): cell is cells[0],
        ("lastCol", 0x100): cell is cells[-1],
    }
    return tuple(name for (name, bit), inside in regions.items() if inside and switches & bit)


def _is_check_box(control: Any) -> bool:
    return control.find("{*}sdtPr/{*}checkbox") is not None


def _ticked(control: Any, shown: str) -> str:
    """Return a content control's check box as ☒ or ☐, whatever sign and font it is drawn in."""
    is_checked = _setting(control, "sdtPr/checkbox/checked") not in (None, *_OFF)
    sign = shown.strip()
    if len(sign) > 1 or (not sign and _has_text(control)):
        return shown  # it holds more than the box, or the box cannot be seen
    if sign in ("☐", "☒", "☑") and (sign != "☐") != is_checked:
        disagreement = Message(
            "check-box-unclear",
            "the check box shows {sign}, but is saved as the opposite. It is read as it shows.",
            sign=sign,
        )
        return doubted(check_box(not is_checked), [disagreement])
    return check_box(is_checked)


def _has_text(element: Any) -> bool:
    parts = element.iter("{*}t", "{*}sym")
    return any(local_name(part) == "sym" or (part.text or "").strip() for part in parts)


def _is_bare_form(element: Any, texts: Iterable[str]) -> bool:
    """Whether a table or a paragraph has check boxes that the file holds no text for, alone."""
    return has_only_boxes(texts) and not _has_text(element)


def _tracked() -> Message:
    return Message("tracked-changes", "there are tracked changes. They are read as accepted.")


def _floats(drawn: Any) -> bool:
    """Whether a drawing lies over the page, and takes no place in its line."""
    placed = any("position:absolute" in shape.get("style", "") for shape in drawn)
    return placed or drawn.find("{*}anchor") is not None


def _field(instruction: str, look: Look) -> Piece:
    """Return what a field shows if the file holds no result for it."""
    code = _SYMBOL_FIELD.match(instruction)
    if code is None:
        return unreadable("a field") if _DRAWN_FIELD.match(instruction) else ("", 0)
    number = int(code[1], 16 if "x" in code[1].lower() else 10)
    font = re.search(r'\\f\s*(?:"([^"]*)"|(\S+))', instruction)
    look = look._replace(font=(font[1] or font[2] or "") if font else look.font)
    if 0x80 <= number < 0xA0 and "\\u" not in instruction:
        return as_seen(bytes([number]).decode("cp1252", "replace"), look)
    return as_seen(chr(number), look)
